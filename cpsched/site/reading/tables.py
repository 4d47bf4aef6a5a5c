"""The table in a sheet: its header and rows, without the titles above them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, SupportsIndex

from cpsched.errors import InstanceError
from cpsched.site.reading.sheets import Cell, Row, Sheet, Source, sheets_of
from cpsched.support.lists import listed

_HEAD = 200  # rows in which a table must begin
_LONGEST_QUOTE = 80
_UNIT_IN_NAME = re.compile(r"(?i:(?<![a-z])(?:[km] ?)?wh?(?![a-z]))|(?:[kM]Wh?|Wh)(?![a-z])|KWH")


class Layout(NamedTuple):
    """Positions among a sheet's rows. The rows between the header and the data hold units."""

    header: int | None
    data: int


@dataclass(frozen=True)
class Table:
    """Every row is as wide as the widest, and so is the header."""

    sheet: Sheet
    titles: list[str]
    header: list[str]
    numbers: list[int]
    rows: list[list[Cell]]

    @property
    def name(self) -> str:
        return self.sheet.source + (f", sheet {self.sheet.title}" if self.sheet.title else "")

    @property
    def origin(self) -> str:
        """The name, and what was assumed about the file."""
        return self.name + (f" (read as {self.sheet.encoding})" if self.sheet.encoding else "")

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def only(self, kept: Iterable[int]) -> "Table":
        kept = list(kept)
        return replace(self, numbers=[self.numbers[k] for k in kept], rows=[self.rows[k] for k in kept])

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

    def refusal(self, problem: str) -> InstanceError:
        return InstanceError(problem, self.name)

    def bad_row(self, row: int, problem: str) -> InstanceError:
        return self.refusal(f"row {self.numbers[row]}: {problem}")

    def bad_cell(self, row: SupportsIndex, column: int, problem: str) -> InstanceError:
        cell = self.rows[row][column]
        place = f"column {self.label(column)}" if self.header[column] else self.label(column)
        shown = "the empty cell" if cell == "" else quoted(text_of(cell))
        return self.refusal(f"row {self.numbers[row]}, {place}: {shown} {problem}")

    def require_no_spill(self) -> None:
        """A number that an unquoted comma has cut in two pushes a cell past the header."""
        named = max((c + 1 for c, header in enumerate(self.header) if header), default=len(self.header))
        if self.sheet.separator == "," and named < len(self.header):
            for k, row in enumerate(self.rows):
                if any(re.match(r"\d", str(cell)) for cell in row[named - 1 :]) and any(row[named:]):
                    problem = (
                        "has more cells than the header; write decimals with a point, or name the column"
                    )
                    raise self.bad_row(k, f"{quoted(','.join(map(str, row)))} {problem}")


def find_table(
    source: Source, role: str, locate: Callable[[Sequence[Row]], Layout | None], expected: str
) -> Table:
    """The table that `locate` finds. Of several worksheets that hold one, the one named after the role."""
    sheets = sheets_of(source, role)
    heads = [(sheet, list(islice(sheet.rows(), _HEAD))) for sheet in sheets if not sheet.separator]
    found = [(sheet, layout) for sheet, head in heads if (layout := locate(head))]
    for sheet in (sheet for sheet in sheets if sheet.separator):
        head = _readable_head(sheet, last=sheet is sheets[-1])
        heads.append((sheet, head))
        if layout := locate(head):
            return _cut(sheet, layout)
    if len(found) > 1:
        named = [each for each in found if words(each[0].title)[:1] == words(role)[:1]]
        if len(named) != 1:
            titles, file = [sheet.title for sheet, _ in found], found[0][0].source
            problem = f"the sheets {listed(titles)} could each hold the {role}"
            raise InstanceError(f'{problem}; choose one, as in "{file}#{titles[0]}"', file)
        found = named
    if found:
        return _cut(*found[0])
    widest = max((cells for _, head in heads for _, cells in head[:5]), key=len, default=[])
    seen = f"found {listed([quoted(text_of(cell)) for cell in widest])}" if widest else "found no table"
    raise InstanceError(f"expected {expected}, but {seen}", sheets[0].source if sheets else str(source))


def _readable_head(sheet: Sheet, *, last: bool) -> list[Row]:
    """Quotes can seem unclosed under the wrong separator, so only the last one to try may say so."""
    try:
        return list(islice(sheet.rows(), _HEAD))
    except InstanceError:
        if last:
            raise
        return []


def _cut(sheet: Sheet, layout: Layout) -> Table:
    rows = list(sheet.rows())
    top = layout.data if layout.header is None else layout.header
    width = max(len(cells) for _, cells in rows[top:])
    for _, cells in rows[top:]:
        cells += [""] * (width - len(cells))
    header = [
        " ".join(text_of(cells[c]) for _, cells in rows[top : layout.data] if cells[c] not in ("", "-"))
        for c in range(width)
    ]
    titles = [" ".join(map(text_of, cells)) for _, cells in rows[:top]]
    data = rows[layout.data :]
    return Table(sheet, titles, header, [number for number, _ in data], [cells for _, cells in data])


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def ascii_like(text: str) -> str:
    """Full-width signs, no-break spaces and typographic dashes as their plain forms."""
    if text.isascii():
        return text
    return re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text)).replace("\u200b", "")


def folded(text: str) -> str:
    return " ".join(ascii_like(text).casefold().split())


def words(text: str) -> list[str]:
    """The words of a header such as `kWhDelivered` or `price_eur_mwh`, in lower case."""
    spaced = _UNIT_IN_NAME.sub(lambda unit: f" {unit[0].lower().replace(' ', '')} ", ascii_like(text))
    return re.findall(r"[^\W\d_]+|\d+|[€$£¢¥%]", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", spaced).casefold())


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= _LONGEST_QUOTE else f'"{text[:_LONGEST_QUOTE]}..."'
