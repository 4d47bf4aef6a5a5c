"""The page of a plan in a real browser."""

from pathlib import Path

import pytest
from browser import assert_fits_a_phone, needs_chromium, visit
from shown_results import MARKUP
from site_files import file

from cpsched.cli import main

pytestmark = needs_chromium


@pytest.fixture
def page(tmp_path, monkeypatch):
    """One load through the night in which the clock goes back."""
    monkeypatch.chdir(tmp_path)
    loads = file(f"name,from,until,power,duration\n{MARKUP},2024-10-26 22:00,06:00,11,9h\n")
    site = ["--prices", "0.3", "--solar", "2", "--limit", "15", "--timezone", "Europe/Berlin"]
    assert main(["plan", loads, *site, "--html", "plan.html"]) == 0
    return Path("plan.html").read_text("utf-8")


def test_the_axis_follows_the_clock_and_names_stay_text(page, tmp_path):
    seen = visit(page, [12, 28], tmp_path)
    assert {"From the grid", "Starting on arrival", "Limit", "Solar", "Price"} <= set(seen["legend"])
    assert seen["ticks"][0] == "01:00Sun 27 Oct"
    assert [tick for tick in seen["ticks"] if tick.endswith(":00")] == ["02:00", "02:00", "03:00", "04:00"]
    assert seen["images"] == 0
    assert seen["hover"][0].startswith("</script><img src=x")
    assert "Sat 22:00 to Sun 06:00 at 11 kW" in seen["hover"][0]


def test_the_page_fits_a_phone(page, tmp_path):
    seen = visit(page, [0, 36], tmp_path, width=390)
    assert_fits_a_phone(seen)
    assert "Limit" in seen["key"]
    assert 2 <= len(seen["ticks"]) <= 4
