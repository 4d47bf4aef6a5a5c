"""The table of loads, in clock time and kW."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import partial

from cpsched.errors import InstanceError
from cpsched.site.reading.amounts import BadValueError, Numbers, is_missing
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.loads.columns import Columns
from cpsched.site.reading.loads.demands import length, measure, read_demands
from cpsched.site.reading.loads.fields import FIELDS, KINDS, NEEDS, find_columns, locate_header
from cpsched.site.reading.loads.windows import Windows, read_windows
from cpsched.site.reading.sheets import Cell, Lost, Source, plain, sheets_of, text_of
from cpsched.site.reading.stamps import Calendar
from cpsched.site.reading.tables import Table, find_table
from cpsched.site.reading.tariff import weekdays_of
from cpsched.site.reading.words import folded, quoted
from cpsched.support.lists import listed
from cpsched.support.text import count

__all__ = ["FIELDS", "KINDS", "Load", "LoadTable", "find_loads", "read_loads"]

_TOTAL = re.compile(
    r"(?i)\W*((grand |sub)?totals?|totale|totaal|totalt|sum|summe|summa|gesamt|average|mean)\b"
)
_ONCE = ("no", "never", "once", "false")
_MOST_LISTED = 10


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
    from_soc: bool = False
    """Whether the energy is what a state of charge lacks."""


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
    earlier: Collection[str] = (),
) -> LoadTable:
    """`default_power` is for rows with only an energy.

    `optional` names the further fields to read, and holds "empty" if a table without rows will do.
    `earlier` are the names in an earlier plan, which `after` may still name when their rows are gone.
    """
    if isinstance(source, list) and not source and "empty" in optional:
        return LoadTable("loads", [], "Loads: none", [], calendar.zone)
    table = find_loads(source, hints)
    places = find_columns(table, calendar, _chosen(hints), optional)
    remarks = _remarks(table, places, calendar)
    columns = Columns(table.without_remarks(remarks), places, hints.units)
    if remarks:
        columns.remarks.append(
            f"left out as no load: row {listed([str(table.numbers[k]) for k in remarks], 5)}"
        )
    if not columns.table.rows:
        if "empty" not in optional:
            raise table.refusal("has a header but no loads; add a row for each")
        note = "; ".join([f"Loads: none in {table.origin}", *columns.remarks])
        return LoadTable(table.sheet.source, [], note, [], calendar.zone)
    windows = read_windows(columns, calendar, hints.zone)
    loads = _without_faults(
        columns, list(_loads(columns, windows, default_power, earlier)), hints.skip_bad_rows
    )
    if others := columns.others():
        columns.remarks.append(f"carried along: {table.labels(others.values())}")
    note = f"Loads: {count(len(loads), 'row')} of {table.origin}; {columns.described()}"
    return LoadTable(
        table.sheet.source, loads, "; ".join([note, *columns.remarks]), columns.doubts, windows.zone
    )


def find_loads(source: Source, hints: Hints) -> Table:
    """The cells of the table, before any is read."""
    expected = "a header such as name, release, deadline, power, energy (--column names other headers)"
    return find_table(
        sheets_of(source, "loads", hints.encoding), "loads", partial(locate_header, _chosen(hints)), expected
    )


def _chosen(hints: Hints) -> dict[str, str]:
    return {field: each[-1] for field, each in hints.columns.items() if field in FIELDS}


def _remarks(table: Table, places: Mapping[str, int], calendar: Calendar) -> list[int]:
    """The rows that have no time and are no load: subtitles, footers and totals."""
    amounts = [places[field] for field in (*NEEDS, "min run", "soc") if field in places]

    def is_remark(row: list[Cell]) -> bool:
        release, deadline = row[places["release"]], row[places["deadline"]]
        if calendar.stamp(release, sure=True) or calendar.stamp(deadline, sure=True):
            return False
        if any(_TOTAL.match(text_of(cell)) for cell in row):
            return True
        is_lost = any(isinstance(row[c], Lost) for c in places.values())
        return not is_lost and not any(re.match(r"\W?\d", text_of(row[c])) for c in amounts)

    return [k for k, row in enumerate(table.rows) if is_remark(row)]


def _loads(
    columns: Columns, windows: Windows, default_power: float | None, earlier: Collection[str]
) -> Iterator[Load]:
    """One for each row, also for those that have a fault."""
    table = columns.table
    releases, deadlines = (each.astype(int).tolist() for each in (windows.releases, windows.deadlines))
    started, dated = windows.started.tolist(), windows.dated.tolist()
    demands = read_demands(
        columns, (windows.deadlines - windows.releases).tolist(), default_power is not None
    )
    names = columns.texts("name")
    min_runs, min_powers = columns.amounts("min run", length), columns.amounts("min power", measure)
    pauses = [pair != (None, None) for pair in zip(min_runs, min_powers, strict=True)]
    afters = _predecessors(columns, [name or str(k + 1) for k, name in enumerate(names)], pauses, earlier)
    groups, circuits = columns.values("group", text_of), columns.values("circuit", _circuits)
    repeats, priorities = columns.values("repeat", _weekdays), columns.values("priority", _priority)
    delivered, others = columns.amounts("delivered", measure), columns.others()
    for k, row in enumerate(table.rows):
        demand, problem = demands[k], None
        try:
            demand = demand.settled(default_power)
        except BadValueError as error:
            problem = str(error)
        load = Load(
            name=names[k] or str(k + 1),
            release=releases[k],
            deadline=deadlines[k],
            power=demand.power,
            energy=demand.energy,
            duration=demand.duration,
            min_run=min_runs[k],
            profile=demand.profile,
            after=afters[k],
            group=groups[k] or "",
            others={name: plain(row[c]) for name, c in others.items()},
            row=table.numbers[k],
            named=bool(names[k]),
            dated=dated[k],
            circuits=circuits[k] or (),
            repeat=repeats[k] or frozenset(),
            delivered=delivered[k],
            started=None if math.isnan(started[k]) else int(started[k]),
            min_power=min_powers[k],
            priority=1.0 if (priority := priorities[k]) is None else priority,
            from_soc=demands[k].from_soc,
        )
        if problem := problem or _contradiction(load):
            columns.faults.setdefault(k, f"row {load.row}: {quoted(load.name)} {problem}")
        yield load


def _contradiction(load: Load) -> str | None:
    if load.profile and load.min_run is not None:
        return "has a profile, which runs without a break; clear its min run"
    if load.min_power is None:
        return None
    for field, given in (("profile", load.profile), ("after", load.after is not None), ("group", load.group)):
        if given:
            return f"has a min power, and so may pause and turn down in any step; clear that or its {field}"
    if load.power and load.min_power > load.power:
        return f"has a min power of {load.min_power:g} kW, above its power of {load.power:g} kW; correct one"
    return None


def _circuits(cell: Cell) -> tuple[str, ...]:
    names = (name.strip() for name in re.split(r"[,;+|]", text_of(cell)))
    return tuple(dict.fromkeys(filter(None, names)))


def _weekdays(cell: Cell) -> frozenset[int]:
    text = folded(text_of(cell))
    return frozenset(() if text in _ONCE else weekdays_of(text))


def _priority(cell: Cell) -> float:
    try:
        value, unit = Numbers().read(cell)
    except BadValueError:
        value, unit = -1, ""
    if unit or value < 0:
        raise BadValueError("is not a priority; write a weight such as 1 or 5, where more is more urgent")
    return value


def _predecessors(
    columns: Columns, names: list[str], pauses: Sequence[bool], earlier: Collection[str]
) -> list[int | None]:
    exact, alike = defaultdict(list), defaultdict(list)
    wanted = columns.texts("after")
    gone = set(map(folded, earlier if any(wanted) else ()))
    for k, name in enumerate(names if any(wanted) else ()):
        exact[name].append(k)
        alike[folded(name)].append(k)

    def find(row: int, name: str) -> int | None:
        found = exact.get(name) or alike.get(folded(name), [])
        if len(found) == 1 and not pauses[found[0]]:
            return found[0]
        if len(found) == 1:
            columns.spoil(
                row, "after", "may pause, so no load can wait for its end; clear its min run or min power"
            )
        elif found:
            columns.spoil(row, "after", f"names {len(found)} loads; give each a name of its own")
        elif not is_missing(name) and folded(name) not in gone:
            columns.spoil(
                row, "after", "is not the name of a load; write one name, as it stands in its own row"
            )
        return None

    return [find(k, name) if name else None for k, name in enumerate(wanted)]


def _without_faults(columns: Columns, loads: list[Load], may_skip: bool) -> list[Load]:
    table, faults = columns.table, columns.faults
    if not faults:
        return loads
    first = faults[min(faults)]
    followers = defaultdict(list)
    for k, load in enumerate(loads):
        followers[load.after].append(k)
    waiting = list(faults)
    while waiting:
        for k in followers.pop(waiting.pop(), ()):
            columns.spoil(k, "after", "is left out, so no load can wait for it")
            waiting.append(k)
    if len(faults) == len(loads):
        raise table.refusal(first)
    share = f"{len(faults):,} of {count(len(loads), 'row')}"
    if not may_skip:
        raise table.refusal(f"{first}. --skip-bad-rows would leave out {share}")
    rows = sorted(faults)
    columns.doubts += [f"left out of {table.name}: {faults[k]}" for k in rows[:_MOST_LISTED]]
    if rest := [str(table.numbers[k]) for k in rows[_MOST_LISTED:]]:
        columns.doubts.append(f"also left out of {table.name}, which makes {share}: row {listed(rest, 200)}")
    kept = {old: new for new, old in enumerate(k for k in range(len(loads)) if k not in faults)}
    return [
        load if load.after is None else replace(load, after=kept[load.after])
        for load in map(loads.__getitem__, kept)
    ]
