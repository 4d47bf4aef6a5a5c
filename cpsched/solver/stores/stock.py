"""The stores as arrays, with limits as tight as each store's own rules make them."""

from collections.abc import Mapping

import numpy as np

from cpsched.evaluation.store_table import SLACK, StoreTable
from cpsched.instance import Instance, Resource
from cpsched.solver.presolve.windows import Windows
from cpsched.solver.stores.programme import without_dust
from cpsched.support.arrays import Flags, Floats, Ints, Steps, distinct, running_total

_MINUTE = 10 * SLACK

EarlierFlows = Mapping[int, Mapping[int, float]]
"""By store id and step."""


class Stock(StoreTable):
    """A flow lies between `least` and `most`, and a level between `lowest` and `highest`, slot by slot."""

    def __init__(self, windows: Windows, earlier: EarlierFlows) -> None:
        instance = windows.instance
        super().__init__(instance.stores)
        self.first, self.last = self.offsets[:-1], self.offsets[1:] - 1
        self.usage = _usage(instance)
        self.meets_fees = any(
            _has_fees(instance.resources[r]) for r in np.flatnonzero(self.usage.any(axis=0)).tolist()
        )
        self.side = np.array([-1 if store.side is None else store.side for store in self.stores], np.int64)
        self.initial, self.kept = self.by_store("initial"), 1 - self.by_store("loss")
        self.into, self.out_of = self.by_slot("charge_efficiency"), self.by_slot("discharge_efficiency")
        self.draw = self.by_slot("draw")
        self.only_from, self.never_to = (
            (self.by_slot(rule) > 0) & (self.side >= 0)[self.owner]
            for rule in ("only_from_surplus", "never_to_surplus")
        )
        self.target, capacity = self.by_store("target"), self.by_store("capacity")
        self.shortfall_price = self.by_store("shortfall_price")
        self.slack = SLACK * np.maximum(1, np.where(np.isfinite(capacity), capacity, self.target))

        self.earlier, self.planned = self._earlier_flows(earlier)
        self.past = self.step < windows.replan.now
        self.least, self.most = -self.by_slot("max_discharge"), self.by_slot("max_charge")
        self.threshold = self.by_slot("min_charge")
        powers = np.maximum.reduceat(np.maximum(self.most, -self.least), self.first)
        loads = np.abs(np.column_stack((powers, powers[:, None] * self.usage)))
        self._minute = ((loads > 0) & (loads < _MINUTE)).any(axis=1)
        self.is_minute = bool(self._minute.any())
        """Whether a store's power or load is so small that the rules' slack all but lifts them."""
        self._keep_sides(windows)
        self._drop_weak_charging()
        self.least = np.where(self.past, self.earlier, self.least)
        self.most = np.where(self.past, self.earlier, self.most)
        self.threshold[self.past] = 0
        self.allowed = self.least.copy(), self.most.copy(), self.threshold.copy()
        """The three limits of each flow, before the levels have tightened them."""
        self.lowest, self.highest = self.by_slot("min_level"), capacity[self.owner]
        firm = np.isinf(self.shortfall_price)
        self.lowest[self.last] = np.maximum(self.lowest[self.last], self.target * firm)
        self._keep_levels()
        self._drop_weak_charging()
        strongest = np.maximum.reduceat(np.maximum(self.most, -self.least), self.first)
        self.unit = 2.0 ** np.floor(np.log2(np.where(strongest > 0, strongest, 1)))
        """By store, a usual size of its flow."""

    def before(self, levels: Floats) -> Floats:
        """What is left in each slot of the level before it."""
        shifted = np.roll(levels, 1)
        shifted[self.first] = self.initial
        return shifted * self.kept[self.owner]

    def flow_for(self, gain: Floats) -> Floats:
        return np.where(gain > 0, gain / self.into, gain * self.out_of)

    def any_slot(self, flags: Flags) -> Flags:
        """By store."""
        return np.asarray(np.logical_or.reduceat(flags, self.first))

    def _earlier_flows(self, earlier: EarlierFlows) -> tuple[Floats, Flags]:
        flows, planned = np.zeros(len(self.step)), np.zeros(len(self.step), np.bool_)
        for s, given in earlier.items():
            own = self.slots(s)
            steps = self.step[own].tolist()
            flows[own], planned[own] = [given.get(t, 0.0) for t in steps], [t in given for t in steps]
        return flows, planned

    def _keep_sides(self, windows: Windows) -> None:
        """A store charges no more than the largest surplus, or discharges no more than the largest excess."""
        for r in np.unique(self.side[self.any_slot(self.only_from | self.never_to)]).tolist():
            factor, steps = self.usage[self.owner, r], distinct(self.step)
            at, own = np.searchsorted(steps, self.step), np.sort([factor * self.least, factor * self.most], 0)
            usage = np.array([job.usages[r] for job in windows.instance.jobs], np.float64)
            base = -Steps.of(windows.instance.resources[r].availability_steps).at(steps)
            low, high = (
                (
                    base
                    + running_total(steps, windows.earliest, windows.last_end, jobs)
                    + np.bincount(at, stores)
                )[at]
                - stores
                for jobs, stores in zip((usage.clip(max=0), usage.clip(min=0)), own, strict=True)
            )
            ruled = ((self.side == r) & ~self._minute)[self.owner] & (factor > 0)
            slots = np.flatnonzero(ruled & self.only_from)
            self.most[slots] = np.minimum(
                without_dust(-low[slots] / factor[slots], self.most[slots]), self.most[slots]
            )
            slots = np.flatnonzero(ruled & self.never_to)
            self.least[slots] = np.maximum(
                -without_dust(high[slots] / factor[slots], -self.least[slots]), self.least[slots]
            )

    def _drop_weak_charging(self) -> None:
        self.most[(self.most > 0) & (self.most < self.threshold - SLACK / 2)] = 0
        self.threshold = np.minimum(self.threshold, self.most.clip(min=0))

    def _keep_levels(self) -> None:
        low, high, slack = self.levels(self.least), self.levels(self.most), self.slack[self.owner]
        # A level that is out of reach by less than the rules' slack is as good as reached.
        self.lowest = np.where(self.lowest - slack <= high, np.minimum(self.lowest, high), self.lowest)
        self.highest = np.where(self.highest + slack >= low, np.maximum(self.highest, low), self.highest)
        self.lowest = np.where(
            self.lowest - slack <= self.highest, np.minimum(self.lowest, self.highest), self.lowest
        )
        self.ceiling = np.maximum(np.minimum(self.highest, high), self.lowest)
        """Like `highest`, but finite."""
        rise = self.flow_for(self.ceiling + self.draw - self.before(self.lowest))
        fall = self.flow_for(self.lowest + self.draw - self.before(self.ceiling))
        free = ~self.past
        self.most[free] = np.clip(rise, 0, self.most)[free]
        self.least[free] = np.clip(fall, self.least, 0)[free]


def _usage(instance: Instance) -> Floats:
    """By store and resource."""
    rows = [[store.usages[r] for r in range(len(instance.resources))] for store in instance.stores]
    return np.array(rows, np.float64).reshape(len(rows), len(instance.resources))


def _has_fees(resource: Resource) -> bool:
    """Whether the least excess can cost much."""
    flexible = (terms for _, terms in resource.flex_overshoot_costs)
    charges = (charge.costs for charge in resource.peak_charges)
    polynomials = (resource.investment_costs, resource.overshoot_costs, *flexible, *charges)
    return any(exponent < 1 for terms in polynomials for _, exponent in terms)


def usual(amounts: Floats) -> float:
    """A power of two near the median size of the amounts that are not 0."""
    sizes = np.abs(amounts[amounts != 0])
    return float(2.0 ** np.rint(np.log2(np.median(sizes)))) if len(sizes) else 1.0


def positions(counts: Ints) -> tuple[Ints, Ints]:
    """For so many items of each owner: every item's owner, and its number among that owner's."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
