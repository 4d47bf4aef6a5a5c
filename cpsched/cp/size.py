"""How large a problem's model would be. This loads no OR-Tools, so a solve can ask before it decides."""

import numpy as np

from cpsched.arrays import Ints, distinct
from cpsched.presolve.demand import Demand
from cpsched.presolve.problem import Problem

# A slice with free ends takes this many times the effort of a single step.
_EFFORT_OF_FREE_ENDS = 20


def needs_slices(demand: Demand) -> bool:
    """A cumulative only caps the peak; overshoot and a reward for the peak need the load itself."""
    return demand.has_overshoot_cost or not demand.is_monotone


def capacity_model_size(problem: Problem) -> int:
    """About how many intervals and constraints the jobs and one cumulative per resource take."""
    size = problem.size + 4 * len(problem.drains.factor) + len(problem.lags.lag) // 4
    return size + sum(
        len(demand.available.times) + int(np.count_nonzero(demand.usage)) for demand in problem.demands
    )


def model_size(problem: Problem) -> int:
    """The same, with the literals of the slices."""
    sliced = sum(map(needs_slices, problem.demands))
    literals = min(literals_by_step(problem), literals_by_event(problem)) if sliced else 0
    return capacity_model_size(problem) + literals * (1 + sliced) // 2


def literals_by_step(problem: Problem) -> int:
    return int((problem.latest_end - problem.earliest).sum())


def literals_by_event(problem: Problem) -> int:
    edges = changes(problem)
    opened = np.searchsorted(np.sort(problem.earliest), edges[1:], side="left")
    near = opened - np.searchsorted(np.sort(problem.latest_end), edges[:-1], side="right")
    return int(_EFFORT_OF_FREE_ENDS * (near * (2.0 * near + 1)).sum())


def changes(problem: Problem) -> Ints:
    """The horizon's ends, and the steps at which any availability or price changes."""
    return distinct(
        np.array([0, problem.horizon]), *(demand.edges(problem.horizon) for demand in problem.demands)
    )
