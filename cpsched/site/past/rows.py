"""The days on which rows lie: a repeating row on many, and one without dates perhaps on the next."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

from cpsched.errors import InstanceError
from cpsched.site.clock import DAY, HOUR
from cpsched.site.reading.loads import Load, LoadTable
from cpsched.site.reading.moments import day_at

MAX_LOADS = 1_000_000
_EARLY_START = 12 * HOUR  # how long before its release a time without a date can mean a start


def shifted(load: Load, days: int, zone: tzinfo) -> Load:
    """At the same times of day."""
    if not days:
        return load
    release, deadline = (_later(instant, days, zone) for instant in (load.release, load.deadline))
    started = load.started
    if started is not None and started < release - _EARLY_START:
        started = _later(started, days, zone)
    return replace(load, release=release, deadline=max(deadline, release), started=started)


def on_their_days(table: LoadTable, opens: int | None, known: Collection[tuple[int, int]]) -> list[Load]:
    """A row without dates is on the next day if it would end before the plan `opens`.

    It also is where only that day's window is among the `known` ones of the earlier plan.
    """

    def placed(load: Load) -> Load:
        if opens is None or load.dated or load.repeat:
            return load
        next_day = shifted(load, 1, table.zone)
        stays = (load.release, load.deadline) in known or (next_day.release, next_day.deadline) not in known
        return load if load.deadline > opens and stays else next_day

    return list(map(placed, table.loads))


def repeated(loads: list[Load], table: LoadTable, span: tuple[int, int], now: int | None) -> list[Load]:
    """Each repeating row as a load on each of its days whose release lies in the span."""
    repeating = sum(bool(load.repeat) for load in loads)
    if not repeating:
        return loads
    if repeating * ((span[1] - span[0]) // DAY) > MAX_LOADS:
        problem = f"its repeating rows would be over {MAX_LOADS:,} loads; choose an earlier --until"
        raise InstanceError(problem, table.source)
    copies = [list(_copies(load, table.zone, span, now)) if load.repeat else [load] for load in loads]
    every = [(row, load) for row, own in enumerate(copies) for load in own]
    numbers = {(row, day_at(load.release, table.zone)): k for k, (row, load) in enumerate(every)}

    def predecessor(row: int, load: Load) -> int | None:
        """Its copy of the same day, or as many days apart as the two rows are."""
        if (before := load.after) is None:
            return None
        day = day_at(loads[before].release, table.zone)
        if loads[before].repeat:
            day += day_at(load.release, table.zone) - day_at(loads[row].release, table.zone)
        return numbers.get((before, day))

    return [replace(load, after=predecessor(row, load)) for row, load in every]


def _copies(load: Load, zone: tzinfo, span: tuple[int, int], now: int | None) -> Iterator[Load]:
    """What was measured is of the copy that was released last by now."""
    day, bare = day_at(load.release, zone), replace(load, delivered=None, started=None)
    first, last = ((day_at(edge, zone) - day).days for edge in span)
    days = [k for k in range(first, last + 1) if (day + timedelta(k)).weekday() in load.repeat]
    copies = {k: copy for k in days if span[0] <= (copy := shifted(bare, k, zone)).release < span[1]}
    current = max((k for k, copy in copies.items() if now is not None and copy.release <= now), default=None)
    for k, copy in copies.items():
        yield shifted(load, k, zone) if k == current else copy


def _later(instant: int, days: int, zone: tzinfo) -> int:
    return int((datetime.fromtimestamp(instant, zone) + timedelta(days)).timestamp())
