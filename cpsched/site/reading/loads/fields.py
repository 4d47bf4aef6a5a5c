"""Which column of a table of loads holds which field."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from cpsched.site.reading.amounts import amount_of
from cpsched.site.reading.hints import NO_COLUMN
from cpsched.site.reading.labelling import unit_columns
from cpsched.site.reading.sheets import Cell, Row, text_of
from cpsched.site.reading.stamps import Calendar
from cpsched.site.reading.tables import Layout, Table
from cpsched.site.reading.units import UNITS, Kind, is_money, is_unit, measure_in
from cpsched.site.reading.words import (
    DATE_WORDS,
    END_WORDS,
    START_WORDS,
    folded,
    mentions,
    option,
    vocabulary,
)
from cpsched.site.reading.zones import without_zone

_HEADERS = {
    "name": "name, vehicle, load, id, session, job, task, device, appliance, machine, car, bus, truck, van",
    "release": "release, arrival, from, earliest start, connection, arrive, arrives, earliest, start, begin, "
    "available from, plug in, plugged in, not before",
    "deadline": "deadline, departure, until, latest end, disconnect, disconnection, depart, departs, to, "
    "latest, end, due, ready by, finish by, latest finish, plug out, unplug, leave, leaves",
    "power": "power, max power, maximum power, charging power, charger power, charge power, rated power",
    "energy": "energy, energy needed, energy required, energy delivered, energy requested, energy demand",
    "duration": "duration, run, runtime, length",
    "min run": "min run, minrun, minimum run, min runtime, minimum runtime",
    "min power": "min power, minpower, minimum power, min charging power, minimum charging power",
    "profile": "profile, power profile, load profile",
    "after": "after, predecessor",
    "group": "group",
    "date": "date, day, datum",
    "circuit": "circuit, circuits",
    "repeat": "repeat, repeats",
    "delivered": "delivered, already delivered, delivered energy",
    "started": "started, actual start, switched on",
    "priority": "priority",
    "capacity": "capacity, battery capacity, battery, battery size",
    "soc": "soc, state of charge, arrival soc, initial soc, start soc, current soc, soc start, soc arrival",
    "target soc": "target soc, target, target state of charge, departure soc, final soc, end soc, soc target",
    "efficiency": "efficiency, charging efficiency, charge efficiency",
}
FIELDS = tuple(_HEADERS)
KINDS: dict[str, Kind] = {
    **dict.fromkeys(("power", "min power", "profile"), "power"),
    **dict.fromkeys(("energy", "delivered", "capacity"), "energy"),
    **dict.fromkeys(("duration", "min run"), "duration"),
}
ON_REQUEST = ("circuit", "repeat", "delivered", "started", "priority")
"""Unless an option asks for them, these columns are carried along."""
OF_CHARGE = ("capacity", "soc", "target soc", "efficiency")
NEEDS = ("power", "energy", "duration", "profile")
LENGTH_WORDS = vocabulary("duration dauer ladedauer durée duración durata duur varighet varighed dwell stay")

_ALIASES = {
    alias: (field, rank) for field, names in _HEADERS.items() for rank, alias in enumerate(names.split(", "))
}
_BESIDE_A_UNIT = ("", "load", "delivered", "requested", "needed", "required", "demand", "charge", "max")
_ENDINGS = ("time", "date", "datetime", "at", "local", "name", "id", "%")
# Where no header has a usual name, one that holds one of these words will do.
_LOOSELY = {
    "release": START_WORDS
    | vocabulary(
        "arrival plugin connect connected connection started created ankunft eingesteckt gestartet arrivée "
        "llegada arrivo chegada aankomst ankomst przyjazd příjezd"
    ),
    "deadline": END_WORDS
    | vocabulary(
        "departure plugout unplug unplugged disconnect disconnected ended finished stopped abfahrt beendet "
        "ausgesteckt abgesteckt départ salida partenza partida vertrek avgang avresa afgang odjazd odjezd"
    ),
    "energy": vocabulary("energy energie énergie energía energia energi"),
}
_SAMPLE = 20  # rows that show what a column holds


def locate_header(chosen: Mapping[str, str], rows: Sequence[Row]) -> Layout | None:
    """The header is the first of the rows that name the most fields."""

    def fields(cells: list[Cell], loosely: bool) -> int:
        texts = [cell for cell in cells if isinstance(cell, str) and 0 < len(cell) < 200]
        named = {found[0] for text in texts if (found := _field_of(text))}
        named |= {f for f, start in chosen.items() if any(folded(t).startswith(folded(start)) for t in texts)}
        if loosely:
            named |= {f for f, wanted in _LOOSELY.items() if any(mentions(text, wanted) for text in texts)}
        return min(len(named), len(texts))

    for loosely in (False, True):
        scores = [fields(cells, loosely) for _, cells in rows]
        if max(scores, default=0) >= 2:
            header = scores.index(max(scores))
            below = [text_of(cell) for _, cells in rows[header + 1 : header + 2] for cell in cells]
            has_units = any(map(is_unit, below)) and not re.search(r"\d", "".join(below))
            return Layout(header, header + 1 + has_units)
    return None


def find_columns(
    table: Table, calendar: Calendar, chosen: Mapping[str, str], requested: Collection[str]
) -> dict[str, int]:
    """The column of each field. `chosen` gives the beginnings of headers, and wins over their names."""
    unread = {field for field in ON_REQUEST if field not in requested}
    unread |= {field for field, start in chosen.items() if folded(start) == NO_COLUMN}
    columns = {field: _chosen(table, field, start) for field, start in chosen.items() if field not in unread}
    candidates = _candidates(table, columns, unread)
    for field in ("release", "deadline"):
        if field not in columns and field not in unread and not candidates[field]:
            taken = [*columns.values(), *(c for f in ("release", "deadline") for _, c in candidates[f])]
            candidates[field] = [(1, c) for c in _loose_times(table, calendar, field) if c not in taken]
    for field in sorted(candidates, key=FIELDS.index):
        ranked = sorted(each for each in candidates[field] if each[1] not in columns.values())
        dates = [c for _, c in ranked if _is_date(table.header[c])]
        if field in ("release", "deadline") and len(dates) == 1 and (len(ranked) > 1 or field in columns):
            columns[f"{field} date"] = dates[0]
            ranked = [each for each in ranked if each[1] != dates[0]]
        if field in columns or not ranked:
            continue
        if len(ranked) > 1 and field not in ("name", *OF_CHARGE) and not ranked[0][0] == 0 < ranked[1][0]:
            raise table.ambiguity(field, [c for _, c in ranked])
        columns[field] = ranked[0][1]
    for field in ("release", "deadline"):
        if field not in columns:
            every = table.labels(c for c, header in enumerate(table.header) if header)
            advice = f"name one of {every} with --column {field}=HEADER"
            stays = [c for c, header in enumerate(table.header) if mentions(header, LENGTH_WORDS)]
            if field == "deadline" and stays:
                stay = option("column", field, table.choice(stays[0]))
                advice += f"; {stay} takes that as how long each load stays"
            raise table.refusal(f"no column is the {field}; {advice}")
    lacks_energy = not {"energy", "profile", "soc"} & set(columns) and not {"power", "duration"} <= set(
        columns
    )
    if lacks_energy and "energy" not in unread and (found := _loose_energy(table, columns.values())):
        if len(found) > 1:
            raise table.ambiguity("energy", found)
        columns["energy"] = found[0]
    if not {"energy", "soc"} & set(columns):
        columns.pop("delivered", None)
    return columns


def _field_of(header: str) -> tuple[str, int] | None:
    """The field that a header names, and how good a name for it that is; 0 is best."""
    found = without_zone(re.sub(r"[(\[][^)\]]*[)\]]?", " ", header.replace("SoC", " soc ")))
    unit = measure_in(header, ("power", "energy", "duration"))
    leading = found[:1] if found[:1] == ["min"] and len(found) > 1 else []
    rest = leading + [word for word in found[len(leading) :] if word not in UNITS or word == "day"]
    if rest[-1:] == ["%"]:
        rest.pop()
    if rest[-1:] == ["in"] and (unit or "%" in header):
        rest.pop()
    if unit and unit.kind in ("power", "energy") and " ".join(rest) in _BESIDE_A_UNIT:
        return unit.kind, len(_ALIASES)
    if unit and unit.kind == "power" and rest in (["min"], ["minimum"]):
        return "min power", len(_ALIASES)
    if not rest and found[:1] in (["hours"], ["minutes"]):
        return "duration", len(_ALIASES)
    while len(rest) > 1 and rest[-1] in _ENDINGS:
        rest.pop()
    return _ALIASES.get(" ".join(rest))


def _chosen(table: Table, field: str, start: str) -> int:
    found = table.beginning_with(start)
    if len(found) != 1:
        every = table.labels(c for c, header in enumerate(table.header) if header)
        problem = f"fits {table.labels(found)}" if found else f"fits none of {every}"
        raise table.refusal(f"{option('column', field, start)} {problem}")
    return found[0]


def _candidates(
    table: Table, columns: Mapping[str, int], unread: Collection[str]
) -> defaultdict[str, list[tuple[int, int]]]:
    """By field, the rank and the number of each column whose header names it."""
    named = {
        c: found
        for c, header in enumerate(table.header)
        if c not in columns.values() and (found := _field_of(header))
    }
    energies = [c for c, (field, _) in named.items() if field == "energy"]
    had = [c for c in energies if mentions(table.header[c], vocabulary("delivered"))]
    has_charge = {"soc", "capacity"} <= {*columns, *(field for field, _ in named.values())} - {*unread}
    # Alone, `kWh delivered` is what a recorded session needs. Beside another need, it is what it has had.
    if "delivered" not in unread and ("energy" in columns or len(had) < len(energies) or has_charge):
        named |= dict.fromkeys(had, ("delivered", 1))
    elif has_charge:
        named |= {c: ("delivered", 1) for c in had if folded(table.header[c]).startswith("delivered")}
    candidates = defaultdict(list)
    for c, (field, rank) in named.items():
        if field not in unread:
            candidates[field].append((rank, c))
    return candidates


def _is_date(header: str) -> bool:
    return any(word in DATE_WORDS for word in without_zone(header)[-1:])


def _loose_times(table: Table, calendar: Calendar, field: str) -> list[int]:
    other = _LOOSELY["deadline" if field == "release" else "release"]
    return [
        c
        for c, header in enumerate(table.header)
        if mentions(header, _LOOSELY[field])
        and not (field == "release" and mentions(header, other))
        and any(calendar.stamp(row[c]) for row in table.rows[:_SAMPLE])
    ]


def _loose_energy(table: Table, taken: Collection[int]) -> list[int]:
    """The columns of numbers that are in a unit of energy, or else are named so."""
    in_units, by_name = [], []
    for c, header in enumerate(table.header):
        amounts = [amount for row in table.rows[:_SAMPLE] if (amount := amount_of(row[c]))]
        is_reading = mentions(header, _LOOSELY["release"] | _LOOSELY["deadline"])
        if amounts and c not in taken and not is_money(header) and not is_reading:
            beside = text_of(table.rows[0][c + 1]) if c + 1 in unit_columns(table, c) else ""
            unit = measure_in(f"{header} {amounts[0].unit} {beside}", ("power", "energy"))
            in_units += [c] * bool(unit and unit.kind == "energy")
            by_name += [c] * (unit is None and mentions(header, _LOOSELY["energy"]))
    return in_units or by_name
