"""Warnings for input that can be planned as it stands, but is likely not what was meant."""

from collections.abc import Iterator, Sequence

from cpsched.site.clock import HOUR
from cpsched.site.past.matching import name_key
from cpsched.site.past.needs import TRIFLE
from cpsched.site.reading.earlier import GONE
from cpsched.site.reading.inputs import Inputs
from cpsched.site.reading.options import key_of
from cpsched.site.site import Account
from cpsched.support.lists import listed

_MOST_NAMED = 5
_SAME_READING = 0.01  # kWh
_SAME_DAY = 12 * HOUR  # a replan so soon after the last deadline may only want the day's bill


def doubts_of(inputs: Inputs, accounts: Sequence[Account], now: int | None) -> Iterator[str]:
    yield from _idle_options(inputs)
    if now is not None:
        yield from _old_cells(inputs, [each for each in accounts if each.origin != GONE], now)


def _idle_options(inputs: Inputs) -> Iterator[str]:
    """A name that is mistyped in an option would else go unnoticed."""
    loads = inputs.table.loads
    if inputs.group_sizes and loads:
        groups = set(map(key_of, {load.group for load in loads}))
        if unused := [key for key in inputs.group_sizes if key not in groups]:
            yield f"no load is in the group {listed(unused, _MOST_NAMED)} of --group"
    on_circuits = any(load.circuits for load in loads) or any(each.circuits for each in inputs.storage)
    if inputs.circuits and loads and not on_circuits:
        yield "no load is on a circuit; add a column named circuit"
    repeats = inputs.earlier and any(each.load.repeat for each in inputs.earlier.loads if each.origin != GONE)
    if repeats and inputs.until is None:
        yield "the earlier plan has rows that repeat, but they do so only with --until"
    if inputs.description.compare and not inputs.storage:
        yield "--compare has no storage to leave out"


def _old_cells(inputs: Inputs, accounts: Sequence[Account], now: int) -> Iterator[str]:
    """A table that is edited all day keeps cells that were true earlier."""
    earlier = inputs.earlier
    then = earlier and earlier.now
    readings = {(name_key(each.load), each.load.delivered) for each in earlier.loads} if earlier else set()
    if old := [each for each in accounts if _is_of_another_visit(each, readings, now)]:
        yield f"{_names(old)}: delivered seems to be of an earlier visit; if so, clear the cell"
    if stale := [each for each in accounts if then and _is_stale(each, then)]:
        problem = "delivered is as in the earlier plan, though the load was to run since"
        yield f"{_names(stale)}: {problem}; update or clear the cell if it is an old reading"
    if lowered := [each for each in accounts if each.load.from_soc and each.ran and _needs_less(each)]:
        advice = "soc is the level on arrival, so leave it as it was"
        yield f"{_names(lowered)}: the need has fallen, and what has run is taken off it too; {advice}"
    if any(not each.load.dated for each in accounts) and all(
        each.load.deadline + _SAME_DAY < now for each in accounts
    ):
        yield f"all loads of {inputs.day} are over; to plan another day, add --day"


def _is_of_another_visit(account: Account, readings: set[tuple[str, float | None]], now: int) -> bool:
    load, was = account.load, account.was
    is_early = load.release > now and not account.ran
    has_moved = (name_key(load), load.delivered) in readings and not (was and was.delivered == load.delivered)
    return bool(load.delivered) and (is_early or has_moved)


def _is_stale(account: Account, then: int) -> bool:
    """Whether `delivered` is what the load had at the earlier plan's now."""
    delivered, before = account.load.delivered, account.was.delivered if account.was else None
    has_run = any(run.end > then and run.power > TRIFLE for run in account.ran)
    return (
        has_run and delivered is not None and before is not None and abs(delivered - before) < _SAME_READING
    )


def _needs_less(account: Account) -> bool:
    return account.was is not None and (account.load.energy or 0) < (account.was.energy or 0) - _SAME_READING


def _names(accounts: Sequence[Account]) -> str:
    return listed([each.load.name for each in accounts], _MOST_NAMED)
