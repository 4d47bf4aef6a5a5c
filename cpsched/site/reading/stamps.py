"""Dates and times of day as people and portals spell them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from cpsched.site.clock import DAY, HOUR, MINUTE, instants_of, offset_in
from cpsched.site.reading.amounts import amount_of
from cpsched.site.reading.sheets import Cell, text_of
from cpsched.site.reading.tables import Table
from cpsched.site.reading.words import ascii_like, folded
from cpsched.support.arrays import Floats

ORDERS = ("day-first", "month-first")
NOT_A_TIME = "is not a time; write one such as 22:00 or 2025-06-02 22:00"
_EPOCH = date(1970, 1, 1)
_YEARS = range(1971, 2200)
_SERIAL_1970 = 25569  # a spreadsheet's number for 1 January 1970
_SERIALS = (36526, 73051)  # the years 2000 to 2099
_DATE_END = len("2025-06-02")

_NAME = r"[^\W\d]{3,10}\.?"
_DATED = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )??"  # a weekday
    r"(\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?日?|\d\d?[-/.] ?\d\d?[-/.] ?\d{4}|\d\d?[/.]\d\d?[/.]\d\d(?!\d)"
    rf"|\d\d?(?:st|nd|rd|th)?\.?[ /-]?(?:de )?{_NAME},?[ /-]?(?:de )?(?:\d{{4}}|\d\d(?![\d:]))"
    rf"|{_NAME} \d\d?(?:st|nd|rd|th)?,? \d{{4}}|20\d{{6}}(?=[T :]?\d{{4}}))"
    r"\.?(?:[T_:]|,? (?:at |um |klo? |kl\. ?|- )?|$)?(.*)",
    re.IGNORECASE,
)
# `2A:00` and `2B:00` are the hour that comes twice.
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[ab](?=:))?(?:(?P<mark>[:.h]?)(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?P<word>[ap]\.?m\b\.?|uhr|h\b)? ?\(?(?P<zone>[^()\[]*?)\)?(?:\[.*\])?"
)
_MONTH_NAMES = (
    "jan ene gen jän|feb fév|mar mär mrz maa mrt|apr avr abr|may mai mei mag maj|jun juin giu|jul juil lug"
    "|aug aoû ago|sep set|oct okt ott out|nov|dec dez déc dic des"
)
MONTHS = {name: k for k, names in enumerate(_MONTH_NAMES.split("|"), start=1) for name in names.split()}
_HOURS_FROM_UTC = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1}
_HOURS_FROM_UTC |= {"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6}
_HOURS_FROM_UTC |= {"pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "jst": 9}
_HOUR_ALONE = re.compile(r"\d{4}\S*[ T](\d\d)\*?$")  # after a date
_COMPACT_DATE = re.compile(r"20\d\d[01]\d[0-3]\d")
# As Unix time, these would be years ahead.
_COMPACT_TIME = re.compile(r"(20[0-3]\d{5})([01]\d|2[0-4])([0-5]\d)?")
_LATER_DAY = re.compile(r"\d+ days?, ")  # a workbook's time of day that has run past midnight


class Stamp(NamedTuple):
    """Days since 1970 under either order, seconds since midnight, and seconds from UTC.

    What the cell leaves out is NaN, and an order that gives no date is infinite.
    """

    day_first: float
    month_first: float
    clock: float
    offset: float


class Times(NamedTuple):
    """A column of times, with NaN for what a cell leaves out."""

    days: Floats
    clocks: Floats
    offsets: Floats
    zone: tzinfo

    @property
    def walls(self) -> Floats:
        return self.days * DAY + np.nan_to_num(self.clocks)

    def instants(self) -> tuple[Floats, Floats]:
        """The first and the last instant that each could be. Both are NaN in a skipped hour."""
        walls = self.walls
        local = np.isnan(self.offsets) & ~np.isnan(walls)
        first = walls - self.offsets
        last = first.copy()
        first[local], last[local] = instants_of(walls[local], self.zone)
        return first, last


class Calendar:
    """Reads times, given the zone, the day and the order of day and month for those that state none."""

    def __init__(self, zone: tzinfo, day: date, order: str | None = None) -> None:
        self.zone, self.day, self.order = zone, day, order
        seasons = [datetime(day.year, month, 1, tzinfo=zone) for month in (1, 7)]
        self._offsets = {name: float(hours * HOUR) for name, hours in _HOURS_FROM_UTC.items()}
        self._offsets |= {f"{time:%Z}".lower(): float(offset_in(f"{time:%z}") or 0) for time in seasons}
        self.zone_names = {f"{time:%Z}".lower() for time in seasons}
        self._clock = cache(self._read_clock)
        self._dates: dict[str, tuple[float, float]] = {}
        self._clocks: dict[str, tuple[float, float]] = {}

    @property
    def day_number(self) -> int:
        return (self.day - _EPOCH).days

    def stamp(self, cell: Cell, *, sure: bool = False) -> Stamp | None:
        """Only in a column that is `sure` to hold times do `22.00` and the numbers of computers count."""
        if isinstance(cell, str) and len(cell) < 80:
            # A year of rows has few different dates and times of day, so most cells need no pattern.
            if (days := self._dates.get(cell[:_DATE_END])) and (clock := self._clocks.get(cell[_DATE_END:])):
                return Stamp._make(days + clock)
            text = cell if cell.isascii() and "  " not in cell else " ".join(ascii_like(cell).split())
            if match := _DATED.fullmatch(text):
                days = _days(match[1])
                is_hour = len(match[2]) < 4 and _HOUR_ALONE.search(text)
                rest = f"{is_hour[1]}:00" if is_hour else match[2]
                clock = self._clock(rest, ":.h") if rest else (math.nan, math.nan)
                if days and clock:
                    if text == cell and match.end(1) == _DATE_END and match.start(1) == 0:
                        self._dates[match[1]], self._clocks[cell[_DATE_END:]] = days, clock
                    return Stamp(*days, *clock)
            elif not text.isdigit():
                text = _LATER_DAY.sub("", text) if "day" in text else text
                if clock := self._clock(text, ":.h" if sure else ":h"):
                    return Stamp(math.nan, math.nan, *clock)
        return _counted(cell) if sure else None

    def times(
        self, table: Table, columns: Sequence[tuple[int, Sequence[Stamp | None]]], *, regular: bool = False
    ) -> tuple[list[Times], str]:
        """Columns of one table, which share an order of day and month; and that order, if it mattered.

        They are in the calendar's zone. A row without a stamp is NaN throughout. Rows are `regular` if
        each day has several.
        """
        nothing = (math.nan,) * len(Stamp._fields)
        flat = chain.from_iterable(stamp or nothing for _, stamps in columns for stamp in stamps)
        parts = np.fromiter(flat, float).reshape(len(columns), -1, len(Stamp._fields))
        order = self._order_of(table, [column for column, _ in columns], parts, regular)
        days = int(order == ORDERS[1])
        return [Times(part[:, days], part[:, 2], part[:, 3], self.zone) for part in parts], order

    def _order_of(self, table: Table, columns: list[int], parts: Floats, regular: bool) -> str:
        day_first, month_first = parts[..., 0], parts[..., 1]
        differ = (day_first != month_first) & ~np.isnan(day_first)
        if not differ.any():
            return ""
        possible = [not np.isinf(days).any() for days in (day_first, month_first)]
        if not any(possible):
            column, row = np.argwhere(np.isinf(day_first))[0]
            problem = "has its month first, but other dates have their day first; write all as 2025-06-02"
            raise table.bad_cell(row, columns[column], problem)
        if not all(possible):
            return ORDERS[possible.index(True)]
        if regular:
            # Rows that run on past midnight do so into the next day, and not into the next month.
            steady = [bool((np.diff(np.unique(days[~np.isnan(days)])) == 1).all()) for days in parts.T[:2]]
            if any(steady) and not all(steady):
                return ORDERS[steady.index(True)]
        if spelt := _order_in(" ".join(table.header[column] for column in columns)):
            return self.order or spelt
        if self.order:
            return self.order
        column, row = np.argwhere(differ)[0]
        one, other = (np.datetime64(int(days[column, row]), "D") for days in (day_first, month_first))
        advice = f"write it so, or add --dates {ORDERS[0]} or --dates {ORDERS[1]}"
        raise table.bad_cell(row, columns[column], f"could be {one} or {other}; {advice}")

    def _read_clock(self, text: str, marks: str) -> tuple[float, float] | None:
        match = _CLOCK.fullmatch(text.lower())
        if match is None or not (match["minute"] or match["word"]):
            return None
        if not match["word"] and (match["mark"] not in marks or not (match["mark"] or "." in marks)):
            return None
        hour, half = int(match["hour"]), (match["word"] or " ")[0]
        if half in "ap":
            if hour > 12:
                return None
            hour = hour % 12 + 12 * (half == "p")
        second = round(float((match["second"] or "0").replace(",", ".")))
        clock = hour * HOUR + int(match["minute"] or 0) * MINUTE + second
        zone = match["zone"].strip()
        offset = self._offsets.get(zone, offset_in(zone)) if zone else math.nan
        return None if offset is None or clock > DAY else (clock, offset)


def is_compact_date(cell: Cell) -> bool:
    return bool(_COMPACT_DATE.fullmatch(text_of(cell)))


def _order_in(header: str) -> str:
    """As in `Date (dd/mm/yyyy)`."""
    match = re.search(r"(?i)\b(?:(dd?|tt|jj)[-/]mm?|mm?[-/]dd?)[-/][yja]{2}", header)
    return ORDERS[not match[1]] if match else ""


def unclear(wall: float, first: float, last: float, zone: tzinfo) -> str:
    """What to say of a wall time that the clock skips or repeats."""
    day = np.datetime64(int(wall // DAY), "D")
    if math.isnan(first):
        return f"never occurs on {day} in {zone}, where the clock skips it; choose a time that does"
    shown = np.datetime64(int(wall), "s").item()
    one, other = (
        shown.replace(tzinfo=timezone(timedelta(seconds=wall - instant))).isoformat(" ", "minutes")
        for instant in (first, last)
    )
    return f"occurs twice on {day} in {zone}; write {one} for the first or {other} for the second"


def date_of(days: float) -> date:
    return date.fromordinal(_EPOCH.toordinal() + int(days))


@lru_cache(maxsize=2**12)
def _days(text: str) -> tuple[float, float] | None:
    """A date with its day first and with its month first. With points, the day is always first."""
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1:
        numbers = [text[:4], text[4:6], text[6:]]
    if len(numbers) == 2:
        name = max(re.findall(r"[^\W\d]+", folded(text)), key=len)
        numbers = [numbers[1], str(MONTHS.get(name[:4], MONTHS.get(name[:3], 0))), numbers[0]]
        orders = [numbers] * 2
    elif len(numbers[0]) == 4:
        orders = [numbers] * 2
    else:
        one, other, year = numbers
        orders = [[year, other, one], [year, other, one] if "." in text else [year, one, other]]
    day_first, month_first = (_day(*order) for order in orders)
    return None if math.isinf(min(day_first, month_first)) else (day_first, month_first)


def _day(digits: str, month: str, day: str) -> float:
    year = int(digits) + 2000 * (len(digits) == 2)
    with suppress(ValueError):
        if year in _YEARS:
            return (date(year, int(month), int(day)) - _EPOCH).days
    return math.inf


def _counted(cell: Cell) -> Stamp | None:
    """A spreadsheet's serial number, or Unix time in seconds or milliseconds, or `20250602`."""
    if is_compact_date(cell):
        both = _days(text_of(cell))
        return both and Stamp(*both, math.nan, math.nan)
    if (match := _COMPACT_TIME.fullmatch(text_of(cell))) and (both := _days(match[1])):
        return Stamp(*both, int(match[2]) * HOUR + int(match[3] or 0) * MINUTE, math.nan)
    amount = amount_of(cell)
    if amount is None or amount.unit:
        return None
    value = float(np.fmin(amount.with_point, amount.with_comma))
    if _SERIALS[0] <= value < _SERIALS[1]:
        seconds, offset = (value - _SERIAL_1970) * DAY, math.nan
    else:
        seconds, offset = value / 1000 if value > 1e11 else value, 0.0
        if not _SERIALS[0] <= seconds / DAY + _SERIAL_1970 < _SERIALS[1]:
            return None
    days, clock = divmod(round(seconds), DAY)
    return Stamp(days, days, clock, offset)
