"""A resource's excess and surplus at each time, with its limit and its costs."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cpsched.evaluation.prices import overshoot_prices
from cpsched.evaluation.store_table import SLACK
from cpsched.instance import PeakCharge, Resource
from cpsched.solver.stores.model.curves import Amounts, charge
from cpsched.solver.stores.model.timeline import Timeline
from cpsched.solver.stores.programme import Draft, without_dust
from cpsched.support.arrays import Floats, Ints, Steps


class Load(NamedTuple):
    """By time, what is used beyond the availability."""

    base: Floats
    """What no column changes."""
    least: Floats
    most: Floats
    guides: Floats
    """A row for each guide, the plan at hand last."""
    unit: float


class ResourceColumns:
    """The caller puts what uses the resource into the rows of its `balance`."""

    def __init__(self, draft: Draft, resource: Resource, timeline: Timeline, load: Load) -> None:
        self.unit = load.unit
        self._draft, self._timeline, times, steps = draft, timeline, timeline.times, timeline.steps
        limit = Steps.of(resource.limit_steps).at(steps)
        # The plan at hand stays a solution, even if it uses the slack of the rules.
        now = load.guides[-1]
        limit = np.where(now <= limit + SLACK, np.maximum(limit, now), limit)
        self.most_excess, self.most_surplus = (
            without_dust(most, load.unit) for most in (load.most.clip(0, limit), -load.least)
        )
        earned = Steps.of(resource.surplus_steps).at(steps)
        self.excess = draft.columns(times, now.clip(min=0), self.most_excess, unit=load.unit)
        self.surplus = draft.columns(
            times, (-now).clip(min=0), self.most_surplus, cost=-earned * timeline.widths, unit=load.unit
        )
        self.balance = draft.rows(times, -load.base, -load.base)
        draft.put(self.balance, self.excess, -1)
        draft.put(self.balance, self.surplus)

        self._amounts = Amounts(
            self.excess, self.most_excess, times, times + 1, load.guides.clip(min=0), load.unit
        )
        exponents, table = overshoot_prices(resource)
        prices = table.at(steps)
        for exponent, coefficients in zip(exponents.tolist(), prices.T, strict=True):
            charge(draft, self._amounts, coefficients * timeline.widths, exponent)
        draft.constant += sum(c for c, exponent in resource.investment_costs if not exponent)
        investment = PeakCharge([(c, exponent) for c, exponent in resource.investment_costs if exponent])
        rewards = [self._add_peak(each) for each in (investment, *resource.peak_charges)]
        self.curved = any(
            c and exponent not in (0, 1)
            for terms in (
                [(1, e) for e in exponents],
                investment.costs,
                *(each.costs for each in resource.peak_charges),
            )
            for c, exponent in terms
        )

        linear = prices[:, exponents == 1].sum(axis=1)
        self.slopes = np.array([linear, earned, np.where(load.most > limit, np.inf, linear)])
        """By time, some prices that one more unit of load can have."""
        # Where an excess pays, the relaxation would have one beside a surplus.
        pays = (
            (linear < earned)
            | (prices[:, (exponents != 0) & (exponents != 1)] < 0).any(axis=1)
            | any(rewards)
        )
        both = np.flatnonzero(pays & (self.most_excess > 0) & (self.most_surplus > 0))
        draft.rivals(self.excess[both], self.surplus[both])
        draft.share(
            both,
            (self.excess[both], self.most_excess[both], load.unit),
            (self.surplus[both], self.most_surplus[both], load.unit),
        )

    def over(self, values: Floats) -> Floats:
        return values[self.excess] - values[self.surplus]

    def _add_peak(self, peak: PeakCharge) -> bool:
        """Return whether a higher peak can cost less."""
        draft, excess, terms = self._draft, self._amounts, defaultdict[float, float](float)
        for coefficient, exponent in peak.costs:
            terms[exponent] += coefficient
        if not any(terms.values()):
            return False
        block, time, shared = self._timeline.blocks(peak)
        weight = shared / peak.average
        may_pass = (np.bincount(block, weight * excess.most[time]) > peak.above)[block]
        if not may_pass.any():
            return False
        _, first, block = np.unique(block[may_pass], return_index=True, return_inverse=True)
        time, weight = time[may_pass], weight[may_pass]
        most, *guides = (
            np.bincount(block, weight * each[time]) - peak.above for each in (excess.most, *excess.guides)
        )
        heights, begin, end = np.max(guides, axis=1, initial=0)[:, None], time[:1], time[-1:] + 1
        rewards = any(coefficient < 0 and exponent for exponent, coefficient in terms.items())
        billed = draft.columns(begin, heights[-1], most.max(), unit=excess.unit, peak=not rewards, end=end)
        for exponent, coefficient in terms.items():
            amount = Amounts(billed, most.max(keepdims=True), begin, end, heights, excess.unit)
            charge(draft, amount, np.array([coefficient]), exponent)

        def add_rows(least: float = -np.inf, most: float = np.inf) -> Ints:
            rows = draft.rows(time[first], least, most)
            draft.put(rows[block], self.excess[time], weight)
            draft.put(rows, billed, -1)
            return rows

        add_rows(most=peak.above)
        if rewards:
            # What is billed is then no more than one chosen block has, or else nothing.
            reach, highest = most.max() + peak.above, np.arange(len(first)) == np.argmax(guides[-1])
            chosen = draft.columns(time[first], highest & (heights[-1] > 0), binary=True)
            draft.put(add_rows(least=peak.above - reach), chosen, -reach)
            any_chosen = draft.rows(begin, most=0)
            draft.put(any_chosen, billed)
            draft.put(any_chosen, chosen, -most)
        return rewards
