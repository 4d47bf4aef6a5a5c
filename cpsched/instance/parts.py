"""The jobs, lags, resources and stores that an instance is made of."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from typing import Any

from cpsched.instance.usages import used

Polynomial = Sequence[tuple[float, float]]
"""Terms as (coefficient, exponent)."""

Stepwise = float | Sequence[tuple[int, float]]
"""A constant, or (from step, amount) points."""


@dataclass(frozen=True, slots=True)
class Lag:
    """The successor starts at least `lag` steps after this job, and runs longer the later it starts."""

    lag: int
    drain_factor: float = 0.0
    max_recharge: float | None = None

    @property
    def drains(self) -> bool:
        return self.drain_factor > 0 and self.max_recharge != 0


@dataclass(frozen=True, slots=True)
class Job:
    """Runs between `release` and `deadline`: without a break, or in pieces of at least `min_run` steps."""

    id: int
    release: int
    deadline: int
    duration: int
    usages: Mapping[int, float] = field(default_factory=dict)
    successors: Mapping[int, Lag] = field(default_factory=dict)
    hint: int | None = None
    additional: Mapping[str, Any] = field(default_factory=dict)
    min_run: int | None = None

    @property
    def label(self) -> str:
        return _label(self.additional, f"job {self.id}")


@dataclass(frozen=True, slots=True)
class PeakCharge:
    """Paid once, for what the highest mean excess of a block of `average` steps lies `above` an amount.

    Only blocks wholly inside the [begin, end) spans of `during` count. None is the whole horizon.
    """

    costs: Polynomial
    during: Sequence[tuple[int, int]] | None = None
    average: int = 1
    above: float = 0.0
    additional: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Resource:
    """Free up to its availability; the excess costs money at its peak and in every step."""

    id: int
    availability: Sequence[tuple[int, float]] = ()
    investment_costs: Polynomial = ()
    overshoot_costs: Polynomial = ()
    flex_overshoot_costs: Sequence[tuple[int, Polynomial]] = ()
    free_amount: float = 0.0
    additional: Mapping[str, Any] = field(default_factory=dict)
    max_excess: float | Sequence[tuple[int, float | None]] | None = None
    peak_charges: Sequence[PeakCharge] = ()
    surplus_price: float | Sequence[tuple[int, float]] = 0.0

    @property
    def label(self) -> str:
        return _label(self.additional, f"resource {self.id}")

    @property
    def availability_steps(self) -> Sequence[tuple[int, float]]:
        """The availability that applies, as (from step, amount)."""
        return self.availability or ((0, self.free_amount),)

    @property
    def limit_steps(self) -> Sequence[tuple[int, float]]:
        """The largest excess allowed, as (from step, amount). No limit is `math.inf`."""
        return _from_zero(self.max_excess, math.inf)

    @property
    def surplus_steps(self) -> Sequence[tuple[int, float]]:
        """What a unit of unused availability earns in a step, as (from step, price)."""
        return _from_zero(self.surplus_price, 0.0)

    def charge_label(self, position: int) -> str:
        return _label(self.peak_charges[position].additional, f"peak charge {position}")


@dataclass(frozen=True, slots=True)
class Store:
    """A battery, a tank, or a load that can be turned down. It has one flow in each step of its window.

    A positive flow charges. After each step, `level = level * (1 - loss) + gain - draw`, where the gain is
    `flow * charge_efficiency`, or `flow / discharge_efficiency` for a negative flow.
    """

    id: int
    release: int
    deadline: int
    usages: Mapping[int, float] = field(default_factory=dict)
    _: KW_ONLY
    max_charge: Stepwise = 0.0
    max_discharge: Stepwise = 0.0
    min_charge: float = 0.0
    initial: float = 0.0
    capacity: float | None = None
    min_level: Stepwise = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    loss: float = 0.0
    draw: Stepwise = 0.0
    target: float = 0.0
    shortfall_price: float | None = None
    final_price: float = 0.0
    wear_price: float = 0.0
    only_from_surplus: bool = False
    never_to_surplus: bool = False
    additional: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return _label(self.additional, f"store {self.id}")

    @property
    def steps(self) -> int:
        """How many its window has."""
        return self.deadline - self.release

    @property
    def settings(self) -> dict[str, Any]:
        """The optional fields that differ from their defaults."""
        defaults = {part.name: part.default for part in fields(self) if part.default is not MISSING}
        return {
            name: getattr(self, name) for name, default in defaults.items() if getattr(self, name) != default
        }

    @property
    def side(self) -> int | None:
        """The lowest resource that it uses, on which `only_from_surplus` and `never_to_surplus` hold."""
        return min(used(self.usages), default=None)


@dataclass(frozen=True, slots=True)
class WindowExtension:
    """Jobs may pass `job_limit` window sides, by `time_limit` steps in all."""

    time_limit: int = 0
    job_limit: int = 0
    hard_deadline: int | None = None


def horizon_of(jobs: Sequence[Job], stores: Sequence[Store], extension: WindowExtension) -> int:
    """The first step after the last one that a job or a store may use."""
    last = max([job.deadline for job in jobs] + [store.deadline for store in stores], default=0)
    if extension.job_limit > 0:
        last += extension.time_limit
    return last if extension.hard_deadline is None else min(last, extension.hard_deadline)


def _from_zero(
    function: float | Sequence[tuple[int, float | None]] | None, default: float
) -> tuple[tuple[int, float], ...]:
    points = function if isinstance(function, Sequence) else ((0, function),)
    if not points or points[0][0] > 0:
        points = ((0, None), *points)
    return tuple((step, default if value is None else value) for step, value in points)


def _label(additional: Mapping[str, Any], fallback: str) -> str:
    name = additional.get("name")
    return fallback if name is None or name == "" else str(name)
