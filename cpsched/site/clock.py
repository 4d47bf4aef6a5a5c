"""Where clock time and steps meet. Instants are seconds since 1970; wall times, the same on a local clock."""

import difflib
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from cpsched.errors import InstanceError
from cpsched.support.arrays import Floats, Ints

MINUTE, HOUR, DAY = 60, 3600, 86400
_OFFSET = re.compile(r"(?i)(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?")
_FARTHEST = 14 * HOUR  # no clock is further from UTC


@dataclass(frozen=True)
class Timeline:
    """`steps` steps of `step` seconds from the instant `begin`, equally long whatever the clock does."""

    zone: tzinfo
    begin: int
    step: int
    steps: int

    @property
    def end(self) -> int:
        return self.instant(self.steps)

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.step / HOUR

    @property
    def edges(self) -> Ints:
        return self.begin + self.step * np.arange(self.steps + 1, dtype=np.int64)

    def instant(self, step: int) -> int:
        return self.begin + step * self.step

    def up(self, instant: int) -> int:
        """The first step that begins at the instant or later."""
        return -((self.begin - instant) // self.step)

    def down(self, instant: int) -> int:
        return (instant - self.begin) // self.step

    def part(self, begin: int, end: int) -> "Timeline":
        """From one of its steps to another. They may lie outside it."""
        return Timeline(self.zone, self.instant(begin), self.step, end - begin)

    def time(self, step: int) -> datetime:
        return datetime.fromtimestamp(self.instant(step), self.zone)

    def text(self, step: int) -> str:
        return clock_text(self.instant(step), self.zone)

    def span(self, begin: int, end: int) -> str:
        return span_text(self.instant(begin), self.instant(end), self.zone)


def offset_in(text: str) -> int | None:
    """The seconds of `+01:00`, `-0500` or `UTC+1`."""
    if match := _OFFSET.fullmatch(text):
        seconds = int(match[2]) * HOUR + int(match[3] or 0) * MINUTE
        if seconds <= _FARTHEST:
            return -seconds if match[1] == "-" else seconds
    return None


def zone_named(name: str | tzinfo | None) -> tzinfo:
    """A zone by its name in any letter case or by its offset. None is the machine's."""
    if isinstance(name, tzinfo):
        return name
    if name is None:
        return _machine_zone()
    if (offset := offset_in(name)) is not None:
        return timezone(timedelta(seconds=offset))
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    known = {key.casefold(): key for key in available_timezones()}
    wanted = name.strip().casefold().replace(" ", "_")
    if wanted in known:
        return ZoneInfo(known[wanted])
    close = [key for key in sorted(known) if key.endswith(f"/{wanted}")]
    close = close or difflib.get_close_matches(wanted, known, n=1)
    example = known[close[0]] if close else "Europe/Berlin"
    raise InstanceError(f'"{name}" is not a time zone; write a name such as {example}', "--timezone")


def _machine_zone() -> tzinfo:
    setting = os.environ.get("TZ", "").lstrip(":") or os.path.realpath("/etc/localtime")
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(setting.rpartition("zoneinfo/")[2])
    with suppress(ValueError, OSError), open(setting, "rb") as file:
        return ZoneInfo.from_file(file, key="the machine's zone")
    raise InstanceError("this machine's time zone is unknown; name one, as in --timezone Europe/Berlin")


def local_times(instants: Ints, zone: tzinfo) -> Any:
    """The instants as a pandas index in the zone."""
    return pd.DatetimeIndex(instants.astype("datetime64[s]"), tz=UTC).tz_convert(zone)


def walls_of(instants: Ints, zone: tzinfo) -> Ints:
    walls: Ints = local_times(instants, zone).tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)
    return walls


def instants_of(walls: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """When the clock shows each wall time first and last. Both are NaN if it skips the time."""
    index = pd.DatetimeIndex(walls.astype(np.int64).astype("datetime64[s]"))
    readings = []
    for summer in (True, False):
        local = index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT")
        seconds = local.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
        readings.append(np.where(local.isna(), np.nan, seconds))
    return np.minimum(*readings), np.maximum(*readings)


def clock_text(instant: float, zone: tzinfo, pattern: str = "%Y-%m-%d %H:%M") -> str:
    """The time on the zone's clock. In the hour that comes twice, with the name that tells which."""
    time = datetime.fromtimestamp(instant, zone)
    twice = time.utcoffset() != time.replace(fold=1 - time.fold).utcoffset()
    return time.strftime(pattern + " %Z" if twice else pattern)


def span_text(begin: float, end: float, zone: tzinfo) -> str:
    return f"{clock_text(begin, zone)} to {clock_text(end, zone)}"


def length_text(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / MINUTE), 60)
    return " ".join([f"{hours:,} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes or not hours))
