"""What a file says about one column outside its header: in a legend, or in a column beside it."""

import re
from collections.abc import Iterator

from cpsched.site.reading.amounts import amount_of, is_missing
from cpsched.site.reading.sheets import text_of
from cpsched.site.reading.tables import Table
from cpsched.site.reading.units import is_unit

_UNIT_WORDS = (
    r"(?<![a-z])(?:units?|uom|unit[eéà]|unidade?)(?![a-z])|einheit|eenheid|enhe[dt]|yksikkö|jednost?ka|jednotka"
    r"|mértékegység|ühik|единиц|単位|单位"
)
ABOUT_UNITS = re.compile(
    rf"(?i){_UNIT_WORDS}|\b(?:values?|werte|angaben|valeurs|prices?|preise?|prix) (?:are |is )?[ie]n\b"
)
_UNIT_HEADER = re.compile(rf"(?i){_UNIT_WORDS}|^(?:currency|währung|valuta|devise|moneda)")
_SAMPLE = 50  # rows that show what a column holds


def said_of(table: Table, column: int) -> Iterator[tuple[str, str]]:
    """What follows the column's name in a note, as in `P: power (W)` or `time in UTC`; and that note."""
    if not table.header[column] or not table.notes:
        return
    others = [re.escape(name) for c, name in enumerate(table.header) if c != column and name]
    ending = re.compile("|".join(['", ', *(rf"(?<!\w){name}\"?(?::| in )" for name in others)]))
    naming = re.compile(rf'(?i)(?:^|[#:;,{{"] ?){re.escape(table.header[column])}"?(?= ?[:=(\[]| in | is )')
    for note in table.notes:
        if match := naming.search(note):
            yield ending.split(note[match.end() :], maxsplit=1)[0], note


def column_beside(table: Table, column: int, header: re.Pattern[str]) -> int | None:
    """The nearest column with such a header: the next to the right, or else the last to the left."""
    return next((c for c in _outward(table, column) if header.search(table.header[c])), None)


def unit_columns(table: Table, column: int) -> list[int]:
    """The columns that may hold the unit of this one, nearest first. Their cells prove it in any language."""
    found = []
    for c in _outward(table, column):
        cells = {text_of(row[c]) for row in table.rows[:_SAMPLE] if not is_missing(row[c])}
        if cells and not any(map(amount_of, cells)):
            # A lone `W` or `A` is as often a mark of quality.
            proved = all(len(cell) > 1 and is_unit(cell) and "w" in cell.lower() for cell in cells)
            found += [c] * bool(proved or _UNIT_HEADER.search(table.header[c]))
    return found


def _outward(table: Table, column: int) -> list[int]:
    return [*range(column + 1, len(table.header)), *range(column - 1, -1, -1)]
