"""Which column of a table of loads holds which field."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from cpsched.site.reading.sheets import Cell, Row
from cpsched.site.reading.stamps import without_zone
from cpsched.site.reading.tables import Layout, Table, folded, text_of, words
from cpsched.site.reading.units import UNITS, Kind, is_unit, measure_in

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
    "profile": "profile, power profile, load profile",
    "after": "after, predecessor",
    "group": "group",
    "date": "date, day, datum",
}
FIELDS = tuple(_HEADERS)
KINDS: dict[str, Kind] = {
    "power": "power",
    "profile": "power",
    "energy": "energy",
    "duration": "duration",
    "min run": "duration",
}
_ALIASES = {
    alias: (field, rank) for field, names in _HEADERS.items() for rank, alias in enumerate(names.split(", "))
}
_BESIDE_A_UNIT = ("", "load", "delivered", "requested", "needed", "required", "demand", "charge", "max")


def _field_of(header: str) -> tuple[str, int] | None:
    """The field that a header names, and how good a name for it that is; 0 is best."""
    found = without_zone(re.sub(r"[(\[][^)\]]*[)\]]?", " ", header))
    unit = measure_in(header, ("power", "energy", "duration"))
    leading = found[:1] if found[:1] == ["min"] and len(found) > 1 else []
    rest = leading + [word for word in found[len(leading) :] if word not in UNITS or word == "day"]
    if unit and rest[-1:] == ["in"]:
        rest.pop()
    if unit and unit.kind in ("power", "energy") and " ".join(rest) in _BESIDE_A_UNIT:
        return unit.kind, len(_ALIASES)
    if not rest and found[:1] in (["hours"], ["minutes"]):
        return "duration", len(_ALIASES)
    while len(rest) > 1 and rest[-1] in ("time", "date", "datetime", "at", "local", "name", "id"):
        rest.pop()
    return _ALIASES.get(" ".join(rest))


def locate_header(chosen: Mapping[str, str], rows: Sequence[Row]) -> Layout | None:
    """The header is the first of the rows that name the most fields."""

    def fields(cells: list[Cell]) -> int:
        texts = [cell for cell in cells if isinstance(cell, str) and cell]
        named = {found[0] for text in texts if (found := _field_of(text))}
        named |= {f for f, start in chosen.items() if any(folded(t).startswith(folded(start)) for t in texts)}
        return min(len(named), len(texts))

    scores = [fields(cells) for _, cells in rows]
    if max(scores, default=0) < 2:
        return None
    header = scores.index(max(scores))
    below = [text_of(cell) for _, cells in rows[header + 1 : header + 2] for cell in cells]
    has_units = any(map(is_unit, below)) and not re.search(r"\d", "".join(below))
    return Layout(header, header + 1 + has_units)


def find_columns(table: Table, chosen: Mapping[str, str]) -> dict[str, int]:
    """The column of each field. `chosen` gives the beginnings of headers, and wins over their names."""
    columns = {}
    every = table.labels(c for c, header in enumerate(table.header) if header)
    for field, start in chosen.items():
        found = table.beginning_with(start)
        if len(found) != 1:
            problem = f"fits {table.labels(found)}" if found else f"fits none of {every}"
            raise table.refusal(f'--column "{field}={start}" {problem}')
        columns[field] = found[0]
    candidates = defaultdict(list)
    for c, header in enumerate(table.header):
        if c not in columns.values() and (named := _field_of(header)):
            candidates[named[0]].append((named[1], c))
    for field, ranked in candidates.items():
        dates = [c for _, c in ranked if words(table.header[c])[-1:] == ["date"]]
        if field in ("release", "deadline") and len(dates) == 1 and (len(ranked) > 1 or field in columns):
            columns[f"{field} date"] = dates[0]
            ranked = [each for each in ranked if each[1] != dates[0]]
        if field in columns:
            continue
        ranked.sort()
        if len(ranked) > 1 and field != "name" and not ranked[0][0] == 0 < ranked[1][0]:
            problem = f"{table.labels(c for _, c in ranked)} could each be the {field}"
            raise table.refusal(f'{problem}; choose one with --column "{field}=HEADER"')
        columns[field] = ranked[0][1]
    for field in ("release", "deadline"):
        if field not in columns:
            problem = f"no column is the {field}; name one of {every}"
            raise table.refusal(f"{problem} with --column {field}=HEADER")
    return columns
