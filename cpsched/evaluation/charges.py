"""What a peak charge looks at, and what it costs."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpsched.evaluation.outcome import ChargeCost
from cpsched.instance import PeakCharge, Polynomial
from cpsched.support.arrays import Ints, merged


def value_of(polynomial: Polynomial, x: float) -> float:
    return math.fsum(coefficient * x**exponent for coefficient, exponent in polynomial if coefficient)


def billed_spans(charge: PeakCharge, horizon: int) -> tuple[Ints, Ints]:
    """The begins and ends of the stretches of whole blocks that a charge looks at, in order."""
    spans = np.array(((0, horizon),) if charge.during is None else charge.during, np.int64).reshape(-1, 2)
    begins, ends = merged(spans[:, 0], np.minimum(spans[:, 1], horizon))
    return merged(begins + -begins % charge.average, ends - ends % charge.average)


class Bill:
    """One peak charge. The peak is exact, as a tier is paid for the least amount above its threshold."""

    def __init__(self, charge: PeakCharge, horizon: int) -> None:
        self._charge, self._above = charge, Fraction(repr(charge.above))
        self._begins, self._ends = billed_spans(charge, horizon)

    def cost(self, edges: Ints, excess: NDArray[Any], scale: int) -> ChargeCost:
        """For an excess of `excess[k] / scale` in `[edges[k], edges[k + 1])`."""
        highest = highest_sum(edges, excess, self._begins, self._ends, self._charge.average)
        peak = Fraction(highest, scale * self._charge.average)
        billed = peak - self._above
        return ChargeCost(float(peak), value_of(self._charge.costs, float(billed)) if billed > 0 else 0.0)


def highest_sum(edges: Ints, excess: NDArray[Any], begins: Ints, ends: Ints, size: int) -> int:
    """The largest sum of a stepwise excess over a block of `size` steps inside the spans, or 0."""
    if not len(begins):
        return 0
    first = np.searchsorted(edges, begins[0], side="right") - 1
    last = np.searchsorted(edges, ends[-1])
    edges, excess = edges[first : last + 1], excess[first:last]
    # A block's sum differs from that of the block before only near an edge.
    held = edges - edges % size
    blocks = np.concatenate((held, held + size, begins))
    span = np.searchsorted(begins, blocks, side="right") - 1
    blocks = blocks[(span >= 0) & (blocks < ends[span])]
    if int(excess.max()) * int(edges[-1] - edges[0]) >= 2**63:
        excess = excess.astype(object)
    before = np.concatenate(([0], np.cumsum(excess * np.diff(edges))))

    def sum_until(times: Ints) -> NDArray[Any]:
        k = np.searchsorted(edges[:-1], times, side="right") - 1
        total: NDArray[Any] = before[k] + excess[k] * (times - edges[k])
        return total

    return int((sum_until(blocks + size) - sum_until(blocks)).max())
