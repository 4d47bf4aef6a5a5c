"""Numbers as arrays, with decimals kept exact where a rule depends on them."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]

# A binary search for many values misses the cache again and again. A table by step is then much quicker,
# unless it would have far more steps than there are values.
_MANY, _STEPS_PER_VALUE = 2000, 8


def record(whole: str, real: str = "") -> np.dtype[np.void]:
    """A record type with the int64 and the float64 fields of these names."""
    return np.dtype(
        [(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()]
    )


def decimals(values: Floats) -> tuple[NDArray[Any], int]:
    """Whole numbers and a power of ten whose quotients are the values as they were written.

    The numbers are int64 where their sum fits a double, and Python integers otherwise.
    """
    with np.errstate(over="ignore"):
        total = np.abs(values).sum()
    for digits in range(16):
        scale = 10**digits
        if total >= 1e15 / scale:
            break
        whole = np.rint(values * scale)
        if np.array_equal(whole / scale, values):
            return whole.astype(np.int64), scale
    unique, index = np.unique(values, return_inverse=True)
    written = [Decimal(repr(value)) for value in unique.tolist()]
    scale = 10 ** max(0, *(-int(number.as_tuple().exponent) for number in written))
    ratios = (number.as_integer_ratio() for number in written)
    return np.array([top * scale // bottom for top, bottom in ratios], dtype=object)[index], scale


class Steps(NamedTuple):
    """A stepwise function: `values[k]` holds from `times[k]` on. The first time is 0."""

    times: Ints
    values: NDArray[Any]

    @classmethod
    def of(cls, points: Sequence[tuple[int, float]]) -> "Steps":
        return cls(np.array([t for t, _ in points], np.int64), np.array([v for _, v in points], np.float64))

    def at(self, times: Ints) -> NDArray[Any]:
        return self.values[np.searchsorted(self.times, times, side="right") - 1]


class Pieces(NamedTuple):
    """Job `job[k]` runs in `[begin[k], end[k])`. Sorted by job, then begin; a job's pieces do not touch."""

    job: Ints
    begin: Ints
    end: Ints


def running_total(times: Ints, begins: Ints, ends: Ints, amounts: NDArray[Any]) -> NDArray[Any]:
    """At each of the sorted `times`, the sum of the amounts whose span [begin, end) holds it."""
    change = np.zeros(len(times) + 1, amounts.dtype)
    np.add.at(change, ranks(times, begins), amounts)
    np.subtract.at(change, ranks(times, np.maximum(begins, ends)), amounts)
    return np.cumsum(change[:-1])


def ranks(times: Ints, values: Ints) -> Ints:
    """For each value, how many of the sorted `times` lie before it."""
    if len(values) < _MANY or not len(times) or times[-1] - times[0] > _STEPS_PER_VALUE * len(values):
        return np.searchsorted(times, values)
    before = np.cumsum(np.bincount(times - times[0] + 1))
    return np.asarray(before.take(values - times[0], mode="clip"))


def distinct(*parts: Ints) -> Ints:
    """The sorted values of all parts, each once. Sorting beats `np.unique`'s hashing on times."""
    values = np.sort(np.concatenate(parts))
    return values[np.concatenate(([True], values[1:] != values[:-1]))] if len(values) else values


def merged(begins: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """The union of spans [begin, end), as spans in order that neither touch nor are empty."""
    filled = begins < ends
    begins, ends = np.sort(begins[filled]), np.sort(ends[filled])
    first, last = np.ones((2, len(begins)), np.bool_)
    first[1:] = last[:-1] = begins[1:] > ends[:-1]
    return begins[first], ends[last]


def steps_in(begins: Ints, ends: Ints) -> Ints:
    """Every step of the spans [begin, end), span by span."""
    widths = ends - begins
    return np.repeat(ends - np.cumsum(widths), widths) + np.arange(widths.sum())
