"""One resource under a schedule: its load, its costs and its limit."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.evaluation.charges import Bills, value_of
from cpsched.evaluation.feed import Added, Feed
from cpsched.evaluation.outcome import ResourceCost, Violation
from cpsched.evaluation.prices import overshoot_prices
from cpsched.evaluation.store_table import SLACK
from cpsched.instance import Instance, Resource
from cpsched.instance.usages import Column
from cpsched.support.arrays import (
    Floats,
    Ints,
    Pieces,
    Steps,
    decimals,
    distinct,
    merged,
    running_total,
    steps_in,
)
from cpsched.support.lists import listed

_NAMED = 5  # jobs or stretches in a message, so that it stays a line or two


class Profile(NamedTuple):
    """A resource over the horizon. Entry k holds in `[times[k], times[k + 1])`."""

    times: Ints
    load: Floats
    availability: Floats
    excess: Floats


class _Loads(NamedTuple):
    """The steps at which anything changes, and between them the load and availability times `scale`."""

    edges: Ints
    load: NDArray[Any]
    available: NDArray[Any]
    scale: int

    def real(self, whole: NDArray[Any]) -> Floats:
        return np.asarray(whole / self.scale, np.float64)


class Meter:
    """Loads add up in exact decimals, so 0.1 + 0.2 does not exceed 0.3."""

    def __init__(self, instance: Instance, resource: Resource, column: Column, feed: Feed | None) -> None:
        self._feed = feed
        self._resource, self._jobs, self._horizon = resource, instance.jobs, instance.horizon
        self._users = None if column.users is None else np.array(column.users, np.int64)
        usages = np.array(column.amounts, np.float64)
        available = Steps.of(resource.availability_steps)
        whole, self._scale = decimals(np.concatenate((usages, available.values)))
        self._usages = whole[: len(usages)]
        self._available = Steps(available.times, whole[len(usages) :])
        self._exponents, self._prices = overshoot_prices(resource)
        self._bills = Bills(resource.peak_charges, self._horizon)
        self._surplus_prices = Steps.of(resource.surplus_steps)
        self._limits = Steps.of(resource.limit_steps)
        self._whole_limits = None if resource.max_excess is None else self._in_units(self._limits, whole)
        functions = (available, self._prices, self._surplus_prices, self._limits)
        self._changes = distinct(np.array([self._horizon]), *(function.times for function in functions))

    def profile(self, running: Pieces, flows: Floats) -> Profile:
        edges, load, available, _ = loads = self._measure(running, flows)
        return Profile(edges, *map(loads.real, (load, available, np.maximum(load - available, 0))))

    def read(self, running: Pieces, flows: Floats) -> tuple[ResourceCost, Violation | None]:
        """The costs, and the violation if the limit is passed."""
        edges, load, available, scale = loads = self._measure(running, flows)
        exact = np.maximum(load - available, 0)
        excess, over, widths = loads.real(exact), exact > 0, np.diff(edges)
        peak = float(excess.max(initial=0.0))
        rates = self._prices.at(edges[:-1][over]) * excess[over, None] ** self._exponents
        income = 0.0
        if self._resource.surplus_price:
            spare = load < available
            earned = self._surplus_prices.at(edges[:-1][spare]) * loads.real((available - load)[spare])
            income = math.fsum((earned * widths[spare]).tolist())
        cost = ResourceCost(
            self._resource.id,
            peak,
            value_of(self._resource.investment_costs, peak),
            math.fsum((rates.sum(axis=1) * widths[over]).tolist()),
            tuple(self._bills.costs(edges, exact, scale)),
            income,
        )
        return cost, self._passed_limit(running, flows, loads, exact)

    def _own(self, running: Pieces) -> tuple[Pieces, NDArray[Any]]:
        """The pieces that may load this resource, and the usage of each."""
        if self._users is None:
            return running, self._usages[running.job]
        firsts, stops = np.searchsorted(running.job, (self._users, self._users + 1))
        own = steps_in(firsts, stops)
        return Pieces(*(column[own] for column in running)), np.repeat(self._usages, stops - firsts)

    def _measure(self, running: Pieces, flows: Floats) -> _Loads:
        running, usages = self._own(running)
        edges = distinct(running.begin, running.end, self._changes)
        edges = edges[(edges >= 0) & (edges <= self._horizon)]
        load = running_total(edges[:-1], running.begin, running.end, usages)
        loads = _Loads(edges, load, self._available.at(edges[:-1]), self._scale)
        return loads if self._feed is None else _with_flows(loads, self._feed.added(flows))

    def _in_units(self, limits: Steps, amounts: NDArray[Any]) -> Steps:
        """Limits in the whole units of the load. Rounding down changes no comparison with a whole number."""
        finite = np.isfinite(limits.values)
        whole, scale = decimals(limits.values[finite])
        unreachable = int(np.abs(amounts).sum())
        units = np.full(len(finite), unreachable, amounts.dtype)
        units[finite] = [min(limit * self._scale // scale, unreachable) for limit in whole.tolist()]
        return Steps(limits.times, units)

    def _passed_limit(
        self, running: Pieces, flows: Floats, loads: _Loads, excess: NDArray[Any]
    ) -> Violation | None:
        if self._whole_limits is None:
            return None
        edges = loads.edges
        if self._feed is None:
            passed = np.flatnonzero(excess > self._whole_limits.at(edges[:-1]))
        else:
            passed = np.flatnonzero(loads.real(excess) - self._limits.at(edges[:-1]) > SLACK)
        if not len(passed):
            return None
        begins, ends = merged(edges[passed], edges[passed + 1])
        steps = tuple(zip(begins.tolist(), ends.tolist(), strict=True))
        (job, begin, end), usages = self._own(running)
        draws = (usages > 0) & (begin < end)
        inside = np.searchsorted(ends, begin, side="right") < np.searchsorted(begins, end)

        limits = self._limits.at(edges[passed])
        worst = np.argmax(loads.real(excess[passed]) - limits)
        step, limit = int(edges[passed[worst]]), float(limits[worst])
        reached = Fraction(int(excess[passed[worst]]), loads.scale)
        culprits = job[draws & (begin <= step) & (step < end)]
        stores = [] if self._feed is None else self._feed.drawing(flows, step)
        names = listed([self._jobs[j].label for j in culprits.tolist()] + stores, _NAMED)
        stretches = listed([f"from {first} to {last}" for first, last in steps], _NAMED)
        message = (
            f"{self._resource.label} passes its max_excess {stretches}: at step {step} the excess is "
            f"{float(reached):.15g}, with {names or 'no job'} running, but the limit is {limit:.15g}"
        )
        jobs = tuple(distinct(job[draws & inside]).tolist())
        return Violation(
            "limit", jobs, message, self._resource.id, steps, float(reached - Fraction(repr(limit)))
        )


def _with_flows(jobs: _Loads, added: Added) -> _Loads:
    moving = np.flatnonzero(added.whole)
    steps = added.steps[moving]
    edges = distinct(jobs.edges, steps, steps + 1)
    held = np.searchsorted(jobs.edges, edges[:-1], side="right") - 1
    scale = max(jobs.scale, added.scale)
    parts = ((jobs.load, jobs.scale), (jobs.available, jobs.scale), (added.whole[moving], added.scale))
    size = sum(int(np.abs(whole).max(initial=1)) * (scale // own) for whole, own in parts)
    kind = np.int64 if max(size, scale) < 2**63 else object
    load, available, flowing = (whole.astype(kind) * (scale // own) for whole, own in parts)
    load = load[held]
    load[np.searchsorted(edges, steps)] += flowing
    return _Loads(edges, load, available[held], scale)
