"""What the terminal and the page both say about a result."""

from typing import NamedTuple

from cpsched.evaluation import ResourceCost
from cpsched.result import Result, Status
from cpsched.support.text import count, number, percent, plain


class Table(NamedTuple):
    """Text ready to show. The first column is a label and the others are numbers."""

    header: list[str]
    rows: list[list[str]]


def explanation(result: Result) -> str:
    """What the status means, or why there is no schedule."""
    if result.status == Status.INFEASIBLE:
        return plain(result.conflict or "no schedule keeps all windows and lags")
    if result.evaluation is None:
        return "no schedule was found, and none was ruled out"
    if result.status == Status.OPTIMAL:
        return "no schedule costs less"
    return "a cheaper schedule may exist"


def saving_basis(result: Result) -> str:
    """What the saving is measured against, with a percentage where that means something."""
    if result.saving is None or result.baseline is None:
        return ""
    before = result.baseline.cost
    share = f"{percent(result.saving / before)} of" if before > 0 else "against"
    return f"{share} {number(before)} with earliest starts"


def notes(result: Result) -> list[str]:
    """What a reader should know before acting on the figures."""
    lines: list[str] = []
    if result.evaluation is None:
        return lines
    if result.now is not None:
        kept = sum(start < result.now for start in result.start_times)
        lines.append(f"Replanned at step {result.now}, with {count(kept, 'job')} already started.")
    runs = zip(result.instance.jobs, result.start_times, result.end_times, strict=True)
    if extended := [
        plain(job.label) for job, start, end in runs if start < job.release or end > job.deadline
    ]:
        more = f" and {len(extended) - 5:,} more" if len(extended) > 5 else ""
        lines.append(f"The window is extended for {', '.join(extended[:5])}{more}.")
    if result.baseline is not None and (broken := result.baseline.violations):
        lines.append(
            f"Starting every job as early as possible breaks {count(len(broken), 'rule')} "
            f"({plain(broken[0])}), so the saving is against a schedule that cannot be run."
        )
    return lines


def resource_table(result: Result) -> Table:
    def peak(cost: ResourceCost) -> str:
        before = (
            ""
            if result.baseline is None
            else f" (was {number(result.baseline.resources[cost.id].peak_excess)})"
        )
        return number(cost.peak_excess) + before

    costs = () if result.evaluation is None else result.evaluation.resources
    rows = [
        [
            plain(result.instance.resources[cost.id].label),
            peak(cost),
            *map(number, (cost.investment_cost, cost.overshoot_cost, cost.cost)),
        ]
        for cost in costs
    ]
    return Table(["Resource", "Peak excess", "Investment", "Overshoot", "Cost"], rows)


def start_order(result: Result) -> list[int]:
    """The job ids, by start."""
    return sorted(range(len(result.start_times)), key=result.start_times.__getitem__)


def job_table(result: Result, ids: list[int]) -> Table:
    """The given jobs, with a column for the recharge if one of them has any."""
    starts, ends = result.start_times, result.end_times
    table = Table(["Job", "Start", "End", "Window", "Recharge"], [])
    for j in ids:
        job = result.instance.jobs[j]
        recharge = ends[j] - starts[j] - job.duration
        times = (starts[j], ends[j], f"{job.release}-{job.deadline}", recharge or "")
        table.rows.append([plain(job.label), *map(str, times)])
    if any(row[-1] for row in table.rows):
        return table
    return Table(table.header[:-1], [row[:-1] for row in table.rows])
