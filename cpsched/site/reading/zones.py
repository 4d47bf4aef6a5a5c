"""The zone that a file states for its times: in a header, a column of zones, a title or a legend."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import instants_of, offset_in, zone_named
from cpsched.site.reading.amounts import amount_of, is_missing
from cpsched.site.reading.labelling import column_beside, said_of
from cpsched.site.reading.sheets import text_of
from cpsched.site.reading.stamps import Calendar, Times
from cpsched.site.reading.tables import Table
from cpsched.site.reading.words import ascii_like, mentions, option, quoted, vocabulary, words

# Over a column, "CET" stands for the clock of that region, summer time included, as in Nord Pool's files.
_REGIONS = {
    "CET": "cet cest mez mesz",
    "EET": "eet eest",
    "WET": "wet",
    "Europe/London": "bst",
    "America/New_York": "est edt ept",
    "America/Chicago": "cdt cpt",
    "America/Denver": "mdt mpt",
    "America/Los_Angeles": "pst pdt ppt",
    "Australia/Sydney": "aedt",
    "Australia/Brisbane": "aest",
    "Pacific/Auckland": "nzst nzdt",
    "Asia/Tokyo": "jst",
    "Australia/Adelaide": "acdt",
    "Australia/Darwin": "acst",
    "Australia/Perth": "awst",
    "Asia/Seoul": "kst",
    "Asia/Singapore": "sgt",
    "Asia/Hong_Kong": "hkt",
    "Europe/Moscow": "msk",
    "Pacific/Honolulu": "hst",
    "Africa/Johannesburg": "sast",
    "UTC": "utc gmt zulu",
}
# Each of these names several zones, or a standard time that may or may not be kept all year.
_UNCLEAR = re.compile(r"(?<![A-Za-z])(?:CST|MST|IST|AST)(?![A-Za-z])")
_ABBREVIATIONS = {name: zone for zone, names in _REGIONS.items() for name in names.split()}
_SPELT_OUT = {
    "central european": "CET",
    "eastern european": "EET",
    "australian eastern": "Australia/Sydney",
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
    "greenwich mean": "UTC",
    "universal": "UTC",
}
_LONG_NAME = re.compile(
    rf"(?i)\b({'|'.join(_SPELT_OUT)}) (?:(?:standard|daylight|prevailing|summer) )?time\b"
)
_ZONE_NAME = re.compile(
    r"(?i)(?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?"
    r"|(?:africa|america|asia|atlantic|australia|europe|indian|pacific|us|etc)/[\w/+-]+"
)
_ZONE_WORD = r"time ?_?zone|zeitzone|fuseau|tidszon|tijdzone|aikavyöhyke|zona horaria|fuso orario|\btz\b"
_ZONE_HEADER = re.compile(rf"(?i){_ZONE_WORD}|utc.?offset|^offset$")
_ABOUT_ZONES = re.compile(rf"(?i){_ZONE_WORD}|\btime(stamp)?s? (are |is )?in\b")
_ZONE_KEY = re.compile(rf"(?i)\W*(?:{_ZONE_WORD})\W+\w")
_BARE_OFFSET = re.compile(rf"(?i)(?:{_ZONE_WORD})\W*?\s([-+]?\d\d?(?::\d\d)?)(?:\.0)?$")
_NO_SUMMER_TIME = re.compile(
    r"(?i)standard time|winter ?time|winterzeit|normalzeit|normaltid|heure d.hiver|ohne sommerzeit"
    r"|(no|without|not adjusted for) (daylight.saving|dst\b|summer time)"
)
_LOCAL = vocabulary("local locale lokal lokale ortszeit lokalzeit localtime")
OF_THE_DOWNLOAD = re.compile(r"(?i)creat|generated|export|updated|download|print|retriev|erstellt|stand\b")
_IN_UTC = re.compile(r"\b(UTC|GMT)\b")
_A_MOMENT = re.compile(r"(?<![-+\d])\d\d?:\d\d")


class Zoning(NamedTuple):
    """The zone of a column's times, and what says so. Without a `reason`, it is the site's."""

    zone: tzinfo
    reason: str = ""
    doubt: str = ""
    by_row: tuple[tzinfo, ...] = ()
    """Where a column of zones names several."""

    def __str__(self) -> str:
        zone = "each row's zone" if self.by_row else str(self.zone)
        return f"in {zone}" + f" (from {self.reason})" * bool(self.reason)

    def applied(self, times: Times) -> Times:
        offsets = times.offsets.copy()
        for zone in set(self.by_row):
            rows = (
                np.array([each == zone for each in self.by_row]) & np.isnan(offsets) & ~np.isnan(times.days)
            )
            offsets[rows] = times.walls[rows] - instants_of(times.walls[rows], zone)[0]
        return times._replace(zone=self.zone, offsets=offsets)


def zonings_of(
    table: Table,
    columns: list[int],
    calendar: Calendar,
    role: str,
    given: tzinfo | None,
    usual: Zoning | None = None,
) -> list[Zoning]:
    """For columns of times that belong together. The zone over one of them holds for those without any.

    `given` is the user's zone, and `usual` the one for a file that states none.
    """
    if given:
        return [Zoning(given, "--zone")] * len(columns)
    own = [own_zoning(table, column, calendar) for column in columns]
    shared = next(filter(None, own), None)

    def zoning(column: int) -> Zoning:
        if shared and not is_local(table.header[column]):
            return shared
        found = _zoning_of(table, column, calendar, role)
        return found if found.reason or not usual else usual

    return [found or zoning(column) for column, found in zip(columns, own, strict=True)]


def _zoning_of(table: Table, column: int, calendar: Calendar, role: str) -> Zoning:
    """What a column of zones or a note says."""
    advice = f"its times are taken in {calendar.zone}; if that is wrong, add"
    if (beside := column_beside(table, column, _ZONE_HEADER)) is not None:
        cells = [text_of(cell) for cell in table.cells(beside)]
        zones = {cell: _zone_in_cell(cell, calendar) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        if unknown := [cell for cell, zone in zones.items() if zone is None]:
            doubt = f"{table.name} names the zone {quoted(unknown[0])}, which is unknown, so {advice}"
            return Zoning(calendar.zone, doubt=f"{doubt} {option('zone', role, 'ZONE')}")
        if known := list(dict.fromkeys(filter(None, zones.values()))):
            by_row = tuple(zones.get(cell) or known[0] for cell in cells) if len(known) > 1 else ()
            return Zoning(known[0], f"the column {table.label(beside)}", by_row=by_row)
    # The header of a column that holds no times can only mean the zone of those that do.
    headers = [
        name
        for name, cell in zip(table.header, table.rows[0], strict=True)
        if amount_of(cell) and not calendar.stamp(cell, sure=True)
    ]
    stated = [
        (note, zone)
        for note in [*table.notes, *filter(_IN_UTC.search, headers)]
        if (zone := _zone_in_note(note, calendar))
    ]
    stated = [each for each in stated if _ABOUT_ZONES.search(each[0])] or stated
    if is_local(table.header[column]):
        stated = [(note, zone) for note, zone in stated if str(zone) != "UTC"]
    for text in (table.header[column], *filter(_ABOUT_ZONES.search, table.notes)) if not stated else ():
        unclear = _UNCLEAR.search(text) or (_ZONE_KEY.match(text) and not is_local(text))
        if unclear and calendar.zone_names.isdisjoint(words(text)):
            doubt = f"{table.name} says {quoted(text)}, which names no one zone, so {advice}"
            return Zoning(calendar.zone, doubt=f"{doubt} {option('zone', role, 'ZONE')}")
    clear = len({_clock_of(zone, calendar) for _, zone in stated}) == 1
    for note, zone in stated:
        # A zone beside a time of day may be that time's alone.
        if clear and (_ABOUT_ZONES.search(note) or not _A_MOMENT.search(note)):
            return Zoning(zone, quoted(note))
    for note, zone in stated:
        if not same_clock(zone, calendar.zone, calendar):
            doubt = f"{table.name} says {quoted(note)}, but {advice} {option('zone', role, str(zone))}"
            return Zoning(calendar.zone, doubt=doubt)
    return Zoning(calendar.zone)


def own_zoning(table: Table, column: int, calendar: Calendar) -> Zoning | None:
    """The zone in the column's header, or in a note that names the column."""
    if zone := zone_in(table.header[column], calendar):
        return Zoning(zone, "the header")
    for text, note in said_of(table, column):
        if zone := _zone_in_note(text, calendar):
            return Zoning(zone, quoted(note))
    return None


def zone_in(text: str, calendar: Calendar) -> tzinfo | None:
    text = re.sub(r"(?i)utc.?offset", "", ascii_like(text))
    if match := _ZONE_NAME.search(text):
        with suppress(InstanceError):
            return zone_named(match[0].replace(" ", ""))
    spelt = _LONG_NAME.search(text)
    found = set(words(text))
    names = [_SPELT_OUT[spelt[1].lower()]] if spelt else [z for n, z in _ABBREVIATIONS.items() if n in found]
    zone = zone_named(names[0]) if names else None
    return standard_time(zone or calendar.zone, calendar) if _NO_SUMMER_TIME.search(text) else zone


def standard_time(zone: tzinfo, calendar: Calendar) -> tzinfo:
    """The zone's clock without summer time."""
    return timezone(min(_clock_of(zone, calendar)))


def same_clock(one: tzinfo, other: tzinfo, calendar: Calendar) -> bool:
    return _clock_of(one, calendar) == _clock_of(other, calendar)


def is_local(header: str) -> bool:
    return mentions(header, _LOCAL)


def without_zone(text: str) -> list[str]:
    """The words of a header that do not name a zone."""
    return [word for word in words(_ZONE_NAME.sub("", text)) if word not in _ABBREVIATIONS]


def _zone_in_note(note: str, calendar: Calendar) -> tzinfo | None:
    if not _ABOUT_ZONES.search(note):
        if _A_MOMENT.search(note) and OF_THE_DOWNLOAD.search(note):
            return None
        # In a sentence, `est`, `cet` and `wet` are words.
        return zone_in(re.sub(r"\b[A-Za-z](?:st|et|ez)\b", "", note), calendar)
    offset = _BARE_OFFSET.search(note)
    return _zone_in_cell(offset[1], calendar) if offset else zone_in(note, calendar)


def _zone_in_cell(cell: str, calendar: Calendar) -> tzinfo | None:
    if cell.lower() in calendar.zone_names or is_local(cell):
        return calendar.zone
    offset = offset_in(cell if cell[:1] in "+-" else f"+{cell}")
    return zone_in(cell, calendar) if offset is None else timezone(timedelta(seconds=offset))


def _clock_of(zone: tzinfo, calendar: Calendar) -> tuple[timedelta, ...]:
    """The offsets in January and July, by which two names of one clock are told to be the same."""
    return tuple(
        datetime(calendar.day.year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)
    )
