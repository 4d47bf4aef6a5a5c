"""What was understood from the page's site, before anything is planned."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, Field

from cpsched.errors import InstanceError
from cpsched.serve.page.messages import Message, key_of, problems_of
from cpsched.serve.requests import read_request
from cpsched.site.description import Description, merged, spelt
from cpsched.site.flow import read_site
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.inputs import read_each
from cpsched.site.reading.loads import find_loads
from cpsched.site.reading.options import LOADS, listed_values
from cpsched.site.reading.sheets import Cell, text_of
from cpsched.solver.helper.line import Line
from cpsched.support.text import plain

MOST_EDITED_CELLS = 50_000  # A larger table is better kept in a spreadsheet.


class Grid(BaseModel):
    """The table of loads as text. Written as CSV with this separator, it reads as the file did."""

    separator: str
    titles: list[str] = Field(description="the lines above the header, which may name a zone or a unit")
    header: list[str]
    rows: list[list[str]]
    numbers: list[int] = Field(description="of the rows in the file")


class Understanding(BaseModel):
    notes: list[Message] = []
    warnings: list[str] = []
    problems: list[Message] = []
    loads: Grid | None = None


def understand(body: bytes, _: Line) -> Understanding:
    given: Mapping[str, Any] = {}
    found = Understanding()
    try:
        given = read_request(body)[0]
        description = merged({}, {**given, "start_from": None})
        found.loads = _grid(description)
        outcomes = read_each(description)
        for key, outcome in outcomes.items():
            if isinstance(outcome, InstanceError):
                found.problems += problems_of(outcome, key)
            else:
                found.notes.append(Message(text=plain(outcome.partition(": ")[2]), key=key))
        if not found.problems and (
            description.loads is not None or description.storage or description.battery
        ):
            site = read_site(description)
            of_storage = tuple(f"{stock.name}: " for stock in site.stocks)
            found.notes += [
                Message(text=plain(line), key="storage" if line.startswith(of_storage) else None)
                for line in site.understood
                if line not in outcomes.values()
            ]
            found.warnings = list(map(plain, site.doubts))
    except InstanceError as error:
        found.problems += problems_of(error, key_of(error.source, given))
    return found


def _grid(description: Description) -> Grid | None:
    """Also of a table that is refused, so that its faults can be mended in place."""
    if description.loads is None:
        return None
    said = {spelt(name): listed_values(value) for name, value in (description.columns or {}).items()}
    encodings = {spelt(name): listed_values(value) for name, value in (description.encodings or {}).items()}
    hints = Hints(
        columns={field: list(map(str, headers)) for field, headers in said.items() if headers},
        encoding=next(map(str, reversed(encodings.get(LOADS, []))), None),
    )
    with suppress(InstanceError):
        table = find_loads(description.loads, hints)
        if len(table.rows) * len(table.header) <= MOST_EDITED_CELLS:
            return Grid(
                separator=table.sheet.separator or ",",
                titles=table.notes[::-1],
                header=table.header,
                rows=[list(map(_text, row)) for row in table.rows],
                numbers=table.numbers,
            )
    return None


def _text(cell: Cell) -> str:
    """A workbook's 1.234 gets a further digit, so that it cannot be taken for 1234."""
    text = text_of(cell)
    return text + "0" * (isinstance(cell, float) and bool(re.search(r"\.\d{3}$", text)))
