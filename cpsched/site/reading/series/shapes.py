"""Layouts other than times down a column. Each finds its table, and says how to turn it into that one."""

import re
from calendar import isleap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from cpsched.site.clock import DAY, HOUR, MINUTE
from cpsched.site.reading.amounts import amount_of, is_missing
from cpsched.site.reading.series.choice import is_identifier
from cpsched.site.reading.series.counters import LENGTHS
from cpsched.site.reading.series.spelling import HOUR_WORDS, date_in, halves, holds_time, number_in
from cpsched.site.reading.sheets import Cell, Lost, Row, require_rows, text_of
from cpsched.site.reading.stamps import MONTHS, Calendar
from cpsched.site.reading.tables import Layout, Table
from cpsched.site.reading.words import folded, mentions, vocabulary, words

TYPICAL_YEAR = "a typical year"
_PARTS = {
    "year": vocabulary("year yr jahr année annee año ano anno jaar år rok vuosi 年"),
    "month": vocabulary("month mo monat mois mes mês mese maand måned månad miesiąc kuukausi 月"),
    "day": vocabulary("day dy tag jour día dia giorno dag dzień päivä 日"),
}
_SLOT_UNIT = re.compile(r"(?i)[ _]*[(\[]?(?<![a-z])[km]?wh?(?![a-z])[)\]]?[ _]*")
_NO_YEAR = re.compile(r"(?:(\d\d?)\.(\d\d?)\.|([^\W\d]{3,9}) (\d\d?),?) +(\d\d?:\d\d.*)")
_YEAR_AND_MONTH = re.compile(r"20\d{4}")
_INTERVALS = vocabulary("interval period periodo int slot value val wert tp")
_SAMPLE = 5  # rows that show what a column holds
_FEWEST_SLOTS = 23  # the hours of the shortest day
_NEM12_CHANNELS = {"E": "import", "B": "export", "Q": "reactive", "K": "reactive"}
_TOO_MANY = "is in a row with more values than the header has times; give each value a row with its time"


@dataclass(frozen=True)
class Setting:
    """`chosen` is what `--column` says, and `year` the one in which dates without a year are put."""

    calendar: Calendar
    chosen: Sequence[str]
    year: int


def day_across(setting: Setting, rows: Sequence[Row]) -> Layout | None:
    """A row for each day, under a header of times of day or of numbered intervals."""
    for k, (_, cells) in enumerate(rows[:-1]):
        if len(cells) >= _FEWEST_SLOTS and (slots := _slots(setting.calendar, cells)):
            stamps = [setting.calendar.stamp(below[0]) for _, below in rows[k + 1 : k + 3]]
            times_run_down = len({stamp.clock for stamp in stamps if stamp and stamp.clock >= 0}) > 1
            return None if times_run_down else Layout(k, k + 1, partial(_days_down, setting.calendar, slots))
        if any(holds_time(setting.calendar, cell) for cell in cells[:4]) and len(cells) >= _FEWEST_SLOTS:
            return None
    return None


def bare_day_across(rows: Sequence[Row], found: Layout) -> Layout:
    """Without a header, a date and as many numbers as a day has intervals."""
    first, *values = rows[found.data][1]
    if (
        DAY / LENGTHS.get(len(values), 1) != len(values)
        or ":" in text_of(first)
        or not all(map(amount_of, values))
    ):
        return found
    slots = {c: str(c) for c in range(1, len(values) + 1)}
    return found._replace(
        reshape=lambda table: _melted(table, [0], slots, "interval", "a day across each row")
    )


def days_side_by_side(setting: Setting, rows: Sequence[Row]) -> Layout | None:
    """A column for each day, beside one of times of day or of numbered intervals."""
    stamp = setting.calendar.stamp
    for k, ((_, cells), (_, below)) in enumerate(pairwise(rows)):
        days = {
            c: text_of(cell) for c, cell in enumerate(cells) if c and (s := stamp(cell)) and not s.clock > 0
        }
        if len(set(days.values())) < 2 or any(map(amount_of, cells)) or len(below) <= min(days):
            continue
        is_chosen = any(
            folded(day).startswith(folded(text)) for day in days.values() for text in setting.chosen
        )
        first = stamp(halves(below[0], tight=True)[0])
        is_time = (first and not first.day_first > 0) or number_in(below[0]) <= 1
        if is_time and amount_of(below[min(days)]) and not is_chosen and not stamp(cells[0]):
            return Layout(k, k + 1, partial(_days_stacked, days))
    return None


def date_in_parts(setting: Setting, rows: Sequence[Row]) -> Layout | None:
    """Month and day in columns of their own, perhaps with a year; or only the hours of one day."""
    for k, (_, cells) in enumerate(rows):
        names = [
            set(words(cell)[:1]) if isinstance(cell, str) and len(cell) < 20 else set() for cell in cells
        ]
        parts = {part: c for part, wanted in _PARTS.items() for c, name in enumerate(names) if name & wanted}
        if "month" in parts and "day" in parts and k + 1 < len(rows):
            return Layout(k, k + 1, partial(_dates_joined, parts, setting.year))
        if len(cells) > 4 and re.fullmatch(r"20\d\d \d\d? \d\d? \d{1,3}", " ".join(map(text_of, cells[:4]))):
            return Layout(None, k, partial(_dates_joined, {"year": 0, "month": 1, "day": 2}, setting.year))
        hours = [number_in(below[0]) for _, below in rows[k + 1 : k + 27]]
        if len(cells) > 1 and names[0] & HOUR_WORDS and 1 < len(hours) < 26 and hours[0] <= 1:
            return Layout(k, k + 1, partial(_on_one_day, setting.calendar))
    return None


def dates_without_year(setting: Setting, rows: Sequence[Row]) -> Layout | None:
    """As simulations write them: `01.01. 00:00`, or `Jan 1, 12:00 am`."""
    for k, (_, cells) in enumerate(rows):
        if len(cells) > 1 and _NO_YEAR.fullmatch(text_of(cells[0])):
            has_header = k and len(rows[k - 1][1]) > 1
            has_units = k > 1 and has_header and rows[k - 1][1][0] == "" and len(rows[k - 2][1]) > 1
            return Layout(k - 1 - has_units if has_header else None, k, partial(_year_added, setting.year))
    return None


def nem12(setting: Setting, rows: Sequence[Row]) -> Layout | None:
    """Australia's meter data. A `200` record opens a channel, and each `300` record holds a day of it."""
    kinds = [text_of(cells[0]) for _, cells in rows[:3]]
    is_nem12 = kinds == ["100", "200", "300"] or (
        kinds[:2] == ["200", "300"] and len(rows[1][1]) > _FEWEST_SLOTS
    )
    return Layout(None, 0, _nem12_rows) if is_nem12 else None


def _slots(calendar: Calendar, header: list[Cell]) -> dict[int, str]:
    """By column, the headers that count through a day."""
    texts = [_SLOT_UNIT.sub(" ", text_of(cell)[:40]).strip() for cell in header]
    stamps = [calendar.stamp(halves(text, tight=True)[0]) for text in texts]
    clocks = {c: stamp.clock for c, stamp in enumerate(stamps) if stamp and not stamp.day_first > 0}
    if len(set(clocks.values())) >= _FEWEST_SLOTS:
        return {c: texts[c] for c in clocks}
    numbers = {c: int(number) for c, text in enumerate(texts) if (number := number_in(text)) >= 0}
    counted = sorted(set(numbers.values()))
    names = {re.sub(r"(?i)\d+ ?[abx*]?$", "", texts[c]).strip(" _.") for c in numbers}
    # Numbered meters or phases are no intervals.
    are_intervals = len(names) == 1 and all(len(n) < 3 or mentions(n, HOUR_WORDS | _INTERVALS) for n in names)
    is_run = len(counted) in LENGTHS and counted[0] <= 1 and counted[-1] - counted[0] + 1 in LENGTHS
    return {c: texts[c] for c in numbers} if are_intervals and is_run else {}


def _days_down(calendar: Calendar, slots: dict[int, str], table: Table) -> Table:
    def is_date(c: int) -> bool:
        return any(holds_time(calendar, row[c], table.header[c]) for row in table.rows[:_SAMPLE])

    def is_label(c: int) -> bool:
        return is_identifier(table, c) or not any(amount_of(row[c]) for row in table.rows[:_SAMPLE])

    def is_remark(row: list[Cell]) -> bool:
        is_total = any(text_of(row[c]).isalpha() for c in dates)
        return is_total or not any(isinstance(row[c], Lost) or amount_of(row[c]) for c in slots)

    beside = [*range(min(slots)), *(c for c in range(max(slots) + 1, len(table.header)) if table.header[c])]
    dates = list(filter(is_date, beside))
    table = table.without_remarks([k for k, row in enumerate(table.rows) if is_remark(row)])
    if not table.rows:
        raise table.refusal("has times across its header, but no row of values below them")
    name = "time" if calendar.stamp(halves(slots[min(slots)], tight=True)[0]) else "interval"
    melted = _melted(
        table, [c for c in beside if c in dates or is_label(c)], slots, name, "a day across each row"
    )
    return melted if dates else _on_one_day(calendar, melted)


def _days_stacked(days: dict[int, str], table: Table) -> Table:
    header = [table.header[0] or "time", "date", "values"]
    rows = [[row[0], day, row[c]] for c, day in days.items() for row in table.rows]
    require_rows(len(rows), table.name)
    notes = [*table.notes, table.header[0]]
    return Table(table.sheet, notes, header, table.numbers * len(days), rows, "a day down each column")


def _melted(table: Table, kept: list[int], slots: dict[int, str], name: str, shape: str) -> Table:
    """A row for each value. The columns for the hour that comes twice count only where they are filled."""
    require_rows(len(table.rows) * len(slots), table.name)
    usual = DAY // LENGTHS.get(len(slots), 1)
    firsts = {text: c for c, text in reversed(slots.items())}
    spare = {
        c for c, text in slots.items() if firsts[text] != c or text[-1] in "bBxX*" or number_in(text) > usual
    }
    unnamed = [c for c in range(max(slots) + 1, len(table.header)) if not table.header[c]]
    numbers, rows = [], []
    for number, row in zip(table.numbers, table.rows, strict=True):
        labels = [row[c] for c in kept]
        own = [
            [*labels, text, row[c]] for c, text in slots.items() if c not in spare or not is_missing(row[c])
        ]
        if name == "time" and any(amount_of(row[c]) for c in unnamed):
            own = [[*each[:-1], Lost(text_of(each[-1]), _TOO_MANY)] for each in own]
        else:  # The longest day just counts on.
            own += [
                [*labels, str(len(slots) + k), row[c]] for k, c in enumerate(unnamed, 1) if amount_of(row[c])
            ]
        rows += own
        numbers += [number] * len(own)
    unit = _SLOT_UNIT.search(table.header[min(slots)])
    header = [*(table.header[c] for c in kept), name, f"values {unit[0].strip(' _') if unit else ''}".strip()]
    return Table(table.sheet, [*table.notes, *header[: len(kept)]], header, numbers, rows, shape)


def _dates_joined(parts: dict[str, int], year: int, table: Table) -> Table:
    def date(row: list[Cell]) -> str:
        own, month, day = (text_of(row[parts[part]]) if part in parts else str(year) for part in _PARTS)
        if _YEAR_AND_MONTH.fullmatch(month):
            own, month = month[:4], month[4:]
        return f"{own}-{_month(month)}-{day}" if month[:1].isdigit() or month != _month(month) else month

    others = [c for c in range(len(table.header)) if c not in parts.values()]
    header = [table.header[c] for c in others]
    if not any(header):
        is_omie = any(folded(note).startswith("marginalpdbc") for note in table.notes)
        header = ["interval", *["Portugal", "Spain"] * is_omie, *header][: len(header)]
    rest = Table(
        table.sheet, table.notes, header, table.numbers, [[row[c] for c in others] for row in table.rows]
    )
    dated = _with_dates(rest, list(map(date, table.rows)), "the date in several columns")
    has_year = "year" in parts or any(
        _YEAR_AND_MONTH.fullmatch(text_of(row[parts["month"]])) for row in table.rows[:1]
    )
    return dated if has_year else _as_typical(dated, year)


def _year_added(year: int, table: Table) -> Table:
    def dated(cell: Cell) -> Cell:
        match = _NO_YEAR.fullmatch(text_of(cell))
        return f"{year}-{_month(match[2] or match[3])}-{match[1] or match[4]} {match[5]}" if match else cell

    return _as_typical(replace(table, rows=[[dated(row[0]), *row[1:]] for row in table.rows]), year)


def _as_typical(table: Table, year: int) -> Table:
    """29 February is dropped from a common year, and copied from the 28th where a leap year lacks it."""

    def on(day: int) -> list[int]:
        date = re.compile(rf"{year}-0?2-{day}\b").match
        return [k for k, row in enumerate(table.rows) if date(text_of(row[0]))]

    table, leap_day = replace(table, shape=TYPICAL_YEAR), set(on(29))
    if not isleap(year):
        return table.only(k for k in range(len(table.rows)) if k not in leap_day)
    if leap_day or not (eve := on(28)):
        return table
    at = eve[-1] + 1
    copies = [[text_of(table.rows[k][0]).replace("2-28", "2-29"), *table.rows[k][1:]] for k in eve]
    numbers = [*table.numbers[:at], *(table.numbers[k] for k in eve), *table.numbers[at:]]
    return replace(table, numbers=numbers, rows=[*table.rows[:at], *copies, *table.rows[at:]])


def _month(text: str) -> str:
    name = folded(text)
    return str(MONTHS.get(name[:4], MONTHS.get(name[:3], text)))


def _on_one_day(calendar: Calendar, table: Table) -> Table:
    day = date_in(table.notes, calendar) or str(calendar.day)
    return _with_dates(table, [day] * len(table.rows), f"the intervals of {day}")


def _with_dates(table: Table, dates: list[str], shape: str) -> Table:
    rows: list[list[Cell]] = [[date, *row] for date, row in zip(dates, table.rows, strict=True)]
    return Table(table.sheet, table.notes, ["date", *table.header], table.numbers, rows, shape)


def _nem12_rows(table: Table) -> Table:
    records = list(_nem12_records(table))
    if not records:
        raise table.refusal("is a NEM12 file, but holds no 300 record below a whole 200 record")
    require_rows(len(records), table.name)
    header = ["NMI", "channel", "date", "end", "value", "unit"]
    numbers, rows = [number for number, _ in records], [cells for _, cells in records]
    return Table(table.sheet, ["NEM12"], header, numbers, rows, "NEM12")


def _nem12_records(table: Table) -> Iterator[Row]:
    meter, channel, unit, length = "", "", "", 0
    for number, row in zip(table.numbers, table.rows, strict=True):
        kind, *cells = map(text_of, row)
        if kind == "200" and len(cells) >= 8:
            meter, suffix, unit = cells[0], cells[3], cells[6]
            channel = f"{suffix} {_NEM12_CHANNELS.get(suffix[:1].upper(), '')}".strip()
            length = int(cells[7]) * MINUTE if cells[7] in ("1", "5", "10", "15", "30", "60") else 0
        elif kind == "300" and length:
            count = DAY // length
            values, quality = row[2 : count + 2], "".join(cells[count + 1 : count + 2])
            if len(values) < count or amount_of(quality):
                problem = f"is in a record that does not hold {count} values; get the file again"
                values = [Lost(text_of(row[2]), problem)] * count
            for k, value in enumerate(values, start=1):
                end = f"{k * length // HOUR:02}:{k * length % HOUR // MINUTE:02}"
                yield number, [meter, channel, cells[0], end, "" if quality == "N" else value, unit]
