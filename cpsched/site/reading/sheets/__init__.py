"""The first stage: rows of cells from text, a workbook, row objects or a pandas object."""

import io
import os
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from cpsched.errors import InstanceError
from cpsched.formats.files import FilePath, input_name, read_bytes, unpack
from cpsched.site.reading.sheets.cells import (
    Cell,
    Formatted,
    Lost,
    Row,
    Sheet,
    cell_of,
    plain,
    require_cells,
    require_rows,
    require_size,
    text_of,
    trimmed,
)
from cpsched.site.reading.sheets.text import decode, text_sheets
from cpsched.site.reading.sheets.workbooks import damage_explained, worksheets

__all__ = [
    "Cell",
    "Formatted",
    "Lost",
    "Row",
    "Sheet",
    "Source",
    "Upload",
    "cell_of",
    "decode",
    "file_of",
    "plain",
    "require_cells",
    "require_rows",
    "sheets_of",
    "text_of",
]

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    rb"%PDF": "a PDF file; download the table as CSV or .xlsx",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doc|html|table|feed)": "XML or HTML; download it as CSV or .xlsx",
    rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': "JSON; download the table as CSV or .xlsx",
}


@dataclass(frozen=True)
class Upload:
    """A file as it was downloaded. `name` is only shown, and never opened."""

    name: str
    data: bytes


Source: TypeAlias = "FilePath | Upload | list[dict[str, Any]] | pd.DataFrame | pd.Series"


def file_of(path: FilePath) -> tuple[str, str]:
    """The file and the worksheet in `site.xlsx#Prices`."""
    name = os.fspath(path)
    file, mark, title = name.rpartition("#")
    return (file, title) if mark and not os.path.exists(name) and os.path.isfile(file) else (name, "")


def sheets_of(source: Source, role: str, encoding: str | None = None) -> list[Sheet]:
    if isinstance(source, pd.DataFrame | pd.Series):
        return [Sheet(role, partial(_frame_rows, source, role))]
    if isinstance(source, list):
        return [Sheet(role, partial(_object_rows, source, role))]
    if isinstance(source, Upload):
        chosen = re.fullmatch(r"(?i)(.*\.xls[xm])#(.*)", source.name)
        name, title = chosen.groups() if chosen else (source.name, "")
        data = unpack(source.data, name)
    elif isinstance(source, str | os.PathLike):
        path, title = file_of(source)
        name, data = input_name(path), read_bytes(path)
    else:
        raise TypeError(f"{role} must be a path, rows or a pandas object, not {type(source).__name__}")
    require_size(len(data), name)
    if data.startswith(b"PK\x03\x04"):
        if (packed := _packed_text(data, name)) is None:
            return worksheets(data, name, title)
        data = packed
    for beginning, kind in _OTHER_FORMATS.items():
        if re.match(beginning, data):
            raise InstanceError(f"this is {kind}", name)
    return text_sheets(data, name, role, encoding)


def _packed_text(data: bytes, name: str) -> bytes | None:
    """The one CSV file in an archive, as markets hand them out. None for a workbook."""
    with damage_explained(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_size(sum(part.file_size for part in archive.infolist()), name)
        parts = archive.namelist()
        if "[Content_Types].xml" in parts:
            return None
        if len(parts) == 1 and parts[0].lower().endswith((".csv", ".txt", ".tsv")):
            return archive.read(parts[0])
    raise InstanceError("this is not an .xlsx workbook; unpack it, or save it as .xlsx or CSV", name)


def _object_rows(objects: list[dict[str, Any]], role: str) -> Iterator[Row]:
    require_rows(len(objects), role)
    for number, each in enumerate(objects, start=1):
        if not isinstance(each, Mapping):
            raise InstanceError(f"row {number}: expected an object whose keys are the headers", role)
    keys = list(dict.fromkeys(key for each in objects for key in each))
    require_cells(len(keys) * len(objects), role)
    if keys:
        yield 0, [str(key) for key in keys]
    for number, each in enumerate(objects, start=1):
        if cells := trimmed([cell_of(each.get(key)) for key in keys]):
            yield number, cells


def _frame_rows(frame: "pd.DataFrame | pd.Series", role: str) -> Iterator[Row]:
    require_rows(len(frame), role)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame(role if frame.name is None else frame.name)
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not pd.api.types.is_numeric_dtype(frame.index):
        frame = frame.reset_index(names="name" if role == "loads" else "time", allow_duplicates=True)
    if len(frame.columns):
        yield 0, [str(name) for name in frame.columns]
    for number, values in enumerate(frame.itertuples(index=False), start=1):
        if cells := trimmed([cell_of(value) for value in values]):
            yield number, cells
