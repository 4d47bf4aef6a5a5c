"""What the terminal and the page both say about a result."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from cpsched.evaluation import ResourceCost, Violation
from cpsched.result import Result, Status
from cpsched.support.lists import listed
from cpsched.support.text import count, number, percent, plain

_MOST_CHARGES = 36  # of one resource: a year of three monthly ones
_MOST_PIECES = 3
_TRACE = 1e-9  # `optimal` cannot tell less from 0 either


class Table(NamedTuple):
    """Text ready to show. The first column is a label and the others are numbers."""

    header: list[str]
    rows: list[list[str]]


def figure(result: Result, value: float | None) -> str:
    """Flows are floats, and leave traces such as 4e-14 where 0 is meant."""
    return number(0.0 if value and result.instance.stores and abs(value) < _TRACE else value)


def explanation(result: Result) -> str:
    """What the status means, or why there is no schedule."""
    if result.status == Status.INFEASIBLE:
        return plain(result.conflict or "no schedule keeps all windows and lags")
    if result.evaluation is None:
        found = "no schedule was found, and none was ruled out"
        return found if result.conflict is None else f"{found}; {plain(result.conflict)}"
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
        flows = " and the earlier flows kept" if result.instance.stores else ""
        lines.append(f"Replanned at step {result.now}, with {count(kept, 'job')} already started{flows}.")
    runs = zip(result.instance.jobs, result.start_times, result.end_times, strict=True)
    if extended := [
        plain(job.label) for job, start, end in runs if start < job.release or end > job.deadline
    ]:
        more = f" and {len(extended) - 5:,} more" if len(extended) > 5 else ""
        lines.append(f"The window is extended for {', '.join(extended[:5])}{more}.")
    if result.baseline is not None and (broken := result.baseline.violations):
        stores = " and store" if result.instance.stores else ""
        lines.append(
            f"Starting every job{stores} as early as possible {_faults(result, broken)}, "
            "so the saving is against a schedule that cannot be run."
        )
    return lines


def _faults(result: Result, broken: Sequence[Violation]) -> str:
    passed = [
        f"{plain(result.instance.resources[each.resource].label)} by {number(each.shortfall)}"
        for each in broken
        if each.rule == "limit" and each.resource is not None
    ]
    others = [each for each in broken if each.rule != "limit"]
    faults = [f"passes the limit of {listed(passed, 3)}"] if passed else []
    if others:
        faults.append(f"breaks {count(len(others), 'rule')} ({plain(others[0])})")
    return " and ".join(faults)


def resource_table(result: Result) -> Table:
    """A row for each resource and each of its peak charges. Unused kinds of cost have no column."""
    costs = () if result.evaluation is None else result.evaluation.resources
    resources = result.instance.resources
    used = {
        "Limit": any(resource.max_excess is not None for resource in resources),
        "Peak charges": any(resource.peak_charges for resource in resources),
        "Export income": any(resource.surplus_price for resource in resources),
    }
    used["Investment"] = not any(used.values()) or any(resource.investment_costs for resource in resources)
    columns = [
        "Resource",
        "Peak excess",
        "Limit",
        "Investment",
        "Overshoot",
        "Peak charges",
        "Export income",
        "Cost",
    ]
    header = [column for column in columns if used.get(column, True)]
    rows = [row for cost in costs for row in _resource_rows(result, cost)]
    return Table(header, [[row.get(column, "") for column in header] for row in rows])


def _resource_rows(result: Result, cost: ResourceCost) -> Iterator[dict[str, str]]:
    shown = partial(figure, result)
    resource = result.instance.resources[cost.id]
    before = None if result.baseline is None else result.baseline.resources[cost.id]
    limits = {limit for step, limit in resource.limit_steps if step < max(result.instance.horizon, 1)}
    yield {
        "Resource": plain(resource.label),
        "Peak excess": shown(cost.peak_excess) + (f" (was {shown(before.peak_excess)})" if before else ""),
        "Limit": "varies" if len(limits) > 1 else "" if limits == {math.inf} else shown(min(limits)),
        "Investment": shown(cost.investment_cost),
        "Overshoot": shown(cost.overshoot_cost),
        "Peak charges": shown(math.fsum(charge.cost for charge in cost.peak_charges)),
        "Export income": shown(cost.surplus_income),
        "Cost": shown(cost.cost),
    }
    for k, charge in enumerate(cost.peak_charges[:_MOST_CHARGES]):
        was = f" (was {shown(before.peak_charges[k].peak)})" if before else ""
        label = f"- {plain(resource.charge_label(k))}"
        yield {
            "Resource": label,
            "Peak excess": shown(charge.peak) + was,
            "Peak charges": shown(charge.cost),
        }
    if rest := cost.peak_charges[_MOST_CHARGES:]:
        yield {
            "Resource": f"- {len(rest):,} more",
            "Peak charges": shown(math.fsum(each.cost for each in rest)),
        }


def start_order(result: Result) -> list[int]:
    """The job ids, by start."""
    return sorted(range(len(result.start_times)), key=result.start_times.__getitem__)


def job_table(result: Result, ids: list[int], most_pieces: int | None = _MOST_PIECES) -> Table:
    """The given jobs, with a column for the recharge and one for the pieces if one of them has any."""
    starts, ends, runs = result.start_times, result.end_times, result.runs
    header, rows = ["Job", "Start", "End", "Window", "Recharge", "Pieces"], []
    for j in ids:
        job = result.instance.jobs[j]
        recharge = 0 if j in runs else ends[j] - starts[j] - job.duration
        pieces = [f"{begin}-{end}" for begin, end in runs.get(j, ())]
        paused = listed(pieces, most_pieces or len(pieces)) if len(pieces) > 1 else ""
        times = (starts[j], ends[j], f"{job.release}-{job.deadline}", recharge or "", paused)
        rows.append([plain(job.label), *map(str, times)])
    kept = [c for c in range(len(header)) if c < 4 or any(row[c] for row in rows)]
    return Table([header[c] for c in kept], [[row[c] for c in kept] for row in rows])
