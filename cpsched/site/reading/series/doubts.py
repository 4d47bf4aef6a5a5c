"""Warnings about a series' values, each with an option that would fit."""

from datetime import tzinfo

import numpy as np

from cpsched.site.clock import DAY, HOUR, length_text
from cpsched.site.reading.labelling import unit_columns
from cpsched.site.reading.series.choice import other_registers
from cpsched.site.reading.series.rows import Rows
from cpsched.site.reading.series.values import Values
from cpsched.site.reading.sheets import text_of
from cpsched.site.reading.tables import Table
from cpsched.site.reading.units import Unit, measure_in
from cpsched.site.reading.words import mentions, option, vocabulary

_DEAR = 5.0  # per kWh; a typical price above this that has no unit is likely in cents or per MWh
_DEAR_IN_CENTS = 150.0
_MANY_KW = 2000.0  # a peak above this that has no unit is likely in W
_MANY_WH = 100.0  # and so is a consumption in whole numbers that is usually above this
_OF_POWER = vocabulary(
    "power leistung puissance potencia potenza vermogen effekt teho moc p load base solar pv limit demand "
    "last draw charge discharge"
)
_OF_ENERGY = vocabulary("energy energie énergie energía energia energi consumption usage verbrauch")
_OF_SUNSHINE = vocabulary("ghi dni dhi gti poa irradiance irradiation radiation einstrahlung globalstrahlung")
_CURRENCIES = {
    "America/": "USD",
    "US/": "USD",
    "Australia/": "AUD",
    "Pacific/Auckland": "NZD",
    "Europe/London": "GBP",
}


def about_values(
    table: Table, column: int, values: Values, rows: Rows, role: str, zone: tzinfo
) -> str | None:
    (unit, place), *others = values.units.items()
    if not len(rows.values):
        return None
    if role == "solar" and np.median(rows.ends - rows.begins) >= DAY - HOUR:
        return f"{table.name} has one value a day, so the sun shines all night; get finer values"
    if role == "base load" and rows.values.max() <= 0 > rows.values.min():
        return f"the base load in {table.name} is negative, and so counts as generation"
    if place == "the header" and unit.kind != "price" and column + 1 in unit_columns(table, column):
        beside = measure_in(text_of(table.rows[0][column + 1]), ("power", "energy"))
        if beside and beside != unit:
            problem = f"{table.name} says {unit.name} in the header, and {beside.name} beside the values"
            return f"{problem}; the header is followed, unless you add {option('unit', role, beside.name)}"
    if place or others:
        return None
    return (
        _about_price(table, rows, unit, role, zone)
        if unit.kind == "price"
        else _about_power(table, column, rows, role)
    )


def about_registers(table: Table, columns: list[int], role: str) -> str | None:
    for other in other_registers(table, columns[0]):
        if other not in columns and len(set(table.cells(other))) > 1:
            both = option("column", role, f"{table.choice(columns[0])}+{table.choice(other)}")
            advice = f"if it is the meter's other tariff, add {both}"
            return f"{table.label(other)} of {table.name} is not read; {advice}"
    return None


def _about_price(table: Table, rows: Rows, unit: Unit, role: str, zone: tzinfo) -> str | None:
    if (typical := float(np.median(rows.values))) <= _DEAR:
        return None
    usual = next((code for place, code in _CURRENCIES.items() if str(zone).startswith(place)), "EUR")
    currency = (unit.currency or usual).replace("$", "USD")
    units = [f"{currency}/MWh", *["p/kWh" if currency == "GBP" else "ct/kWh"] * (typical < _DEAR_IN_CENTS)]
    advice = " or ".join(option("unit", role, each) for each in units)
    problem = f"{table.name} does not state its unit, so its typical price is taken as {typical:g} per kWh"
    return f"{problem}; if that is wrong, add {advice}"


def _about_power(table: Table, column: int, rows: Rows, role: str) -> str | None:
    header, interval = table.header[column], float(np.median(rows.ends - rows.begins))
    opening = f"{table.name} does not state the unit of {table.label(column)}, so it is taken as kW"
    if mentions(header, _OF_SUNSHINE):
        return f"{opening}; if it is sunshine per square metre, convert it to the kW of your panels"
    is_power = mentions(header, _OF_POWER) and not mentions(header, _OF_ENERGY)
    units = []
    are_counts = (
        mentions(header, _OF_ENERGY) and not (rows.values % 1).any() and np.median(rows.values) >= _MANY_WH
    )
    if (are_counts or np.abs(rows.values).max() > _MANY_KW) and not role.endswith("limit"):
        units += ["W", *["Wh"] * (interval != HOUR and not is_power)]
    if interval != HOUR and header and not is_power and role in ("solar", "base load"):
        units.append("kWh")
    if not units:
        return None
    advice = " or ".join(option("unit", role, each) for each in units)
    return f"{opening}, with a value every {length_text(interval)}; if that is wrong, add {advice}"
