"""One resource as the engines see it."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpsched.evaluation.prices import overshoot_prices
from cpsched.instance import Instance, Resource
from cpsched.support.arrays import Floats, Ints, Steps, decimals, distinct, running_total


@dataclass(frozen=True)
class ResourceData:
    """Amounts are exact whole numbers of `1 / scale`, so that no rounding can invent an excess."""

    id: int
    scale: int
    usage: NDArray[Any]
    available: Steps
    investment: tuple[tuple[float, float], ...]
    exponents: Floats
    prices: Steps
    """Over time, the overshoot coefficient of each of the `exponents`."""
    idle_peak: int = 0
    """The largest excess in the steps that no job can reach, which are left out of the timeline."""
    idle_cost: float = 0.0

    @classmethod
    def of(cls, instance: Instance, resource: Resource) -> "ResourceData":
        usage = np.array([job.usages.get(resource.id, 0.0) for job in instance.jobs], np.float64)
        available = Steps.of(resource.availability_steps)
        whole, scale = decimals(np.concatenate((usage, available.values)))
        usage, amounts = whole[: len(usage)], whole[len(usage) :]
        # More than all jobs together can use changes no cost, but would waste the engines' precision.
        amounts = np.minimum(amounts, np.array([np.maximum(usage, 0).sum()], amounts.dtype))
        terms = defaultdict[float, float](float)
        for coefficient, exponent in resource.investment_costs:
            terms[exponent] += coefficient
        investment = tuple((float(c), float(exponent)) for exponent, c in sorted(terms.items()) if c)
        return cls(
            resource.id,
            scale,
            usage,
            Steps(available.times, amounts),
            investment,
            *overshoot_prices(resource),
        )

    @property
    def has_peak_cost(self) -> bool:
        return any(exponent > 0 for _, exponent in self.investment)

    @property
    def has_overshoot_cost(self) -> bool:
        return bool(self.prices.values.any())

    @property
    def is_monotone(self) -> bool:
        """Whether more load never costs less."""
        rising = all(c > 0 for c, exponent in self.investment if exponent > 0)
        return rising and bool((self.prices.values >= 0).all())

    @cached_property
    def grain(self) -> int:
        """Every excess is a multiple of this."""
        return math.gcd(*self.usage.tolist(), *self.available.values.tolist(), self.idle_peak) or 1

    def round_up(self, excess: float) -> float:
        """The least excess that can occur and is not below this one."""
        return math.ceil(Fraction(excess) * self.scale / self.grain) * self.grain / self.scale

    def real(self, whole: NDArray[Any] | int) -> Floats:
        return np.asarray(whole / self.scale, np.float64)

    def investment_cost(self, peak: float) -> float:
        return float(sum(c * peak**exponent for c, exponent in self.investment))

    def powers(self, excess: NDArray[Any]) -> Floats:
        """For each excess a row to multiply the prices by."""
        amount = self.real(np.maximum(excess, 0))
        return np.where((excess > 0)[:, None], amount[:, None] ** self.exponents, 0.0)

    def edges(self, horizon: int, *times: Ints) -> Ints:
        """From 0 to the horizon, the given times and those at which availability or prices change."""
        edges = distinct(self.available.times, self.prices.times, np.array([horizon]), *times)
        return edges[edges <= horizon]

    def beside(self, kept: Ints, starts: Ints, ends: Ints) -> "ResourceData":
        """The resource of the `kept` jobs, with all others fixed and taken off the availability."""
        others = self.usage.copy()
        others[kept] = 0
        times = distinct(self.available.times, starts, ends)
        left = self.available.at(times) - running_total(times, starts, ends, others)
        return replace(self, usage=self.usage[kept], available=Steps(times, left))

    def within(self, begins: Ints, ends: Ints, horizon: int) -> "ResourceData":
        """The resource on a timeline made of the stretches `[begin, end)`, laid end to end."""
        edges = self.edges(horizon, begins, ends)
        times, widths = edges[:-1], np.diff(edges)
        idle = running_total(times, begins, ends, np.ones_like(begins)) == 0
        available, prices = self.available.at(times), self.prices.at(times)
        cost = (prices[idle] * self.powers(-available[idle])).sum(axis=1) @ widths[idle]
        new_times = np.cumsum(widths[~idle]) - widths[~idle]
        return replace(
            self,
            available=_merged(new_times, available[~idle]),
            prices=_merged(new_times, prices[~idle]),
            idle_peak=int((-available[idle]).max(initial=self.idle_peak)),
            idle_cost=self.idle_cost + float(cost),
        )


def _merged(times: Ints, values: NDArray[Any]) -> Steps:
    if not len(times):
        return Steps(np.zeros(1, np.int64), np.zeros((1, *values.shape[1:]), values.dtype))
    differs = (values[1:] != values[:-1]).any(axis=tuple(range(1, values.ndim)))
    changes = np.concatenate(([True], differs))
    return Steps(times[changes], values[changes])
