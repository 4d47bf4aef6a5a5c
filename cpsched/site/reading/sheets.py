"""Rows of cells from CSV text, a workbook or a pandas object."""

import csv
import io
import json
import math
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from cpsched.errors import InstanceError
from cpsched.formats.code_pages import foreign_encoding
from cpsched.formats.files import FilePath, input_name, read_bytes, unpack

MAX_ROWS = 1_000_000
MAX_BYTES = 128 * 2**20  # of a text file, and of an unpacked workbook
MAX_CELLS = 30_000_000  # a workbook's empty cells take no bytes, but they do take memory


@dataclass(frozen=True)
class Upload:
    """A file as it was downloaded. `name` is only shown, and never opened."""

    name: str
    data: bytes


Source: TypeAlias = "FilePath | Upload | list[dict[str, Any]] | pd.DataFrame | pd.Series"
Cell = str | float
"""A float where the source holds a number, so that no decimal mark is in doubt. An empty cell is ''."""
Row = tuple[int, list[Cell]]
"""The number that an editor shows, and the cells."""

_SEPARATORS = "\t;|,"  # the comma is last, since it also stands in numbers
_LAST_LINE = "\uffff"  # is lost if a quote is never closed
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"%PDF": "a PDF file; download the table as CSV or .xlsx",
    b"<": "XML or HTML; download or save the table as CSV or .xlsx",
}


class Sheet(NamedTuple):
    """One way to see a source as rows: a worksheet, or text cut at one separator."""

    source: str
    rows: Callable[[], Iterator[Row]]
    title: str = ""
    separator: str = ""
    encoding: str = ""


def file_of(path: FilePath) -> tuple[str, str]:
    """The file and the worksheet in `site.xlsx#Prices`."""
    name = os.fspath(path)
    file, mark, title = name.rpartition("#")
    return (file, title) if mark and not os.path.exists(name) and os.path.isfile(file) else (name, "")


def sheets_of(source: Source, role: str) -> list[Sheet]:
    if isinstance(source, list):
        source = pd.DataFrame(source, dtype=object)
    if isinstance(source, pd.DataFrame | pd.Series):
        return [Sheet(role, partial(_frame_rows, source, role))]
    if isinstance(source, Upload):
        name, data, title = source.name, unpack(source.data, source.name), ""
    elif isinstance(source, str | os.PathLike):
        path, title = file_of(source)
        name, data = input_name(path), read_bytes(path)
    else:
        raise TypeError(f"{role} must be a path or a pandas object, not {type(source).__name__}")
    _require_size(len(data), name)
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, name, title)
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic) and (
            magic != b"<" or re.match(rb"(?i)<(\?xml|!doc|html|table|feed)", data)
        ):
            raise InstanceError(f"this is {kind}", name)
    text, encoding = decode(data, name)
    _require_rows(text.count("\n"), name)
    return [
        Sheet(name, partial(_text_rows, text, mark, name), separator=mark, encoding=encoding)
        for mark in _SEPARATORS
        if mark in text
    ]


def decode(data: bytes, name: str) -> tuple[str, str]:
    """The text with Unix line ends, and the encoding if the file does not prove it."""
    encoding, assumed = json.detect_encoding(data), ""
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InstanceError("this is not a text file or an .xlsx workbook", name) from None
        if foreign := foreign_encoding(b"\n".join(line for line in data.splitlines() if _is_legacy(line))):
            raise InstanceError(f"this seems to be in {foreign}; save it as UTF-8 or .xlsx", name) from None
        text, assumed = "\n".join(map(_decode_line, data.splitlines())), "Windows-1252"
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\x00")
    return unicodedata.normalize("NFC", text), assumed


def _is_legacy(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() != line


def _decode_line(line: bytes) -> str:
    """Line by line, since rows get pasted from one file into another."""
    return line.decode("cp1252", errors="replace") if _is_legacy(line) else line.decode()


def _text_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    split = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    reader = split(chain(io.StringIO(text + "\n"), [_LAST_LINE]))
    number = 1
    try:
        for cells in reader:
            if cells == [_LAST_LINE]:
                return
            if cells and cells[-1].endswith(_LAST_LINE):
                break
            if len(cells) == 1 and separator in cells[0] and "\n" not in cells[0]:
                cells = next(split(cells))  # a spreadsheet has put the whole line in quotes
            stripped: list[Cell] = [cell.strip() for cell in cells]
            if any(stripped):
                yield number, stripped
            number = reader.line_num + 1
    except csv.Error:
        pass
    raise InstanceError(f'row {number}: a quote (") opens a cell and is never closed; remove it', name)


def _worksheets(data: bytes, name: str, title: str) -> list[Sheet]:
    from openpyxl import load_workbook

    with _workbook_faults(name):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _require_size(sum(part.file_size for part in archive.infolist()), name)
            if "[Content_Types].xml" not in archive.namelist():
                raise InstanceError(
                    "this is not an .xlsx workbook; unpack it, or save it as .xlsx or CSV", name
                )
            for part in archive.namelist():
                if "worksheets/" in part:
                    _require_rows(archive.read(part).count(b"</row>"), name)
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    if title:
        chosen = [sheet for sheet in book.worksheets if sheet.title.casefold() == title.casefold()]
        if not chosen:
            raise InstanceError(f'has no sheet "{title}"; it has {", ".join(book.sheetnames)}', name)
    else:
        chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [Sheet(name, partial(_worksheet_rows, sheet, name), sheet.title) for sheet in chosen]


def _worksheet_rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows, cells = enumerate(sheet.iter_rows(values_only=True), start=1), 0
    while True:
        with _workbook_faults(name):
            number, values = next(rows, (0, ()))
            while number and not values and number <= 2 * MAX_ROWS:
                number, values = next(rows, (0, ()))
        if not number:
            return
        cells += len(values) or MAX_CELLS + 1
        if cells > MAX_CELLS:
            raise InstanceError(
                f"is over the limit of {MAX_CELLS:,} cells; copy the table to a new file", name
            )
        row = [cell_of(value) for value in values]
        if any(cell != "" for cell in row):
            yield number, row


@contextmanager
def _workbook_faults(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            yield
    except InstanceError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InstanceError(f"the workbook is damaged ({error}); save it again", name) from None


def _frame_rows(frame: "pd.DataFrame | pd.Series", role: str) -> Iterator[Row]:
    _require_rows(len(frame), role)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame(role if frame.name is None else frame.name)
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not pd.api.types.is_numeric_dtype(frame.index):
        frame = frame.reset_index(names="name" if role == "loads" else "time", allow_duplicates=True)
    yield 0, [str(name) for name in frame.columns]
    for number, values in enumerate(frame.itertuples(index=False), start=1):
        row = [cell_of(value) for value in values]
        if any(cell != "" for cell in row):
            yield number, row


def cell_of(value: Any) -> Cell:
    """Typed times become text that can be read in only one way."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(str(value) if hasattr(value, "dtype") else value)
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


def _require_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise InstanceError(f"is over the limit of {MAX_BYTES // 2**20} MB after unpacking; split it", name)


def _require_rows(rows: int, name: str) -> None:
    if rows > MAX_ROWS:
        raise InstanceError(f"is over the limit of {MAX_ROWS:,} rows; keep the days that you plan", name)
