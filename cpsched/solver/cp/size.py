"""How large a problem's model would be. This loads no OR-Tools, so a solve can ask before it decides."""

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.resources import ResourceData
from cpsched.support.arrays import Ints, distinct, running_total

SMALL_MODEL = 3000  # Up to this size, CP-SAT has a fair chance of a proof.

_SIZE_PER_SECOND = 2000  # With more than this for each second of the time limit, CP-SAT only presolves.
_LARGEST_MODEL = 100_000  # Beyond this, presolve alone takes minutes.
# Each further job in a stretch doubles its overlaps and lengthens their sums.
_SIZE_OF_A_STRETCH, _GROWTH_PER_JOB = 10, 2.5


def room(seconds: float) -> float:
    """The size of the largest model that is worth building with this much time."""
    return max(SMALL_MODEL, min(_SIZE_PER_SECOND * seconds, _LARGEST_MODEL))


def needs_slices(resource: ResourceData) -> bool:
    """A cumulative only caps the peak; overshoot and a reward for the peak need the load itself."""
    return resource.has_overshoot_cost or not resource.is_monotone


def capacity_model_size(problem: Problem) -> int:
    """About how many intervals and constraints the jobs and one cumulative per resource take."""
    # A drain takes about four constraints, and a lag a quarter of the work of one.
    size = problem.size + 4 * len(problem.drains.factor) + len(problem.lags.lag) // 4
    return size + sum(
        len(resource.available.times) + int(np.count_nonzero(resource.usage))
        for resource in problem.resources
    )


def model_size(problem: Problem) -> int:
    """The same, with the slices."""
    sliced = sum(map(needs_slices, problem.resources))
    slices = min(size_by_step(problem), size_by_overlap(problem)) if sliced else 0
    return capacity_model_size(problem) + slices * (1 + sliced) // 2


def size_by_step(problem: Problem) -> int:
    # A step in which a job is sure to run needs no literal, only a term in a sum.
    literals = problem.latest_end - problem.earliest - problem.shortest
    return problem.horizon + int(literals.sum() + problem.shortest.sum() // 20)


def size_by_overlap(problem: Problem) -> int:
    times = stretches(problem)[:-1]
    near = running_total(times, problem.earliest, problem.latest_end, np.sign(problem.longest))
    return int(_SIZE_OF_A_STRETCH * (_GROWTH_PER_JOB ** np.minimum(near, 60)).sum())


def stretches(problem: Problem) -> Ints:
    """Between two of these steps no window opens or closes, and no availability or price changes."""
    changes = (resource.edges(problem.horizon) for resource in problem.resources)
    return distinct(np.array([0, problem.horizon]), problem.earliest, problem.latest_end, *changes)
