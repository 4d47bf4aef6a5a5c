"""What the terminal shows of limits, peak charges, export income and pauses."""

import io

import pytest
from formats_sample import RUNS, SITE_STARTS, parse, site
from rich.cells import cell_len
from rich.console import Console

from cpsched import Conflict, Instance, Job, Resource, Result, Status, evaluate
from cpsched.cli.summary import print_summary, verdict

SITE = parse(site())
RESULT = Result(SITE, Status.FEASIBLE, evaluate(SITE, SITE_STARTS, RUNS), baseline=evaluate(SITE, [0, 0]))


def summary(result, width=100, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    print_summary(Console(file=file, width=width, markup=False, color_system=None), result, stopped=False)
    file.seek(0)
    return file.read()


def panels(text, axis="│"):
    """The characters of the charts before and after."""
    rows = [line.split(axis)[1:] for line in text.splitlines() if line.count(axis) == 2]
    return ["".join(panel) for panel in zip(*rows, strict=True)]


def test_the_chart_draws_the_limit_and_marks_only_what_passes_it():
    before, after = panels(summary(RESULT))
    assert "!" in before and "!" not in after and "═" in after
    assert "═ limit  ! over the limit" in summary(RESULT)


def test_a_chart_without_a_limit_names_none():
    instance = Instance([Job(0, 0, 4, 2, {0: 1})], [Resource(0)])
    assert "limit" not in summary(Result(instance, Status.FEASIBLE, evaluate(instance, [0])))


def test_one_step_over_the_limit_is_drawn_beside_a_higher_peak():
    jobs = [Job(0, 0, 10**9, 1, {0: 9}), Job(1, 1, 10**9, 1, {0: 1})]
    instance = Instance(jobs, [Resource(0, max_excess=[(0, None), (1, 0.5), (2, None)])])
    result = Result(
        instance, Status.FEASIBLE, evaluate(instance, [0, 2]), baseline=evaluate(instance, [0, 1])
    )
    before, after = panels(summary(result, encoding="ascii"), "|")
    assert (before.count("!"), after.count("!")) == (1, 0)


@pytest.mark.parametrize("width", [40, 60, 100])
def test_pieces_charges_and_income_stay_whole_at_any_width(width):
    text = summary(RESULT, width)
    tables = text[: text.index("site: feasible")]
    assert max(map(cell_len, tables.splitlines())) <= width and "Recharge" not in text
    for cell in ("0-2 and 4-6", "März", "5.5 (was 7.5)", "Peak charges", "Export income"):
        assert cell in tables
    assert "passes the limit of resource 0 by 4.5, so the saving" in text


@pytest.mark.parametrize("status", [Status.INFEASIBLE, Status.UNKNOWN])
def test_a_limit_that_was_not_kept_is_shown_with_or_without_a_proof(status):
    result = Result(SITE, status, conflict=Conflict("the grid is too weak", (0,), 0, ((2, 4),), 4.5))
    assert "the grid is too weak" in summary(result)
    assert "the grid is too weak" in verdict(result, stopped=False).plain
