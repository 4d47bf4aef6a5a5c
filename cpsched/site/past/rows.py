"""The day on which a row without dates lies."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

from cpsched.site.clock import DAY, HOUR
from cpsched.site.past.matching import Window, name_key, window_of
from cpsched.site.reading.earlier import GONE, EarlierPlan
from cpsched.site.reading.loads import Load, LoadTable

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


def on_their_days(
    table: LoadTable, opens: int | None, now: int | None, earlier: EarlierPlan | None
) -> list[Load]:
    """A row without dates is on the first day on which it does not end before the plan `opens`.

    In a replan it stays where the earlier plan had it. A row that was added or edited after its window was
    over joins the night that is being planned. After the rows come the visits that an edit has ended.
    """
    if opens is None:
        return table.loads
    loads, zone = list(table.loads), table.zone
    floating = [k for k, load in enumerate(loads) if not (load.dated or load.repeat)]
    for k in floating:
        loads[k] = _first_after(opens, loads[k], zone)
    if earlier is None:
        return loads
    known = {window_of(each.load) for each in earlier.loads if not each.load.dated}
    edited = []
    for k in floating:
        if window_of(loads[k]) not in known:
            if window_of(next_day := shifted(loads[k], 1, zone)) in known:
                loads[k] = next_day
            else:
                edited.append(k)
    visits = _OpenVisits(earlier, loads)
    for k in edited:
        load, before, after = (shifted(loads[k], days, zone) for days in (0, -1, 1))
        fit = visits.overlap(load)
        if load.release != table.loads[k].release and visits.overlap(before) > fit:
            loads[k] = replace(load, delivered=None, started=None)
            loads.append(replace(before, after=None, started=table.loads[k].started))
        elif now is not None and load.deadline <= now:
            is_new_tonight = not fit and after.release < earlier.end and after.deadline > now
            loads[k] = after if is_new_tonight or visits.overlap(after) > fit else load
    return loads


class _OpenVisits:
    """The earlier plan's loads for which no row has the same name and window."""

    def __init__(self, earlier: EarlierPlan, loads: Sequence[Load]) -> None:
        claimed = {(name_key(load), window_of(load)) for load in loads}
        visits = {
            (name_key(each.load), window_of(each.load)) for each in earlier.loads if each.origin != GONE
        }
        self._windows: dict[str, list[Window]] = defaultdict(list)
        for key, window in visits - claimed:
            self._windows[key].append(window)
        self._overlaps: dict[tuple[str, Window], int] = {}

    def overlap(self, load: Load) -> int:
        """The most seconds that its window shares with one of its name."""
        key = name_key(load), window_of(load)
        if key not in self._overlaps:
            shared = [
                min(end, load.deadline) - max(begin, load.release) for begin, end in self._windows[key[0]]
            ]
            self._overlaps[key] = max([0, *shared])
        return self._overlaps[key]


def _first_after(opens: int, load: Load, zone: tzinfo) -> Load:
    days = max((opens - load.deadline) // DAY, 0)
    while (first := shifted(load, days, zone)).deadline <= opens:
        days += 1
    return first


def _later(instant: int, days: int, zone: tzinfo) -> int:
    return int((datetime.fromtimestamp(instant, zone) + timedelta(days)).timestamp())
