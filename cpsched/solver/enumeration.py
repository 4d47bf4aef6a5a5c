"""Trying every schedule of a tiny problem. The evaluator judges each, so nothing is rounded."""

import math
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from cpsched.solver.engine import TURN_SECONDS, Context, Turns
from cpsched.solver.places import Place, Runs, overlaid
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints

NAME = "enumeration"

_MOST_SCHEDULES = 5000  # These take a second or two.
_MOST_JOBS, _MOST_PAUSING_STEPS = 30, 30  # With more, even one schedule or one job's runs are not quick.
_SECONDS_PER_SCHEDULE = 2e-4  # Counted work.


def is_tiny(problem: Problem) -> bool:
    """By the starts alone. Pauses can still make for too many schedules."""
    starts = (problem.latest - problem.earliest + 1)[problem.leader == np.arange(problem.size)]
    return (
        problem.size <= _MOST_JOBS
        and np.log(starts).sum() <= math.log(_MOST_SCHEDULES)
        and problem.duration[problem.min_run > 0].sum() <= _MOST_PAUSING_STEPS
    )


def enumeration(context: Context) -> Turns:
    problem, incumbent = context.problem, context.incumbent
    if sum(1 for _ in islice(_schedules(problem), _MOST_SCHEDULES + 1)) > _MOST_SCHEDULES:
        return
    least, until = math.inf, incumbent.elapsed + TURN_SECONDS
    for starts, pauses in _schedules(problem):
        incumbent.checkpoint()
        judged = incumbent.offer(overlaid(starts, pauses).shifted(problem.origin), NAME)
        least = min(least, judged.cost) if judged.feasible else least
        incumbent.clock.spend(_SECONDS_PER_SCHEDULE)
        if incumbent.elapsed > until:
            yield
            until = incumbent.elapsed + TURN_SECONDS
    if least == math.inf:
        incumbent.prove_infeasible(NAME)
    incumbent.raise_bound(least, NAME)


def _schedules(problem: Problem) -> Iterator[tuple[Ints, dict[int, Place]]]:
    """All starts that keep the lags, each with all runs of the jobs that pause."""
    leaders, group = np.unique(problem.leader, return_inverse=True)
    pausing = np.flatnonzero(problem.min_run).tolist()
    for chosen in product(*(range(problem.earliest[j], problem.latest[j] + 1) for j in leaders)):
        starts = np.array(chosen, np.int64)[group] + problem.offset
        if (problem.lags.delays(starts) >= 0).all():
            ways = (
                _runs(
                    int(starts[j]),
                    int(problem.duration[j]),
                    int(problem.min_run[j]),
                    int(problem.last_end[j]),
                )
                for j in pausing
            )
            for runs in product(*(islice(way, _MOST_SCHEDULES + 1) for way in ways)):
                yield starts, dict(zip(pausing, runs, strict=True))


def _runs(start: int, duration: int, min_run: int, last_end: int) -> Iterator[Runs]:
    yield ((start, start + duration),)
    for length in range(min_run, duration - min_run + 1):
        for resumed in range(start + length + 1, last_end - (duration - length) + 1):
            for rest in _runs(resumed, duration - length, min_run, last_end):
                yield ((start, start + length), *rest)
