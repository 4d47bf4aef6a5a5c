"""How a series writes when: a time, a range in one cell, or the number of an interval."""

import math
import re
from collections.abc import Sequence

from cpsched.site.reading.sheets import Cell, text_of
from cpsched.site.reading.stamps import Calendar, is_compact_date
from cpsched.site.reading.units import measure_in
from cpsched.site.reading.words import DATE_WORDS, ascii_like, vocabulary, words
from cpsched.site.reading.zones import OF_THE_DOWNLOAD

TIME_WORDS = vocabulary(
    "time timestamp datetime date start end from to period epoch unix ts datum zeit mtu uhrzeit zeitstempel "
    "von bis tid tijd aika klo kl utc ms"
)
HOUR_WORDS = vocabulary(
    "hour hours hr he stunde hora heure ora uur timme godzina hodina tunti óra час 時 saat 시간"
)
_RANGE = re.compile(
    r" +(?:-|to|bis|à|a|tot|till?) +| ?[~〜] ?|(?<=:\d\d)[-/](?=\d\d?\.\d\d?\.\d{4})|/(?=\d{4}-\d\d-\d\dT)"
)
_CLOCK = r"\d\d?(?:[:.]\d\d(?::\d\d)?)?"
_TIGHT_RANGE = re.compile(rf"((?:.* )?{_CLOCK})-({_CLOCK})(?: ?(?:h|Uhr))?")
_BARE_HOUR = re.compile(r"(?:.*[\d.] )?\d\d?")
_NUMBERED = re.compile(r"(?i)(?:[^\W\d]{1,12}(?: ending)?[ _.]?)?(\d{1,4})(?:\.0)? ?[abx*]?")
_DATE = re.compile(r"\b\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b")
_LONGEST = 100  # characters of a range


def holds_time(calendar: Calendar, cell: Cell, header: str = "") -> bool:
    """Whether the cell is a time or a range. A number is one only under a header that says so."""
    if calendar.stamp(cell):
        return True
    if (stamp := calendar.stamp(cell, sure=True)) is None:
        begin, end = halves(cell, tight=True)
        return bool(end and calendar.stamp(begin, sure=True) and calendar.stamp(end, sure=True))
    found = set(words(header))
    if is_compact_date(cell) and (found & DATE_WORDS or not found):
        return True
    if math.isnan(stamp.day_first):  # `12.50` under "time of use" is a price
        return bool(found) and found <= TIME_WORDS
    return bool(found & TIME_WORDS) and len(found) <= 3 and not measure_in(header, ("power", "energy"))


def halves(cell: Cell, *, tight: bool) -> tuple[Cell, str]:
    """The two ends of a range, or the cell and ''. Whole hours, as in `00 - 01`, get their minutes.

    Only if `tight` does a dash without blanks make a range, since it may as well begin an offset.
    """
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return cell, ""
    text = ascii_like(cell)
    parts = _RANGE.split(text, maxsplit=1)
    if len(parts) == 1 and tight and (match := _TIGHT_RANGE.fullmatch(text)):
        parts = list(match.groups())
    if len(parts) == 1:
        return cell, ""
    begin, end = (
        f"{part}:00" if part[-3:-2] != ":" and _BARE_HOUR.fullmatch(part) else part for part in parts
    )
    return begin, end


def date_in(notes: Sequence[str], calendar: Calendar) -> str | None:
    """The one date that the titles give, apart from that of the download."""
    texts = [note for note in notes if not OF_THE_DOWNLOAD.search(note)]
    dates = {date for text in texts for date in _DATE.findall(text) if calendar.stamp(date)}
    return dates.pop() if len(dates) == 1 else None


def number_in(cell: Cell) -> float:
    """Of `7`, `HE 07` or `3B`, and else NaN."""
    match = _NUMBERED.fullmatch(text_of(cell))
    return float(match[1]) if match else math.nan
