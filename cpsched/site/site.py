"""A site as it was understood: what has happened, what is left to do, and what holds in every step."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from cpsched.site.clock import Timeline
from cpsched.site.reading.earlier import GONE, TABLE, EarlierPlan, PaidPeak, Run
from cpsched.site.reading.loads import Load
from cpsched.site.reading.storage import Storage
from cpsched.site.reading.tariff import DemandCharge
from cpsched.support.arrays import Floats


@dataclass(frozen=True, slots=True)
class Account:
    """A load with its history. Its `after` counts among the accounts."""

    load: Load
    origin: str = TABLE
    was: Load | None = None
    """Its row in the earlier plan."""
    ran: tuple[Run, ...] = ()
    planned: tuple[Run, ...] = ()
    """The earlier plan's runs from now on."""
    correction: float = 0.0
    """The kWh by which a measured delivery differs from what ran."""
    under_way: bool = False

    @property
    def had(self) -> float:
        """In kWh."""
        return self.correction + sum(run.energy for run in self.ran)


@dataclass(frozen=True)
class Stock:
    """A storage with its history. Arrays are by step, and `levels` has the kWh at each edge up to now."""

    name: str
    capacity: float
    wear: float
    flowed: Floats
    """The kW before now, and 0 from then on."""
    levels: Floats
    storage: Storage | None = None
    """None where only its past is left. Else its `reserve` and `final` are those that hold from now."""
    powers: Mapping[str, Floats] | None = None
    """`charge_power`, `discharge_power` and `draw`."""
    planned: Floats | None = None
    """The earlier plan's kW."""


@dataclass(frozen=True)
class Site:
    """Arrays have one entry per step, in kW or money per kWh. Prices include the tariff and VAT."""

    name: str
    timeline: Timeline
    day: date
    now: int | None
    since: int | None
    """The `--from` that holds. Both are instants."""
    accounts: list[Account]
    stocks: list[Stock]
    series: Mapping[str, Floats]
    """By role, as they were given. `curtailed` is the solar that was turned down before now."""
    prices: Floats
    export_price: Floats
    demand: tuple[DemandCharge, ...]
    paid: list[PaidPeak]
    circuits: Mapping[str, tuple[str, float]]
    group_sizes: Mapping[str, int]
    curtails: bool
    best_effort: bool
    currency: str | None
    earlier: EarlierPlan | None
    understood: list[str]
    doubts: list[str]
    notes: list[str]

    @property
    def loads(self) -> list[Load]:
        """Those that are still to be planned, or could be."""
        return [account.load for account in self.accounts if account.origin != GONE]

    @property
    def solar(self) -> Floats:
        return self.power("solar")

    @property
    def base_load(self) -> Floats:
        return self.power("base load")

    @property
    def limit(self) -> Floats | None:
        return self.series.get("limit")

    @property
    def export_limit(self) -> Floats | None:
        return self.series.get("export limit")

    @property
    def past_steps(self) -> int:
        return steps_before(self.now, self.timeline)

    @cached_property
    def past_loads(self) -> Floats:
        """The kW that the loads drew before now."""
        return power_of([run for account in self.accounts for run in account.ran], self.timeline)

    @cached_property
    def fixed(self) -> Floats:
        """The kW that no plan changes: base load less solar, and before now everything."""
        flowed = sum((stock.flowed for stock in self.stocks), self.past_loads)
        return self.base_load - self.solar + self.power("curtailed") + flowed

    def power(self, role: str) -> Floats:
        return self.series.get(role, np.zeros(self.timeline.steps))


def steps_before(now: int | None, timeline: Timeline) -> int:
    return 0 if now is None else min(max(timeline.up(now), 0), timeline.steps)


def power_of(runs: Iterable[Run], timeline: Timeline) -> Floats:
    """The kW of the runs together, in each step."""
    power = np.zeros(timeline.steps)
    for begin, end, kw in runs:
        power[max(timeline.down(begin), 0) : max(timeline.down(end), 0)] += kw
    return power
