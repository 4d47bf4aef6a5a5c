"""The days on which rows lie: a repeating row on many, and one without dates perhaps on the next."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo

from cpsched.errors import InstanceError
from cpsched.site.clock import DAY, HOUR
from cpsched.site.reading.loads import Load, LoadTable
from cpsched.site.reading.moments import day_at

MAX_LOADS = 1_000_000
_EARLY_START = 12 * HOUR  # how long before its release a time without a date can mean a start
Visit = tuple[str, date]
"""A load's name, and the day of its release."""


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
    """A row without dates is on the first day on which it does not end before the plan `opens`.

    It is a day later where only that day's window is among the `known` ones of the earlier plan.
    """

    def placed(load: Load) -> Load:
        if opens is None or load.dated or load.repeat:
            return load
        days = max((opens - load.deadline) // DAY, 0)
        while (first := shifted(load, days, table.zone)).deadline <= opens:
            days += 1
        next_day = shifted(load, days + 1, table.zone)
        stays = (first.release, first.deadline) in known or (next_day.release, next_day.deadline) not in known
        return first if stays else next_day

    return list(map(placed, table.loads))


def visit(load: Load, zone: tzinfo) -> Visit:
    return load.name if load.named else "", day_at(load.release, zone)


def repeated(
    loads: list[Load], table: LoadTable, span: tuple[int, int], now: int | None, earlier: Collection[Visit]
) -> list[Load]:
    """Each repeating row as a load on each of its days whose release lies in the span.

    An `earlier` visit that reaches into the span is still of its row, so edits and readings apply to it.
    """
    repeating = sum(bool(load.repeat) for load in loads)
    if not repeating:
        return loads
    if repeating * ((span[1] - span[0]) // DAY) > MAX_LOADS:
        problem = f"its repeating rows would be over {MAX_LOADS:,} loads; choose an earlier --until"
        raise InstanceError(problem, table.source)
    copies = [
        list(_copies(load, table.zone, span, now, earlier)) if load.repeat else [load] for load in loads
    ]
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


def _copies(
    load: Load, zone: tzinfo, span: tuple[int, int], now: int | None, earlier: Collection[Visit]
) -> Iterator[Load]:
    """What was measured is of the copy that was released last by now."""
    day, bare = day_at(load.release, zone), replace(load, delivered=None, started=None)
    first, last = (
        (day_at(edge, zone) - day).days for edge in (span[0] - load.deadline + load.release, span[1])
    )

    def is_planned(copy: Load) -> bool:
        goes_on = copy.release < span[0] < copy.deadline and visit(copy, zone) in earlier
        return goes_on or span[0] <= copy.release < span[1]

    days = [k for k in range(first, last + 1) if (day + timedelta(k)).weekday() in load.repeat]
    copies = {k: copy for k in days if is_planned(copy := shifted(bare, k, zone))}
    current = max((k for k, copy in copies.items() if now is not None and copy.release <= now), default=None)
    for k, copy in copies.items():
        yield shifted(load, k, zone) if k == current else copy


def _later(instant: int, days: int, zone: tzinfo) -> int:
    return int((datetime.fromtimestamp(instant, zone) + timedelta(days)).timestamp())
