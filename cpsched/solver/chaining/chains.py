"""Lags that keep a limit: each job waits for those whose share of the resource it takes over."""

import heapq
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import lru_cache

import numpy as np

from cpsched.instance import Instance, Resource
from cpsched.instance.usages import Column, columns
from cpsched.solver.places import Place, start_of
from cpsched.solver.presolve.groups import leaders
from cpsched.solver.presolve.windows import Windows

Turn = tuple[int, int]
"""A job, and one that starts only after its end."""

_NOBODY = -1


def is_free(resource: Resource) -> bool:
    """Whether it costs nothing, as a charger that some vans share, a crew or a circuit does."""
    priced = resource.overshoot_costs or resource.flex_overshoot_costs or resource.surplus_price
    return not (priced or resource.investment_costs or resource.peak_charges)


def turns_by_resource(windows: Windows, earlier: Mapping[int, Place]) -> dict[int, list[Turn]]:
    """For each free resource whose limit they can keep, the turns that do, in any earlier order."""
    instance, queue = windows.instance, _Queue(windows, earlier)
    found = {}
    for resource, column in zip(
        instance.resources, columns(instance.jobs, len(instance.resources)), strict=True
    ):
        if is_free(resource) and (turns := queue.turns(resource, column)) is not None:
            found[resource.id] = turns
    return found


class _Queue:
    """All resources take the jobs in one order, so that their turns do not contradict each other."""

    def __init__(self, windows: Windows, earlier: Mapping[int, Place]) -> None:
        earliest, latest = windows.earliest, windows.latest
        leader = leaders(windows.network, earliest)
        wish, rank = earliest.copy(), ((earliest + latest) // 2)[leader]
        self._earlier, known = earlier, list(earlier)
        starts = np.array([start_of(place) for place in earlier.values()], np.int64)
        wish[known] = rank[known] = starts.clip(earliest[known], latest[known])
        self._rank = np.argsort(np.lexsort((earliest, leader, rank))).tolist()
        self._wish, self._latest, self._duration = wish.tolist(), latest.tolist(), windows.duration.tolist()
        paused = (job for job, place in earlier.items() if not isinstance(place, int) and len(place) > 1)
        self._of_unknown_end = {*_drained(windows.instance), *paused}

    def turns(self, resource: Resource, column: Column) -> list[Turn] | None:
        """None if a job's turn would come too late, or if no lag can tell when a job is done."""
        limit = min(limit for _, limit in resource.limit_steps)
        if limit == math.inf:
            return []
        room = _exact(limit) + _exact(min(amount for _, amount in resource.availability_steps))
        usages = {job: _exact(usage) for job, usage in column.pairs() if usage > 0}
        if sum(usages.values()) <= room:
            return []
        if room <= 0 or max(usages.values()) > room or not self._of_unknown_end.isdisjoint(usages):
            return None
        # Where `room` is less than some steps have, an earlier schedule may be feasible without these turns.
        cautious = len(resource.limit_steps) + len(resource.availability_steps) > 2 or min(column.amounts) < 0
        turns = []
        shares = [(0, _NOBODY, room)]  # From when, after whom, and how much is free.
        for job in sorted(filter(self._duration.__getitem__, usages), key=self._rank.__getitem__):
            start, lacking = self._wish[job], usages[job]
            while lacking > 0:
                since, holder, share = heapq.heappop(shares)
                start, lacking = max(start, since), lacking - share
                if holder != _NOBODY:
                    turns.append((holder, job))
            if start > (self._wish if cautious and job in self._earlier else self._latest)[job]:
                return None
            if lacking:
                heapq.heappush(shares, (since, holder, -lacking))
            heapq.heappush(shares, (start + self._duration[job], job, usages[job]))
        return turns


def _drained(instance: Instance) -> Iterator[int]:
    return (target for job in instance.jobs for target, lag in job.successors.items() if lag.drains)


@lru_cache(maxsize=1024)
def _exact(amount: float) -> Fraction:
    return Fraction(repr(amount))
