"""A first schedule, made without any engine."""

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints
from cpsched.support.network import Checkpoint

_REPAIRS = 30


def settle(problem: Problem, wish: Ints, checkpoint: Checkpoint = lambda: None) -> Ints:
    """Starts near the wished ones that keep every lag. Drain or the extension's budget may still fail."""
    starts = np.clip(wish, problem.earliest, problem.latest)
    for _ in range(_REPAIRS):
        settled = problem.least_starts(starts, checkpoint)
        starts = np.minimum(_with_less_drain(problem, settled), problem.latest)
        if (starts == settled).all():
            break
    return settled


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


def _with_less_drain(problem: Problem, starts: Ints) -> Ints:
    """Where a recharge runs past the deadline, delay the predecessors until it would fit."""
    room = np.maximum(np.minimum(problem.last_end, problem.deadline) - starts - problem.duration, 0)
    late = problem.lengths(starts) - problem.duration > room
    drains = problem.drains.where(late[problem.drains.lags.target])
    source, target, lag = drains.lags
    share = room[target].astype(object) * drains.scale // np.bincount(target)[target].astype(object)
    delay = np.minimum(share // drains.factor, drains.lags.delays(starts)).astype(np.int64)
    delayed = starts.copy()
    np.maximum.at(delayed, source, starts[target] - lag - delay)
    return delayed
