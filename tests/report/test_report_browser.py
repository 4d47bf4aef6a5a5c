"""The page of a result in a real browser."""

from browser import assert_fits_a_phone, needs_chromium, visit
from shown_results import MARKUP, crowd, oven, yard

from cpsched import Status
from cpsched.report import render_html
from cpsched.report.frame import page_html

pytestmark = needs_chromium


def test_the_page_draws_zooms_and_keeps_names_as_text(tmp_path):
    seen = visit(render_html(oven(MARKUP)), [4, 8], tmp_path)
    assert {"Load", "Availability", "Peak", "Price", "Recharge", "Lower bound"} <= set(seen["legend"])
    assert seen["time"] == [4, 8]
    assert seen["images"] == 0
    for text in (seen["title"], seen["titles"][0], min(seen["rows"]), seen["hover"][0]):
        assert text.startswith("</script><img src=x")
    assert "[red]$a$ %{x}" in seen["hover"][0]
    assert "runs 4 to 9, with a recharge of 2" in seen["hover"][0]


def test_the_rows_of_a_long_schedule_follow_the_zoom(tmp_path):
    seen = visit(render_html(crowd(2000)), [100 * 10**5, 110 * 10**5], tmp_path)
    assert seen["rowRange"] == [110.5, 89.5]
    assert "job 105" in seen["hover"][0]


def test_the_page_fits_a_phone(tmp_path):
    seen = visit(
        render_html(oven("Bake fruit tarts for the morning & the noon")), [4, 8], tmp_path, width=390
    )
    assert_fits_a_phone(seen)
    assert {"Load", "Excess", "Load with earliest starts"} <= set(seen["key"])
    assert sorted(seen["rows"]) == ["Bake fru…noon", "Heat"]


def test_stores_fit_a_phone_and_their_names_stay_text(tmp_path):
    seen = visit(render_html(yard(6, "<img src=x>")), [0, 8], tmp_path, width=390)
    assert_fits_a_phone(seen)
    assert seen["images"] == 0
    assert {"Charging", "Discharging", "Level", "Target"} <= set(seen["key"])


def test_a_page_needs_no_plot(tmp_path):
    words = {"title": "Empty", "explanation": "", "status": Status.INFEASIBLE}
    page = page_html(**words, size=[], cards=[], notes=[], sections=["<h2>Why</h2>"], spans=[])
    assert visit(page, None, tmp_path, width=390) == {}  # And no error in a script.
