"""The list searches as engines."""

import numpy as np

from cpsched.result import proves_optimal
from cpsched.solver.engine import Context, Turns, wait_until
from cpsched.solver.lists.supply import supplies
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Floats

NAME = "lists"
KERNELS = "cpsched.solver.lists.warming"

_SECONDS_PER_CALL = 0.02  # A stop takes effect this soon.
_CALLS_PER_TURN = 10  # A turn costs nothing to begin, so it can be short.


def within_limits(context: Context) -> Turns:
    """Look for a first schedule."""
    capacity = np.array([supply.capacity for supply in supplies(context.problem)])
    for _ in _within(context, capacity):
        if context.incumbent.best is not None:
            return
        yield


def without_excess(context: Context) -> Turns:
    """Look for a schedule in which nothing is paid for."""
    problem = context.problem
    pairs = zip(problem.resources, supplies(problem), strict=True)
    capacity = np.array(
        [supply.available if resource.has_cost else supply.capacity for resource, supply in pairs]
    )
    for _ in _within(context, capacity):
        if not proves_optimal(context.incumbent.bound, problem.least_cost):
            return  # Another engine has proved that some excess is needed.
        yield


def cheaper_peaks(context: Context) -> Turns:
    problem, incumbent = context.problem, context.incumbent
    yield from wait_until(lambda: incumbent.best is not None and context.kernels.ready(KERNELS))
    from cpsched.solver.lists.evolution import WORK_PER_SECOND  # This loads numba.
    from cpsched.solver.lists.peaks import PeakSearch

    def cost(peaks: Floats) -> float:
        return sum(peak.cost(round(peaks[r] * peak.scale)) for r, peak in problem.peaks)

    known, best = incumbent.best, incumbent.starts(problem.origin)
    assert best is not None
    search = PeakSearch(problem, cost, best, context.seed + context.copy)
    while not search.is_exhausted:
        if incumbent.best is not known and (best := incumbent.starts(problem.origin)) is not None:
            search.suggest(best)
        known = incumbent.best
        for _ in range(_CALLS_PER_TURN):
            incumbent.checkpoint()
            incumbent.clock.spend(_SECONDS_PER_CALL)
            if (starts := search.advance(int(_SECONDS_PER_CALL * WORK_PER_SECOND))) is not None:
                known = incumbent.offer(Schedule(starts + problem.origin), NAME)
        yield


def _within(context: Context, capacity: Floats) -> Turns:
    problem, incumbent = context.problem, context.incumbent
    yield from wait_until(lambda: context.kernels.ready(KERNELS))
    from cpsched.solver.lists.evolution import WORK_PER_SECOND  # This loads numba.
    from cpsched.solver.lists.feasible import ListSearch

    search = ListSearch(problem, capacity, context.seed + context.copy)
    while True:
        for _ in range(_CALLS_PER_TURN):
            incumbent.checkpoint()
            incumbent.clock.spend(_SECONDS_PER_CALL)
            if (starts := search.advance(int(_SECONDS_PER_CALL * WORK_PER_SECOND))) is not None:
                incumbent.offer(Schedule(starts + problem.origin), NAME)
                return
        yield
