"""How the terminal, the workbook, the page and a notebook show storage, chargers and who is short."""

import gc
import html
import io
import signal
from pathlib import Path

import pytest
from browser import assert_fits_a_phone, needs_chromium, visit
from openpyxl import load_workbook
from rich.cells import cell_len
from rich.console import Console
from shown_results import MARKUP
from site_files import NIGHT, VANS, file

import cpsched.site
from cpsched.cli import main
from cpsched.cli.plan_view import print_plan
from cpsched.site.description import Description
from cpsched.site.flow import Flow, Search
from cpsched.site.planning import Plan
from cpsched.site.writing import dump_page, dump_workbook, notebook, tables
from cpsched.support.extras import MissingExtraError

pytestmark = pytest.mark.usefixtures("kernels")


def answer_for(names):
    """The battery fills before the vans come, and is their only help beside the limit."""
    van = {"from": "00:00", "until": "02:00", "energy": 20, "power": 11, "min power": 0}
    site = Description(
        loads=[van | {"name": name, "priority": k + 1} for k, name in enumerate(names)],
        storage=[{"name": names[0], "capacity": 10, "power": 5, "efficiency": 1, "initial": 0, "wear": 0.02}],
        prices=0.2,
        limit=10,
        best_effort=True,
        compare=True,
        step="1h",
        **{"begin": "2025-02-23 22:00", **NIGHT},
    )
    return Flow(site, Search(workers=1)).run()


@pytest.fixture(scope="module")
def answer(kernels):
    return answer_for(["Cellar", "Bus"])


def printed(answer, width=80, encoding="utf-8"):
    screen = Console(
        file=io.TextIOWrapper(io.BytesIO(), encoding), width=width, force_terminal=True, color_system=None
    )
    print_plan(screen, answer, stopped=False)
    screen.file.seek(0)
    return screen.file.read()


def test_the_terminal_shows_powers_levels_shortfalls_wear_and_worth(answer):
    text = " ".join(printed(answer).split())
    assert "Cellar Sun 22:00 Mon 00:00 5 10 0% to 100% Cellar Mon 00:00 02:00 -5 -10 100% to 0%" in text
    assert f"Cellar level │{'▄' * 14}{'█' * 14}{'▄' * 14} │ 10 kWh │Sun 22:00 │Sun 23:00" in text
    assert "Short Deadline kWh needed kWh missing" in text and "Cellar Mon 02:00 20 10 " in text
    assert "Plan On arrival Without Cellar" in text and "Wear 0.20 0.00 0.00 Bill 6.20 8.00 4.00" in text
    assert "Cellar adds 2.20 in this plan. It also leaves the loads 10 kWh less short." in text


@pytest.mark.parametrize(("width", "encoding"), [(30, "utf-8"), (60, "ascii"), (200, "utf-8")])
def test_the_terminal_keeps_its_width(answer, width, encoding):
    assert max(map(cell_len, printed(answer, width, encoding).splitlines())) <= width


def test_many_chargers_are_drawn_as_one():
    answer = answer_for([f"Van {k}" for k in range(9)])
    assert "9 chargers" in printed(answer) and b"9 chargers" in dump_page(answer)


def test_the_workbook_has_powers_levels_shortfalls_and_wear(answer):
    book = {sheet.title: list(sheet.values) for sheet in load_workbook(io.BytesIO(dump_workbook(answer)))}
    assert [(row[1].hour, *row[3:6]) for row in book["Storage"][1:3]] == [(22, 5, 5, 50), (23, 5, 10, 100)]
    assert {row[0]: row[4] for row in book["Chargers"][1:]} == {"Cellar": 50, "Bus": 100}
    summary = {row[0]: row[1:] for row in book["Summary"]}
    assert summary["Wear"] == pytest.approx((0.2, 0, 0)) and summary["Cellar"][0] == 10


@needs_chromium
@pytest.mark.parametrize("width", [390, 1200])
def test_the_page_shows_stores_over_clock_time_and_names_stay_text(width, tmp_path):
    page = dump_page(answer_for([MARKUP, "A & B"])).decode()
    seen = visit(page, [1, 4], tmp_path, width=width)
    if width == 390:
        assert_fits_a_phone(seen)
    assert {"Charging", "Discharging", "State of charge", "A & B"} <= set(
        seen["key" if width == 390 else "legend"]
    )
    assert sum("state of charge, of 10 kWh" in title for title in seen["titles"]) == 1
    assert any(tick.startswith("00:00") for tick in seen["ticks"])
    assert (seen["images"], seen["outside"]) == (0, [])
    assert "<h2>Who is short</h2>" in page and "<td>Wear</td><td>0.20</td>" in page


def test_a_plan_saves_its_page_and_shows_itself_in_a_notebook(answer, tmp_path, monkeypatch):
    def lacks_plotly(_):
        raise MissingExtraError("report")

    made = Plan(answer)
    made.save(tmp_path / "plan.html")
    shown = made._repr_html_()
    assert shown.startswith("<p>The bill is 6.20.")
    framed = html.unescape(shown.partition('srcdoc="')[2].removesuffix('"></iframe>'))
    assert framed == (tmp_path / "plan.html").read_text("utf-8")
    monkeypatch.setattr(notebook, "dump_page", lacks_plotly)
    assert "<td>0% to 100%</td>" in made._repr_html_()


def test_a_site_without_a_plan_shows_why_in_a_notebook():
    rows = [{"name": "<b>", "from": "22:00", "until": "23:00", "energy": 40, "power": 11}]
    shown = cpsched.site.plan(rows, prices=0.2, **NIGHT)._repr_html_()
    assert shown.startswith("<p>There is no plan. &lt;b&gt; needs")


@pytest.mark.filterwarnings("error")
def test_ctrl_c_gives_up_a_workbook_and_keeps_everything_else(tmp_path, monkeypatch, capsys):
    def interrupted(rows):
        yield rows[0]
        signal.raise_signal(signal.SIGINT)
        pytest.fail("went on writing")

    add = tables._add_sheet
    monkeypatch.setattr(tables, "_add_sheet", lambda *args: add(*args[:3], interrupted(list(args[3]))))
    monkeypatch.chdir(tmp_path)
    Path("p.xlsx").write_text("old")
    assert main(["plan", file(VANS), "--prices", "0.2", "-o", "p.xlsx", "-o", "p.json"]) == 130
    assert "--output was not written: stopped by a signal" in capsys.readouterr().err
    assert Path("p.xlsx").read_text() == "old"
    assert "Van 2" in Path("p.json").read_text()
    gc.collect()  # A sheet that was left open complains only now.
