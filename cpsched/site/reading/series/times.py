"""The columns of a series that say when, and the time that they give each row."""

import math
import operator
import re
from collections.abc import Sequence
from datetime import tzinfo
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpsched.site.clock import DAY, HOUR
from cpsched.site.reading.amounts import amount_of
from cpsched.site.reading.series.counters import counted, find_counters, from_midnight
from cpsched.site.reading.series.spelling import date_in, halves, holds_time
from cpsched.site.reading.sheets import Cell, Lost, text_of
from cpsched.site.reading.stamps import NOT_A_TIME, Calendar, Stamp, Times
from cpsched.site.reading.tables import Table
from cpsched.site.reading.words import END_WORDS, START_WORDS, mentions, option, quoted, vocabulary
from cpsched.site.reading.zones import Zoning, is_local, own_zoning, same_clock, zonings_of
from cpsched.support.arrays import Flags

_OF_THE_RECORD = vocabulary(
    "revision revised publish published publication created creation updated modified generated evaluated "
    "issued retrieved inserted"
)
_SAMPLE = 6  # cells that show what a column holds; more than the two offsets that a zone has in a year
_DAY_OF_ROWS = 2000


class Stamps(NamedTuple):
    """What the rows say. A row that says no time has NaN days, and its message in `faults`."""

    main: Times
    end: Times | None
    length: int | None
    """Of numbered intervals."""
    marks: str | None
    """Either "start" or "end", where a header or the numbering says which the main times are."""
    faults: dict[int, str]
    remarks: list[str]
    doubts: list[str]


class TimeColumns:
    """A time, a range, or a date beside a time of day or a number; perhaps with an end.

    `given` is the zone that the user names for the file.
    """

    def __init__(self, table: Table, calendar: Calendar, role: str, given: tzinfo | None) -> None:
        self._calendar, self._role, self._given = calendar, role, given
        self._stamp = cache(partial(calendar.stamp, sure=True))
        self.all = [
            c
            for c, header in enumerate(table.header)
            if any(holds_time(calendar, row[c], header) for row in table.rows[:_SAMPLE])
        ]
        if not self.all:
            raise table.bad_cell(0, 0, NOT_A_TIME)
        own = [c for c in self.all if not mentions(table.header[c], _OF_THE_RECORD)] or self.all
        cells = {c: table.cells(c) for c in own}
        firsts = {c: [cell for cell in islice(dict.fromkeys(cells[c]), _SAMPLE) if cell != ""] for c in own}
        self._tight = {c: self._has_tight_ranges(firsts[c]) for c in own}
        samples = {c: list(filter(None, self._stamps(c, firsts[c])[0])) for c in own}
        timed = [c for c in own if any(s.clock > 0 or math.isnan(s.day_first) for s in samples[c])]
        dates = [c for c in own if c not in timed]
        self._counters = [] if timed else find_counters(table, self.all)
        self.all += self._counters
        moves = {c: sum(map(operator.ne, cells[c], cells[c][1:])) for c in timed or dates}

        def rank(column: int) -> tuple[bool, bool, int, float]:
            """Best is a column that moves on and has its date and zone; of two such, the earlier."""
            first = next(iter(samples[column]), Stamp(*[math.nan] * 4))
            wall = float(np.nan_to_num(first.day_first, posinf=0) * DAY + np.nan_to_num(first.clock))
            zoning = self._zone_rank(table, column) if math.isnan(first.offset) else 0
            return 2 * moves[column] < max(moves.values()), math.isnan(first.day_first), zoning, wall

        ranks = {c: rank(c) for c in timed or dates}
        begins, ends = (
            [c for c in sorted(ranks, key=ranks.__getitem__) if _is_end(table, c) == e] for e in (0, 1)
        )
        if ends and begins and ranks[begins[0]][0] and not ranks[ends[0]][0]:
            begins = []  # such as the start of the billing period, beside the end of each interval
        self.main = (begins or ends)[0]
        self._end = ends[0] if begins and ends and not ranks[ends[0]][0] and not self._counters else None
        is_dated = not any(math.isnan(stamp.day_first) for stamp in samples[self.main])
        dates.sort(key=lambda c: _is_end(table, c) != (not begins))
        self._date = dates[0] if timed and dates and not is_dated else None
        twins = [c for c in begins[1:] if ranks[c][:3] == ranks[self.main][:3] == (False, False, 3)]
        self._twin = next(((c, ranks[c][3] - ranks[self.main][3]) for c in twins), None)

    @property
    def used(self) -> list[int]:
        return [c for c in (self._date, self.main, *self._counters, self._end) if c is not None]

    def is_data(self, row: list[Cell]) -> bool:
        """Whether the row has a time, or was meant to have one."""
        cell = row[self.main]
        if self._stamp(halves(cell, tight=True)[0] if self._tight[self.main] else cell):
            return not self._counters or bool(re.search(r"\d|^$", text_of(row[self._counters[0]])))
        if isinstance(cell, Lost) or self._stamp(halves(cell, tight=True)[0]):
            return True
        is_mistyped = re.match(r"\d|$|[^\W\d]{2,9}\W+\d.*\d:\d", text_of(cell))
        return bool(is_mistyped) and any(amount_of(each) for c, each in enumerate(row) if c not in self.all)

    def read(self, table: Table, filled: Flags, stamps: str | None, usual: Zoning | None) -> Stamps:
        """`filled` are the rows with a value, `stamps` is from the user, and `usual` the layout's zone."""
        times, faults, remarks, doubts = self._columns(table, usual)
        main, end, marks = times["main"], times.get("end"), _marks(table, [self.main, self._date])
        if "date" in times:
            main = main._replace(days=np.where(np.isnan(main.days), times["date"].days, main.days))
        main = self._with_days(table, main, faults, remarks, doubts)
        length = None
        if self._counters:
            count = counted(table, self._counters, main.days, self._role, stamps)
            for k in np.flatnonzero(np.isnan(count.clocks)).tolist():
                faults.setdefault(k, table.about_cell(k, self._counters[-1], "numbers no interval of a day"))
            main, end, length = main._replace(clocks=count.clocks), None, count.length
            main = from_midnight(main, count, filled) if length else main
            marks = ("end" if count.are_ends else "start") if length else _marks(table, self._counters)
        main.days[list(faults)] = np.nan
        if end is not None:
            own_day = main.days + (end.clocks <= main.clocks)
            end = end._replace(days=np.where(np.isnan(end.days), own_day, end.days))
        else:
            doubts += self._about_twin(table, main)
        return Stamps(
            main, end, length, marks, faults, [f"times from {table.labels(self.used)}", *remarks], doubts
        )

    def _about_twin(self, table: Table, main: Times) -> list[str]:
        """A second column of times that is not each row's end is likely the same times by another clock."""
        twin, shift = self._twin or (0, 0)
        if self._given or not shift or shift % (HOUR / 2) or shift in np.abs(np.diff(main.walls)):
            return []
        what = f"{table.labels([self.main, twin])} of {table.name} seem to be in two zones"
        advice = f"if that is wrong, add {option('zone', self._role, 'UTC')} or the like"
        return [f"{what}; the first is taken in {main.zone}, and {advice}"]

    def _zone_rank(self, table: Table, column: int) -> int:
        """Of two clocks side by side, the one whose zone is surest. The user's zone is of the one it fits."""
        own, local = own_zoning(table, column, self._calendar), is_local(table.header[column])
        if self._given is None:
            return int(str(own.zone) != "UTC") if own else 2 if local else 3
        if own:
            return 1 if same_clock(own.zone, self._given, self._calendar) else 4
        return 2 if local == same_clock(self._given, self._calendar.zone, self._calendar) else 3

    def _has_tight_ranges(self, cells: Sequence[Cell]) -> bool:
        """`00:00-01:00` is a range and not an offset if it has no date, or if its end keeps changing."""
        pairs = {cell: halves(cell, tight=True)[1] for cell in cells}
        ranges = [cell for cell, end in pairs.items() if end]
        no_offset = [
            cell for cell in ranges if not (re.search(r"\d{4}", text_of(cell)) and self._stamp(cell))
        ]
        return bool(no_offset) or len({pairs[cell] for cell in ranges}) > 2

    def _stamps(
        self, column: int, cells: Sequence[Cell]
    ) -> tuple[list[Stamp | None], list[Stamp | None] | None]:
        """The stamps in a column, and their ends if it holds ranges."""
        split = partial(halves, tight=self._tight[column])
        if not any(
            end and self._stamp(begin) and self._stamp(end) for begin, end in map(split, cells[:_SAMPLE])
        ):
            return list(map(self._stamp, cells)), None
        pairs = list(map(split, cells))
        return [self._stamp(begin) for begin, _ in pairs], [self._stamp(end) for _, end in pairs]

    def _columns(
        self, table: Table, usual: Zoning | None
    ) -> tuple[dict[str, Times], dict[int, str], list[str], list[str]]:
        """The times of the main column, the end and the date; the faults by row; remarks; and doubts."""
        begins, ends = self._stamps(self.main, table.cells(self.main))
        columns = {"main": (self.main, begins)}
        if ends is not None:
            columns["end"] = (self.main, ends)
        for role, column in (("end", self._end), ("date", self._date)):
            if column is not None and role not in columns:
                columns[role] = (column, self._stamps(column, table.cells(column))[0])
        faults: dict[int, str] = {}
        for role, (column, stamps) in columns.items():
            for k in (k for k, stamp in enumerate(stamps) if stamp is None):
                is_as_above = role == ("main" if self._counters else "date") and table.rows[k][column] == ""
                if not is_as_above:
                    faults.setdefault(k, table.about_cell(k, column, NOT_A_TIME))
        clocks = {stamp.clock for stamp in begins[:_DAY_OF_ROWS] if stamp and stamp.clock >= 0}
        regular = bool(self._counters) or len(clocks) > 1
        read, order = self._calendar.times(table, list(columns.values()), regular=regular)
        places = [column for column, _ in columns.values()]
        zonings = zonings_of(table, places, self._calendar, self._role, self._given, usual)
        times = {
            role: zoning.applied(each) for role, zoning, each in zip(columns, zonings, read, strict=True)
        }
        is_bare = (np.isnan(read[0].offsets) & ~(np.isnan(read[0].days) & np.isnan(read[0].clocks))).any()
        remarks = [str(zonings[0]) if is_bare else "with the offsets that they state", *[order] * bool(order)]
        return times, faults, remarks, [zonings[0].doubt] * bool(is_bare and zonings[0].doubt)

    def _with_days(
        self, table: Table, times: Times, faults: dict[int, str], remarks: list[str], doubts: list[str]
    ) -> Times:
        """A row without a date has that of the row above. Without any, they begin on the calendar's day."""
        calendar, days = self._calendar, times.days.copy()
        if np.isnan(days).all():
            clocks = pd.Series(times.clocks).ffill().fillna(0).to_numpy()
            remarks.append(f"from {calendar.day} on")
            stamp = calendar.stamp(date := date_in(table.notes, calendar) or "")
            if stamp and calendar.day_number not in stamp[:2]:
                doubts.append(
                    f"{table.name} says {quoted(date)}, but is taken for {calendar.day}; check --day"
                )
            midnights = np.cumsum(np.diff(clocks, prepend=0) < -HOUR)
            return times._replace(days=calendar.day_number + midnights.astype(float))
        # Rows below a date that cannot be read must not take the one above it.
        days[[k for k in faults if np.isnan(days[k])]] = np.inf
        days = pd.Series(days).ffill().replace(np.inf, np.nan).to_numpy(copy=True)
        for k in np.flatnonzero(np.isnan(days)).tolist():
            column = self.main if self._date is None else self._date
            faults.setdefault(k, table.about_cell(k, column, "has no date, though other rows do; add it"))
        are_headings = (
            np.isnan(times.clocks) & np.append(np.isnan(times.days[1:]), False) & (not self._counters)
        )
        return times._replace(days=np.where(are_headings, np.nan, days))


def _is_end(table: Table, column: int) -> bool:
    return _marks(table, [column]) == "end"


def _marks(table: Table, columns: Sequence[int | None]) -> str | None:
    for header in (table.header[c] for c in columns if c is not None):
        if mentions(header, START_WORDS):
            return "start"
        if mentions(header, END_WORDS):
            return "end"
    return None
