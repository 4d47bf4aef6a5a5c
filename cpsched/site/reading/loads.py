"""The table of loads, in clock time and kW."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cache, partial
from typing import TypeVar

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import DAY, HOUR, walls_of
from cpsched.site.reading.amounts import BadValueError, Numbers, amount_of, is_missing
from cpsched.site.reading.fields import FIELDS, KINDS, find_columns, locate_header
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.sheets import Cell, Source
from cpsched.site.reading.stamps import Calendar, Times, unclear
from cpsched.site.reading.tables import Table, find_table, folded, quoted, text_of
from cpsched.site.reading.units import KW, KWH, UNITS, Unit, measure_in
from cpsched.support.arrays import Ints
from cpsched.support.lists import listed
from cpsched.support.text import count

__all__ = ["FIELDS", "KINDS", "Load", "LoadTable", "read_loads"]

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
    row: int = 0
    """As an editor shows it."""
    named: bool = True
    """False where the name is only the load's number."""
    dated: bool = True
    """False where the release has its day from the calendar."""
    circuits: tuple[str, ...] = ()
    repeat: frozenset[int] = frozenset()
    """Weekdays, from 0 for Monday."""
    delivered: float | None = None
    started: int | None = None
    min_power: float | None = None
    priority: float = 1.0


@dataclass(frozen=True)
class LoadTable:
    source: str
    loads: list[Load]
    note: str
    doubts: list[str]
    zone: tzinfo
    """Of the table's times."""

    def refusal(self, load: Load, problem: str) -> InstanceError:
        """The problem is worded to follow the load's name."""
        return InstanceError(f"row {load.row}: {quoted(load.name)} {problem}", self.source)


def read_loads(
    source: Source,
    calendar: Calendar,
    hints: Hints,
    default_power: float | None = None,
    optional: Collection[str] = (),
) -> LoadTable:
    """`default_power` is for rows with only an energy. `optional` names the further fields to read."""
    chosen = {field: each[-1] for field, each in hints.columns.items() if field in FIELDS}
    expected = "a header such as name, release, deadline, power, energy (--column names other headers)"
    table = find_table(source, "loads", partial(locate_header, chosen), expected)
    return _Reader(table, calendar, chosen, hints.units).read(default_power)


class _Reader:
    def __init__(
        self, table: Table, calendar: Calendar, chosen: Mapping[str, str], units: Mapping[str, str]
    ) -> None:
        self._table, self._calendar, self._given_units = table, calendar, units
        self._stamp = cache(partial(calendar.stamp, sure=True))
        self._columns = find_columns(table, chosen)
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
            loads.append(
                Load(
                    names[k],
                    *window,
                    *amounts,
                    min_runs[k],
                    profile,
                    afters[k],
                    group,
                    carried,
                    table.numbers[k],
                )
            )
        if others:
            self._remarks.append(f"carried along: {table.labels(others.values())}")
        note = f"Loads: {count(len(loads), 'row')} of {table.origin}; {self._column_note()}"
        return LoadTable(
            table.sheet.source, loads, "; ".join([note, *self._remarks]), [], self._calendar.zone
        )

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
