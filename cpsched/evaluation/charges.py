"""What a peak charge looks at, and what it costs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpsched.evaluation.outcome import ChargeCost
from cpsched.instance import PeakCharge, Polynomial
from cpsched.support.arrays import Ints, distinct, merged


def value_of(polynomial: Polynomial, x: float) -> float:
    return math.fsum(coefficient * x**exponent for coefficient, exponent in polynomial if coefficient)


def billed_spans(charge: PeakCharge, horizon: int) -> tuple[Ints, Ints]:
    """The begins and ends of the stretches of whole blocks that a charge looks at, in order."""
    given, size = ((0, horizon),) if charge.during is None else charge.during, charge.average
    if len(given) == 1:  # The usual case is quicker without numpy, which tells with many charges.
        begin, end = given[0][0] + -given[0][0] % size, min(given[0][1], horizon) // size * size
        return np.array([begin] * (begin < end), np.int64), np.array([end] * (begin < end), np.int64)
    spans = np.array(given, np.int64).reshape(-1, 2)
    begins, ends = merged(spans[:, 0], np.minimum(spans[:, 1], horizon))
    return merged(begins + -begins % size, ends - ends % size)


class Bills:
    """A resource's peak charges. Each peak is exact, as a tier is paid for the least amount above it."""

    def __init__(self, charges: Sequence[PeakCharge], horizon: int) -> None:
        self._charges = [(charge, Fraction(repr(charge.above))) for charge in charges]
        self._blocks = Blocks([(charge.average, *billed_spans(charge, horizon)) for charge in charges])

    def costs(self, edges: Ints, excess: NDArray[Any], scale: int) -> Iterator[ChargeCost]:
        """For an excess of `excess[k] / scale` in `[edges[k], edges[k + 1])`."""
        for (charge, above), highest in zip(self._charges, self._blocks.highest(edges, excess), strict=True):
            peak = Fraction(highest, scale * charge.average)
            billed = peak - above
            yield ChargeCost(float(peak), value_of(charge.costs, float(billed)) if billed > 0 else 0.0)


class Blocks:
    """The billed blocks of several charges, each given as its block size and its `billed_spans`.

    Charges with one block size share one pass over the excess.
    """

    def __init__(self, charges: Sequence[tuple[int, Ints, Ints]]) -> None:
        self._count = len(charges)
        by_size = defaultdict[int, list[tuple[int, int, int]]](list)
        for number, (size, begins, ends) in enumerate(charges):
            for begin, end in zip(begins.tolist(), ends.tolist(), strict=True):
                by_size[size].append((number, begin, end))
        self._spans = {size: np.array(spans, np.int64).T for size, spans in by_size.items()}

    def highest(self, edges: Ints, excess: NDArray[Any]) -> list[int]:
        """For each charge, the largest sum of a stepwise excess over one of its blocks, or 0."""
        highest = [0] * self._count
        for size, (numbers, begins, ends) in self._spans.items():
            sums = _highest_sums(edges, excess, begins, ends, size)
            for number, total in zip(numbers.tolist(), sums, strict=True):
                highest[number] = max(highest[number], total)
        return highest


def _highest_sums(edges: Ints, excess: NDArray[Any], begins: Ints, ends: Ints, size: int) -> list[int]:
    """In each span, the largest sum over a block of `size` steps."""
    low, high = begins.min(), ends.max()
    first, last = np.searchsorted(edges, low, side="right") - 1, np.searchsorted(edges, high)
    edges, excess = edges[first : last + 1], excess[first:last]
    # A block's sum differs from that of the block before only near an edge.
    held = edges - edges % size
    blocks = distinct(held, held + size, begins)
    blocks = blocks[(low <= blocks) & (blocks < high)]
    if int(excess.max()) * int(edges[-1] - edges[0]) >= 2**63:
        excess = excess.astype(object)
    before = np.concatenate(([0], np.cumsum(excess * np.diff(edges))))

    def sum_until(times: Ints) -> NDArray[Any]:
        k = np.searchsorted(edges[:-1], times, side="right") - 1
        total: NDArray[Any] = before[k] + excess[k] * (times - edges[k])
        return total

    # `reduceat` also reduces the gaps between the spans, and needs an entry at the last end.
    sums = np.append(sum_until(blocks + size) - sum_until(blocks), 0)
    sides = np.searchsorted(blocks, np.column_stack((begins, ends)).ravel())
    return [int(total) for total in np.maximum.reduceat(sums, sides)[::2].tolist()]
