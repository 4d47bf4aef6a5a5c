"""The solver's result in clock time, kW, kWh and money."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.evaluation.baseline import earliest_starts
from cpsched.result import Result
from cpsched.site.clock import local_times
from cpsched.site.model import GRID, Model, Task
from cpsched.site.obstacles import obstacles
from cpsched.site.reading.earlier import FORMAT_VERSION
from cpsched.site.reading.sheets import Cell
from cpsched.site.replan import Places
from cpsched.support.arrays import Floats, Steps
from cpsched.version import __version__

_RUN_COLUMNS = ["name", "start", "end", "power_kw", "energy_kwh"]
_DIGITS = 6  # of a kWh in the output, past which there is only the rounding of the power


@dataclass(frozen=True)
class Bill:
    """What a schedule costs. `export` is negative where feeding in earns money."""

    energy: float
    demand: float
    export: float
    peak_kw: float

    @property
    def cost(self) -> float:
        return self.energy + self.demand + self.export


class Run(NamedTuple):
    """In the instance's steps."""

    begin: int
    end: int
    power: float


@dataclass(frozen=True, repr=False)
class Answer:
    """A result beside the site that it is for. All outputs are drawn from this."""

    model: Model
    places: Places
    result: Result

    @cached_property
    def arrival(self) -> Evaluation | None:
        """Every load as early as its release and `after` allow, whatever the limit and the groups say."""
        starts = None if self.result.evaluation is None else earliest_starts(self.result.instance)
        return None if starts is None else self._evaluator.evaluate(starts)

    @cached_property
    def obstacles(self) -> list[str]:
        return [] if self.result.evaluation else obstacles(self.model, self.places, self.result)

    @cached_property
    def runs(self) -> list[tuple[Task, list[Run]]]:
        """Each load with its runs, in the order of the table. Empty without a plan."""
        starts, pieces = self.result.start_times, self.result.runs

        def runs_of(task: Task) -> Iterator[Run]:
            for job, (steps, power) in zip(task.jobs, task.parts, strict=True):
                spans = pieces.get(job, [(starts[job], starts[job] + steps)])
                yield from (Run(begin, end, power) for begin, end in spans if begin < end)

        return [(task, list(runs_of(task))) for task in self.model.tasks] if starts else []

    def energy(self, *runs: Run) -> float:
        return round(
            math.fsum((run.end - run.begin) * run.power for run in runs) * self.model.clock.hours, _DIGITS
        )

    def run_frame(self) -> pd.DataFrame:
        clock = self.model.clock
        rows = [(task.load, run) for task, runs in self.runs for run in runs]
        edges = clock.begin + clock.step * np.array([run[:2] for _, run in rows], np.int64).reshape(-1, 2)
        own = [
            pd.Series([load.name for load, _ in rows], dtype=str),
            *(local_times(column, clock.zone) for column in edges.T),
            np.array([run.power for _, run in rows]),
            np.array([self.energy(run) for _, run in rows]),
        ]
        columns = dict(zip(_RUN_COLUMNS, own, strict=True))
        for header in self.model.site.loads[0].others:
            name = f"{header} (input)" if header.casefold() in _RUN_COLUMNS else header
            columns[name] = [carried(load.others[header]) for load, _ in rows]
        return pd.DataFrame(columns)

    def step_frame(self) -> pd.DataFrame:
        site, schedule = self.model.site, self.result.evaluation
        loads, early = (self._loads(each) for each in (schedule, self.arrival))
        spare = site.solar - site.base_load
        columns = {
            "loads_kw": loads,
            "base_load_kw": site.base_load,
            "solar_kw": site.solar,
            "grid_kw": np.maximum(loads - spare, 0),
            "export_kw": np.maximum(spare - loads, 0),
            "price": site.prices,
            "export_price": site.export_price,
            "limit_kw": np.full(len(loads), np.nan) if site.limit is None else site.limit,
            "grid_on_arrival_kw": np.maximum(early - spare, 0),
        }
        index = local_times(site.timeline.edges[:-1], site.timeline.zone).rename("start")
        return pd.DataFrame(columns, index).round(10)

    def to_dict(self) -> dict[str, Any]:
        site, result = self.model.site, self.result
        timeline, arrival = site.timeline, self.arrival
        on_arrival = arrival and {**_figures(arrival), "keeps_rules": arrival.feasible}
        return {
            "format_version": FORMAT_VERSION,
            "cpsched_version": __version__,
            "status": str(result.status),
            **_figures(result.evaluation),
            "lower_bound": result.lower_bound,
            "gap": result.gap,
            "currency": site.currency,
            "on_arrival": on_arrival,
            "saving": None if arrival is None or result.cost is None else arrival.cost - result.cost,
            "obstacles": self.obstacles,
            "timezone": str(timeline.zone),
            "day": site.day.isoformat(),
            "start": timeline.time(0).isoformat(),
            "end": timeline.time(timeline.steps).isoformat(),
            "step_minutes": timeline.step // 60,
            "now": None if site.now is None else timeline.time(site.now).isoformat(),
            "loads": [self._load_data(task, runs) for task, runs in self.runs],
        }

    def _load_data(self, task: Task, runs: list[Run]) -> dict[str, Any]:
        time, others = self.model.clock.time, task.load.others
        return {
            "name": task.load.name,
            "energy_kwh": self.energy(*runs),
            "runs": [
                {"start": time(begin).isoformat(), "end": time(end).isoformat(), "power_kw": power}
                for begin, end, power in runs
            ],
            **({"columns": {header: carried(cell) for header, cell in others.items()}} if others else {}),
        }

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.result.instance)

    def _loads(self, schedule: Evaluation | None) -> Floats:
        steps = self.model.lead + np.arange(self.model.site.timeline.steps)
        if schedule is None or not len(steps):
            return np.full(len(steps), np.nan)
        profile = self._evaluator.profiles(schedule)[GRID]
        return Steps(profile.times[:-1], profile.load).at(steps)


def bill_of(schedule: Evaluation) -> Bill:
    grid = schedule.resources[GRID]
    demand = math.fsum(charge.cost for charge in grid.peak_charges)
    return Bill(grid.overshoot_cost, demand, 0.0 - grid.surplus_income, grid.peak_excess)


def carried(cell: Cell) -> str | float:
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell


def _figures(schedule: Evaluation | None) -> dict[str, Any]:
    if schedule is None:
        return dict.fromkeys(("cost", "bill", "peak_kw"))
    bill = asdict(bill_of(schedule))
    return {"cost": schedule.cost, "peak_kw": bill.pop("peak_kw"), "bill": bill}
