"""The JSON plan that a replan starts from. Plans of earlier releases lack all but names and runs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cpsched.errors import InstanceError
from cpsched.formats.documents import parse_document
from cpsched.formats.files import FilePath, input_name, read_bytes
from cpsched.instance.validation.values import ValueReader
from cpsched.site.clock import HOUR, MINUTE
from cpsched.site.reading.amounts import LARGEST
from cpsched.site.reading.loads import Load
from cpsched.support.arrays import Floats

FORMAT_VERSION = 1
"""Of the JSON plan. It rises only when a key changes its meaning or goes."""
TABLE, CARRIED, GONE = ORIGINS = ("table", "carried", "gone")
"""A load is a row of the table, was carried over from an earlier day, or is only what it has run."""
_YEARS = range(1900, 2200)
_LONGEST_PROFILE = 100_000  # steps
_T = TypeVar("_T")


class Run(NamedTuple):
    """Between two instants, in kW."""

    begin: int
    end: int
    power: float

    @property
    def energy(self) -> float:
        return (self.end - self.begin) * self.power / HOUR


@dataclass(frozen=True)
class PlannedLoad:
    """`correction` is the kWh by which a measured delivery differed from the runs."""

    load: Load
    runs: tuple[Run, ...]
    origin: str = TABLE
    correction: float = 0.0
    guessed: bool = False
    """Whether `load` is made up from the runs, since the plan does not hold its row."""


@dataclass(frozen=True)
class PlannedStorage:
    """`levels` has the kWh at each edge of a step, so one entry more than `power`."""

    name: str
    capacity: float
    wear: float
    power: Floats
    levels: Floats


class PaidPeak(NamedTuple):
    """What one demand charge had reached in `month` before the plan began, and what its tariff stated."""

    charge: str
    month: str
    peak: float
    already: float
    already_in: str


@dataclass(frozen=True)
class EarlierPlan:
    """Times are instants. `since` is the `--from` that held, and arrays begin at `begin`."""

    source: str
    loads: list[PlannedLoad]
    begin: int
    end: int
    step: int
    day: date | None
    now: int | None
    since: int | None
    cost: float | None
    series: Mapping[str, Floats] = field(default_factory=dict)
    storage: list[PlannedStorage] = field(default_factory=list)
    paid: list[PaidPeak] = field(default_factory=list)


def read_earlier(source: FilePath | Mapping[str, Any]) -> EarlierPlan:
    name = "start_from" if isinstance(source, Mapping) else input_name(source)
    if name.lower().endswith((".xlsx", ".csv", ".html")):
        raise InstanceError("a replan starts from a JSON plan; write one with -o plan.json", name)
    if isinstance(source, Mapping):
        data = source
    else:
        findings = ValueReader(name)
        data = parse_document(read_bytes(source), findings)
        findings.settle()
    if not isinstance(data, Mapping) or not isinstance(data.get("loads"), list):
        raise InstanceError(
            'expected a plan, an object with "loads", as `cpsched plan -o plan.json` writes', name
        )
    if data.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InstanceError(f"its format_version is not {FORMAT_VERSION}; update cpsched", name)
    if not data["loads"] and data.get("cost") is None:
        raise InstanceError("holds no runs to start from; plan without --start-from", name)
    return _Reader(name, data).plan()


class _Reader:
    def __init__(self, name: str, data: Mapping[str, Any]) -> None:
        self._name, self._data = name, data
        self._step = self._get("step_minutes", _step) or 15 * MINUTE

    def plan(self) -> EarlierPlan:
        loads = self._each("loads", self._load)
        if any(not 0 <= (each.load.after or 0) < len(loads) for each in loads):
            raise InstanceError("loads: not as `cpsched plan` writes it: an `after` is no load", self._name)
        edges = [edge for each in loads for run in each.runs for edge in run[:2]]
        begin, end = self._get("start", _instant), self._get("end", _instant)
        if not edges and (begin is None or end is None):
            raise InstanceError("holds no runs to start from; plan without --start-from", self._name)
        return EarlierPlan(
            source=self._name,
            loads=loads,
            begin=min(edges) if begin is None else begin,
            end=max(edges) if end is None else end,
            step=self._step,
            day=self._get("day", lambda text: _in_range(date.fromisoformat(text))),
            now=self._get("now", _instant),
            since=self._get("from", _instant),
            cost=self._get("cost", float),
            series=self._get("series", lambda data: {role: _floats(data[role]) for role in data}) or {},
            storage=self._each("storage", _storage),
            paid=self._each("paid_peaks", _paid),
        )

    def _get(self, key: str, read: Callable[[Any], _T]) -> _T | None:
        return None if self._data.get(key) is None else self._checked(key, read, self._data[key])

    def _each(self, key: str, read: Callable[[Any, int], _T]) -> list[_T]:
        entries = enumerate(self._get(key, list) or ())
        return [self._checked(f"{key}[{k}]", read, entry, k) for k, entry in entries]

    def _checked(self, place: str, read: Callable[..., _T], *values: object) -> _T:
        try:
            return read(*values)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError, IndexError) as error:
            problem = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            raise InstanceError(f"{place}: not as `cpsched plan` writes it: {problem}", self._name) from None

    def _load(self, data: Mapping[str, Any], index: int) -> PlannedLoad:
        name, others = str(data["name"]), _columns(data.get("columns") or {})
        runs = tuple(sorted(map(_run, [*data.get("earlier_runs", ()), *data["runs"]])))
        if any(first.end > second.begin for first, second in pairwise(runs)):
            raise ValueError("two of its runs overlap")
        if "row" not in data:
            return PlannedLoad(self._guess(name, runs, others, index), runs, guessed=True)
        origin, correction = data.get("origin", TABLE), _amount(data.get("correction_kwh", 0), -LARGEST)
        if origin not in ORIGINS:
            raise ValueError(f"the origin {origin} is unknown")
        return PlannedLoad(_row(name, data["row"], others), runs, origin, correction)

    def _guess(self, name: str, runs: tuple[Run, ...], others: dict[str, Any], index: int) -> Load:
        """A row that would give these runs."""
        window = (runs[0].begin, runs[-1].end) if runs else (0, 0)
        powers = {run.power for run in runs}
        pauses = any(first.end < second.begin for first, second in pairwise(runs))
        named = name != str(index + 1)
        if len(powers) > 1 and not pauses and (window[1] - window[0]) // self._step <= _LONGEST_PROFILE:
            profile = tuple(run.power for run in runs for _ in range((run.end - run.begin) // self._step))
            return Load(name, *window, None, None, None, None, profile, None, "", others, named=named)
        power, energy = max(powers, default=0.0), sum(run.energy for run in runs)
        min_run = min(run.end - run.begin for run in runs) if pauses else None
        return Load(name, *window, power, energy, None, min_run, None, None, "", others, named=named)


def _row(name: str, row: Mapping[str, Any], others: dict[str, Any]) -> Load:
    def amount(key: str, factor: float = 1) -> float | None:
        return None if row.get(key) is None else _amount(row[key]) * factor

    power, energy, duration = amount("power_kw"), amount("energy_kwh"), amount("duration_minutes", MINUTE)
    profile = tuple(map(_amount, row.get("profile_kw", ()))) or None
    if not profile and ([power, energy, duration].count(None) > 1 or (energy and not (power or duration))):
        raise ValueError("its row needs two of power, energy and duration")
    return Load(
        name=name,
        release=_instant(row["release"]),
        deadline=_instant(row["deadline"]),
        power=power,
        energy=energy,
        duration=duration,
        min_run=amount("min_run_minutes", MINUTE),
        profile=profile,
        after=None if row.get("after") is None else int(row["after"]),
        group=str(row.get("group", "")),
        others=others,
        named=bool(row.get("named", True)),
        dated=bool(row.get("dated", True)),
        circuits=tuple(map(str, row.get("circuits", ()))),
        repeat=frozenset(map(int, row.get("repeat", ()))),
        delivered=amount("delivered_kwh"),
        min_power=amount("min_power_kw"),
        priority=amount("priority") or 1.0,
    )


def _columns(data: Mapping[str, Any]) -> dict[str, Any]:
    return {str(k): _amount(v, -math.inf) if isinstance(v, int | float) else str(v) for k, v in data.items()}


def _storage(data: Mapping[str, Any], _: int) -> PlannedStorage:
    power, levels = _floats(data["power_kw"]), _floats([data["initial_kwh"], *data["level_kwh"]])
    if len(levels) != len(power) + 1:
        raise ValueError("it needs a level for each power")
    capacity, wear = _amount(data["capacity_kwh"]), _amount(data["wear"])
    return PlannedStorage(str(data["name"]), capacity, wear, power, levels)


def _paid(data: Mapping[str, Any], _: int) -> PaidPeak:
    peak, already = _amount(data["peak_kw"]), _amount(data["already_kw"])
    return PaidPeak(str(data["charge"]), str(data["month"]), peak, already, str(data["already_in"]))


def _run(data: Mapping[str, Any]) -> Run:
    run = Run(_instant(data["start"]), _instant(data["end"]), _amount(data["power_kw"]))
    if run.end < run.begin:
        raise ValueError(f"a run ends at {data['end']}, before its start")
    return run


def _amount(value: Any, least: float = 0.0) -> float:
    if not least <= float(value) < (LARGEST if math.isfinite(least) else math.inf):
        raise ValueError(f"{value} is out of range")
    return float(value)


def _floats(values: Any) -> Floats:
    array = np.array(values, float)
    if array.ndim != 1 or not (np.abs(array) < LARGEST).all():
        raise ValueError("expected a list of numbers")
    return array


def _step(minutes: Any) -> int:
    if minutes not in range(1, 61):
        raise ValueError(f"{minutes} is not the length of a step")
    return int(minutes) * MINUTE


def _in_range(day: date) -> date:
    if day.year not in _YEARS:
        raise ValueError(f"the year {day.year} is not from {_YEARS[0]} to {_YEARS[-1]}")
    return day


def _instant(text: str) -> int:
    time = datetime.fromisoformat(text)
    if time.tzinfo is None:
        raise ValueError(f"{text} has no offset from UTC")
    _in_range(time)
    return round(time.timestamp())
