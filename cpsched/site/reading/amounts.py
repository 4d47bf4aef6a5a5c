"""Numbers with their decimal marks and units, and lengths of time."""

import math
import re
from collections.abc import Iterable
from functools import cache, cached_property
from typing import NamedTuple

from cpsched.site.reading.sheets import Cell, Formatted
from cpsched.site.reading.tables import Table
from cpsched.site.reading.units import HOURS, MINUTES, UNITS, Unit, is_unit
from cpsched.site.reading.words import ascii_like, folded

LARGEST = 1e12  # beyond any site, and far from overflow
_LONGEST = 400  # characters; any double can be written in fewer
_MISSING = {"", "-", "--", "n/a", "na", "n/e", "n.a.", "nan", "null", "none", "#n/a", "#nv"}
_MISSING |= {"---", "unknown", "unavailable"}
_AMOUNT = re.compile(
    r"(?P<sign>[-+(]?)\s*(?P<before>[€$£¥]|[A-Z]{3}\b)?\s*(?P<inner>-?)"
    r"(?P<digits>\d(?:[\d.,'\u2019]| (?=\d{3}\b))*|[.,]\d+)(?P<exponent>[eE][-+]?\d{1,3})?"
    r"(?P<close>[-)]?)\s*(?P<after>[^\d\s].{0,20})?"
)
_PLAIN = re.compile(r"(-?)([0-9]+)(?:([.,])([0-9]+))?")
_WITH_MARK = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,' \u2019]\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.' \u2019]\d{3})+)(,\d*)?"),
}
_CLOCK_LENGTH = re.compile(r"(?:(\d{1,4}) days?,? )?(\d{1,5}):([0-5]\d)(?::([0-5]\d))?(?: ?(?:h|hrs?|std))?")
_PARTS = re.compile(
    r"(?:pt)?(?:(\d{1,5}) ?(?:h|hrs?|hours?|std)\.? ?|(?=\d+ ?m\D*\d))"
    r"(\d\d?) ?(?:(?:m|mins?|minutes?)(?: ?(\d\d?) ?s)?)?"
)


class Amount(NamedTuple):
    """A cell's value under either decimal mark, or NaN where that mark cannot be meant."""

    with_point: float
    with_comma: float
    unit: str = ""


class BadValueError(ValueError):
    """What is wrong with a value, worded to follow it."""


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) < 12 and not cell[-1:].isdigit() and folded(cell) in _MISSING


def amount_of(cell: Cell) -> Amount | None:
    if not isinstance(cell, str):
        return Amount(cell, cell)
    if len(cell) > _LONGEST:
        return None
    if plain := _PLAIN.fullmatch(cell):
        return _plain_amount(*plain.groups(""))
    match = _AMOUNT.fullmatch(ascii_like(cell))
    if match is None or (match["sign"] == "(") != (match["close"] == ")"):
        return None
    unit = " ".join(filter(None, (match["before"], match["after"])))
    if unit and not is_unit(unit):
        return None
    sign = "-" if {match["sign"], match["inner"], match["close"]} & {"-", "("} else ""
    digits, values = match["digits"], []
    for mark, pattern in _WITH_MARK.items():
        whole, _, fraction = digits.partition(mark)
        if pattern.fullmatch(digits):
            whole = whole if whole.isdigit() else re.sub(r"\D", "", whole)
            values.append(float(f"{sign}0{whole}.{fraction}{match['exponent'] or ''}"))
        else:
            values.append(math.nan)
    return None if all(map(math.isnan, values)) else Amount(values[0], values[1], unit)


def _plain_amount(sign: str, whole: str, mark: str, fraction: str) -> Amount:
    """The same for bare digits, which are nearly all cells, in a third of the time."""
    value = float(f"{sign}{whole}.{fraction}")
    grouped = len(fraction) == 3 and len(whole) <= 3 and whole[0] != "0"
    other = value if not mark else float(sign + whole + fraction) if grouped else math.nan
    return Amount(value, other) if mark == "." else Amount(other, value)


class Numbers:
    """Reads a column's cells. Where `1,234` could be two numbers, the column decides, then the table."""

    def __init__(self, table: Table | None = None, column: int = 0) -> None:
        self._table, self._column = table, column
        self._amount = cache(amount_of)

    def read(self, cell: Cell) -> tuple[float, str]:
        """The number and the unit beside it."""
        amount = self._amount(cell)
        if amount is None:
            raise BadValueError("is not a number; write one such as 11 or 7.4")
        point, comma, unit = amount
        if point == comma or math.isnan(comma):
            value = point
        elif math.isnan(point):
            value = comma
        elif mark := self._mark or self._usual_mark(str(cell)):
            value = point if mark == "." else comma
        else:
            low, high = sorted((point, comma), key=abs)
            raise BadValueError(f"could be {low:g} or {high:g}; write it as {low:.4f} or {high:.0f}")
        if not abs(value) < LARGEST:
            raise BadValueError(f"is too large; numbers must stay below {LARGEST:g}")
        return value, unit

    def seconds(self, cell: Cell, stated: Unit | None = None) -> float:
        """A length of time, in its own unit or else the `stated` one."""
        text = folded(cell) if isinstance(cell, str) and len(cell) <= _LONGEST else ""
        if match := _CLOCK_LENGTH.fullmatch(text):
            days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
            if stated == MINUTES and match[4] is None:
                raise BadValueError("could be hours or minutes; write it as 90 min")
            return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        if match := _PARTS.fullmatch(text):
            return int(match[1] or 0) * HOURS.factor + int(match[2]) * MINUTES.factor + int(match[3] or 0)
        bare = text.removeprefix("pt").rstrip(".") if text else cell
        if amount_of(bare) is None:
            raise BadValueError("is not a length of time; write one such as 90 min, 1.5 h or 1:30")
        value, written = self.read(bare)
        unit = UNITS.get(written) if written else stated
        if value and (unit is None or unit.kind != "duration"):
            raise BadValueError(f"needs a unit of time; write {value:g} min or {value:g} h")
        return value * unit.factor if unit else 0.0

    @cached_property
    def _mark(self) -> str | None:
        if self._table is None:
            return None
        marks = self._proved_marks(self._table.cells(self._column))
        marks = marks or self._proved_marks(cell for row in self._table.rows for cell in row)
        return marks.pop() if len(marks) == 1 else None

    def _usual_mark(self, text: str) -> str | None:
        """As a rule, files with `;` have decimal commas and others points. Thousands are never assumed."""
        usual = "," if self._table is not None and self._table.sheet.separator == ";" else "."
        return usual if usual in text else None

    def _proved_marks(self, cells: Iterable[Cell]) -> set[str]:
        amounts = filter(None, (self._amount(cell) for cell in set(cells) if not isinstance(cell, Formatted)))
        return {"," if math.isnan(point) else "." for point, comma, _ in amounts if math.isnan(point + comma)}
