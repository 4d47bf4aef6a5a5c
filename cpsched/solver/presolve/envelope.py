"""The least and the most load that any schedule can put on a resource."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.solver.presolve.resources import ResourceData
from cpsched.support.arrays import Ints, running_total


class Spans(NamedTuple):
    earliest: Ints
    latest: Ints
    latest_end: Ints
    shortest: Ints
    longest: Ints


@dataclass(frozen=True)
class Envelope:
    """In `[edges[k], edges[k + 1])`, load less availability is between `lowest[k]` and `highest[k]`."""

    resource: ResourceData
    edges: Ints
    lowest: NDArray[Any]
    highest: NDArray[Any]
    least_peak: int
    most_peak: int

    @classmethod
    def of(cls, resource: ResourceData, spans: Spans, horizon: int) -> "Envelope":
        certain = spans.latest, spans.earliest + spans.shortest
        possible = spans.earliest, np.where(spans.longest > 0, spans.latest_end, spans.earliest)
        edges = resource.edges(horizon, *certain, *possible)
        times, available = edges[:-1], resource.available.at(edges[:-1])
        taken, given = np.maximum(resource.usage, 0), np.minimum(resource.usage, 0)
        supply = available - running_total(times, *possible, given)
        lowest = running_total(times, *certain, taken) - supply
        highest = running_total(times, *possible, taken) + running_total(times, *certain, given) - available
        peaks = [resource.idle_peak]
        if horizon:
            # The largest job has to run somewhere, and no peak is below the mean.
            largest = taken[spans.shortest > 0].max(initial=0)
            energy = _exact_dot(resource.usage, np.where(taken > 0, spans.shortest, spans.longest))
            mean = -((_exact_dot(available, np.diff(edges)) - energy) // horizon)
            peaks += [lowest.max(), largest - supply.max(), mean]
        return cls(
            resource, edges, lowest, highest, int(max(peaks)), int(highest.max(initial=resource.idle_peak))
        )

    @property
    def least_cost(self) -> float:
        """Each cost term grows or falls with the excess, so it is least at one end of the excess's range."""
        resource = self.resource
        low, high = float(resource.real(self.least_peak)), float(resource.real(self.most_peak))
        investment = [c * (low if c > 0 else high) ** exponent for c, exponent in resource.investment]
        prices = resource.prices.at(self.edges[:-1])
        powers = np.where(prices > 0, resource.powers(self.lowest), resource.powers(self.highest))
        overshoot = float((prices * powers).sum(axis=1) @ np.diff(self.edges))
        return math.fsum([*investment, overshoot, resource.idle_cost])

    def affordable_peak(self, spare: float) -> int:
        """The highest peak of a schedule that costs at most `spare` more than the least cost."""

        def price(peak: int) -> float:
            excess = float(self.resource.real(peak))
            return float(sum(c * excess**exponent for c, exponent in self.resource.investment if c > 0))

        low, high = self.least_peak if spare < math.inf else self.most_peak, self.most_peak
        budget = (price(low) + spare) * (1 + 1e-9)
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if price(middle) <= budget else (low, middle - 1)
        return low


def _exact_dot(amounts: NDArray[Any], widths: Ints) -> int:
    return int(amounts.astype(object) @ widths.astype(object))
