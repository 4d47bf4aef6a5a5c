"""The stretch of time for which each row of a series holds."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpsched.site.clock import DAY, HOUR, MINUTE
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.sheets import Cell
from cpsched.site.reading.stamps import NOT_A_TIME, Calendar, Stamp, Times
from cpsched.site.reading.tables import Table, text_of
from cpsched.site.reading.words import ascii_like, words
from cpsched.site.reading.zones import own_zoning, zonings_of
from cpsched.support.arrays import Flags, Floats

_TIME_WORDS = {*words("time timestamp datetime date start end from to period epoch unix ts datum zeit mtu")}
_END_WORDS = {*words("end ending ends to until till he bis ende fin hasta fine tot eind til slut loppu")}
_HOUR_WORDS = {*words("hour hours hr he stunde hora heure ora uur timme godzina")}
_RANGE = re.compile(r" +(?:-|to|bis) +|/(?=\d{4}-\d\d-\d\dT)")
_TIGHT_RANGE = re.compile(r"((?:.* )?\d\d?[:.]\d\d(?::\d\d)?|\d\d?)-(\d\d?(?:[:.]\d\d(?::\d\d)?)?)")
_SAMPLE = 4  # rows that show what a column holds; more than the two offsets that a zone has in a year
_SETTLED = 3  # equal spacings in a row that make an interval, as where hourly prices turn quarter-hourly
_GAP = 1.5  # intervals to the next row, from which a row is missing and not merely late


class Periods(NamedTuple):
    """Instants by row. `begins` is NaN for a row in the hour that the clock skips."""

    begins: Floats
    ends: Floats
    note: str


def holds_time(calendar: Calendar, cell: Cell, header: str = "") -> bool:
    """Whether the cell is a time or a range. A number is one only under a header that says so."""
    found = set(words(header))
    sure = bool(found & _TIME_WORDS) and len(found) <= 3
    if (stamp := calendar.stamp(cell, sure=sure)) is not None:
        # `12.50` under "time of use" is a price.
        return calendar.stamp(cell) is not None or not math.isnan(stamp.day_first) or found <= _TIME_WORDS
    begin, end = _halves(cell, tight=True)
    return bool(end and calendar.stamp(begin) and calendar.stamp(end, sure=True))


class TimeColumns:
    """The columns that say when: a time, a range, or a date and a time of day; perhaps with an end."""

    def __init__(self, table: Table, calendar: Calendar, hints: Hints) -> None:
        self._calendar, self._hints = calendar, hints
        self.all = [
            c
            for c, header in enumerate(table.header)
            if any(holds_time(calendar, row[c], header) for row in table.rows[:_SAMPLE])
        ]
        if not self.all:
            raise table.bad_cell(0, 0, NOT_A_TIME)
        samples = {c: list(filter(None, self._stamps(table.cells(c)[:_SAMPLE])[0])) for c in self.all}
        timed = [c for c in self.all if any(s.clock > 0 or math.isnan(s.day_first) for s in samples[c])]
        dates = [c for c in self.all if c not in timed]
        self._hour = next(
            (c for c in range(len(table.header)) if not timed and _counts_hours(table, c)), None
        )
        if self._hour is not None:
            self.all.append(self._hour)

        def is_end(column: int) -> bool:
            found = words(table.header[column])
            return bool(_END_WORDS.intersection(found)) and not {"from", "von", "start"}.intersection(found)

        def rank(column: int) -> tuple[bool, bool, bool, float]:
            """Best is a column that moves on and has its date and zone; of two such, the earlier."""
            first, *rest = samples[column] or [Stamp(*[math.nan] * 4)]
            zoned = not math.isnan(first.offset) or own_zoning(table, column, calendar) is not None
            wall = float(np.nan_to_num(first.day_first, posinf=0) * DAY + np.nan_to_num(first.clock))
            still = len({str(stamp) for stamp in [first, *rest]}) == 1
            return still, math.isnan(first.day_first), not zoned, wall

        begins = sorted((c for c in timed or dates if not is_end(c)), key=rank)
        ends = sorted((c for c in timed or dates if is_end(c)), key=rank)
        self.main = (begins or ends)[0]
        self._marks_end = hints.stamps == "end" if hints.stamps and not (begins and ends) else not begins
        self._end = ends[0] if begins and ends else None
        self._date = min(dates, key=is_end) if timed and dates and rank(self.main)[1] else None

    @property
    def used(self) -> list[int]:
        return [c for c in (self._date, self.main, self._hour, self._end) if c is not None]

    def periods(self, table: Table) -> Periods:
        begin, end, remarks = self._times(table)
        order = np.arange(len(table.rows))
        if begin.walls[0] > begin.walls[-1]:  # newest first
            order = order[::-1]
        first, last = begin.instants()
        again = np.zeros(len(order), bool)
        again[order] = pd.Series(begin.walls[order]).duplicated().to_numpy()
        if first[order[0]] < last[order[0]] and not again.any():
            again = last < last[order[0]] + HOUR  # the file begins in the repeated hour, and has it once
        begins = np.where(again, last, first)
        if self._marks_end:
            begins, ends = begins - _spacings(-begins), begins
        elif end is None:
            ends = begins + _spacings(begins)
        else:
            ends = begins + _stated_lengths(begin, end, begins, first < last)
        if np.isnan(begin.offsets).any():
            remarks.insert(0, f"in {begin.zone}")
        note = ", ".join([f"times from {table.labels(self.used)}", *remarks])
        return Periods(begins, ends, note + ", each the end of its interval" * self._marks_end)

    def is_time(self, row: list[Cell]) -> bool:
        return self._calendar.stamp(_halves(row[self.main], tight=True)[0], sure=True) is not None

    def _stamps(self, cells: Sequence[Cell]) -> tuple[list[Stamp | None], list[Stamp | None] | None]:
        """The stamps in a column, and their ends if it holds ranges."""
        stamp = self._calendar.stamp
        # `00:00-01:00` is a range and not an offset if it has no date, or if its end keeps changing.
        tails = {_halves(cell, tight=True)[1] for cell in cells[:_SAMPLE]}
        tight = len(tails) > 2 or not re.search(r"\d{4}", text_of(cells[0]))
        if not _halves(cells[0], tight=tight)[1]:
            return [stamp(cell, sure=True) for cell in cells], None
        pairs = [_halves(cell, tight=tight) for cell in cells]
        return [stamp(begin, sure=True) for begin, _ in pairs], [stamp(end, sure=True) for _, end in pairs]

    def _times(self, table: Table) -> tuple[Times, Times | None, list[str]]:
        begins, ends = self._stamps(table.cells(self.main))
        columns = {"begin": (self.main, begins)}
        if ends is not None:
            columns["end"] = (self.main, ends)
        for role, column in (("end", self._end), ("date", self._date)):
            if column is not None and role not in columns:
                columns[role] = (column, self._stamps(table.cells(column))[0])
        for column, stamps in columns.values():
            if None in stamps:
                raise table.bad_cell(stamps.index(None), column, NOT_A_TIME)
        zonings = zonings_of(
            table, [c for c, _ in columns.values()], self._calendar, "NAME", self._hints.zone
        )
        read, order = self._calendar.times(table, list(columns.values()), regular=True)
        times = {
            role: zoning.applied(each) for role, zoning, each in zip(columns, zonings, read, strict=True)
        }
        begin, end, remarks = times["begin"], times.get("end"), [order] if order else []
        if self._hour is not None:
            begin, end = begin._replace(clocks=_hour_clocks(table, self._hour)), None
        if "date" in times:
            begin = begin._replace(days=times["date"].days)
        elif np.isnan(begin.days).all():
            midnights = np.cumsum(np.diff(begin.clocks, prepend=0) < -HOUR)
            begin = begin._replace(days=self._calendar.day_number + midnights.astype(float))
            remarks.append(f"from {self._calendar.day} on")
        for k in np.flatnonzero(np.isnan(begin.days)):
            raise table.bad_cell(k, self._date or self.main, "has no date, though other rows do; add it")
        if end is not None:
            own_day = begin.days + (end.clocks <= begin.clocks)
            end = end._replace(days=np.where(np.isnan(end.days), own_day, end.days))
        return begin, end, remarks


def _halves(cell: Cell, *, tight: bool) -> tuple[Cell, str]:
    """The two ends of a range, or the cell and ''. Whole hours, as in `00 - 01`, get their minutes."""
    if not isinstance(cell, str):
        return cell, ""
    text = ascii_like(cell)
    halves = _RANGE.split(text, maxsplit=1)
    if len(halves) == 1 and tight and (match := _TIGHT_RANGE.fullmatch(text)):
        halves = list(match.groups())
    if len(halves) == 1:
        return cell, ""
    begin, end = (f"{half}:00" if len(half) <= 2 else half for half in halves)
    return begin, end


def _counts_hours(table: Table, column: int) -> bool:
    return (
        bool(_HOUR_WORDS.intersection(words(table.header[column])))
        and text_of(table.rows[0][column]).isdigit()
    )


def _hour_clocks(table: Table, column: int) -> Floats:
    """Hours are counted from 0 by their beginning, or from 1 by their end."""
    texts = [text_of(cell) for cell in table.cells(column)]
    hours = np.array([int(text) if text.isdecimal() and len(text) <= 2 else -1 for text in texts], float)
    by_end = hours.min() > 0 and (
        hours.max() >= 24 or bool(_END_WORDS.intersection(words(table.header[column])))
    )
    for k in np.flatnonzero((hours < 0) | (hours > 23 + by_end)):
        raise table.bad_cell(k, column, "is not an hour of the day; write the time at which it begins")
    if hours.min() > 0 and not by_end:
        raise table.bad_cell(0, column, "could be the beginning or the end of an hour; write it as 13:00")
    clocks: Floats = (hours - by_end) * HOUR
    return clocks


def _stated_lengths(begin: Times, end: Times, begins: Floats, repeated: Flags) -> Floats:
    """Around a clock change, an end may be by the old clock or the new. The nearest reading is meant."""
    first, last = end.instants()
    by_wall = np.where(np.isnan(first) | (repeated & np.isnan(end.offsets)), end.walls - begin.walls, np.nan)
    readings = np.array([first - begins, last - begins, by_wall])
    lengths: Floats = np.where(readings > 0, readings, np.inf).min(axis=0)
    lengths[np.isinf(lengths)] = 0
    # Green Button ends a quarter of an hour at 00:14, and others at 00:14:59.
    lengths[lengths % (5 * MINUTE) == 4 * MINUTE] += MINUTE
    lengths[lengths % MINUTE == MINUTE - 1] += 1
    return lengths


def _spacings(times: Floats) -> Floats:
    """How long each row holds: until the next, but in a regular series not across rows that are missing."""
    distinct = np.unique(times[~np.isnan(times)])
    spacings = pd.Series(np.diff(distinct))
    if spacings.empty:
        return np.zeros(len(times))
    usual = spacings.mode()[0]
    streak = spacings.groupby((spacings != spacings.shift()).cumsum()).transform("size")
    settled = (streak >= _SETTLED) & (spacings <= HOUR)
    last = spacings.iloc[-1]
    if (usual <= HOUR or usual == DAY) and (settled | (spacings == usual)).mean() > 0.5:
        interval = spacings.where(settled).ffill().bfill().fillna(usual)
        spacings, last = spacings.where(spacings < _GAP * interval, interval), interval.iloc[-1]
    lengths: Floats = np.append(spacings, [last, 0])[np.searchsorted(distinct, times)]
    return lengths
