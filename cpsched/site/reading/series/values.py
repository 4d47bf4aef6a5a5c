"""A series' column of values, in kW, kWh or money per kWh."""

import re

import numpy as np

from cpsched.site.reading.amounts import BadValueError, Numbers, is_missing
from cpsched.site.reading.sheets import Cell
from cpsched.site.reading.tables import Table, folded, text_of
from cpsched.site.reading.units import KW, PER_KWH, Kind, Unit, is_money, measure_in, price_in
from cpsched.site.reading.words import words
from cpsched.support.arrays import Flags, Floats

_UNIT_HEADERS = {"unit", "units", "uom", "einheit", "unité", "enhed", "enhet", "currency", "währung"}


def stated_unit(table: Table, column: int, kind: Kind, given: str | None) -> tuple[Unit, bool]:
    """The unit in the option, the header, a column of units or a title; and whether it is a default."""
    header = table.header[column]
    beside = [
        text_of(table.rows[0][c])
        for c, name in enumerate(table.header)
        if _UNIT_HEADERS & set(words(name)[:1])
    ]
    texts = [given] if given else [header, *beside, *table.notes]
    if kind == "power":
        unit = next(filter(None, (measure_in(text, ("power", "energy")) for text in texts)), None)
        if (unit and unit.kind == "other") or (unit is None and given):
            problem = f"{table.label(column)} is in {unit.name if unit else given}"
            raise table.refusal(f"{problem}; convert it to kW, or to kWh per interval")
        if not given and re.search(r"(?i)/\s*[km]wh", header):
            raise table.refusal(f"{table.label(column)} is a price, and not kW; choose with --column")
        return unit or KW, unit is None
    readings = [price_in(text) for text in [*texts, *_portal_units(table, column)] if text]
    complete = next((unit for unit, says_per in readings if unit and says_per), None)
    money = next((unit for unit, _ in readings[: 1 + len(beside)] if unit), None)
    named = [*(unit for unit, _ in readings[: 1 + len(beside)]), complete]
    currency = next((unit.currency for unit in named if unit and unit.currency), None)
    if given and not (complete or money):
        raise table.refusal(f"{given} is no unit of a price; write one such as EUR/MWh or ct/kWh")
    if not (complete or money) and (other := measure_in(header, ("power",))):
        raise table.refusal(
            f"{table.label(column)} is in {other.name}, and not a price; choose with --column"
        )
    if money and complete and money != complete and money.factor != 1:
        complete = price_in(f"{money.name.partition('/')[0]}/{complete.name.partition('/')[2]}")[0]
    unit = complete or money or PER_KWH
    unit = unit._replace(
        name=unit.name.replace("money", currency or "money"), currency=unit.currency or currency
    )
    return unit, complete is None and unit.factor == 1


def _portal_units(table: Table, column: int) -> list[str]:
    """What some portals leave out of their headers."""
    header = " ".join(words(table.header[column]))
    if any(folded(name).startswith("delivery start (") for name in table.header):  # Nord Pool
        return ["/MWh"]
    if re.fullmatch("(spot|day ahead) price (dkk|eur)", header) and "PriceArea" in table.header:  # Energinet
        return ["/MWh"]
    return ["p/kWh"] if header in ("value inc vat", "value exc vat") else []  # Octopus Energy


def read_values(table: Table, column: int, stated: Unit) -> tuple[Floats, Flags, list[Unit]]:
    """The values, with NaN for missing ones; which of them are energy; and the units that occur."""
    numbers, cells = Numbers(table, column), table.cells(column)
    units: dict[str, Unit] = {}
    read: dict[Cell, tuple[float, bool]] = {}
    for k, cell in enumerate(cells):
        if cell in read:
            continue
        try:
            if is_missing(cell):
                read[cell] = np.nan, False
                continue
            value, written = numbers.read(cell)
            if written not in units:
                units[written] = _cell_unit(written, stated)
        except BadValueError as problem:
            raise table.bad_cell(k, column, str(problem)) from None
        read[cell] = value * units[written].factor, units[written].kind == "energy"
    values, per_interval = np.array([read[cell] for cell in cells]).T
    return values, per_interval > 0, list(dict.fromkeys(units.values())) or [stated]


def _cell_unit(written: str, stated: Unit) -> Unit:
    if not written:
        return stated
    if stated.kind == "price":
        unit, says_per = price_in(f"({written})")
        if unit and not says_per:
            unit = price_in(f"{written}/{stated.name.partition('/')[2]}")[0]
    else:
        unit = None if is_money(written) else measure_in(written, ("power", "energy"))
    if unit is None or unit.kind == "other":
        raise BadValueError(f"has the wrong unit; expected one such as {stated.name}")
    return unit._replace(currency=unit.currency or stated.currency)
