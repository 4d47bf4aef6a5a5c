"""The table in a sheet: its header and rows, and the text around them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple, SupportsIndex

from cpsched.errors import InstanceError
from cpsched.site.reading.sheets import Cell, Lost, Row, Sheet, require_cells, text_of
from cpsched.site.reading.units import is_unit
from cpsched.site.reading.words import folded, option, quoted, words
from cpsched.support.lists import listed

_HEAD = 200  # rows in which a table must begin
_MOST_COLUMNS = 2000  # more than the minutes of a day
_FAR = 16  # columns beyond the usual row's end, from which empty ones are closed up
_LONGEST_NOTE = 1000  # characters of a title or a header that are looked at


class Layout(NamedTuple):
    """Positions among a sheet's rows. The rows between the header and the data hold units."""

    header: int | None
    data: int
    reshape: "Callable[[Table], Table] | None" = None
    """Turns the table as it stands into the usual one."""


@dataclass(frozen=True)
class Table:
    """Every row is as wide as the header. `notes` are the titles, comments and legends, nearest first."""

    sheet: Sheet
    notes: list[str]
    header: list[str]
    numbers: list[int]
    rows: list[list[Cell]]
    shape: str = ""
    """How the file was laid out, if not as this table."""
    above: dict[int, str] = field(default_factory=dict)
    """By column, a unit that stands above its header."""

    @property
    def name(self) -> str:
        return self.sheet.source + (f", sheet {self.sheet.title}" if self.sheet.title else "")

    @property
    def origin(self) -> str:
        """The name, and what was assumed about the file."""
        merged = "a merged cell counts in each of its rows" * any(
            n in self.sheet.merged for n in self.numbers
        )
        remarks = [self.sheet.encoding and f"read as {self.sheet.encoding}", self.shape, merged]
        return self.name + (f" ({'; '.join(filter(None, remarks))})" if any(remarks) else "")

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def only(self, kept: Iterable[int]) -> "Table":
        kept = list(kept)
        return replace(self, numbers=[self.numbers[k] for k in kept], rows=[self.rows[k] for k in kept])

    def without_remarks(self, remarks: Sequence[int]) -> "Table":
        """With the rows that are no data among the notes."""
        if not remarks:
            return self
        notes, gone = [_note(self.rows[k]) for k in remarks[-_HEAD:]], set(remarks)
        table = self.only(k for k in range(len(self.rows)) if k not in gone)
        return replace(table, notes=list(dict.fromkeys(self.notes + notes)))

    def label(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] else f"column {column + 1}"

    def labels(self, columns: Iterable[int]) -> str:
        return listed([self.label(column) for column in columns])

    def beginning_with(self, text: str) -> list[int]:
        """The columns whose header is the text, or else begins with it. A number counts columns from 1."""
        wanted, headers = folded(text), [folded(header) for header in self.header]
        found = [c for c, header in enumerate(headers) if header == wanted]
        found = found or [c for c, header in enumerate(headers) if header.startswith(wanted)]
        return found or [c for c in range(len(headers)) if wanted in (str(c + 1), f"column {c + 1}")]

    def choice(self, column: int) -> str:
        """What to write after `--column NAME=` for this column and no other."""
        header = " ".join(self.header[column].split())
        spellings = (re.split(r" ?[(\[]", header)[0], header, str(column + 1), f"column {column + 1}")
        return next((text for text in spellings if text and self.beginning_with(text) == [column]), header)

    def refusal(self, problem: str) -> InstanceError:
        return InstanceError(problem, self.name)

    def ambiguity(self, name: str, columns: Sequence[int]) -> InstanceError:
        """`name` is a field or a series, which any of these columns could be."""
        problem = f"{self.labels(columns)} could each be the {name}"
        return self.refusal(f"{problem}; choose one, as in {option('column', name, self.choice(columns[0]))}")

    def about_cell(self, row: SupportsIndex, column: int, problem: str) -> str:
        """The problem with its place. A cell that was lost knows its own problem better."""
        cell = self.rows[row][column]
        place = f"column {self.label(column)}" if self.header[column] else self.label(column)
        shown = "the empty cell" if cell == "" else quoted(text_of(cell))
        return (
            f"row {self.numbers[row]}, {place}: {shown} {cell.problem if isinstance(cell, Lost) else problem}"
        )

    def bad_cell(self, row: SupportsIndex, column: int, problem: str) -> InstanceError:
        return self.refusal(self.about_cell(row, column, problem))

    def spills(self) -> dict[int, str]:
        """By row, where a number that an unquoted comma has cut in two pushes a cell past the header."""
        named = max((c + 1 for c, header in enumerate(self.header) if header), default=len(self.header))
        if self.sheet.separator != "," or named == len(self.header):
            return {}
        problem = "has more cells than the header; write decimals with a point, or name the column"
        return {
            k: f"row {self.numbers[k]}: {quoted(','.join(map(str, row)))} {problem}"
            for k, row in enumerate(self.rows)
            if any(row[named:]) and any(re.match(r"\d", str(cell)) for cell in row[named - 1 :])
        }

    def without_spills(self) -> tuple["Table", dict[int, str]]:
        """With the cells that are spilt past the header blanked; and the spills."""
        if not (spills := self.spills()):
            return self, spills
        named = max(c + 1 for c, header in enumerate(self.header) if header)
        blanks = [""] * (len(self.header) - named)
        return replace(self, rows=[[*row[:named], *blanks] for row in self.rows]), spills


def find_table(
    sheets: Sequence[Sheet], role: str, locate: Callable[[Sequence[Row]], Layout | None], expected: str
) -> Table:
    """The table that `locate` finds. Of several worksheets that hold one, the one named after the role."""
    found, seen = [], []
    for sheet in sheets:
        head = _head(sheet, last=sheet is sheets[-1])
        seen += head[:5]
        if layout := locate(head):
            found.append((sheet, layout))
            if sheet.separator:
                break
        elif sheet is sheets[-1] and not found:
            _refuse_lost_cells(sheet, head)
    if len(found) > 1:
        named = [each for each in found if words(each[0].title)[:1] == words(role)[:1]]
        if len(named) != 1:
            titles, file = [sheet.title for sheet, _ in found], found[0][0].source
            problem = f"the sheets {listed(titles)} could each hold the {role}"
            raise InstanceError(f'{problem}; choose one, as in "{file}#{titles[0]}"', file)
        found = named
    if found:
        return _cut(*found[0])
    widest = max((cells for _, cells in seen), key=len, default=[])
    shown = f"found {listed([quoted(text_of(cell)) for cell in widest])}" if widest else "found no table"
    raise InstanceError(f"expected {expected}, but {shown}", sheets[0].source)


def _head(sheet: Sheet, *, last: bool) -> list[Row]:
    """Text can seem broken under the wrong separator, so only the last one to try may say so."""
    try:
        return [(number, cells[:_MOST_COLUMNS]) for number, cells in islice(sheet.rows(), _HEAD)]
    except InstanceError:
        if last or not sheet.separator:
            raise
        return []


def _refuse_lost_cells(sheet: Sheet, head: list[Row]) -> None:
    for number, cells in head:
        for cell in cells:
            if isinstance(cell, Lost):
                raise InstanceError(f"row {number}: {quoted(cell)} {cell.problem}", sheet.source)


def _cut(sheet: Sheet, layout: Layout) -> Table:
    rows = list(sheet.rows())
    top = layout.data if layout.header is None else layout.header
    grid = _rectangle([cells for _, cells in rows[top:]], sheet.source)
    header = [
        # A name that is merged over the row of units stands in both rows.
        _note(dict.fromkeys(cells[c] for cells in grid[: layout.data - top] if cells[c] != "-"))
        for c in range(len(grid[0]))
    ]
    numbers = [number for number, _ in rows[layout.data :]]
    notes = _titles([cells for _, cells in rows[:top]])[::-1]
    above = {
        c: text_of(cell)
        for _, cells in rows[:top]
        for c, cell in enumerate(cells)
        if _is_over(cells, c, header)
    }
    table = Table(sheet, notes, header, numbers, grid[layout.data - top :], above=above)
    return layout.reshape(table) if layout.reshape else table


def _is_over(cells: list[Cell], column: int, header: list[str]) -> bool:
    """Whether a title's cell is the unit of its column, and not the value of a key such as `UOM`."""
    is_aligned = column < len(header) and (cells[0] == "" or len(cells) > 2)
    return is_aligned and is_unit(text_of(cells[column]))


def _rectangle(rows: list[list[Cell]], name: str) -> list[list[Cell]]:
    """Rows of one length. A cell far to the right does not make all of them that long."""
    lengths = sorted(map(len, rows))
    usual, width = lengths[(len(rows) - 1) // 2], lengths[-1]
    if width > usual + _FAR:
        near = usual + _FAR
        far = sorted({c for cells in rows for c in range(near, len(cells)) if cells[c] != ""})
        width = near + len(far)
        if width <= _MOST_COLUMNS:
            rows = [cells[:near] + [cells[c] for c in far if c < len(cells)] for cells in rows]
    if width > _MOST_COLUMNS:
        raise InstanceError(f"is over the limit of {_MOST_COLUMNS:,} columns; keep those that you need", name)
    require_cells(width * len(rows), name)
    for cells in rows:
        cells += [""] * (width - len(cells))
    return rows


def _titles(rows: list[list[Cell]]) -> list[str]:
    """A line for each row, but `key: value` lines for a row of keys above a row of their values."""
    titles: list[str] = []
    k = 0
    while k < len(rows):
        keys, values = rows[k], rows[k + 1] if k + 1 < len(rows) else []
        are_keys = all(isinstance(key, str) and re.fullmatch(r"[^\W\d][^:\d]*", key) for key in keys)
        if are_keys and 2 < len(values) <= len(keys) <= _HEAD:
            titles += [_note([f"{key}:", value]) for key, value in zip(keys, values, strict=False)]
            k += 2
        else:
            titles.append(_note(keys))
            k += 1
    return titles


def _note(cells: Iterable[Cell]) -> str:
    return " ".join(text_of(cell) for cell in cells if cell != "")[:_LONGEST_NOTE]
