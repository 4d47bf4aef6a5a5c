"""One resource's exact load in every step, and what a change of it costs."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.solver.presolve.peaks import Peak
from cpsched.solver.presolve.resources import ResourceData
from cpsched.support.arrays import Floats, Pieces, running_total


class Entry(NamedTuple):
    """A change that is worked out but not yet booked."""

    span: slice
    over: NDArray[Any]
    heights: dict[int, int]
    """The new height of each peak that changes."""
    cost: float
    size: float
    """Of the terms that `cost` adds up, to tell it from rounding."""


class Account:
    def __init__(self, resource: ResourceData, running: Pieces, horizon: int) -> None:
        self.resource, steps = resource, np.arange(horizon)
        self.over = running_total(
            steps, running.begin, running.end, resource.usage[running.job]
        ) - resource.available.at(steps)
        self._limit = None if resource.limit is None else resource.limit.at(steps)
        self._prices, self._surplus = resource.prices.at(steps), resource.surplus.at(steps)
        self._billed = [peak.bills(steps) for peak in resource.peaks]
        self._ranges = [
            (int(peak.begins[0]), int(peak.ends[-1])) if len(peak.begins) else (0, 0)
            for peak in resource.peaks
        ]
        self._heights = [self._height(p, 0, self.over) for p in range(len(resource.peaks))]

    def step_costs(self, span: slice, over: NDArray[Any]) -> Floats:
        resource = self.resource
        if not resource.has_step_cost:
            return np.zeros(len(over))
        costs: Floats = (self._prices[span] * resource.powers(over)).sum(axis=1)
        return (
            costs + self._surplus[span] * resource.real(np.minimum(over, 0))
            if resource.has_surplus_price
            else costs
        )

    def passes_limit(self, span: slice, over: NDArray[Any]) -> NDArray[np.bool_]:
        return (
            np.zeros(len(over), np.bool_)
            if self._limit is None
            else np.asarray(over > self._limit[span], np.bool_)
        )

    def entry(self, span: slice, over: NDArray[Any]) -> Entry:
        """What it would mean if the span held this load. The span must cut no block of an averaged peak."""
        before, after = self.step_costs(span, self.over[span]), self.step_costs(span, over)
        changed = before != after
        terms, heights = [*after[changed].tolist(), *(-before[changed]).tolist()], {}
        for p, peak in self._peaks_in(span):
            old, new = self._heights[p], self._height(p, span.start, over)
            if new < old:  # The peak falls only if it lay in this span, and nowhere else.
                lay_here = self._height(p, span.start, self.over[span]) == old
                whole = (
                    np.concatenate((self.over[: span.start], over, self.over[span.stop :]))
                    if lay_here
                    else None
                )
                new = old if whole is None else self._height(p, 0, whole)
            if new != old:
                heights[p] = new
                terms += [peak.cost(new), -peak.cost(old)]
        return Entry(span, over, heights, math.fsum(terms), math.fsum(map(abs, terms)))

    def book(self, entry: Entry) -> None:
        self.over[entry.span] = entry.over
        for p, height in entry.heights.items():
            self._heights[p] = height

    def peak_rises(self, lifted: Entry, usage: int) -> Floats:
        """For each step, at least how much more the peaks cost if a lifted job runs in it."""
        rises = np.zeros(len(lifted.over))
        for p, peak in self._peaks_in(lifted.span):
            height = lifted.heights.get(p, self._heights[p])
            excess = np.maximum(lifted.over, 0)
            others = (
                np.repeat(excess.reshape(-1, peak.average).sum(axis=1), peak.average) - excess
                if peak.average > 1 and len(excess) % peak.average == 0
                else 0
            )
            reached = others + np.maximum(lifted.over + usage, 0)
            higher = (reached > height) & self._billed[p][lifted.span]
            billed = np.maximum(self.resource.real(reached[higher]) / peak.average - float(peak.above), 0)
            # Tiers are left out, since floats cannot tell whether one is reached.
            costs = sum(
                (c * billed**exponent for c, exponent in peak.terms if exponent), np.zeros(len(billed))
            )
            rises[higher] += np.maximum(costs - peak.cost(height), 0)
        return rises

    def ceiling(self, span: slice, over: NDArray[Any]) -> Floats:
        """A load for each step up to which no peak gets dearer."""
        most = np.full(len(over), math.inf)
        for p, peak in self._peaks_in(span):
            height = max(float(self._heights[p]), float(peak.free_height))
            allowed = np.full(len(over), height)
            if peak.average > 1:  # The steps of a block share evenly what this load leaves of it.
                excess = np.maximum(over, 0).astype(np.float64)
                blocks = np.arange(len(over)) // peak.average
                allowed = excess + np.maximum(height - np.bincount(blocks, excess), 0)[blocks] / peak.average
            most = np.where(self._billed[p][span], np.minimum(most, allowed), most)
        return most

    def _peaks_in(self, span: slice) -> list[tuple[int, Peak]]:
        ranges = enumerate(self._ranges)
        return [
            (p, self.resource.peaks[p])
            for p, (begin, end) in ranges
            if begin < span.stop and span.start < end
        ]

    def _height(self, p: int, begin: int, over: NDArray[Any]) -> int:
        """Of a peak, as far as the steps from `begin` on go."""
        peak = self.resource.peaks[p]
        excess = np.where(self._billed[p][begin : begin + len(over)], over, 0)
        if peak.average > 1:
            excess = (
                np.maximum(excess[: len(excess) - len(excess) % peak.average], 0)
                .reshape(-1, peak.average)
                .sum(axis=1)
            )
        return int(excess.max(initial=peak.floor))
