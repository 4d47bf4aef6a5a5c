"""Resources as whole numbers, side by side in 64-bit words, so that one subtraction tests them all."""

from dataclasses import dataclass

import numpy as np

from cpsched.support.arrays import Floats, Ints, decimals

# Up to this total a double holds sums of whole units with digits to spare.
_MOST_UNITS = 2**40
_FINEST = 1e300
# A capacity is a sum of doubles, so 0.7 + 0.1 has to hold 0.8.
_ROUNDING = 1e-15
_WORD_BITS = 63


@dataclass(frozen=True)
class Units:
    """One resource's usages as whole numbers of `grain / scale`."""

    usage: Ints
    scale: float
    grain: int
    is_exact: bool
    """If not, usages are rounded up and capacities down, which only loses the very tightest fits."""

    @classmethod
    def of(cls, usage: Floats, amounts: Floats | None = None) -> "Units":
        """Where possible the `amounts` come out whole too."""
        values = usage if amounts is None else np.concatenate((usage, np.abs(amounts)))
        whole, scale = decimals(values)
        if whole.sum() < _MOST_UNITS and scale < _FINEST:
            whole = whole.astype(np.int64)
            grain = int(np.gcd.reduce(whole)) or 1
            return cls(whole[: len(usage)] // grain, float(scale), grain, True)
        fine = min(_MOST_UNITS / float(values.sum()), _FINEST)
        return cls(np.ceil(usage * fine * (1 + _ROUNDING)).astype(np.int64), fine, 1, False)

    def within(self, capacity: Floats) -> Ints:
        """The units that fit, but no more than all jobs need."""
        slack = np.where((capacity >= 0) == self.is_exact, 1 + _ROUNDING, 1 - _ROUNDING)
        with np.errstate(over="ignore"):
            units = capacity * self.scale * slack / self.grain
        return np.asarray(np.floor(units.clip(-2 * _MOST_UNITS, self.usage.sum())), np.int64)

    def real(self, units: Ints | int) -> Floats:
        return np.asarray(units * self.grain / self.scale, np.float64)


@dataclass(frozen=True)
class Fields:
    """Each resource's word, the lowest bit of its field, and the bit above its numbers."""

    word: Ints
    low: Ints
    guard: Ints

    @classmethod
    def holding(cls, largest: list[int]) -> "Fields":
        places, word, low = [], 0, 0
        for bits in map(int.bit_length, largest):
            if low + bits >= _WORD_BITS:
                word, low = word + 1, 0
            places.append((word, low, low + bits))
            low += bits + 1
        return cls(*np.array(places, np.int64).reshape(-1, 3).T.copy())

    @property
    def guards(self) -> Ints:
        return self.pack(1 << (self.guard - self.low)[:, None]).ravel()

    def pack(self, amounts: Ints) -> Ints:
        """From rows by resource to rows by word."""
        words = np.zeros((self.word.max(initial=0) + 1, amounts.shape[1]), np.int64)
        np.add.at(words, self.word, amounts << self.low[:, None])
        return words
