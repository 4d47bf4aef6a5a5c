"""One resource as the engines see it.

`over` is always the load less the availability. Its positive part is the excess, and the rest a surplus.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpsched.evaluation.prices import overshoot_prices
from cpsched.instance import Instance, PeakCharge, Resource
from cpsched.instance.usages import Column
from cpsched.solver.presolve.peaks import Peak, heights
from cpsched.support.arrays import (
    Flags,
    Floats,
    Ints,
    Pieces,
    Steps,
    decimals,
    distinct,
    merged,
    running_total,
)
from cpsched.support.network import Checkpoint


@dataclass(frozen=True)
class ResourceData:
    """Amounts are exact whole numbers of `1 / scale`, so that no rounding can invent an excess."""

    id: int
    scale: int
    usage: NDArray[Any]
    available: Steps
    limit: Steps | None
    """The largest `over` allowed. Where a step has no limit, it is one that cannot be reached."""
    peaks: tuple[Peak, ...]
    exponents: Floats
    prices: Steps
    """Over time, the overshoot coefficient of each of the `exponents`."""
    surplus: Steps
    """Over time, what a unit of surplus earns."""
    fixed_cost: float = 0.0
    """What no schedule changes, such as the cost of the steps that are left out of the timeline."""
    always_passed: bool = False
    """Whether the base load passes the limit in one of those steps."""

    @classmethod
    def of(cls, instance: Instance, resource: Resource, column: Column) -> "ResourceData":
        usage = np.zeros(len(instance.jobs))
        usage[slice(None) if column.users is None else column.users] = column.amounts
        available = Steps.of(resource.availability_steps)
        whole, scale = decimals(np.concatenate((usage, available.values)))
        usage, amounts = whole[: len(usage)], whole[len(usage) :]
        investment = PeakCharge([(c, exponent) for c, exponent in resource.investment_costs if exponent])
        peaks = (Peak.of(charge, scale, instance.horizon) for charge in (investment, *resource.peak_charges))
        # Availability beyond what all jobs together can use would only waste the engines' precision.
        most = int(np.maximum(usage, 0).sum())
        usable = np.minimum(amounts, np.array([most], amounts.dtype))
        surplus = Steps.of(resource.surplus_steps)
        fixed = [c for c, exponent in resource.investment_costs if not exponent]
        if surplus.values.any():
            edges = distinct(available.times, surplus.times, np.array([instance.horizon]))
            edges = edges[edges <= instance.horizon]
            unused = np.asarray(Steps(available.times, amounts - usable).at(edges[:-1]) / scale, np.float64)
            fixed += (-surplus.at(edges[:-1]) * unused * np.diff(edges)).tolist()
        return cls(
            resource.id,
            scale,
            usage,
            Steps(available.times, usable),
            _whole_limit(resource, scale, most - int(usable.min()), whole.dtype),
            tuple(peak for peak in peaks if peak.terms and len(peak.begins)),
            *overshoot_prices(resource),
            surplus,
            math.fsum(fixed),
        )

    @cached_property
    def has_surplus_price(self) -> bool:
        return bool(self.surplus.values.any())

    @cached_property
    def has_step_cost(self) -> bool:
        return bool(self.prices.values.any()) or self.has_surplus_price

    @property
    def has_cost(self) -> bool:
        return self.has_step_cost or bool(self.peaks)

    @property
    def matters(self) -> bool:
        return self.has_cost or self.limit is not None or bool(self.fixed_cost)

    @cached_property
    def is_monotone(self) -> bool:
        """Whether more load never costs less."""
        rising = (self.prices.values >= 0).all() and (self.surplus.values >= 0).all()
        return bool(rising) and all(peak.is_monotone for peak in self.peaks)

    @cached_property
    def has_whole_costs(self) -> bool:
        terms = [
            number
            for peak in self.peaks
            for term in peak.terms
            for number in (*term, peak.above, 1 / peak.average)
        ]
        numbers = np.concatenate(
            (
                np.array([*terms, self.fixed_cost], np.float64),
                self.exponents,
                self.prices.values.ravel(),
                self.surplus.values,
            )
        )
        return self.scale == 1 and bool((numbers % 1 == 0).all())

    @cached_property
    def grain(self) -> int:
        """Every excess, and so every peak's height, is a multiple of this."""
        floors = (peak.floor for peak in self.peaks)
        return math.gcd(*self.usage.tolist(), *self.available.values.tolist(), *floors) or 1

    def round_up(self, amount: float) -> int:
        """The least height that can occur and is not below this amount."""
        return math.ceil(Fraction(amount) * self.scale / self.grain) * self.grain

    def real(self, whole: NDArray[Any] | int) -> Floats:
        return np.asarray(whole / self.scale, np.float64)

    def powers(self, over: NDArray[Any]) -> Floats:
        """For each step a row to multiply the prices by."""
        amount = self.real(np.maximum(over, 0))
        return np.where((over > 0)[:, None], amount[:, None] ** self.exponents, 0.0)

    def step_costs(self, times: Ints, over: NDArray[Any]) -> Floats:
        costs: Floats = (self.prices.at(times) * self.powers(over)).sum(axis=1)
        if self.has_surplus_price:
            costs += self.surplus.at(times) * self.real(np.minimum(over, 0))
        return costs

    def capacity(self) -> Steps:
        """What the jobs together may use under the limit."""
        assert self.limit is not None
        times = distinct(self.available.times, self.limit.times)
        return Steps(times, self.available.at(times) + self.limit.at(times))

    def edges(self, horizon: int, *times: Ints) -> Ints:
        """From 0 to the horizon, the given times and those at which anything about the resource changes."""
        functions = (self.available, self.prices, self.surplus, self.limit or self.available)
        spans = (side for peak in self.peaks for side in (peak.begins, peak.ends))
        edges = distinct(*(function.times for function in functions), *spans, np.array([horizon]), *times)
        return edges[edges <= horizon]

    def without_costs(self, *peaks: Peak) -> "ResourceData":
        """With its limit and these peaks only."""
        zero = np.zeros(1, np.int64)
        prices, surplus = Steps(zero, np.zeros((1, len(self.exponents)))), Steps(zero, np.zeros(1))
        return replace(self, peaks=peaks, prices=prices, surplus=surplus, fixed_cost=0.0)

    def beside(self, moving: Flags, running: Pieces) -> "ResourceData":
        """With the load of all but the `moving` jobs taken off the availability, and their usage set to 0."""
        still = np.where(moving, 0, self.usage)
        times = distinct(self.available.times, running.begin, running.end)
        left = self.available.at(times) - running_total(times, running.begin, running.end, still[running.job])
        return replace(self, usage=self.usage - still, available=Steps(times, left))

    @property
    def all_exponents(self) -> list[float]:
        """Those of the step costs and of every peak."""
        return [*self.exponents.tolist(), *(exponent for peak in self.peaks for _, exponent in peak.terms)]

    def within(self, begins: Ints, ends: Ints, horizon: int, checkpoint: Checkpoint) -> "ResourceData":
        """On a timeline made of the stretches `[begin, end)`, laid end to end. They cut no billed block."""
        checkpoint()
        edges = self.edges(horizon, begins, ends)
        times, widths = edges[:-1], np.diff(edges)
        idle = running_total(times, begins, ends, np.ones_like(begins)) == 0
        base = np.where(idle, -self.available.at(times), 0)
        new_edges = np.append(0, np.cumsum(np.where(idle, 0, widths)))

        def cut(function: Steps) -> Steps:
            return _changes(new_edges[:-1][~idle], function.at(times[~idle]))

        def cut_peak(peak: Peak, floor: int) -> Peak:
            checkpoint()
            sides = (new_edges[np.searchsorted(edges, side)] for side in (peak.begins, peak.ends))
            new_begins, new_ends = merged(*sides)
            return replace(peak, begins=new_begins, ends=new_ends, floor=floor)

        return replace(
            self,
            available=cut(self.available),
            limit=self.limit and cut(self.limit),
            peaks=tuple(map(cut_peak, self.peaks, heights(self.peaks, edges, base))),
            prices=cut(self.prices),
            surplus=cut(self.surplus),
            fixed_cost=self.fixed_cost + float(self.step_costs(times[idle], base[idle]) @ widths[idle]),
            always_passed=self.always_passed
            or bool(self.limit and (base > self.limit.at(times))[idle].any()),
        )


def _whole_limit(resource: Resource, scale: int, unreachable: int, kind: np.dtype[Any]) -> Steps | None:
    """Rounding a limit down changes no comparison with a whole number."""
    if resource.max_excess is None:
        return None
    times, limits = Steps.of(resource.limit_steps)
    amounts, index = np.unique(limits, return_inverse=True)
    whole = [
        unreachable if limit == math.inf else min(math.floor(Fraction(repr(limit)) * scale), unreachable)
        for limit in amounts.tolist()
    ]
    return Steps(times, np.array(whole, kind)[index]) if whole[0] < unreachable else None


def _changes(times: Ints, values: NDArray[Any]) -> Steps:
    if not len(times):
        return Steps(np.zeros(1, np.int64), np.zeros((1, *values.shape[1:]), values.dtype))
    differs = (values[1:] != values[:-1]).any(axis=tuple(range(1, values.ndim)))
    changes = np.concatenate(([True], differs))
    return Steps(times[changes], values[changes])
