"""The least and the most load that any schedule can put on a resource."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.solver.presolve.peaks import Peak, heights
from cpsched.solver.presolve.resources import ResourceData
from cpsched.support.arrays import Ints, running_total

# A budget is widened by this factor, against the rounding of the floats that it is made of.
_MARGIN = 1 + 1e-9


class Spans(NamedTuple):
    earliest: Ints
    latest: Ints
    latest_end: Ints
    unbroken: Ints
    """How long a job is sure to run from its start."""
    shortest: Ints
    longest: Ints


class PeakRange(NamedTuple):
    """The heights that a peak can have."""

    peak: Peak
    least: int
    most: int

    @property
    def least_cost(self) -> float:
        """Each term grows or falls with the height, so it is least at one end of the range."""
        return self.peak.cost(self.least, 1) + self.peak.cost(self.most, -1)

    def affordable(self, spare: float) -> int:
        """The greatest height in a schedule that costs at most `spare` more than the least cost."""
        low, high = self.least if spare < math.inf else self.most, self.most
        budget = (self.peak.cost(low, 1) + spare) * _MARGIN
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if self.peak.cost(middle, 1) <= budget else (low, middle - 1)
        return low


@dataclass(frozen=True)
class Envelope:
    """In `[edges[k], edges[k + 1])`, load less availability is between `lowest[k]` and `highest[k]`."""

    resource: ResourceData
    edges: Ints
    lowest: NDArray[Any]
    highest: NDArray[Any]
    least_excess: int
    """Some step has at least this excess."""
    passes_limit: bool
    """Whether every schedule does."""
    peaks: tuple[PeakRange, ...]

    @classmethod
    def of(cls, resource: ResourceData, spans: Spans, horizon: int) -> "Envelope":
        certain = spans.latest, spans.earliest + spans.unbroken
        possible = spans.earliest, np.where(spans.longest > 0, spans.latest_end, spans.earliest)
        edges = resource.edges(horizon, *certain, *possible)
        times, available = edges[:-1], resource.available.at(edges[:-1])
        taken, given = np.maximum(resource.usage, 0), np.minimum(resource.usage, 0)
        supply = available - running_total(times, *possible, given)
        lowest = running_total(times, *certain, taken) - supply
        highest = running_total(times, *possible, taken) + running_total(times, *certain, given) - available
        least, passes = 0, resource.always_passed
        if horizon:
            # The largest job has to run somewhere, and no peak is below the mean.
            largest = taken[spans.shortest > 0].max(initial=0)
            energy = _exact_dot(resource.usage, np.where(taken > 0, spans.shortest, spans.longest))
            mean = -((_exact_dot(available, np.diff(edges)) - energy) // horizon)
            least = int(max(0, lowest.max(), largest - supply.max(), mean))
            if resource.limit is not None:
                limit = resource.limit.at(times)
                passes = passes or bool((lowest > limit).any() or least > max(limit.max(), 0))
                highest = np.maximum(np.minimum(highest, limit), lowest)

        def range_of(peak: Peak, low: int, high: int) -> PeakRange:
            low = max(low, least if peak.covers(horizon) else 0)
            return PeakRange(peak, low, max(low, high))

        lows, highs = (heights(resource.peaks, edges, over) for over in (lowest, highest))
        ranges = tuple(map(range_of, resource.peaks, lows, highs))
        return cls(resource, edges, lowest, highest, least, passes, ranges)

    @property
    def least_cost(self) -> float:
        """Each cost term grows or falls with the load, so it is least at one end of the load's range."""
        resource, times = self.resource, self.edges[:-1]
        prices, surplus = resource.prices.at(times), resource.surplus.at(times)
        powers = np.where(prices > 0, resource.powers(self.lowest), resource.powers(self.highest))
        unused = resource.real(np.minimum(np.where(surplus > 0, self.lowest, self.highest), 0))
        steps = float(((prices * powers).sum(axis=1) + surplus * unused) @ np.diff(self.edges))
        return math.fsum([*(peak.least_cost for peak in self.peaks), steps, resource.fixed_cost])

    def by_step(self, steps: Ints) -> tuple[NDArray[Any], NDArray[Any]]:
        """`lowest` and `highest` in these steps."""
        piece = np.searchsorted(self.edges, steps, side="right") - 1
        return self.lowest[piece], self.highest[piece]


def _exact_dot(amounts: NDArray[Any], widths: Ints) -> int:
    return int(amounts.astype(object) @ widths.astype(object))
