"""A table of loads by its fields. A cell that cannot be read spoils its row, and not yet the table."""

from collections.abc import Callable, Iterable, Mapping
from typing import SupportsIndex, TypeVar

from cpsched.site.reading.amounts import BadValueError, Numbers, amount_of, is_missing
from cpsched.site.reading.labelling import said_of, unit_columns
from cpsched.site.reading.loads.fields import KINDS, ON_REQUEST
from cpsched.site.reading.sheets import Cell, Lost, text_of
from cpsched.site.reading.tables import Table
from cpsched.site.reading.units import KW, KWH, Kind, Unit, measure_in
from cpsched.site.reading.words import folded

_T = TypeVar("_T")


class Columns:
    """`faults` holds the first problem of each row, and `remarks` and `doubts` what there is to say."""

    def __init__(self, table: Table, places: dict[str, int], units: Mapping[str, str]) -> None:
        self.table, self.places, self._given_units = table, places, units
        self.faults = table.spills()
        self.remarks: list[str] = []
        self.doubts: list[str] = []

    def __contains__(self, field: str) -> bool:
        return field in self.places

    def header(self, field: str) -> str:
        return self.table.header[self.places[field]]

    def label(self, field: str) -> str:
        return self.table.label(self.places[field])

    def cells(self, field: str) -> list[Cell]:
        return self.table.cells(self.places[field]) if field in self else [""] * len(self.table.rows)

    def spoil(self, row: SupportsIndex, field: str, problem: str) -> None:
        """The problem is worded to follow the cell."""
        if (k := row.__index__()) not in self.faults:
            unread = f", or add --column {field}=none to carry the column along" * (field in ON_REQUEST)
            self.faults[k] = self.table.about_cell(k, self.places[field], problem + unread)

    def texts(self, field: str) -> list[str]:
        cells = self.cells(field)
        for k, cell in enumerate(cells):
            if isinstance(cell, Lost):
                self.spoil(k, field, cell.problem)
        return list(map(text_of, cells))

    def values(
        self, field: str, read: Callable[[Cell], _T], rows: Iterable[int] | None = None
    ) -> list[_T | None]:
        """None for a cell that is empty or bad, and outside the `rows`."""
        values: list[_T | None] = [None] * len(self.table.rows)
        known: dict[Cell, _T | None] = {}
        cells = self.cells(field) if field in self else []
        for k in range(len(cells)) if rows is None or not cells else rows:
            try:
                if (cell := cells[k]) not in known:
                    if isinstance(cell, Lost):
                        raise BadValueError(cell.problem)
                    known[cell] = None if is_missing(cell) else read(cell)
                values[k] = known[cell]
            except BadValueError as problem:
                self.spoil(k, field, str(problem))
        return values

    def amounts(
        self,
        field: str,
        read: Callable[[Numbers, Cell, Unit | None], _T],
        rows: Iterable[int] | None = None,
    ) -> list[_T | None]:
        if field not in self:
            return [None] * len(self.table.rows)
        numbers, unit = Numbers(self.table, self.places[field]), self.unit(field)
        return self.values(field, lambda cell: read(numbers, cell, unit), rows)

    def unit(self, field: str) -> Unit | None:
        """In the option, the header, a legend or a column of units; or else the usual one."""
        table, column, kind = self.table, self.places[field], KINDS[field]
        kinds: tuple[Kind, ...] = ("duration",) if kind == "duration" else ("power", "energy")
        text = self._given_units.get(field, table.header[column])
        unit = measure_in(text, kinds)
        if (unit and unit.kind != kind) or (unit is None and field in self._given_units):
            problem = f"{table.label(column)} is the {field}, but {unit.name if unit else text} is no unit"
            raise table.refusal(f"{problem} of {kind}; correct the header, or choose with --column")
        if unit:
            return unit
        beside = [c for c in unit_columns(table, column) if c == column + 1]
        texts = [text for text, _ in said_of(table, column)]
        texts += [text_of(cell) for c in beside for cell in dict.fromkeys(table.cells(c))]
        stated = list(dict.fromkeys(u for text in texts if (u := measure_in(text, kinds)) and u.kind == kind))
        if len(stated) > 1:
            problem = f"{table.label(column)} is said to be in {stated[0].name} and in {stated[1].name}"
            raise table.refusal(f"{problem}; write each unit into the cell of its number")
        return stated[0] if stated else {"power": KW, "energy": KWH}.get(kind)

    def others(self) -> dict[str, int]:
        """The columns that are carried along, by a name of their own."""
        others: dict[str, int] = {}
        for c, header in enumerate(self.table.header):
            if c not in self.places.values() and (header or any(self.table.cells(c))):
                others[header if header and header not in others else f"column {c + 1}"] = c
        return others

    def described(self) -> str:
        def described(field: str) -> str:
            unit = self.unit(field) if field in KINDS else None
            worded = {cell for cell in self.cells(field) if isinstance(cell, str) and cell[-1:].isalpha()}
            own = unit and any(amount and amount.unit for amount in map(amount_of, worded))
            label = "" if folded(self.header(field)) == field else f" from {self.label(field)}"
            return field + label + (f" in {unit.name}" + " or the cell's unit" * bool(own) if unit else "")

        return ", ".join(map(described, sorted(self.places, key=self.places.__getitem__)))
