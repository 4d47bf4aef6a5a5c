"""Longest paths in a network of lags, in time about linear in its size."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpsched.support.arrays import Flags, Ints

Checkpoint = Callable[[], None]
"""Called now and then during long work, which it may end by raising."""

_SWEEPS_IN_ARRAYS = 12  # So many sweeps over all lags take a fraction of the time of one walk job by job.
_JOBS_PER_CHECKPOINT = 1024


class Lags(NamedTuple):
    """`start[target] >= start[source] + lag`, one entry per lag."""

    source: Ints
    target: Ints
    lag: Ints

    def where(self, chosen: Flags | Ints) -> "Lags":
        return Lags(self.source[chosen], self.target[chosen], self.lag[chosen])

    def delays(self, starts: Ints) -> Ints:
        return starts[self.target] - starts[self.source] - self.lag

    def shifted(self, shift: Ints) -> "Lags":
        """The same lags once each job counts its start from its own `shift`."""
        return Lags(self.source, self.target, -self.delays(shift))

    def reversed(self) -> "Lags":
        return Lags(self.target, self.source, self.lag)

    def by_source(self, size: int) -> tuple[Ints, Ints]:
        """An order of the lags, and where in it each job's outgoing ones begin."""
        order = np.argsort(self.source, kind="stable")
        return order, np.searchsorted(self.source[order], np.arange(size + 1))


class PositiveCycleError(Exception):
    """The lags at these indexes form a cycle that adds up to more than 0."""

    def __init__(self, lags: list[int]) -> None:
        self.lags = lags


class Network:
    def __init__(self, size: int, lags: Lags, checkpoint: Checkpoint = lambda: None) -> None:
        self.size, self.lags, self._checkpoint = size, lags, checkpoint
        self._order, first = lags.by_source(size)
        self._first: list[int] = first.tolist()
        self._target: list[int] = lags.target[self._order].tolist()
        self._lag: list[int] = lags.lag[self._order].tolist()

    @cached_property
    def components(self) -> list[list[int]]:
        """The strongly connected sets of jobs with lags, sources first (Tarjan's algorithm)."""
        first, target = self._first, self._target
        unseen, closed = -1, self.size
        low, place, cursor = [unseen] * self.size, [0] * self.size, first[:-1]
        found: list[list[int]] = []
        pending: list[int] = []
        for root in np.flatnonzero(np.diff(first)).tolist():
            path = [root] if low[root] == unseen else []
            while path:
                job = path[-1]
                if low[job] == unseen:
                    low[job] = place[job] = len(pending)
                    pending.append(job)
                    if not job % _JOBS_PER_CHECKPOINT:
                        self._checkpoint()
                for k in range(cursor[job], first[job + 1]):
                    reached = low[target[k]]
                    if reached == unseen:
                        cursor[job] = k
                        path.append(target[k])
                        break
                    if reached < low[job]:
                        low[job] = reached
                else:
                    path.pop()
                    if low[job] == place[job]:
                        found.append(pending[place[job] :])
                        del pending[place[job] :]
                        for member in found[-1]:
                            low[member] = closed
        return found[::-1]

    def push(self, floor: Ints) -> tuple[Ints, Ints]:
        """The least starts at or above `floor` that keep every lag, and the lag (or -1) that set each."""
        return self._sweep(floor) or self._walk(floor)

    def _sweep(self, floor: Ints) -> tuple[Ints, Ints] | None:
        """All lags at once, which settles a network of short chains. None if it has not settled."""
        starts, cause = floor.copy(), np.full(self.size, -1)
        for _ in range(_SWEEPS_IN_ARRAYS):
            broken = np.flatnonzero(self.lags.delays(starts) < 0)
            if not len(broken):
                return starts, cause
            source, target, lag = self.lags.where(broken)
            needed = starts[source] + lag
            np.maximum.at(starts, target, needed)
            binding = needed == starts[target]
            cause[target[binding]] = broken[binding]
        return None

    def _walk(self, floor: Ints) -> tuple[Ints, Ints]:
        """Job by job, in the order of the components."""
        first, target, lag = self._first, self._target, self._lag
        starts, cause, moved = floor.tolist(), [-1] * self.size, [True] * self.size
        for jobs in self.components:
            if not jobs[0] % _JOBS_PER_CHECKPOINT:
                self._checkpoint()
            while True:
                for job in jobs:
                    if moved[job]:
                        moved[job] = False
                        for k in range(first[job], first[job + 1]):
                            if starts[job] + lag[k] > starts[target[k]]:
                                successor = target[k]
                                starts[successor] = starts[job] + lag[k]
                                cause[successor], moved[successor] = k, True
                if not any(map(moved.__getitem__, jobs)):
                    break
                self._checkpoint()
                self._refuse_cycle(jobs, cause)
                jobs = jobs[::-1]  # Walking to and fro settles a chain in a few rounds.
        return np.array(starts, np.int64), np.append(self._order, -1)[cause]

    def _refuse_cycle(self, jobs: list[int], cause: list[int]) -> None:
        """Jobs that pushed each other in a circle will do so for ever."""
        walker = dict.fromkeys(jobs, -1)
        for origin in jobs:
            job, walked = origin, []
            while walker.get(job) == -1 and cause[job] >= 0:
                walker[job] = origin
                walked.append(int(self._order[cause[job]]))
                job = int(self.lags.source[walked[-1]])
            if walked and walker.get(job) == origin:
                raise PositiveCycleError(walked[self.lags.target[walked].tolist().index(job) :][::-1])
