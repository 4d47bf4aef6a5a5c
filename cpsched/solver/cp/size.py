"""How large a problem's model would be. This loads no OR-Tools, so a solve can ask before it decides."""

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.resources import ResourceData
from cpsched.support.arrays import Ints, distinct, running_total

SMALL_MODEL = 3000  # up to this size, CP-SAT has a fair chance of a proof


def needs_slices(resource: ResourceData) -> bool:
    """A cumulative only caps the peak; overshoot and a reward for the peak need the load itself."""
    return resource.has_overshoot_cost or not resource.is_monotone


def capacity_model_size(problem: Problem) -> int:
    """About how many intervals and constraints the jobs and one cumulative per resource take."""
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
    literals = problem.latest_end - problem.earliest - problem.shortest
    return problem.horizon + int(literals.sum() + problem.shortest.sum() // 20)


def size_by_overlap(problem: Problem) -> int:
    times = stretches(problem)[:-1]
    near = running_total(times, problem.earliest, problem.latest_end, np.sign(problem.longest))
    return int(10 * (2.5 ** np.minimum(near, 60)).sum())


def stretches(problem: Problem) -> Ints:
    """Between two of these steps no window opens or closes, and no availability or price changes."""
    changes = (resource.edges(problem.horizon) for resource in problem.resources)
    return distinct(np.array([0, problem.horizon]), problem.earliest, problem.latest_end, *changes)
