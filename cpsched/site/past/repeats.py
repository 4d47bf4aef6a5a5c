"""A repeating row as a load on each of its days."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from cpsched.errors import InstanceError
from cpsched.site.clock import DAY
from cpsched.site.past.matching import name_key
from cpsched.site.past.rows import shifted
from cpsched.site.past.span import Times
from cpsched.site.reading.earlier import GONE
from cpsched.site.reading.inputs import Inputs
from cpsched.site.reading.loads import Load
from cpsched.site.reading.moments import day_at

MAX_LOADS = 1_000_000


def repeated(loads: list[Load], inputs: Inputs, times: Times) -> list[Load]:
    """On each day whose release lies in the span."""
    repeating, earlier, zone = sum(bool(load.repeat) for load in loads), inputs.earlier, inputs.table.zone
    if times.until is None or not repeating:
        return loads
    begin = times.since or min([load.release for load in loads] + ([earlier.begin] if earlier else []))
    if repeating * ((times.until - begin) // DAY) > MAX_LOADS:
        problem = f"its repeating rows would be over {MAX_LOADS:,} loads; choose an earlier --until"
        raise InstanceError(problem, inputs.table.source)
    days = _Days(inputs, begin, times.until, times.now)
    every = [(row, copy) for row, load in enumerate(loads) for copy in days.copies(load)]
    numbers = {(row, day_at(load.release, zone)): k for k, (row, load) in enumerate(every)}

    def predecessor(row: int, load: Load) -> int | None:
        """Its copy of the same day, or as many days apart as the two rows are."""
        if (before := load.after) is None:
            return None
        day = day_at(loads[before].release, zone)
        if loads[before].repeat:
            day += day_at(load.release, zone) - day_at(loads[row].release, zone)
        return numbers.get((before, day))

    return [replace(load, after=predecessor(row, load)) for row, load in every]


class _Days:
    def __init__(self, inputs: Inputs, begin: int, until: int, now: int | None) -> None:
        self._zone, self._begin, self._until, self._now = inputs.table.zone, begin, until, now
        self._replans = inputs.earlier is not None
        self._visits = {
            (name_key(each.load), day_at(each.load.release, self._zone))
            for each in (inputs.earlier.loads if inputs.earlier else ())
            if each.origin != GONE and each.load.deadline > begin
        }

    def copies(self, load: Load) -> Iterator[Load]:
        """What was measured is of the copy that was released last by now."""
        if not load.repeat:
            yield load
            return
        zone, now = self._zone, self._now
        day, bare = day_at(load.release, zone), replace(load, delivered=None, started=None)
        reach = max(load.deadline - load.release, DAY)
        first, last = ((day_at(edge, zone) - day).days for edge in (self._begin - reach, self._until))
        days = [k for k in range(first, last + 1) if (day + timedelta(k)).weekday() in load.repeat]
        copies = {k: copy for k in days if self._is_planned(copy := shifted(bare, k, zone))}
        current = max((k for k, copy in copies.items() if now and copy.release <= now), default=None)
        for k, copy in copies.items():
            yield shifted(load, k, zone) if k == current else copy

    def _is_planned(self, copy: Load) -> bool:
        """An earlier visit that reaches into the span is still of its row, so edits and readings apply to it.

        A replan adds no visit that is already over.
        """
        was_planned = (name_key(copy), day_at(copy.release, self._zone)) in self._visits
        is_too_late = self._replans and copy.deadline <= (self._now or 0)
        return copy.release < self._until and (
            was_planned or (copy.release >= self._begin and not is_too_late)
        )
