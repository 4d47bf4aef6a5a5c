"""A series' column of values, in kW, kWh or money per kWh, and what states their unit."""

import re
from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from cpsched.site.reading.amounts import BadValueError, Numbers, amount_of, is_missing
from cpsched.site.reading.labelling import ABOUT_UNITS, said_of, unit_columns
from cpsched.site.reading.series.portals import Portal
from cpsched.site.reading.sheets import Cell, Lost, text_of
from cpsched.site.reading.tables import Table
from cpsched.site.reading.units import KW, KWH, PER_KWH, Kind, Unit, is_money, measure_in, price_in
from cpsched.site.reading.words import mentions, quoted, vocabulary
from cpsched.support.arrays import Flags, Floats

_MEASURES: tuple[Kind, ...] = ("power", "energy")
_RATINGS = vocabulary("capacity size nominal rated installed contracted kapazität nennleistung souscrite")
_SAMPLE = 50  # rows that show what a column holds
_MOST_UNITS = 100  # different cells in a column of units


class Statement(NamedTuple):
    """A text that may hold the unit, and where it stands. One that is not `own` may be about anything."""

    text: str
    place: str
    own: bool = True


class Values(NamedTuple):
    """By row, with NaN where a value is missing or bad."""

    numbers: Floats
    are_energy: Flags
    faults: dict[int, str]
    units: dict[Unit, str]
    """Those that occur, each with where it stands, or '' if it is assumed."""


def read_sum(
    table: Table, columns: list[int], kind: Kind, given: str | None, portal: Portal, *, totals: bool
) -> Values:
    """`given` is the unit that the user names. Registers for day and night may take turns."""
    parts = [_read_column(table, column, kind, given, portal, totals) for column in columns]
    if len(parts) == 1:
        return parts[0]
    units = {unit: place for part in parts for unit, place in part.units.items()}
    if len({unit.kind for unit in units}) > 1:
        raise table.refusal(
            f"{table.labels(columns)} cannot be added, since one is a power and one an energy"
        )
    numbers = np.array([part.numbers for part in parts])
    take_turns = (~np.isnan(numbers)).sum(axis=0).max() == 1
    sums = np.fmax.reduce(numbers) if take_turns else numbers.sum(axis=0)
    faults = {k: problem for part in parts for k, problem in part.faults.items()}
    return Values(sums, np.any([part.are_energy for part in parts], axis=0), faults, units)


def _read_column(
    table: Table, column: int, kind: Kind, given: str | None, portal: Portal, totals: bool
) -> Values:
    beside = [] if given else _columns_with_units(table, column)
    before, after = _statements(table, column, portal)

    @cache
    def stated(texts: tuple[Cell, ...]) -> tuple[Unit, str]:
        labels = [
            Statement(f"({text})", f"the column {table.label(c)}")
            for c, text in zip(beside, texts, strict=True)
        ]
        statements = [Statement(given, "--unit")] if given else [*before, *labels, *after]
        unit, place = (_price if kind == "price" else _measure)(table, column, statements)
        return KWH if totals and not place else unit, place

    numbers, units, faults = Numbers(table, column), dict[Unit, str](), {}
    by_cell = cache(_cell_unit)

    def read(cell: Cell, *texts: Cell) -> tuple[float, bool]:
        if isinstance(cell, Lost):
            raise BadValueError(cell.problem)
        if is_missing(cell):
            return np.nan, False
        value, written = numbers.read(cell)
        unit, place = stated(texts)
        if written:
            unit, place = by_cell(written, unit), "the cells"
        units.setdefault(unit, place)
        return value * unit.factor, unit.kind == "energy"

    known: dict[tuple[Cell, ...], tuple[float, bool]] = {}
    pairs = []
    for k, key in enumerate(zip(*map(table.cells, [column, *beside]), strict=True)):
        try:
            if key not in known or isinstance(key[0], Lost):
                known[key] = read(*key)
            pairs.append(known[key])
        except BadValueError as problem:
            faults[k] = table.about_cell(k, column, str(problem))
            pairs.append((np.nan, False))
    values, are_energy = np.fromiter(chain.from_iterable(pairs), float).reshape(-1, 2).T
    for k, number in enumerate(table.numbers if table.sheet.merged and not table.shape else ()):
        for row in (k, k - 1) if are_energy[k] and column in table.sheet.merged.get(number, ()) else ():
            faults[row] = table.about_cell(
                row, column, "is merged over several rows; give each its own energy"
            )
    return Values(
        values, are_energy > 0, faults, units or dict([stated(tuple(table.rows[0][c] for c in beside))])
    )


def _columns_with_units(table: Table, column: int) -> list[int]:
    """Columns of units, and then those of labels with a unit, such as `Active Import (kWh)`."""

    def is_label(c: int) -> bool:
        cells = {text_of(row[c]) for row in table.rows[:_SAMPLE]}
        units = [len(cell) > 1 and not amount_of(cell) and measure_in(cell, _MEASURES) for cell in cells]
        return all(units)

    found = unit_columns(table, column)
    found += [c for c in range(len(table.header)) if c != column and c not in found and is_label(c)]
    return [c for c in found if len(set(table.cells(c))) <= _MOST_UNITS]


def _statements(table: Table, column: int, portal: Portal) -> tuple[list[Statement], list[Statement]]:
    """Those that count for more than a column of units, and those that count for less."""
    header = table.header[column]
    before = [Statement(header, "the header")]
    before += [Statement(text, quoted(note)) for text, note in said_of(table, column)]
    after = [Statement(f"({table.above[column]})", "above the header")] if column in table.above else []
    for note in sorted(table.notes, key=lambda note: not ABOUT_UNITS.search(note)):
        if ABOUT_UNITS.search(note) or not mentions(note, _RATINGS):
            after.append(Statement(note, quoted(note), own=False))
    return before, [*after, Statement(portal.unit_of(header), portal.reason, own=False)]


def _measure(table: Table, column: int, statements: Sequence[Statement]) -> tuple[Unit, str]:
    for text, place, own in statements:
        unit = measure_in(text, _MEASURES)
        is_price = place != "--unit" and re.search(r"(?i)(/|\bper )\s*[km]wh", text)
        if place == "the header" and is_price:
            raise table.refusal(f"{table.label(column)} is a price, and not kW; choose with --column")
        if unit and unit.kind != "other" and not is_price:
            return unit, place
        if place == "--unit" or (unit and not is_price and (own or ABOUT_UNITS.match(text))):
            problem = f"{table.label(column)} is in {unit.name if unit else quoted(text)}"
            raise table.refusal(f"{problem}; convert it to kW, or to kWh per interval")
    return KW, ""


def _price(table: Table, column: int, statements: Sequence[Statement]) -> tuple[Unit, str]:
    """The money and the amount of energy may each be stated in a place of their own."""
    readings = [(*price_in(each.text), each) for each in statements]
    # In a note, a bare `kWh` is about the consumption.
    wholes = [
        (unit, each)
        for unit, says_per, each in readings
        if unit and says_per and (each.own or is_money(each.text) or re.search(r"/|\bp(er|ro)\b", each.text))
    ]
    moneys = [
        (unit, each) for unit, _, each in readings if unit and (each.own or ABOUT_UNITS.search(each.text))
    ]
    if not (wholes or moneys):
        first = statements[0]
        if first.place == "--unit":
            raise table.refusal(
                f"{quoted(first.text)} is no unit of a price; write one such as EUR/MWh or ct/kWh"
            )
        if other := measure_in(first.text, ("power",)):
            raise table.refusal(
                f"{table.label(column)} is in {other.name}, and not a price; choose with --column"
            )
        return PER_KWH, ""
    (unit, where), money = (wholes or moneys)[0], (moneys or wholes)[0][0]
    if money != unit and money.factor != 1:
        unit = price_in(f"{money.name.partition('/')[0]}/{unit.name.partition('/')[2]}")[0] or unit
    currency = next((each.currency for each, _ in [*moneys, *wholes[:1]] if each.currency), None)
    unit = unit._replace(
        name=unit.name.replace("money", currency or "money"), currency=unit.currency or currency
    )
    return unit, where.place if wholes or unit.factor != 1 or where.place == "--unit" else ""


def _cell_unit(written: str, stated: Unit) -> Unit:
    if stated.kind == "price":
        unit, says_per = price_in(f"({written})")
        if unit and not says_per:
            unit = price_in(f"{written}/{stated.name.partition('/')[2]}")[0]
    else:
        unit = None if is_money(written) else measure_in(written, _MEASURES)
    if unit is None or unit.kind == "other":
        raise BadValueError(f"has the wrong unit; expected one such as {stated.name}")
    return unit._replace(currency=unit.currency or stated.currency)
