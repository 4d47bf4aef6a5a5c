"""Which row of the table is which load of the earlier plan. The order of rows never matters."""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from datetime import tzinfo
from enum import Enum, auto
from operator import attrgetter, itemgetter
from typing import NamedTuple

from cpsched.site.clock import HOUR
from cpsched.site.reading.earlier import CARRIED, GONE, PlannedLoad
from cpsched.site.reading.loads import Load
from cpsched.site.reading.moments import day_at
from cpsched.support.garbage import gc_paused

# Each window is compared with its neighbours on either side, which keeps the time in proportion to the rows.
_FEWEST_NEIGHBOURS = 2
_COMPARISONS = 200  # that any name is worth; so up to 14 windows are each compared with all
_LATE = 12 * HOUR  # a window that has moved further, and to another day, is another visit
Window = tuple[int, int]
_Queues = dict[Window, deque[int]]


class Roll(Enum):
    """Whether the table has moved on since the earlier plan."""

    NONE = auto()
    SPAN = auto()  # by a later --from, or by its dates
    DAY = auto()


def amounts_of(load: Load) -> tuple[float, ...]:
    given = (load.energy, load.power, load.duration, load.min_run, load.min_power)
    return (*(-1.0 if each is None else round(each, 6) for each in given), *(load.profile or ()))


def name_key(load: Load) -> str:
    """Empty for a load without a name."""
    return _folded(load.name) if load.named else ""


def _folded(name: str) -> str:
    """A name is the same after its letter case or its blanks are corrected."""
    return "".join(name.casefold().split())


def window_of(load: Load) -> Window:
    return load.release, load.deadline


def _remarks(load: Load) -> str:
    """The other cells, which may tell namesakes apart."""
    others = sorted((k, str(v).removesuffix(".0")) for k, v in load.others.items())
    return repr((load.name * load.named, load.group, load.circuits, others))


class _Traits(NamedTuple):
    window: Window
    amounts: tuple[float, ...]
    remarks: str


def _traits(load: Load) -> _Traits:
    return _Traits(window_of(load), amounts_of(load), _remarks(load))


_SAMENESS = (
    attrgetter("window", "amounts", "remarks"),
    attrgetter("window", "remarks"),
    attrgetter("window", "amounts"),
    attrgetter("window"),
)


@gc_paused()
def matched(
    loads: Sequence[Load], planned: Sequence[PlannedLoad], zone: tzinfo, roll: Roll = Roll.NONE
) -> dict[int, int]:
    """By row, its earlier load."""
    has_names = any(load.named for load in loads)
    rows, earlier = defaultdict(list), defaultdict(list)
    for k, load in enumerate(loads):
        rows[name_key(load)].append(k)
    for k, each in enumerate(planned):
        # An old plan does not say whether "1" was a name or a number.
        named = each.load.named or (each.guessed and has_names and _folded(each.load.name) in rows)
        earlier[_folded(each.load.name) if named else ""].append(k)
    matcher = _Matcher(loads, planned, zone, roll)
    for name in rows.keys() & earlier.keys():
        matcher.match(rows[name], earlier[name])
    # A load may have been given a name since, or have lost it.
    taken = set(matcher.pairs.values())
    new = [k for k in range(len(loads)) if k not in matcher.pairs]
    old = [k for k in range(len(planned)) if k not in taken]
    for named in (True, False):
        matcher.match_by_window(
            [k for k in new if loads[k].named is named],
            [k for k in old if planned[k].load.named is not named],
        )
    return matcher.pairs


class _Matcher:
    def __init__(
        self, loads: Sequence[Load], planned: Sequence[PlannedLoad], zone: tzinfo, roll: Roll
    ) -> None:
        self._loads, self._planned, self._zone, self._roll = loads, planned, zone, roll
        self.pairs: dict[int, int] = {}

    def match(self, rows: list[int], earlier: list[int]) -> None:
        """Namesakes: first those with the same window, and then by the best fit."""
        if len(rows) == len(earlier) == 1 and window_of(self._loads[rows[0]]) == self._was(earlier[0]):
            self.pairs[rows[0]] = earlier[0]
            return
        is_unique = len(rows) == 1 and self._loads[rows[0]].named
        rows, earlier = self.match_by_window(rows, earlier)
        self._match_by_fit(rows, [k for k in earlier if self._planned[k].origin != GONE], is_unique)

    def match_by_window(self, rows: list[int], earlier: list[int]) -> tuple[list[int], list[int]]:
        """Returns those that are left, in an order that does not depend on the table's."""
        new = {row: _traits(self._loads[row]) for row in rows}
        old = {k: _traits(self._planned[k].load) for k in earlier}
        rows = sorted(rows, key=lambda row: _row_order(self._loads[row], new[row]))
        earlier = sorted(earlier, key=lambda k: _earlier_order(self._planned[k], old[k]))
        for sameness in _SAMENESS:
            waiting: dict[Hashable, deque[int]] = defaultdict(deque)
            for k in earlier:
                waiting[sameness(old[k])].append(k)
            for row in rows:
                if alike := waiting.get(sameness(new[row])):
                    self.pairs[row] = alike.popleft()
            left = {k for alike in waiting.values() for k in alike}
            rows, earlier = [row for row in rows if row not in self.pairs], [k for k in earlier if k in left]
        return rows, earlier

    def _match_by_fit(self, rows: list[int], earlier: list[int], is_unique: bool) -> None:
        now: _Queues = defaultdict(deque)
        before: _Queues = defaultdict(deque)
        for row in rows:
            now[window_of(self._loads[row])].append(row)
        for k in earlier:
            before[self._was(k)].append(k)
        ranks = {k: rank for rank, k in enumerate(earlier)}
        while now and before:
            near = {*_neighbours(now, before), *((new, old) for old, new in _neighbours(before, now))}
            fits = [
                (_misfit(load, was), ranks[before[old][0]], new, old)
                for new, old in near
                if self._is_same_visit(
                    load := self._loads[now[new][0]], was := self._planned[before[old][0]], is_unique
                )
            ]
            if not fits:
                return
            for *_, new, old in sorted(fits):
                while now[new] and before[old]:
                    self.pairs[now[new].popleft()] = before[old].popleft()
            now, before = ({key: each for key, each in side.items() if each} for side in (now, before))

    def _is_same_visit(self, load: Load, planned: PlannedLoad, is_unique: bool) -> bool:
        """`is_unique` says that no other row has its name."""
        old = planned.load
        overlap = min(load.deadline, old.deadline) - max(load.release, old.release)
        if 2 * overlap > min(load.deadline - load.release, old.deadline - old.release):
            return True
        same_day = day_at(load.release, self._zone) == day_at(old.release, self._zone)
        if load.repeat:
            return same_day
        if planned.origin == CARRIED or self._roll is Roll.DAY:
            return False
        if self._roll is Roll.SPAN:  # A row may be the next visit, in the place of one that is under way.
            return is_unique and (overlap > 0 or same_day)
        is_near = same_day or abs(load.release - old.release) <= _LATE
        return overlap > 0 or (is_near and (load.named or amounts_of(load) == amounts_of(old)))

    def _was(self, k: int) -> Window:
        return window_of(self._planned[k].load)


def _misfit(load: Load, planned: PlannedLoad) -> tuple[float, bool, int]:
    """The least is the best fit."""
    old = planned.load
    overlap = min(load.deadline, old.deadline) - max(load.release, old.release)
    whole = max(load.deadline, old.deadline) - min(load.release, old.release)
    distance = abs(load.release - old.release) + abs(load.deadline - old.deadline)
    # A window that is guessed from runs fits as well as it can once it lies inside the row's.
    share = overlap / max(old.deadline - old.release if planned.guessed else whole, 1)
    differs = abs((load.energy or 0) - (old.energy or 0)) > 1e-3
    return -share, differs, whole if planned.guessed else distance


def _row_order(load: Load, traits: _Traits) -> tuple[object, ...]:
    return traits.amounts, load.delivered or 0.0, -(load.started or 2**62), traits.remarks


def _earlier_order(planned: PlannedLoad, traits: _Traits) -> tuple[object, ...]:
    """Of twins, the one that runs later comes first, so that a row in doubt still gets its energy."""
    late = [(-run.end, -run.begin, run.power) for run in reversed(planned.runs)]
    return planned.origin == GONE, () if planned.guessed else traits.amounts, late, traits.remarks


def _neighbours(windows: _Queues, others: _Queues) -> Iterator[tuple[Window, Window]]:
    """Each window with the others that begin or end nearest to it."""
    reach = max(_COMPARISONS // len(windows), _FEWEST_NEIGHBOURS)
    for edges in (itemgetter(0, 1), itemgetter(1, 0)):
        ordered = sorted(others, key=edges)
        for window in windows:
            at = bisect_left(ordered, edges(window), key=edges)
            yield from ((window, other) for other in ordered[max(at - reach, 0) : at + reach])
