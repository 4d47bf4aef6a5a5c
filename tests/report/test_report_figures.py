"""What the figures and the page's text hold."""

import re

import numpy as np
import pytest
from shown_results import UNUSUAL, charger, crowd, oven, result_of, unusual, yard

from cpsched import Conflict, Instance, Job, Resource, Result, Status
from cpsched.report import facts, progress_figure, render_html, schedule_figure
from cpsched.support.text import number


def trace(figure, name):
    return next(each for each in figure.data if each.name == name and each.showlegend is not False)


def test_the_figures_hold_the_schedule():
    figure = schedule_figure(oven())

    def points(figure, name):
        return list(zip(trace(figure, name).x, trace(figure, name).y, strict=True))

    assert points(figure, "Load") == [(0, 4), (2, 0), (4, 6), (9, 0), (12, 0)]
    assert points(figure, "Load with earliest starts") == [(0, 10), (2, 6), (3, 0), (12, 0)]
    assert points(figure, "Price") == [(0, 1), (6, 3), (12, 3)]
    assert points(figure, "Peak") == [(5, 6)]
    for name, begins, lengths in [("Job", [0, 4], [2, 3]), ("Recharge", [2, 7], [0, 2])]:
        assert (list(trace(figure, name).base), list(trace(figure, name).x)) == (begins, lengths)
    assert [axis.matches for axis in figure.select_xaxes()] == [None, "x", "x"]
    assert points(progress_figure(oven()), "Best cost") == [(0.1, 61), (0.5, 21), (2, 21)]


def test_the_time_axis_skips_a_long_empty_lead():
    assert schedule_figure(oven(offset=1_700_000_000)).layout.xaxis.range == (1_700_000_000, 1_700_000_012)


def test_jobs_of_one_name_keep_their_own_rows():
    assert len(set(trace(schedule_figure(oven("Heat")), "Job").y)) == 2


def test_many_jobs_and_a_long_horizon_need_few_shapes():
    figure = schedule_figure(crowd(5000))
    assert {each.type for each in figure.data} == {"scatter"}
    assert max(len(each.x) for each in figure.data) < 3 * 5000
    assert np.array_equal(trace(figure, "Job").x, 10**5 * np.arange(5000) + 10**6)


def test_without_a_schedule_the_jobs_in_conflict_are_drawn():
    result = Result(oven().instance, Status.INFEASIBLE, conflict=Conflict("a <b> is late", (1, 99)))
    assert [name.strip() for name in trace(schedule_figure(result), "Window").y] == ["Bake"]
    assert "a &lt;b&gt; is late" in render_html(result)


@pytest.mark.parametrize("instance", UNUSUAL)
def test_unusual_instances_get_a_page(instance):
    for shown in unusual(instance):
        assert f"<b>{number(shown.cost)}</b>" in render_html(shown)


def test_the_page_points_out_a_baseline_that_cannot_be_run():
    assert "as early as possible breaks 1 rule" in render_html(
        result_of(oven().instance, [0, 4], earliest=[0, 11])
    )
    assert "as early as possible passes the limit of Grid by 3," in render_html(charger())


def test_colours_have_no_eight_digits_which_plotly_6_refuses():
    for result in (oven(), charger(), crowd(1001)):
        assert not re.search(r'"#[0-9a-f]{8}"', schedule_figure(result).to_json())


def test_pieces_the_limit_and_the_surplus_price_are_drawn():
    figure = schedule_figure(charger())
    runs, limit = trace(figure, "Job"), trace(figure, "Limit")
    assert [(name.strip(), *span) for name, *span in zip(runs.y, runs.base, runs.x, strict=True)] == [
        ("Van", 0, 2),
        ("Van", 6, 2),
        ("job 1", 2, 2),
    ]
    assert "Recharge" not in [each.name for each in figure.data]
    assert list(limit.x) == [0, 6, 6, 8]
    assert np.array_equal(limit.y, [6, 6, np.nan, np.nan], equal_nan=True)
    assert list(trace(figure, "Surplus price").y) == [0.5, 1, 1]


def test_a_band_of_many_jobs_shows_their_pauses():
    instance = Instance([Job(j, 0, 9, 2, min_run=1) for j in range(1001)], [])
    pauses = trace(schedule_figure(result_of(instance, [0] * 1001, runs={7: [(0, 1), (5, 6)]})), "Pause")
    assert (list(pauses.x[:2]), pauses.y[0].strip()) == ([1, 5], "job 7")


def test_the_table_has_each_charge_and_the_income():
    assert facts.resource_table(charger()) == (
        ["Resource", "Peak excess", "Limit", "Overshoot", "Peak charges", "Export income", "Cost"],
        [
            ["Grid", "5 (was 9)", "varies", "0", "12.25", "3", "9.25"],
            ["- Morning", "5 (was 9)", "", "", "10", "", ""],
            ["- peak charge 1", "2.25 (was 3.5)", "", "", "2.25", "", ""],
        ],
    )


@pytest.mark.parametrize("result", [oven(), crowd(700)], ids=["sparse", "dense"])
def test_no_area_lies_over_the_load_with_earliest_starts(result):
    drawn = [each for each in schedule_figure(result).data if each.yaxis == "y"]
    before = [each.name for each in drawn].index("Load with earliest starts")
    assert any(each.fill for each in drawn[:before])
    assert not any(each.fill for each in drawn[before:])


def test_a_limit_that_was_not_kept_is_named_without_a_proof():
    instance = Instance([Job(0, 0, 4, 2, {0: 3})], [Resource(0, max_excess=2)])
    result = Result(instance, Status.UNKNOWN, conflict=Conflict("it passes its limit", (0,), 0))
    assert "none was ruled out; it passes its limit" in render_html(result)


def test_the_figure_holds_a_stores_flow_and_level():
    figure = schedule_figure(yard())
    assert list(trace(figure, "Discharging").y) == [-4, 0, 0]
    assert list(trace(figure, "Level").y) == [8, 4, 0, 0, 0, 2, 4, 6, 8]
    running = trace(figure, "Running")
    assert list(zip(running.base, running.x, strict=True)) == [(0, 2), (0, 2), (4, 4), (2, 2)]


def test_many_stores_share_two_panels_in_which_each_has_its_level():
    figure = schedule_figure(yard(5))
    flows = [each for each in figure.data if each.name == "Charging"][-1]
    assert list(zip(flows.x, flows.y, strict=True)) == [(1, 0), (2, 2.5), (3, 5), (7, 2.5), (8, 2.5)]
    levels = [each for each in figure.data if each.name == "Level"][-1]
    assert (list(levels.x[4:7]), list(levels.y[4:7])) == ([2, 3, 5], [0, 0, 5])
    assert "store 2" in levels.hovertext[5]


def test_a_store_in_conflict_is_drawn_with_the_steps_at_fault():
    conflict = Conflict("too small", steps=((3, 4),), store=1)
    marks = trace(schedule_figure(Result(yard().instance, Status.INFEASIBLE, conflict=conflict)), "At fault")
    assert (list(marks.y), list(marks.base)) == (["store 1 "], [3])
