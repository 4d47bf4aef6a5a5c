"""A first schedule, made without any engine."""

import numpy as np

from cpsched.arrays import Ints
from cpsched.presolve.network import Checkpoint, Network
from cpsched.presolve.problem import Problem

_REPAIRS = 30


def settle(problem: Problem, wish: Ints, checkpoint: Checkpoint = lambda: None) -> Ints:
    """Starts near the wished ones that keep every lag. Drain or the extension's budget may still fail."""
    network = Network(problem.size, problem.lags, checkpoint)
    starts = wish
    for _ in range(_REPAIRS):
        floor = problem.earliest.copy()
        np.maximum.at(
            floor, problem.leader, np.clip(starts, problem.earliest, problem.latest) - problem.offset
        )
        settled = network.push(floor)[0][problem.leader] + problem.offset
        starts = np.minimum(_with_less_drain(problem, settled), problem.latest)
        if (starts == settled).all():
            break
    return settled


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
