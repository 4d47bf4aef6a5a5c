"""The options that are typed beside the files: steps, days, times, amounts and choices of columns."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, timedelta, tzinfo
from numbers import Real

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import HOUR, MINUTE, Timeline, walls_of
from cpsched.site.reading.amounts import BadValueError, Numbers, amount_of
from cpsched.site.reading.sheets import cell_of
from cpsched.site.reading.stamps import NOT_A_TIME, ORDERS, Calendar, Stamp, Times, date_of, unclear
from cpsched.site.reading.tables import folded, text_of
from cpsched.site.reading.units import KW, PER_KWH, Kind, Unit, measure_in, price_in
from cpsched.support.lists import listed

_DAYS_AHEAD = {"today": 0, "tomorrow": 1}


def step_of(value: str | timedelta) -> int:
    try:
        seconds = Numbers().seconds(cell_of(value))
    except BadValueError as problem:
        raise InstanceError(f'"{value}" {problem}', "--step") from None
    if seconds < MINUTE or seconds % MINUTE or HOUR % seconds:
        raise InstanceError(
            f'"{value}" does not divide an hour into whole minutes; try 15min or 1h', "--step"
        )
    return int(seconds)


def calendar_of(zone: tzinfo, day: str | date | None, order: str | None) -> Calendar:
    if order not in (None, *ORDERS):
        raise InstanceError(f'expected {" or ".join(ORDERS)}, not "{order}"', "--dates")
    today, text = datetime.now(zone).date(), text_of(cell_of("tomorrow" if day is None else day))
    if folded(text) in _DAYS_AHEAD:
        return Calendar(zone, today + timedelta(_DAYS_AHEAD[folded(text)]), order)
    stamp = Calendar(zone, today).stamp(text)
    if stamp is None or math.isnan(stamp.day_first) or stamp.clock > 0:
        raise InstanceError(f'"{text}" is not a date; write one such as 2025-06-02, or today', "--day")
    return Calendar(zone, date_of(_day(stamp, order, text, "--day")), order)


def now_of(value: str | datetime, calendar: Calendar, timeline: Timeline) -> int:
    """The instant. Without a date it is on the calendar's day, or on the next if only that is planned."""
    text = text_of(cell_of(value))
    stamp = calendar.stamp(text, sure=True)
    if stamp is None:
        raise InstanceError(f'"{text}" {NOT_A_TIME}', "--now")
    day = calendar.day_number if math.isnan(stamp.day_first) else _day(stamp, calendar.order, text, "--now")
    times = Times(
        np.array([day, day + 1.0]), np.full(2, stamp.clock), np.full(2, stamp.offset), calendar.zone
    )
    first, last = times.instants()
    begin, end = walls_of(np.array([timeline.begin, timeline.end]), calendar.zone)
    before, inside = (first[0] < timeline.begin, first[1] <= timeline.end)
    if math.isnan(stamp.offset):
        before, inside = times.walls[0] < begin, times.walls[1] <= end
    k = int(math.isnan(stamp.day_first) and before and inside)
    if first[k] != last[k]:
        raise InstanceError(f'"{text}" {unclear(times.walls[k], first[k], last[k], calendar.zone)}', "--now")
    return int(first[k])


def is_number(value: object) -> bool:
    """Whether an option that takes a number or a table was given a number."""
    if isinstance(value, str):
        return not value.strip() or (amount_of(value.strip()) is not None and not os.path.isfile(value))
    return isinstance(value, Real)


def number_of(value: object, option: str, kind: Kind, *, signed: bool = False) -> tuple[float, Unit]:
    """In kW or money per kWh, and the unit that it was typed in."""
    try:
        number, written = Numbers().read(cell_of(value))
        unit = price_in(f"({written})")[0] if kind == "price" else measure_in(written, ("power",))
        if written and (unit is None or unit.kind != kind):
            raise BadValueError(
                f"has the wrong unit; expected {'money per kWh' if kind == 'price' else 'kW'}"
            )
        if number < 0 and not signed:
            raise BadValueError("must not be negative")
    except BadValueError as problem:
        raise InstanceError(f'"{value}" {problem}', option) from None
    unit = unit or (PER_KWH if kind == "price" else KW)
    return number * unit.factor, unit


def choices_of(
    given: Mapping[str, str | Sequence[str]] | None, option: str, names: Collection[str]
) -> dict[str, list[str]]:
    """The choices under each name, which may be spelled with blanks, dashes or underscores."""
    choices: dict[str, list[str]] = {}
    for key, value in (given or {}).items():
        name = folded(key.replace("-", " ").replace("_", " "))
        name = {"price": "prices", "export prices": "export price"}.get(name, name)
        if name not in names:
            known = listed([each.replace(" ", "-") for each in names])
            raise InstanceError(f'"{key}" names nothing that is read here; the names are {known}', option)
        choices.setdefault(name, []).extend([value] if isinstance(value, str) else value)
    return choices


def _day(stamp: Stamp, order: str | None, text: str, option: str) -> float:
    days = sorted({stamp.day_first, stamp.month_first} - {math.inf})
    if len(days) > 1 and order is None:
        raise InstanceError(
            f'"{text}" could be {date_of(days[0])} or {date_of(days[1])}; write it so', option
        )
    return days[0] if len(days) == 1 else stamp.day_first if order == ORDERS[0] else stamp.month_first
