"""A tariff: prices by time of use, demand charges and VAT."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpsched.errors import InstanceError
from cpsched.formats.files import FilePath
from cpsched.site.clock import DAY, HOUR, MINUTE, Timeline, length_text, walls_of
from cpsched.site.reading.amounts import LARGEST, BadValueError, Numbers
from cpsched.site.reading.keys import Entry, name_of, read_toml, share_of
from cpsched.site.reading.sheets import Upload
from cpsched.site.reading.units import price_in
from cpsched.site.reading.words import folded
from cpsched.support.arrays import Flags, Floats, Ints

_DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_DAY_SETS = {"weekdays": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun", "daily": "mon-sun"}
_WHEN = ("months", "days", "hours")
_KEYS = {
    "energy": ("price", *_WHEN, "name"),
    "export": ("price", *_WHEN, "name"),
    "demand": ("price", *_WHEN, "average", "already", "name"),
}
_HOURS = re.compile(r"(\d\d?)(?::([0-5]\d))? ?- ?(\d\d?)(?::([0-5]\d))?")
_THURSDAY = 3  # 1 January 1970


@dataclass(frozen=True)
class When:
    """Months from 0, weekdays from 0 for Monday, and spans of seconds since midnight. Empty means all."""

    months: tuple[int, ...] = ()
    days: tuple[int, ...] = ()
    hours: tuple[tuple[int, int], ...] = ()

    def share(self, timeline: Timeline) -> Floats:
        """How much of each step matches. Each moment is judged by its own date, also after midnight."""
        grain = math.gcd(timeline.step, *(edge for span in self.hours for edge in span))
        walls = walls_of(np.arange(timeline.begin, timeline.end, grain), timeline.zone)
        shares: Floats = self._matches(walls).reshape(-1, timeline.step // grain).mean(axis=1)
        return shares

    def _matches(self, walls: Ints) -> Flags:
        clock, matches = walls % DAY, np.full(len(walls), not self.hours)
        for begin, end in self.hours:
            matches |= (clock - begin) % DAY < ((end - begin) % DAY or DAY)
        if self.days:
            matches &= np.isin((walls // DAY + _THURSDAY) % 7, self.days)
        if self.months:
            matches &= np.isin(months_of(walls) % 12, self.months)
        return matches


@dataclass(frozen=True)
class Rate:
    """Money per kWh."""

    price: float
    when: When = When()


@dataclass(frozen=True)
class DemandCharge:
    """Money per kW of a month's highest mean over `average` seconds, or over one step."""

    price: float
    when: When = When()
    average: int | None = None
    already: float = 0.0
    name: str = "Demand charge"

    def block(self, step: int) -> int:
        """The steps that it averages over. Within one step the power is constant anyway."""
        average = self.average or step
        if average % step and step % average:
            problem = f"an average over {length_text(average)} does not fit steps of {length_text(step)}"
            raise InstanceError(f"{problem}; choose a --step that divides it", self.name)
        return max(average // step, 1)


@dataclass(frozen=True)
class Tariff:
    source: str = "the tariff"
    currency: str | None = None
    energy: tuple[Rate, ...] = ()
    demand: tuple[DemandCharge, ...] = ()
    export: tuple[Rate, ...] = ()
    vat: float = 0.0
    """The share that is added to energy prices and demand charges."""


def prices_of(rates: tuple[Rate, ...], timeline: Timeline) -> tuple[Floats, Flags]:
    """Each step's price, which is a mean where it changes inside the step; and which steps have none."""
    edges = (edge for rate in rates for span in rate.when.hours for edge in span)
    parts = timeline.step // math.gcd(timeline.step, *edges)
    fine = Timeline(timeline.zone, timeline.begin, timeline.step // parts, timeline.steps * parts)
    prices = np.full(fine.steps, np.nan)
    for rate in rates:
        prices[rate.when.share(fine) > 0] = rate.price
    by_step = prices.reshape(-1, parts)
    unpriced: Flags = np.isnan(by_step.sum(axis=1))
    return np.nan_to_num(by_step).mean(axis=1), unpriced


def months_of(walls: Ints) -> Ints:
    """Months since January 1970."""
    return walls.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def read_tariff(source: "FilePath | Upload | Mapping[str, Any]") -> Tariff:
    """A TOML file, or its data."""
    name = "tariff" if isinstance(source, Mapping) else name_of(source)
    data = source if isinstance(source, Mapping) else read_toml(source)
    try:
        top = Entry(data, "", ("currency", "vat", *_KEYS, "name"))
        energy, export = (
            tuple(Rate(_price(each, _number), _when(each)) for each in top.entries(key, _KEYS[key]))
            for key in ("energy", "export")
        )
        demand = tuple(map(_demand, top.entries("demand", _KEYS["demand"])))
        currency, vat = top.get("currency", _currency), top.get("vat", share_of)
    except BadValueError as problem:
        raise InstanceError(str(problem), name) from None
    if not (energy or demand or export or currency) and vat is None:
        raise InstanceError("holds no [[energy]] and no [[demand]] entry", name)
    return Tariff(name, currency, energy, demand, export, vat or 0.0)


def weekdays_of(value: Any) -> tuple[int, ...]:
    """From 0 for Monday."""
    return _members(value, _DAYS, 'such as "Mon-Fri" or "Sat, Sun"')


def _price(entry: Entry, read: Callable[[Any], float]) -> float:
    return entry.require("price", read, "price = 0.25")


def _when(entry: Entry) -> When:
    months = entry.get("months", lambda value: _members(value, _MONTHS, 'such as [6, 7, 8] or "Jun-Aug"'))
    return When(months or (), entry.get("days", weekdays_of) or (), entry.get("hours", _hours) or ())


def _demand(entry: Entry) -> DemandCharge:
    average, already = entry.get("average", _average), entry.get("already", _size) or 0.0
    name = entry.get("name", str) or DemandCharge.name
    return DemandCharge(_price(entry, _size), _when(entry), average, already, name)


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < LARGEST:
        raise BadValueError("is not a number; write one such as 0.25, without quotes or a unit")
    return float(value)


def _size(value: Any) -> float:
    if _number(value) < 0:
        raise BadValueError("must not be negative")
    return float(value)


def _currency(value: Any) -> str:
    if not isinstance(value, str) or not 0 < len(value.strip()) <= 12:
        raise BadValueError('is not a currency; write one such as "EUR"')
    unit, _ = price_in(value)
    if unit and unit.factor != 1:
        raise BadValueError('is not a currency; write one such as "EUR", and the prices in it per kWh')
    return (unit and unit.currency) or value.strip().upper()


def _average(value: Any) -> int:
    seconds = Numbers().seconds(str(value))
    if seconds < MINUTE or seconds % MINUTE or DAY % seconds:
        raise BadValueError('does not divide a day; write a length such as "15min" or "1h"')
    return int(seconds)


def _parts(value: Any) -> list[str]:
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return [part.strip() for part in re.split("[,;]", folded(text).replace(" to ", "-"))]


def _members(value: Any, names: list[str], example: str) -> tuple[int, ...]:
    """Names and ranges of them, which may wrap around. Weekdays have no numbers, since countries differ."""

    def position(word: str) -> int:
        found = [k for k, name in enumerate(names) if len(word) > 1 and name.startswith(word)]
        if names is _MONTHS:
            found += [k for k in range(len(names)) if word.lstrip("0") == str(k + 1)]
        if len(found) != 1:
            raise BadValueError(f"is not understood; write it {example.replace('such ', '')}")
        return found[0]

    members: list[int] = []
    for part in _parts(value):
        first, dash, last = _DAY_SETS.get(part, part).partition("-")
        begin, end = position(first.strip(". ")), position((last if dash else first).strip(". "))
        members += [(begin + k) % len(names) for k in range((end - begin) % len(names) + 1)]
    return tuple(members)


def _hours(value: Any) -> tuple[tuple[int, int], ...]:
    spans = []
    for part in _parts(value):
        match = _HOURS.fullmatch(part)
        numbers = [int(number or 0) for number in match.groups()] if match else [0] * 4
        begin, end = (numbers[k] * HOUR + numbers[k + 1] * MINUTE for k in (0, 2))
        if not match or max(begin, end) > DAY or begin == end != 0:
            raise BadValueError('is not a span of the day; write one such as "12:00-18:00" or "22:00-06:00"')
        spans.append((begin, end))
    return tuple(spans)
