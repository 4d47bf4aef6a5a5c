"""The page in Chromium, used as a planner would. Any error in its console fails a test."""

import json
import re
import zipfile

import pytest
from browser import CHROMIUM, needs_chromium
from openpyxl import load_workbook
from playwright.sync_api import expect, sync_playwright
from serving import BILL, PRICE_FILE, TOKEN, hard_loads

import cpsched.site

pytestmark = needs_chromium
PATIENCE = 60_000  # milliseconds
MARKUP = "<img src=x onerror=alert(1)>"
LOADS = f"""\
Depot North, times in UTC
Name;Arrival;Departure;Energy (kWh);Power (kW)
{MARKUP};19:00;05:00;11,0;5,5
Van;soon;05:00;11;5,5
"""


@pytest.fixture(scope="module")
def chromium():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(chromium, server):
    page, faults = chromium.new_page(viewport={"width": 1200, "height": 900}, timezone_id="Europe/Berlin"), []
    page.set_default_timeout(PATIENCE)
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog))
    page.on("request", lambda request: server.url in request.url or faults.append(request.url))
    page.on("request", lambda request: TOKEN in request.url and faults.append(request.url))
    page.goto(server.url)
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    says(page, "Begin with your loads")
    yield page
    page.close()
    assert faults == []


def says(page, text):
    expect(page.get_by_role("status")).to_contain_text(text)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def choose(page, name, file):
    with page.expect_file_chooser() as chooser:
        button(page, name).click()
    chooser.value.set_files(file)


def drop(page, selector, name, text):
    script = (
        "([name, text]) => { const t = new DataTransfer(); t.items.add(new File([text], name)); return t; }"
    )
    page.dispatch_event(selector, "drop", {"dataTransfer": page.evaluate_handle(script, [name, text])})


def downloaded(page, name, folder):
    with page.expect_download() as download:
        button(page, name).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def press(page, name):
    """Reach a button by the keyboard alone."""
    for _ in range(150):
        if page.evaluate("document.activeElement.textContent") == name:
            return page.keyboard.press("Enter")
        page.keyboard.press("Tab")
    return pytest.fail(f"Tab never reaches {name}")


def test_the_example_is_planned_by_keyboard_and_fits_a_phone(page, server):
    press(page, "Load the example")
    expect(page.get_by_label("name, load 1")).to_have_value("Van 1")
    expect(page.locator("[data-key=prices]")).to_contain_text("in EUR/MWh")
    press(page, "Plan")
    says(page, "The bill is")
    plan = server.client.get("/api/plan").json()
    expect(page.locator("#result dl")).to_contain_text(f"Saving{plan['saving']:.2f} EUR")
    expect(page.locator("#schedule")).to_contain_text("Tue 3 Jun")
    for width in (1200, 390):
        page.set_viewport_size({"width": width, "height": 800})
        expect(page.locator("#result .key")).to_be_visible(visible=width == 390)
        drawn = re.compile(r"^3\d\d$" if width == 390 else r"^10\d\d$")
        expect(page.locator("#schedule .main-svg").first).to_have_attribute("width", drawn)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        expect(button(page, "Plan")).to_be_in_viewport(ratio=1)


def test_files_are_dropped_mended_planned_replanned_and_downloaded(page, server, tmp_path):
    drop(page, "#loads", "vans.csv", LOADS)
    drop(
        page,
        "[data-key=prices] .source",
        "prices.csv",
        PRICE_FILE.replace("EUR/kWh", "a (EUR/kWh),b (EUR/kWh)").replace("00,", "00,9,"),
    )
    expect(page.locator("tr[data-index='1'] + .fault")).to_contain_text('"soon" is not a time')
    expect(page.locator("[data-key=prices] .problem")).to_contain_text("could each be")
    page.get_by_label("Arrival, load 2").fill("19:00")
    expect(page.locator("#loads .understood")).to_contain_text("times are in UTC")
    page.get_by_role("button", name="Columns: prices").click()
    page.get_by_label("Columns: value").fill("b")
    expect(page.locator("[data-key=prices] .problem")).to_contain_text("has no prices from")
    page.locator("[data-key=day] input").fill("2025-02-24")

    page.locator("[data-key=limit] input").fill("2")
    button(page, "Plan").click()
    expect(page.locator("#result")).to_contain_text("No plan keeps the limit of 2 kW")
    page.locator("[data-key=limit] input").fill("20")
    button(page, "Plan").click()
    says(page, f"The bill is {BILL:.2f} EUR")
    expect(page.locator("#schedule")).to_contain_text(MARKUP)

    # The battery buys 5 kWh for 0.10, and serves the loads with them in place of 0.20.
    button(page, "+ Add a battery").click()
    page.get_by_text("More about it").click()
    for name, value in {"Capacity": "5", "Level at the start": "0", "Round trip": "100%"}.items():
        page.locator("#storage").get_by_label(name).fill(value)
    button(page, "Plan").click()
    says(page, f"The bill is {BILL - 0.5:.2f} EUR")
    assert downloaded(page, "JSON plan", tmp_path).read_bytes() == server.client.get("/api/plan").content
    assert MARKUP in [
        cell.value for cell in load_workbook(downloaded(page, "Workbook", tmp_path))["Runs"]["A"]
    ]
    saved = downloaded(page, "Site file", tmp_path)
    zipfile.ZipFile(saved).extractall(tmp_path)
    assert cpsched.site.plan(tmp_path / "site.toml").cost == pytest.approx(BILL - 0.5)

    page.get_by_label("Energy (kWh), load 2").fill("16,5")
    button(page, "Replan from now").click()
    page.get_by_label("Now, in Europe/Berlin").fill("2025-02-25T05:00")
    button(page, "Replan").click()
    says(page, f"The bill is {BILL - 0.5 + 5.5 * 0.3:.2f} EUR")
    expect(page.locator("#result")).to_contain_text("Van (energy 11 kWh to 16.5 kWh)")

    page.reload()
    expect(page.get_by_label("Energy (kWh), load 2")).to_have_value("16,5")
    choose(page, "Open a site", saved)
    expect(page.get_by_label("Energy (kWh), load 2")).to_have_value("11")


def test_the_bill_shows_during_a_search_and_stop_keeps_the_best_plan(page, server, tmp_path):
    rows = [hard_loads()[0], *(load.values() for load in hard_loads())]
    (tmp_path / "buses.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    choose(page, "Choose a file", tmp_path / "buses.csv")
    page.locator("[data-key=demand_charge] input").fill("10")
    page.get_by_text("More options").first.click()
    page.get_by_label("Time limit").fill("100")
    button(page, "Plan").click()
    says(page, re.compile(r"Best bill [\d,.]+ · gap [\d.]+%"))
    shown = float(page.get_by_role("status").inner_text().split()[2].replace(",", ""))
    button(page, "Stop").click()
    says(page, "Stopped at")
    plan = json.loads(downloaded(page, "JSON plan", tmp_path).read_bytes())
    assert plan["cost"] <= shown + 0.005
    assert plan == server.client.get("/api/plan").json()
