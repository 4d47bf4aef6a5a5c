"""The times that are typed as options: `--day`, `--now`, `--from` and `--until`."""

import math
import time
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import DAY
from cpsched.site.reading.amounts import BadValueError, Numbers
from cpsched.site.reading.sheets import cell_of, text_of
from cpsched.site.reading.stamps import NOT_A_TIME, ORDERS, Calendar, Stamp, Times, date_of, unclear
from cpsched.site.reading.words import folded

_DAYS_AHEAD = {"today": 0, "tomorrow": 1}
_EPOCH = date(1970, 1, 1)


def clock() -> int:
    """The instant on this machine's clock."""
    return int(time.time())


def day_at(instant: int, zone: tzinfo) -> date:
    return datetime.fromtimestamp(instant, zone).date()


@dataclass(frozen=True)
class Moment:
    """A time as it was typed: seconds since midnight and from UTC, the latter NaN for the zone's clock."""

    option: str
    text: str
    zone: tzinfo
    day: date | None
    seconds: float
    offset: float

    def on(self, day: date) -> int:
        """The instant, on that day unless it has its own. A time that is skipped or repeated is refused."""
        first, last = self.readings(day)
        if first != last:
            problem = unclear(self._times(day).walls[0], first, last, self.zone)
            raise InstanceError(f'"{self.text}" {problem}', self.option)
        return int(first)

    def readings(self, day: date) -> tuple[float, float]:
        """When the clock shows it first and last. Both are NaN if the clock skips it."""
        first, last = self._times(day).instants()
        return float(first[0]), float(last[0])

    def about(self, day: date) -> int:
        """The same, but an hour off at worst where the clock changes."""
        first = self.readings(day)[0]
        return self.about(day + timedelta(1)) - DAY if math.isnan(first) else int(first)

    def _times(self, day: date) -> Times:
        number = ((self.day or day) - _EPOCH).days
        days, clocks, offsets = np.array([[number], [self.seconds], [self.offset]], float)
        return Times(days, clocks, offsets, self.zone)


def order_of(order: str | None) -> str | None:
    if order not in (None, *ORDERS):
        raise InstanceError(f'expected {" or ".join(ORDERS)}, not "{order}"', "--dates")
    return order


def day_of(value: str | date, zone: tzinfo, order: str | None) -> date:
    today, text = day_at(clock(), zone), text_of(cell_of(value))
    if folded(text) in _DAYS_AHEAD:
        return today + timedelta(_DAYS_AHEAD[folded(text)])
    stamp = Calendar(zone, today).stamp(text)
    if stamp is None or math.isnan(stamp.day_first) or stamp.clock > 0:
        raise InstanceError(f'"{text}" is not a date; write one such as 2025-06-02, or today', "--day")
    return _date(stamp, order, text, "--day")


def moment_of(value: object, option: str, zone: tzinfo, order: str | None) -> Moment:
    """A date alone is its midnight."""
    text, today = text_of(cell_of(value)), day_at(clock(), zone)
    if folded(text) == "now":
        present = datetime.fromtimestamp(clock(), zone)
        seconds = (present - present.replace(hour=0, minute=0, second=0)).total_seconds()
        return Moment(
            option, text, zone, today, seconds, (present.utcoffset() or timedelta()).total_seconds()
        )
    if folded(text) in _DAYS_AHEAD:
        return Moment(option, text, zone, day_of(text, zone, order), 0, math.nan)
    stamp = Calendar(zone, today).stamp(text, sure=True)
    if stamp is None:
        raise InstanceError(f'"{text}" {NOT_A_TIME}', option)
    day = None if math.isnan(stamp.day_first) else _date(stamp, order, text, option)
    return Moment(option, text, zone, day, stamp.clock, stamp.offset)


def length_ahead(value: object) -> int | None:
    """The seconds of `+48h`, or None where `--until` is a time."""
    if isinstance(value, timedelta):
        return round(value.total_seconds())
    if not (isinstance(value, str) and value.strip().startswith("+")):
        return None
    try:
        return round(Numbers().seconds(value.strip()[1:].strip()))
    except BadValueError as problem:
        raise InstanceError(f'"{value}" {problem}', "--until") from None


def _date(stamp: Stamp, order: str | None, text: str, option: str) -> date:
    days = sorted({stamp.day_first, stamp.month_first} - {math.inf})
    if len(days) > 1 and order is None:
        raise InstanceError(
            f'"{text}" could be {date_of(days[0])} or {date_of(days[1])}; write it so', option
        )
    return date_of(
        days[0] if len(days) == 1 else stamp.day_first if order == ORDERS[0] else stamp.month_first
    )
