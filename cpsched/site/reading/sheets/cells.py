"""What every kind of file becomes: numbered rows of cells."""

import math
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Any, Self

import pandas as pd

from cpsched.errors import InstanceError

MAX_ROWS = 1_000_000
MAX_BYTES = 128 * 2**20  # of a text file, and of an unpacked workbook
MAX_CELLS = 30_000_000  # empty cells take few bytes or none, but they do take memory

Cell = str | float
"""A float where the source holds a number, so that no decimal mark is in doubt. An empty cell is ''."""
Row = tuple[int, list[Cell]]
"""The number that an editor shows, and the cells up to the last that is filled."""


class Formatted(str):
    """A workbook's number with the unit that its format shows, as `1.5 MW`."""

    stored: float

    def __new__(cls, text: str, stored: float = 0.0) -> Self:
        cell = super().__new__(cls, text)
        cell.stored = stored
        return cell


class Lost(str):
    """What is left of a cell whose value the file does not hold. `problem` is worded to follow it."""

    problem: str

    def __new__(cls, text: str, problem: str = "") -> Self:
        cell = super().__new__(cls, text)
        cell.problem = problem
        return cell


@dataclass(frozen=True)
class Sheet:
    """One way to see a source as rows: a worksheet, or text cut at one separator."""

    source: str
    rows: Callable[[], Iterator[Row]]
    title: str = ""
    separator: str = ""
    encoding: str = ""
    merged: dict[int, set[int]] = field(default_factory=dict)
    """By row number, the columns that have their value from a merged cell above. `rows` fills it."""


def cell_of(value: Any) -> Cell:
    """Typed times become text that can be read in only one way."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return "" if math.isnan(value) else float(str(value) if hasattr(value, "dtype") else value)
        except OverflowError:
            return math.inf
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return " ".join(map(str, value)) if pd.api.types.is_list_like(value) else str(value)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def plain(cell: Cell) -> Cell:
    """The cell as the file stores it."""
    if isinstance(cell, Formatted):
        return cell.stored
    return str(cell) if isinstance(cell, Lost) else cell


def trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def require_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise InstanceError(f"is over the limit of {MAX_BYTES // 2**20} MB after unpacking; split it", name)


def require_rows(rows: int, name: str) -> None:
    if rows > MAX_ROWS:
        raise InstanceError(f"is over the limit of {MAX_ROWS:,} rows; keep the days that you plan", name)


def require_cells(cells: int, name: str) -> None:
    if cells > MAX_CELLS:
        raise InstanceError(f"is over the limit of {MAX_CELLS:,} cells; copy the table to a new file", name)
