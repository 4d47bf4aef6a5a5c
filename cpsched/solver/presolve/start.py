"""A first schedule, made without any engine."""

import heapq
from collections import defaultdict

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints
from cpsched.support.network import Checkpoint

_REPAIRS = 30  # A round mends whole chains of drain; more rounds are needed only where lags lead back.
_JOBS_PER_CHECKPOINT = 1024


def settle(problem: Problem, wish: Ints, checkpoint: Checkpoint = lambda: None) -> Ints:
    """Starts near the wished ones that keep every lag. Drain or the extension's budget may still fail."""
    starts = np.clip(wish, problem.earliest, problem.latest)
    for _ in range(_REPAIRS):
        checkpoint()
        settled = problem.least_starts(starts, checkpoint)
        starts = _with_less_drain(problem, settled, checkpoint)
        if (starts == settled).all():
            break
    return settled


def last_resorts(problem: Problem, checkpoint: Checkpoint) -> list[Ints]:
    """The ends of the start windows, with and without the window extension, for when no wish works out."""
    unextended = np.clip(problem.deadline - problem.duration, problem.earliest, problem.latest)
    in_time = np.clip(problem.last_end - problem.longest, problem.earliest, unextended)
    ceilings = (problem.greatest_starts(ceiling, checkpoint) for ceiling in (unextended, in_time))
    return [problem.latest, *ceilings, problem.earliest]


def spread_out(problem: Problem) -> list[Ints]:
    """Wishes that avoid the pile-up of the earliest starts: mid-window, and an even load over the horizon."""
    first = np.maximum(problem.earliest, problem.release)
    last = np.maximum(first, np.minimum(problem.latest, problem.deadline - problem.duration))
    middle = (first + last) // 2
    usage = np.abs(problem.usage)
    energy = (usage / np.maximum(usage.sum(axis=0), 1e-300)).sum(axis=1) * problem.shortest
    order, even = np.argsort(middle, kind="stable"), np.zeros_like(middle)
    before = np.cumsum(energy[order]) - energy[order]
    even[order] = before / max(energy.sum(), 1e-300) * last.max(initial=0)
    return [middle, np.clip(even, first, last)]


def _with_less_drain(problem: Problem, starts: Ints, checkpoint: Checkpoint) -> Ints:
    """Where a recharge runs past the deadline, delay the predecessors until it would fit.

    A delayed job drains more from its own predecessors, so the repair runs backwards along each chain.
    """
    last_start = np.minimum(problem.last_end, problem.deadline) - problem.duration
    late = np.flatnonzero(problem.lengths(starts) - problem.duration > np.maximum(last_start - starts, 0))
    if not len(late):
        return starts
    drains, incoming = problem.drains, defaultdict[int, list[tuple[int, int, int, int]]](list)
    for source, target, lag, factor, cap in zip(
        *(x.tolist() for x in (*drains.lags, drains.factor, drains.cap)), strict=True
    ):
        incoming[target].append((source, lag, factor, cap))
    at, latest, last = starts.tolist(), problem.latest.tolist(), last_start.tolist()
    pending = sorted((-at[job], job) for job in late.tolist())
    # Each job is visited about once. The cap on visits ends a cycle that would creep for ever.
    for visit in range(2 * problem.size):
        if not pending:
            break
        if not visit % _JOBS_PER_CHECKPOINT:
            checkpoint()
        job = heapq.heappop(pending)[1]
        edges, room = incoming[job], max(last[job] - at[job], 0) * drains.scale
        if (
            sum(min(cap, factor * max(at[job] - at[source] - lag, 0)) for source, lag, factor, cap in edges)
            > room
        ):
            for source, lag, factor, _ in edges:
                needed = min(at[job] - lag - room // len(edges) // factor, latest[source])
                if needed > at[source]:
                    at[source] = needed
                    heapq.heappush(pending, (-needed, source))
    return np.array(at, np.int64)
