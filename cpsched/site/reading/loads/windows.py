"""When each load is released and due, and when it was really started."""

from collections.abc import Mapping
from datetime import tzinfo
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cpsched.site.clock import DAY, walls_of
from cpsched.site.reading.amounts import Numbers, is_missing
from cpsched.site.reading.loads.columns import Columns
from cpsched.site.reading.loads.fields import LENGTH_WORDS
from cpsched.site.reading.sheets import text_of
from cpsched.site.reading.stamps import NOT_A_TIME, Calendar, Times, unclear
from cpsched.site.reading.units import measure_in
from cpsched.site.reading.words import mentions, quoted
from cpsched.site.reading.zones import Zoning, zonings_of
from cpsched.support.arrays import Flags, Floats

_TIMES = ("release", "deadline", "started", "release date", "deadline date", "date")
_LONGEST_STAY = 3650 * DAY


class Windows(NamedTuple):
    """Instants by row. They mean nothing in a row with a fault, and `started` is NaN where it is empty."""

    releases: Floats
    deadlines: Floats
    started: Floats
    dated: Flags
    zone: tzinfo


def read_windows(columns: Columns, calendar: Calendar, zone: tzinfo | None) -> Windows:
    """`zone` is the one that the user gave for this file."""
    stays = mentions(columns.header("deadline"), LENGTH_WORDS)
    fields = [field for field in _TIMES if field in columns and not (stays and field == "deadline")]
    times = _times(columns, fields, calendar, zone)
    release = _dated(times["release"], times.get("release date", times.get("date")))
    dated = ~np.isnan(release.days)
    if not dated.all():
        columns.remarks.append(f"times without a date are on {calendar.day}")
    days = np.where(dated, release.days, calendar.day_number)
    begins = _instants(columns, "release", release._replace(days=days))
    begins = np.nan_to_num(begins, nan=calendar.day_number * DAY)
    ends = begins + _stays(columns) if stays else _deadlines(columns, times, begins)
    started = np.full(len(begins), np.nan)
    if "started" in times:
        started = _instants(columns, "started", _nearest(times["started"], begins, ends))
    return Windows(begins, np.nan_to_num(ends), started, dated, release.zone)


def _times(columns: Columns, fields: list[str], calendar: Calendar, zone: tzinfo | None) -> dict[str, Times]:
    table, stamp = columns.table, cache(partial(calendar.stamp, sure=True))
    stamps = {field: list(map(stamp, columns.cells(field))) for field in fields}
    for field in fields:
        cells = columns.cells(field)
        for k in (k for k, each in enumerate(stamps[field]) if each is None):
            if field != "started" or not is_missing(cells[k]):
                columns.spoil(k, field, NOT_A_TIME)
    read, order = calendar.times(table, [(columns.places[field], stamps[field]) for field in fields])
    columns.remarks += [f"dates are {order}"] * bool(order)
    zonings = zonings_of(table, [columns.places[field] for field in fields], calendar, "loads", zone)
    said: dict[Zoning, list[str]] = {}
    for field, times, zoning in zip(fields, read, zonings, strict=True):
        if (np.isnan(times.offsets) & ~np.isnan(times.clocks)).any():
            said.setdefault(zoning._replace(by_row=zoning.by_row[:1]), []).append(field)
    for zoning, own in said.items():
        columns.remarks.append(f"times are {zoning}" if len(said) == 1 else f"the {own[0]} is {zoning}")
        columns.doubts += [zoning.doubt] * bool(zoning.doubt)
    return {field: zoning.applied(times) for field, times, zoning in zip(fields, read, zonings, strict=True)}


def _dated(times: Times, dates: Times | None) -> Times:
    if dates is None:
        return times
    return times._replace(days=np.where(np.isnan(times.days), dates.days, times.days))


def _instants(columns: Columns, field: str, times: Times) -> Floats:
    first, last = times.instants()
    walls = times.walls
    for k in np.flatnonzero((first != last) & ~np.isnan(walls)):
        columns.spoil(k, field, unclear(walls[k], first[k], last[k], times.zone))
    return first


def _deadlines(columns: Columns, times: Mapping[str, Times], begins: Floats) -> Floats:
    deadline = _dated(times["deadline"], times.get("deadline date"))
    for k in np.flatnonzero(np.isnan(deadline.clocks)):
        advice = "add 00:00 for the beginning of the day, or 24:00 for its end"
        columns.spoil(k, "deadline", f"has no time of day; {advice}")
    next_days = (_on_the_clock(begins, deadline) - deadline.clocks) // DAY + 1
    days = np.where(np.isnan(deadline.days), next_days, deadline.days)
    ends = _instants(columns, "deadline", deadline._replace(days=days))
    releases = columns.cells("release")
    for k in np.flatnonzero(ends < begins):
        columns.spoil(
            k, "deadline", f"is before the release {quoted(text_of(releases[k]))}; correct one of the two"
        )
    return ends


def _stays(columns: Columns) -> Floats:
    """Some records of sessions give how long a car stayed, in place of when it left."""
    numbers = Numbers(columns.table, columns.places["deadline"])
    unit = measure_in(columns.header("deadline"), ("duration",))
    seconds = np.array(columns.values("deadline", lambda cell: numbers.seconds(cell, unit)), float)
    for k in np.flatnonzero(bad := ~((seconds >= 0) & (seconds < _LONGEST_STAY))):
        columns.spoil(k, "deadline", "is not how long the load stays; write a length such as 8 h")
    columns.remarks.append("each deadline is that long after its release")
    return np.where(bad, 0, seconds).round()


def _nearest(times: Times, begins: Floats, ends: Floats) -> Times:
    """A time without a date is on the day that puts it into the window, or nearest to it."""
    opens = _on_the_clock(begins, times)
    wait = (times.clocks - opens) % DAY
    was_early = DAY - wait < wait - (ends - begins)
    return times._replace(
        days=np.where(np.isnan(times.days), (opens + wait - times.clocks) // DAY - was_early, times.days)
    )


def _on_the_clock(instants: Floats, times: Times) -> Floats:
    """The instants as wall times on the clock that each row of `times` is written in."""
    walls = walls_of(instants.astype(np.int64), times.zone)
    return np.where(np.isnan(times.offsets), walls, instants + times.offsets)
