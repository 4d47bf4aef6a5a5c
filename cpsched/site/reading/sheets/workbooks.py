"""Rows of cells from an .xlsx workbook.

openpyxl reads the workbook's parts, strings and styles. The cells are read here, since its own rows hide
merged cells and formulas without a value, and are padded up to the last cell that has a style.
"""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from cpsched.errors import InstanceError
from cpsched.site.reading.sheets.cells import Cell, Lost, Row, Sheet, cell_of, require_cells, require_rows
from cpsched.site.reading.sheets.number_formats import Shower, shower_of

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ROW, _VALUE, _FORMULA, _INLINE, _TEXT, _RUN = (_MAIN + tag for tag in ("row", "v", "f", "is", "t", "r"))
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_NO_VALUE = "is a formula without a stored value; open the workbook in a spreadsheet and save it"
_FAILED = "is a formula that failed; correct it"


def worksheets(data: bytes, name: str, title: str) -> list[Sheet]:
    """The sheet of that title, or else all that are visible."""
    with damage_explained(name):
        book = _Book(data, name)
    if title:
        chosen = [sheet for sheet in book.sheets if sheet.title.casefold() == title.casefold()]
        if not chosen:
            titles = ", ".join(sheet.title for sheet in book.sheets)
            raise InstanceError(f'has no sheet "{title}"; it has {titles}', name)
    else:
        chosen = [sheet for sheet in book.sheets if sheet.sheet_state == "visible"]
    if not chosen:
        raise InstanceError("has no visible sheet of cells", name)
    return [book.sheet(sheet.title) for sheet in chosen]


@contextmanager
def damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except InstanceError:
        raise
    except Exception as error:  # zipfile and openpyxl pass on whatever their parsers raise
        raise InstanceError(f"the file is damaged ({error!s:.200}); save it again", name) from None


class _Book:
    def __init__(self, data: bytes, name: str) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.utils import column_index_from_string

        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            reader.read()
            self._parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
        self.sheets: list[Any] = reader.wb.worksheets
        self._name, self._archive, self._epoch = name, reader.archive, reader.wb.epoch
        self._strings = [cell_of(text) for text in reader.shared_strings]
        # A program that cannot calculate may store 0 for each formula, and ask the spreadsheet to do it.
        uncalculated = _UNCALCULATED.search(reader.archive.read(reader.parser.workbook_part_name))
        self._no_values = ("", "0") if uncalculated else ("",)
        self._column = cache(lambda letters: int(column_index_from_string(letters)) - 1)
        self._shower = cache(self._shower_of)

    def sheet(self, title: str) -> Sheet:
        merged: dict[int, set[int]] = {}
        return Sheet(self._name, partial(self._rows, self._parts[title], merged), title, merged=merged)

    def _rows(self, part: str, merged: dict[int, set[int]]) -> Iterator[Row]:
        """A cell that is merged over several rows stands in each of them that holds anything else."""
        with damage_explained(self._name):
            xml = self._archive.read(part)
            require_rows(xml.count(b"</row>"), self._name)
            merges = defaultdict(list)
            for letters, first, last in _MERGED.findall(xml):
                merges[int(first)].append((self._column(letters.decode()), int(last)))
            above: list[tuple[int, int, Cell]] = []
            total = 0
            for number, filled in self._filled_rows(xml):
                above = [each for each in above if each[1] >= number]
                if taken := {column: cell for column, _, cell in above if column not in filled}:
                    merged[number] = set(taken)
                above += [(c, last, filled[c]) for c, last in merges.pop(number, ()) if c in filled]
                filled |= taken
                total += max(filled) + 1 + len(above)
                require_cells(total, self._name)
                cells: list[Cell] = [""] * (max(filled) + 1)
                for column, cell in filled.items():
                    cells[column] = cell
                yield number, cells

    def _filled_rows(self, xml: bytes) -> Iterator[tuple[int, dict[int, Cell]]]:
        number = 0
        for _, row in iterparse(io.BytesIO(xml)):
            if row.tag != _ROW:
                continue
            number, column, filled = int(float(row.get("r") or number + 1)), -1, {}
            for element in row:
                place = element.get("r")
                column = self._column(place.rstrip("0123456789")) if place else column + 1
                if len(element) and (cell := self._cell(element)) != "":
                    filled[column] = cell
            row.clear()
            if filled:
                yield number, filled

    def _cell(self, element: Element) -> Cell:
        kind, value = element.get("t", "n"), element.findtext(_VALUE) or ""
        if kind == "s":
            return self._strings[int(value)] if value else ""
        if kind == "inlineStr":
            pieces = (element.iterfind(f"{_INLINE}/{path}") for path in (_TEXT, f"{_RUN}/{_TEXT}"))
            return cell_of("".join(piece.text or "" for each in pieces for piece in each))
        is_text = kind == "str" and element.find(_VALUE) is not None  # an empty text is a value
        if value in self._no_values and not is_text and (formula := element.find(_FORMULA)) is not None:
            return Lost(f"={formula.text or '...'}", _NO_VALUE)
        if kind == "n" and value:
            return self._shower(element.get("s"))(float(value))
        if kind == "e" and value != "#N/A":
            return Lost(value or "#", _FAILED)
        if kind == "d":
            return value.removesuffix("Z")  # a workbook's times have no zone
        return str(value == "1") if kind == "b" else cell_of(value)

    def _shower_of(self, style: str | None) -> Shower:
        from openpyxl.cell.read_only import ReadOnlyCell

        try:
            code = ReadOnlyCell(self.sheets[0], 1, 1, None, style_id=int(style or 0)).number_format
        except IndexError:  # some programs name a style that they do not write
            code = ""
        return shower_of(code or "", self._epoch)
