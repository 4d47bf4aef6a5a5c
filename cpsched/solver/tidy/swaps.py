"""Joining two pieces of a job by moving one span of its steps, which another job may take over.

This looks at hundreds of partners at once, and its work does not grow with the number of steps.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import accumulate, chain
from operator import and_, or_, xor
from typing import NamedTuple

from cpsched.solver.places import Runs, joined

_REACH = 3  # A piece is joined to those at most this many pieces away.


class Shift(NamedTuple):
    """A job gives up `length` steps from `source` on, for as many from `target` on."""

    source: int
    target: int
    length: int

    def reversed(self) -> "Shift":
        return Shift(self.target, self.source, self.length)

    def of(self, runs: Runs) -> Runs:
        cut, resumed = self.source, self.source + self.length
        before = [(begin, min(end, cut)) for begin, end in runs]
        after = [(max(begin, resumed), end) for begin, end in runs]
        return joined(tuple(sorted([*before, *after, (self.target, self.target + self.length)])))


def joining_shifts(runs: Runs, min_run: int, low: int, high: int) -> Iterator[Shift]:
    """Those that leave fewer pieces, inside `[low, high)`."""
    # The free spans: that with the number of a piece lies before it, and the next one behind it.
    gaps = list(zip([low, *(end for _, end in runs)], [*(begin for begin, _ in runs), high], strict=True))
    for k, (begin, end) in enumerate(runs):
        width = end - begin
        for g in range(max(k - _REACH, 0), min(k + _REACH + 2, len(gaps))):
            opens, closes = gaps[g]
            room = closes - opens
            if room >= width:  # The whole piece goes to the side of another.
                if g > 0 and g - 1 != k:
                    yield Shift(begin, opens, width)
                if g < len(runs) and g != k:
                    yield Shift(begin, closes - width, width)
            elif 0 < g < len(runs):  # One of its ends fills a pause.
                if g == k or (g != k + 1 and width - room >= min_run):
                    yield Shift(end - room, opens, room)
                if g == k + 1 or (g != k and width - room >= min_run):
                    yield Shift(begin, opens, room)


class Roster:
    """Which of some jobs run when. A set of jobs is a number with a bit for each."""

    def __init__(self, runs: Mapping[int, Runs]) -> None:
        self.jobs = list(runs)
        self.bits = {job: 1 << k for k, job in enumerate(runs)}
        switching = defaultdict[int, int](int)
        for job, bit in self.bits.items():
            for edge in chain.from_iterable(runs[job]):
                switching[edge] ^= bit
        edges = sorted(switching)
        # The jobs in `_running[k]` run from `_edges[k]` to the next edge.
        self._edges = [-math.inf, *edges]
        self._running = list(accumulate((switching[edge] for edge in edges), xor, initial=0))

    def takers(self, shift: Shift) -> int:
        """Those that run in all of the target and none of the source, and can take the one for the other
        without a further piece."""
        source, target, length = shift
        able = reduce(and_, self._during(target, length)) & ~reduce(or_, self._during(source, length))
        if not able:
            return 0
        # A job gains a piece for each end of the target at which it runs on, and loses one for each such
        # end of the source. Where the two spans meet, the source touches only what is given up.
        before, behind = self._at(target - 1), self._at(target + length)
        left = self._at(source - 1) if source != target + length else 0
        right = self._at(source + length) if target != source + length else 0
        return able & (~(before | behind) | (left | right) & ~(before & behind) | left & right)

    def nearest(self, job: int, chosen: int) -> Iterator[int]:
        """The chosen jobs, from those next to this one in the roster's order outwards."""
        below = chosen & (self.bits[job] - 1)
        above = chosen ^ below
        while below or above:
            for bit in filter(None, (above & -above, 1 << below.bit_length() >> 1)):
                yield self.jobs[bit.bit_length() - 1]
                above, below = above & ~bit, below & ~bit

    def toggle(self, job: int, begin: int, length: int) -> None:
        """The job runs in these steps if it did not, and the other way round."""
        first, last = self._cut(begin), self._cut(begin + length)
        self._running[first:last] = [running ^ self.bits[job] for running in self._running[first:last]]

    def _at(self, step: int) -> int:
        return self._running[bisect_right(self._edges, step) - 1]

    def _during(self, begin: int, length: int) -> list[int]:
        return self._running[bisect_right(self._edges, begin) - 1 : bisect_left(self._edges, begin + length)]

    def _cut(self, step: int) -> int:
        """The number of the edge at this step, which is added if need be."""
        k = bisect_right(self._edges, step)
        if self._edges[k - 1] == step:
            return k - 1
        self._edges.insert(k, step)
        self._running.insert(k, self._running[k - 1])
        return k
