"""The solver's result in clock time, kW, kWh and money."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cpsched.evaluation import Evaluation, evaluate
from cpsched.evaluation.baseline import earliest_starts
from cpsched.result import Result, Status, relative_gap
from cpsched.site.model.grid import GRID
from cpsched.site.model.instance import Model, past_wear
from cpsched.site.model.obstacles import obstacles
from cpsched.site.model.tasks import Task
from cpsched.site.past.needs import KW_DIGITS, energy_of, rest_of
from cpsched.site.reading.earlier import GONE, Run
from cpsched.site.site import Account, Site, Stock, power_of
from cpsched.support.arrays import Floats

KWH_DIGITS = 6  # in the output; past them there is only the rounding of the power
_MISSED = 1e-3  # kWh; less than this is the tolerance of a store's level


@dataclass(frozen=True)
class Bill:
    """What a schedule costs. `export` is negative where feeding in earns money."""

    energy: float
    demand: float
    export: float
    peak_kw: float
    wear: float = 0.0

    @property
    def cost(self) -> float:
        return self.energy + self.demand + self.export + self.wear


class LoadPlan(NamedTuple):
    """A load's `runs` inside the plan, past ones included, and the kWh that it will lack."""

    account: Account
    runs: list[Run]
    missing: float

    @property
    def name(self) -> str:
        return self.account.load.name

    @property
    def energy(self) -> float:
        return round(math.fsum(run.energy for run in self.runs), KWH_DIGITS)


class StoragePlan(NamedTuple):
    """The kW in each step, and the kWh at each edge of a step."""

    stock: Stock
    power: Floats
    levels: Floats


@dataclass(frozen=True, repr=False)
class Answer:
    """A result beside the site that it is for. All outputs are drawn from this."""

    model: Model
    result: Result
    least_missing: bool = True
    """False where best effort has not proved that no plan lacks less."""
    best_effort_helps: bool = False
    """Without a plan, whether what best effort lets give way could make room for one."""
    settled: bool = False
    """Whether the search ended early, since the bill had stopped falling."""
    without: dict[str, "Answer"] = field(default_factory=dict)
    """By the name of a storage, the answer for the site without it."""
    doubts: tuple[str, ...] = ()
    """Warnings that only the plan itself gives rise to."""

    @property
    def site(self) -> Site:
        return self.model.site

    @property
    def found(self) -> bool:
        return self.result.evaluation is not None

    @cached_property
    def bill(self) -> Bill | None:
        return self._bill(self.result.evaluation)

    @property
    def cost(self) -> float | None:
        """The bill. With stores, the solver's cost also has the worth of what is left in them."""
        return self.bill.cost if self.bill and self.model.instance.stores else self.result.cost

    @property
    def lower_bound(self) -> float | None:
        cost, result = self.cost, self.result
        if cost is None or result.cost is None or result.lower_bound is None:
            return result.lower_bound if not self.model.instance.stores else None
        return result.lower_bound + (cost - result.cost)

    @property
    def gap(self) -> float | None:
        return relative_gap(self.cost, self.lower_bound)

    @property
    def status(self) -> Status:
        """With a final price, what is optimal is the bill less the worth of what stays stored."""
        return self.result.status if self.least_missing or not self.found else Status.FEASIBLE

    @cached_property
    def arrival(self) -> Evaluation | None:
        """Every load at full power as early as its release and `after` allow, and all storage idle."""
        instance = self.model.instance
        if not self.found or (starts := earliest_starts(instance)) is None:
            return None
        flows = {task.store: self._at_once(task) for task in self.model.tasks if task.store is not None}
        return evaluate(instance, starts, flows=flows or None)

    @cached_property
    def arrival_bill(self) -> Bill | None:
        return self._bill(self.arrival)

    @cached_property
    def obstacles(self) -> list[str]:
        if self.found:
            return []
        lines = obstacles(self.model, self.result)
        turning = any(task.store is not None for task in self.model.tasks)
        takers = ["the loads that have a min power"] * turning + ["storage"] * bool(self.model.stocks)
        advice = f"With --best-effort, as much as fits goes to {' and to '.join(takers)}."
        conflict = self.result.conflict
        if self.site.best_effort and conflict and conflict.resource in (GRID, *self.model.circuits):
            return [*lines, "Only loads with a min power give way to a limit."]
        return lines + [advice] * self.best_effort_helps

    @cached_property
    def loads(self) -> list[LoadPlan]:
        """In the order of the accounts. Empty without a plan."""
        schedule = self.result.evaluation
        return [self._load_plan(task, schedule) for task in self.model.tasks] if schedule else []

    @cached_property
    def chargers(self) -> list[LoadPlan]:
        """The loads that turn down, and have energy to take or have taken some."""
        turning = (plan for plan in self.loads if plan.account.load.min_power is not None)
        return [plan for plan in turning if plan.runs or plan.missing]

    @cached_property
    def storage(self) -> list[StoragePlan]:
        """Empty without a plan."""
        site, plans = self.site, []
        for number, stock in enumerate(site.stocks if self.found else ()):
            power, levels = stock.flowed.copy(), np.full(site.timeline.steps + 1, stock.levels[-1])
            levels[: len(stock.levels)] = stock.levels
            if (store := self.model.stocks.get(number)) is not None:
                power[site.past_steps :] = self.result.flows[store]
                levels[site.past_steps + 1 :] = np.array(self.result.levels[store]) * site.timeline.hours
            plans.append(StoragePlan(stock, power + 0.0, levels.clip(0).round(KWH_DIGITS + 3) + 0.0))
        return plans

    @cached_property
    def curtailed(self) -> Floats:
        """The kW of solar that are turned down."""
        power = self.site.power("curtailed").copy()
        if self.found and self.model.curtailing is not None:
            power[self.site.past_steps :] = self.result.flows[self.model.curtailing]
        return power

    def load_power(self, schedule: Evaluation | None) -> Floats:
        """The kW of all loads in each step, past ones included."""
        site = self.site
        if schedule is None:
            return np.full(site.timeline.steps, np.nan)
        runs = [run for task in self.model.tasks for run in self._ahead(task, schedule)]
        return site.past_loads + power_of(runs, site.timeline)

    def _load_plan(self, task: Task, schedule: Evaluation) -> LoadPlan:
        account, ahead, timeline = task.account, list(self._ahead(task, schedule)), self.site.timeline
        past = [
            run._replace(begin=max(run.begin, timeline.begin))
            for run in account.ran
            if run.end > timeline.begin
        ]
        needed = [] if account.origin == GONE else rest_of(account, timeline.step)
        missing = energy_of(needed, timeline.step) - math.fsum(run.energy for run in ahead)
        return LoadPlan(
            account, _joined(past, ahead), round(missing, KWH_DIGITS) if missing > _MISSED else 0.0
        )

    def _ahead(self, task: Task, schedule: Evaluation) -> Iterator[Run]:
        clock = self.model.clock
        if task.store is not None:
            begin = task.release
            for power, same in groupby(round(flow, KW_DIGITS + 1) for flow in schedule.flows[task.store]):
                end = begin + len(list(same))
                yield from [Run(clock.instant(begin), clock.instant(end), power)] * (power > 0)
                begin = end
            return
        for job, (steps, power) in zip(task.jobs, task.parts, strict=False):
            start = schedule.start_times[job]
            for begin, end in schedule.runs.get(job, [(start, start + steps)]):
                if end > self.model.now:
                    yield Run(clock.instant(max(begin, self.model.now)), clock.instant(end), power)

    def _at_once(self, task: Task) -> Floats:
        """The flows of a load that is not turned down."""
        power = task.powers(self.model.clock.step)[1]
        return np.clip(task.amount - power * np.arange(task.deadline - task.release), 0, power)

    def _bill(self, schedule: Evaluation | None) -> Bill | None:
        if schedule is None:
            return None
        grid = schedule.resources[GRID]
        demand = math.fsum(charge.cost for charge in grid.peak_charges)
        wear = past_wear(self.site) + math.fsum(
            schedule.stores[k].wear_cost for k in self.model.stocks.values()
        )
        return Bill(grid.overshoot_cost, demand, 0.0 - grid.surplus_income, grid.peak_excess, wear)


def _joined(past: list[Run], ahead: list[Run]) -> list[Run]:
    """A run that goes on at the same power is one."""
    if past and ahead and past[-1].end == ahead[0].begin and past[-1].power == ahead[0].power:
        return [*past[:-1], past[-1]._replace(end=ahead[0].end), *ahead[1:]]
    return past + ahead
