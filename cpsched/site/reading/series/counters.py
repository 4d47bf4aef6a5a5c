"""Intervals that are numbered beside a date: hours, the periods of a market, or quarters within hours."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpsched.site.clock import DAY, HOUR, MINUTE, instants_of
from cpsched.site.reading.series.spelling import HOUR_WORDS, TIME_WORDS, number_in
from cpsched.site.reading.stamps import Times
from cpsched.site.reading.tables import Table
from cpsched.site.reading.units import is_money, measure_in
from cpsched.site.reading.words import END_WORDS, START_WORDS, mentions, option, vocabulary
from cpsched.support.arrays import Flags, Floats

LENGTHS = {
    (DAY + change) // length: length
    for length in (HOUR, 30 * MINUTE, 15 * MINUTE, 10 * MINUTE, 5 * MINUTE)
    for change in (-HOUR, 0, HOUR)
}
"""Of an interval, by how many a day has. The days on which the clock changes have an hour less or more."""

_PERIOD_WORDS = vocabulary(
    "interval intervall intervalo intervallo period periode période periodo período perioda okres slot "
    "quarter viertelstunde kwartier kwadrans position ptu isp sp tp 時刻コード コマ"
)
_HALF_HOURS = vocabulary("settlement trading 時刻コード コマ")
_MINUTE_WORDS = vocabulary("minute minutes min minuto minuut minuten 分")
_SAMPLE = 30  # different cells that show what a column holds
_NEARLY_ALL = 0.8  # of a day's intervals, with which its highest number is trusted


class Counted(NamedTuple):
    """Seconds since midnight by row. With a `length`, they begin or end intervals of that length."""

    clocks: Floats
    length: int | None = None
    are_ends: bool = False


def find_counters(table: Table, times: Collection[int]) -> list[int]:
    """The column that counts through the day, and perhaps one that counts through the hour."""
    samples = {
        c: [number_in(cell) for cell in list(dict.fromkeys(table.cells(c)))[:_SAMPLE]]
        for c, header in enumerate(table.header)
        if c not in times and number_in(table.rows[0][c]) >= 0 and not _is_of_values(header)
    }

    def named(wanted: frozenset[str]) -> list[int]:
        return [c for c in samples if mentions(table.header[c], wanted)]

    hours, periods = named(HOUR_WORDS), [c for c in named(_PERIOD_WORDS) if len(samples[c]) > 1]
    if hours:
        within = [c for c in named(_MINUTE_WORDS) + periods if c != hours[0]]
        if within and np.nanmax(samples[within[0]]) > 12 and within[0] in periods:
            return within[:1]  # It counts through the day by itself.
        return hours[:1] + within[:1]
    restarts = len(set(table.cells(min(times)))) < len(table.rows)
    runs = [c for c, sample in samples.items() if len(sample) > 2 and set(np.diff(sample[:20])) <= {1, -1}]
    return (periods or [c for c in named(TIME_WORDS) + runs if restarts and len(samples[c]) > 1])[:1]


def counted(table: Table, columns: list[int], days: Floats, role: str, stamps: str | None) -> Counted:
    """Intervals are counted from 0 by their beginning, or from 1 by their end."""
    header = table.header[columns[0]]
    numbers, *within = (_numbers(table, column) for column in columns)
    if np.isnan(numbers).all():
        return Counted(numbers)
    known = numbers[~np.isnan(numbers)]
    if not within and known.max() > max(LENGTHS) and (known % 100 < 60).all():
        return Counted(numbers // 100 * HOUR + numbers % 100 * MINUTE)  # 0015 and 2345 are times of day
    from_one = bool(known.min() > 0)
    length = _length(header, days, numbers + (not from_one))
    if length is None:
        problem = "numbers an interval, but no whole day shows how long one is; add a column of times"
        raise table.bad_cell(0, columns[0], problem)
    says = stamps or (
        "end" if mentions(header, END_WORDS) else "start" if mentions(header, START_WORDS) else None
    )
    if from_one and mentions(header, HOUR_WORDS) and known.max() < 23 + (says == "start" or len(known) != 23):
        if says is None:
            advice = f"add {option('stamps', role, 'start')} or {option('stamps', role, 'end')}"
            raise table.bad_cell(0, columns[0], f"could be the beginning or the end of an hour; {advice}")
        from_one = says == "end"
    numbers = np.where(numbers * length > DAY + HOUR, np.nan, numbers)
    if not within:
        return Counted(numbers * length, length, from_one or stamps == "end")
    begins, parts = (numbers - from_one) * HOUR, within[0]
    if mentions(table.header[columns[1]], _MINUTE_WORDS):
        if len(set(parts)) == 1 and parts[0] in (30, 60):  # the middle or the end of each hour
            return Counted(begins, HOUR)
        return Counted(begins + np.where(parts <= 60, parts, np.nan) * MINUTE)
    first, last = pd.Series(parts).min(), pd.Series(parts).max()
    if first > 1 or last - first + 1 not in (1, 2, 4, 6, 12):
        raise table.bad_cell(
            0, columns[1], "numbers a part of an hour, but no whole hour shows how long one is"
        )
    length = HOUR // int(last - first + 1)
    return Counted(begins + (parts - first + from_one) * length, length, from_one)


def from_midnight(times: Times, count: Counted, filled: Flags) -> Times:
    """Where the clock changes, numbers that run on without a break count the time since midnight."""
    days = np.unique(times.days[~np.isnan(times.days)])
    midnights, next_midnights = (instants_of((days + k) * DAY, times.zone)[0] for k in (0, 1))
    offsets, length = times.offsets.copy(), count.length or math.inf
    for k in np.flatnonzero(np.abs(next_midnights - midnights - DAY) > 0):
        rows = times.days == days[k]
        ends = np.sort(times.clocks[rows & filled] + length * (not count.are_ends))
        if len(ends) and ends[-1] != DAY and np.array_equal(ends, length * np.arange(1, len(ends) + 1)):
            offsets[rows] = days[k] * DAY - midnights[k]
    return times._replace(offsets=offsets)


def _is_of_values(header: str) -> bool:
    """As `Reserve 30 min` and `Price per hour` are, though they have a word for a time."""
    has_number = re.search(r"\d", re.sub(r"\(.*", "", header))
    return bool(has_number or is_money(header) or measure_in(header, ("power", "energy")))


def _numbers(table: Table, column: int) -> Floats:
    cells = table.cells(column)
    numbers = {cell: number_in(cell) for cell in set(cells)}
    return np.array([numbers[cell] for cell in cells])


def _length(header: str, days: Floats, numbers: Floats) -> int | None:
    """By the header, or by the highest number of a whole day. `numbers` count from 1."""
    by_day = pd.Series(numbers).groupby(days)
    tops = by_day.max()[by_day.nunique() >= _NEARLY_ALL * by_day.max()]
    found = min((LENGTHS[top] for top in set(tops) if top in LENGTHS), default=None)
    if mentions(header, _HALF_HOURS) and mentions(header, _PERIOD_WORDS):
        return min(found or HOUR, 30 * MINUTE)
    return found or (HOUR if mentions(header, HOUR_WORDS) else None)
