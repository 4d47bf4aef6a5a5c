"""The table of loads, in clock time and kW."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

import numpy as np

from cpsched.site.clock import DAY, HOUR, walls_of
from cpsched.site.reading.amounts import BadValueError, Numbers, amount_of, is_missing
from cpsched.site.reading.sheets import Cell, Row, Source
from cpsched.site.reading.stamps import Calendar, Times, unclear, without_zone
from cpsched.site.reading.tables import Layout, Table, find_table, folded, quoted, text_of, words
from cpsched.site.reading.units import KW, KWH, UNITS, Kind, Unit, is_unit, measure_in
from cpsched.support.arrays import Ints
from cpsched.support.lists import listed
from cpsched.support.text import count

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
_TOTAL = re.compile(
    r"(?i)\W*((grand |sub)?totals?|totale|totaal|totalt|sum|summe|summa|gesamt|average|mean)\b"
)
_AGREEMENT = 0.02  # of power times duration with energy, which people round when they type all three
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Load:
    """One row. Times are instants, and lengths are seconds. It has a profile, or two of the three amounts."""

    name: str
    release: int
    deadline: int
    power: float | None
    energy: float | None
    duration: float | None
    min_run: float | None
    profile: tuple[float, ...] | None
    after: int | None
    group: str
    others: Mapping[str, Cell]


@dataclass(frozen=True)
class LoadTable:
    source: str
    loads: list[Load]
    note: str


def read_loads(
    source: Source,
    calendar: Calendar,
    chosen: Mapping[str, str],
    units: Mapping[str, str],
    power: float | None,
) -> LoadTable:
    """`chosen` names columns by how their header begins. `power` is for rows with only an energy."""
    expected = "a header such as name, release, deadline, power, energy (--column names other headers)"
    table = find_table(source, "loads", partial(_locate, chosen), expected)
    return _Reader(table, calendar, chosen, units).read(power)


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


def _locate(chosen: Mapping[str, str], rows: Sequence[Row]) -> Layout | None:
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


class _Reader:
    def __init__(
        self, table: Table, calendar: Calendar, chosen: Mapping[str, str], units: Mapping[str, str]
    ) -> None:
        self._table, self._calendar, self._given_units = table, calendar, units
        self._stamp = cache(partial(calendar.stamp, sure=True))
        self._columns = self._find_columns(chosen)
        self._remarks: list[str] = []
        self._drop_remarks()

    def read(self, default_power: float | None) -> LoadTable:
        table = self._table
        table.require_no_spill()
        names = [name or str(k + 1) for k, name in enumerate(self._texts("name"))]
        releases, deadlines = self._windows()
        powers, energies = self._amounts("power", _measure), self._amounts("energy", _measure)
        durations, min_runs = self._amounts("duration", _length), self._amounts("min run", _length)
        profiles = self._amounts("profile", _profile)
        afters, groups = self._predecessors(names, min_runs), self._texts("group")
        others = self._other_columns()
        loads = []
        for k, row in enumerate(table.rows):
            try:
                amounts = _settled(powers[k], energies[k], durations[k], profiles[k], default_power)
                if profiles[k] and min_runs[k] is not None:
                    raise BadValueError("has a profile, which runs without a break; clear its min run")
            except BadValueError as problem:
                raise table.bad_row(k, f"{quoted(names[k])} {problem}") from None
            carried = {name: row[c] for name, c in others.items()}
            group = "" if is_missing(groups[k]) else groups[k]
            window, profile = (releases[k], deadlines[k]), profiles[k]
            loads.append(Load(names[k], *window, *amounts, min_runs[k], profile, afters[k], group, carried))
        if others:
            self._remarks.append(f"carried along: {table.labels(others.values())}")
        note = f"Loads: {count(len(loads), 'row')} of {table.origin}; {self._column_note()}"
        return LoadTable(table.sheet.source, loads, "; ".join([note, *self._remarks]))

    def _find_columns(self, chosen: Mapping[str, str]) -> dict[str, int]:
        table, columns = self._table, {}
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

    def _drop_remarks(self) -> None:
        """Leave out rows that have no time and are no load: subtitles, footers and totals."""
        table, columns = self._table, self._columns
        amounts = [columns[field] for field in KINDS if field in columns]

        def is_remark(row: list[Cell]) -> bool:
            if self._stamp(row[columns["release"]]) or self._stamp(row[columns["deadline"]]):
                return False
            is_total = any(_TOTAL.match(text_of(cell)) for cell in row)
            return is_total or not any(re.match(r"\W?\d", text_of(row[c])) for c in amounts)

        remarks = [is_remark(row) for row in table.rows]
        if skipped := [str(number) for number, remark in zip(table.numbers, remarks, strict=True) if remark]:
            self._remarks.append(f"left out as no load: row {listed(skipped, 5)}")
        self._table = table.only(k for k, remark in enumerate(remarks) if not remark)
        if not self._table.rows:
            raise table.refusal("has a header but no loads; add a row for each")

    def _texts(self, field: str) -> list[str]:
        if field not in self._columns:
            return [""] * len(self._table.rows)
        return [text_of(cell) for cell in self._table.cells(self._columns[field])]

    def _unit(self, field: str) -> Unit | None:
        column, kind = self._columns[field], KINDS[field]
        text = self._given_units.get(field, self._table.header[column])
        unit = measure_in(text, ("duration",) if kind == "duration" else ("power", "energy"))
        if (unit and unit.kind != kind) or (unit is None and field in self._given_units):
            problem = (
                f"{self._table.label(column)} is the {field}, but {unit.name if unit else text} is no unit"
            )
            raise self._table.refusal(f"{problem} of {kind}; correct the header, or choose with --column")
        return unit or {"power": KW, "energy": KWH}.get(kind)

    def _amounts(self, field: str, read: Callable[[Numbers, Cell, Unit | None], _T]) -> list[_T | None]:
        if field not in self._columns:
            return [None] * len(self._table.rows)
        column, unit = self._columns[field], self._unit(field)
        cells, numbers = self._table.cells(column), Numbers(self._table, column)
        values: dict[Cell, _T | None] = {}
        for k, cell in enumerate(cells):
            if cell not in values:
                try:
                    values[cell] = None if is_missing(cell) else read(numbers, cell, unit)
                except BadValueError as problem:
                    raise self._table.bad_cell(k, column, str(problem)) from None
        return [values[cell] for cell in cells]

    def _windows(self) -> tuple[list[int], list[int]]:
        table, calendar = self._table, self._calendar
        fields = [
            f for f in ("release", "deadline", "release date", "deadline date", "date") if f in self._columns
        ]
        stamps = [(self._columns[f], list(map(self._stamp, table.cells(self._columns[f])))) for f in fields]
        read, order = calendar.times(table, stamps)
        times = dict(zip(fields, read, strict=True))
        release = _dated(times["release"], times.get("release date", times.get("date")))
        deadline = _dated(times["deadline"], times.get("deadline date"))
        if order:
            self._remarks.append(f"dates are {order}")
        if np.isnan(release.days).any():
            self._remarks.append(f"times without a date are on {calendar.day}")
        if release.zone != calendar.zone and np.isnan(release.offsets).any():
            self._remarks.append(f"times are in {release.zone}")
        if len(undecided := np.flatnonzero(np.isnan(deadline.clocks))):
            problem = "has no time of day; add 00:00 for the beginning of the day, or 24:00 for its end"
            raise table.bad_cell(undecided[0], self._columns["deadline"], problem)

        begins = self._instants(
            "release", release._replace(days=np.nan_to_num(release.days, nan=calendar.day_number))
        )
        walls = np.where(
            np.isnan(deadline.offsets), walls_of(begins, deadline.zone), begins + deadline.offsets
        )
        next_days = (walls - deadline.clocks) // DAY + 1
        ends = self._instants(
            "deadline", deadline._replace(days=np.where(np.isnan(deadline.days), next_days, deadline.days))
        )
        if len(backward := np.flatnonzero(ends < begins)):
            k = backward[0]
            problem = f"is before the release {quoted(text_of(table.rows[k][self._columns['release']]))}"
            raise table.bad_cell(k, self._columns["deadline"], f"{problem}; correct one of the two")
        return begins.tolist(), ends.tolist()

    def _instants(self, field: str, times: Times) -> Ints:
        first, last = times.instants()
        for k in np.flatnonzero(first != last):
            raise self._table.bad_cell(
                k, self._columns[field], unclear(times.walls[k], first[k], last[k], times.zone)
            )
        return first.astype(np.int64)

    def _predecessors(self, names: list[str], min_runs: Sequence[float | None]) -> list[int | None]:
        exact, alike = defaultdict(list), defaultdict(list)
        wanted = self._texts("after")
        for k, name in enumerate(names if any(wanted) else ()):
            exact[name].append(k)
            alike[folded(name)].append(k)

        def find(row: int, name: str) -> int | None:
            found = exact.get(name) or alike.get(folded(name), [])
            if not found and is_missing(name):
                return None
            if len(found) == 1 and min_runs[found[0]] is None:
                return found[0]
            if not found:
                problem = "is not the name of a load; write one name, as it stands in its own row"
            elif len(found) > 1:
                problem = f"names {len(found)} loads; give each a name of its own"
            else:
                problem = "may pause, so no load can wait for its end; clear its min run"
            raise self._table.bad_cell(row, self._columns["after"], problem)

        return [find(k, name) if name else None for k, name in enumerate(wanted)]

    def _other_columns(self) -> dict[str, int]:
        others: dict[str, int] = {}
        for c, header in enumerate(self._table.header):
            if c not in self._columns.values() and (header or any(self._table.cells(c))):
                others[header if header and header not in others else f"column {c + 1}"] = c
        return others

    def _column_note(self) -> str:
        def described(field: str, column: int) -> str:
            unit = self._unit(field) if field in KINDS else None
            header = self._table.header[column]
            amounts = map(amount_of, set(self._table.cells(column)) if unit else ())
            own = any(amount and amount.unit for amount in amounts)
            label = "" if folded(header) == field else f" from {self._table.label(column)}"
            return field + label + (f" in {unit.name}" + " or the cell's unit" * own if unit else "")

        return ", ".join(described(*each) for each in sorted(self._columns.items(), key=lambda each: each[1]))


def _dated(times: Times, dates: Times | None) -> Times:
    return (
        times
        if dates is None
        else times._replace(days=np.where(np.isnan(times.days), dates.days, times.days))
    )


def _measure(numbers: Numbers, cell: Cell, stated: Unit | None) -> float:
    value, written = numbers.read(cell)
    unit = UNITS.get(folded(written)) if written else stated
    if stated is None or unit is None or unit.kind != stated.kind:
        raise BadValueError(f"has the wrong unit; expected {stated.name if stated else 'another'}")
    return _not_negative(value) * unit.factor


def _length(numbers: Numbers, cell: Cell, stated: Unit | None) -> float:
    return _not_negative(numbers.seconds(cell, stated))


def _profile(numbers: Numbers, cell: Cell, stated: Unit | None) -> tuple[float, ...]:
    """Amounts with blanks between them. A single unit at the end holds for all."""
    if not isinstance(cell, str):
        return (_measure(numbers, cell, stated),)
    parts = re.split(r"(?:,? |[;|/] ?)+(?![^\W\d])", folded(cell).strip("[]() ;"))
    written = [amount.unit if (amount := amount_of(part)) else "" for part in parts]
    if not any(written[:-1]) and written[-1] in UNITS and UNITS[written[-1]].kind == "power":
        stated = UNITS[written[-1]]
    if None in map(amount_of, parts):
        raise BadValueError("is not a profile; write the kW of each step with blanks between, as in 2 2 0.3")
    return tuple(_measure(numbers, part, stated) for part in parts)


def _not_negative(value: float) -> float:
    if value < 0:
        raise BadValueError("is negative; write what the load draws, and give generation as --solar")
    return value


def _settled(
    power: float | None,
    energy: float | None,
    duration: float | None,
    profile: tuple[float, ...] | None,
    default_power: float | None,
) -> tuple[float | None, float | None, float | None]:
    """Exactly two of power, energy and duration, or none beside a profile."""
    if profile:
        if (power, energy, duration) != (None, None, None):
            raise BadValueError("has a profile and also a power, energy or duration; keep one or the other")
        return None, None, None
    if energy is not None and power is None and duration is None:
        if default_power is None:
            raise BadValueError("gives only its energy; add its power or duration, or --power KW for all")
        power = default_power
    if power is not None and energy is not None and duration is not None:
        if not math.isclose(product := power * duration / HOUR, energy, rel_tol=_AGREEMENT):
            problem = (
                f"has {power:g} kW for {duration / HOUR:g} h, which is {product:g} kWh and not {energy:g}"
            )
            raise BadValueError(f"{problem}; clear one of the three")
        duration = None
    if [power, energy, duration].count(None) > 1:
        raise BadValueError("needs two of power, energy and duration, or a profile (--column names headers)")
    if energy and not (power or duration):
        raise BadValueError(f"cannot draw {energy:g} kWh with a power or a duration of 0")
    return power, energy, duration
