"""Rows of cells from CSV text."""

import codecs
import csv
import json
import re
import unicodedata
from collections.abc import Iterator
from functools import partial

from cpsched.errors import InstanceError
from cpsched.formats.code_pages import foreign_encoding
from cpsched.site.reading.sheets.cells import Cell, Lost, Row, Sheet, require_cells, require_rows, trimmed
from cpsched.site.reading.words import option, quoted

_SEPARATORS = "\t;|,"  # the comma is last, since it also stands in numbers
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_NO_CODE_PAGES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")
_CODECS = {"Shift-JIS": "cp932", "Windows-1251": "cp1251"}  # as Python names what Windows writes
_STRAY_QUOTE = 'has a quote (") that opens the cell and is not closed; remove it'
_WRAPPED = re.compile(r'^="(.*)"$|^"*([-\d.,]*)"+$')
_MOST_STRAYS = 100  # each is followed through the lines below it, so their number bounds the time
_MOST_LINES = 1000  # of one cell
_ROW_LIKE = 0.75  # of a row's separators, with which a line inside quotes is rather a row of its own


def text_sheets(data: bytes, name: str, role: str, encoding: str | None) -> list[Sheet]:
    """One sheet for each separator that the text may have."""
    text, assumed = _decode_as(data, name, encoding) if encoding else decode(data, name, role)
    require_rows(text.count("\n"), name)
    lines = text.split("\n")
    return [
        Sheet(name, partial(_rows, lines, mark, name), separator=mark, encoding=assumed)
        for mark in _SEPARATORS
        if mark in text or mark == ","
    ]


def decode(data: bytes, name: str, role: str = "") -> tuple[str, str]:
    """The text with Unix line ends, and the encoding if the file does not prove it."""
    encoding = json.detect_encoding(data)
    try:
        return _tidied(data.decode(encoding)), ""
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InstanceError("this is not a text file or an .xlsx workbook", name) from None
    if foreign := foreign_encoding(b"\n".join(line for line in data.splitlines() if _is_legacy(line))):
        likely = re.split("[, ]", foreign)[0]
        other = f", or add {option('encoding', role, _CODECS.get(likely, likely))} or the like" * bool(role)
        raise InstanceError(f"this seems to be in {foreign}; save it as UTF-8 or .xlsx{other}", name)
    return _tidied("\n".join(map(_decode_line, data.splitlines()))), "Windows-1252"


def _decode_as(data: bytes, name: str, encoding: str) -> tuple[str, str]:
    if data.startswith(_MARKS):  # saved again since it was in that code page
        return decode(data, name)
    try:
        if codecs.lookup(encoding).name not in _NO_CODE_PAGES:
            return _tidied(data.decode(encoding)), encoding
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise InstanceError(f"row {row} is not in {encoding}; check --encoding", name) from None
    except (LookupError, ValueError):
        pass
    raise InstanceError(
        f"{quoted(encoding)} is no code page; write one such as cp1250 or cp932", "--encoding"
    )


def _tidied(text: str) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\x00")
    return unicodedata.normalize("NFC", text)


def _is_legacy(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() != line


def _decode_line(line: bytes) -> str:
    """Line by line, since rows get pasted from one file into another."""
    return line.decode("cp1252", errors="replace") if _is_legacy(line) else line.decode()


def _rows(lines: list[str], separator: str, name: str) -> Iterator[Row]:
    longest, done, width, total, strays = csv.field_size_limit(), 0, 0, 0, 0
    for number, line in enumerate(lines, start=1):
        if number <= done:
            continue
        total += line.count(separator)
        require_cells(total, name)
        if len(line) > longest and max(map(len, line.split(separator))) > longest:
            raise _too_long(number, name)
        if '"' not in line:
            cells: list[Cell] = [cell.strip() for cell in line.split(separator)]
        else:
            try:
                cells, taken = _quoted_row(lines, number - 1, separator, width)
            except csv.Error:
                raise _too_long(number, name) from None
            done = number + taken - 1
            strays += Lost in map(type, cells)
            if strays > _MOST_STRAYS:
                raise InstanceError(f"row {number}, like many above it, {_STRAY_QUOTE}", name)
        size = len(cells)
        if trimmed(cells):
            width = size
            yield number, cells


def _quoted_row(lines: list[str], first: int, separator: str, width: int) -> tuple[list[Cell], int]:
    """The cells of the row that begins in that line, and how many lines it has. `width` is the last row's."""
    split = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    reader = split([lines[first], ""])
    cells = next(reader)
    if reader.line_num == 1:
        if len(cells) == 1 and separator in cells[0]:
            cells = next(split(cells))  # a spreadsheet has put the whole line in quotes
        return _bare(cells), 1
    # The line ends inside quotes. Either a cell has several lines, or a stray quote would swallow rows.
    below = split((line + "\n" for line in lines[first : first + _MOST_LINES]), strict=True)
    try:
        whole = next(below)
        if not _are_rows(lines[first : first + below.line_num], separator, max(width, 2)):
            return _bare(whole), below.line_num
    except csv.Error:
        pass
    opened, *rest = cells[-1].split(separator)
    return [*_bare(cells[:-1]), Lost(f'"{opened}', _STRAY_QUOTE), *_bare(rest)], 1


def _are_rows(lines: list[str], separator: str, width: int) -> bool:
    full = [
        line.count(separator) >= _ROW_LIKE * (width - 1) and bool(re.search(r"\d", line)) for line in lines
    ]
    return full[0] and any(full[1:])


def _bare(cells: list[str]) -> list[Cell]:
    """Some portals write `="0012"`, so that a spreadsheet keeps the text, and some quote numbers twice."""
    return [(_WRAPPED.sub(r"\1\2", cell) if '"' in cell else cell).strip() for cell in cells]


def _too_long(number: int, name: str) -> InstanceError:
    problem = f"a cell is over the limit of {csv.field_size_limit():,} characters; shorten it"
    return InstanceError(f"row {number}: {problem}", name)
