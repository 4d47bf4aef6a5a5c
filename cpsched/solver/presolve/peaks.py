"""One kind of peak for all engines: a peak charge, or the investment cost as a charge over every step."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpsched.evaluation.charges import Blocks, billed_spans
from cpsched.instance import PeakCharge
from cpsched.support.arrays import Flags, Ints, steps_in


@dataclass(frozen=True)
class Peak:
    """A peak's height is the largest sum of the excess over a billed block, in whole units of `1 / scale`."""

    terms: tuple[tuple[float, float], ...]
    """The polynomial that is paid for the block's mean above `above`, where there is any."""
    above: Fraction
    scale: int
    average: int
    begins: Ints
    ends: Ints
    """The spans of billed blocks."""
    floor: int = 0
    """A height that is reached anyway, such as in steps that are left out of the timeline."""

    @classmethod
    def of(cls, charge: PeakCharge, scale: int, horizon: int) -> "Peak":
        summed = defaultdict[float, float](float)
        for coefficient, exponent in charge.costs:
            summed[exponent] += coefficient
        terms = tuple((float(c), float(exponent)) for exponent, c in sorted(summed.items()) if c)
        return cls(terms, Fraction(repr(charge.above)), scale, charge.average, *billed_spans(charge, horizon))

    @property
    def is_monotone(self) -> bool:
        return all(c > 0 for c, _ in self.terms)

    @cached_property
    def free_height(self) -> Fraction:
        """Only a height above this costs anything."""
        return self.above * self.scale * self.average

    def covers(self, horizon: int) -> bool:
        """Whether this is the largest excess of any single step."""
        return self.average == 1 and int((self.ends - self.begins).sum()) == horizon

    def bills(self, times: Ints) -> Flags:
        return np.asarray(
            np.searchsorted(self.begins, times, "right") > np.searchsorted(self.ends, times, "right")
        )

    def billed_steps(self) -> Ints:
        return steps_in(self.begins, self.ends)

    def mean(self, height: int) -> float:
        return height / (self.scale * self.average)

    def billed(self, height: int) -> float:
        """The amount that the polynomial is paid for."""
        if not self.above:
            return self.mean(height)
        return float(max(height - self.free_height, Fraction(0)) / (self.scale * self.average))

    def cost(self, height: int, sign: int = 0) -> float:
        """With a `sign`, only of the terms that have it."""
        x = self.billed(height)
        return float(sum(c * x**exponent for c, exponent in self.terms if c * sign >= 0)) if x > 0 else 0.0


def heights(peaks: Sequence[Peak], edges: Ints, over: NDArray[Any]) -> list[int]:
    """Of each peak, for a load less availability of `over[k]` in `[edges[k], edges[k + 1])`."""
    if all(peak.covers(int(edges[-1])) for peak in peaks):
        return [int(over.max(initial=peak.floor)) for peak in peaks]
    blocks = Blocks([(peak.average, peak.begins, peak.ends) for peak in peaks])
    highest = blocks.highest(edges, np.maximum(over, 0))
    return [max(peak.floor, height) for peak, height in zip(peaks, highest, strict=True)]
