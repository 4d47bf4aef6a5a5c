"""How large a problem's model would be. This loads no OR-Tools, so a solve can ask before it decides."""

import math

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.resources import ResourceData
from cpsched.support.arrays import Ints, distinct, running_total

SMALL_MODEL = 3000  # Up to this size, CP-SAT has a fair chance of a proof.
FEW_UNITS = 100  # Cores raise a bound unit by unit, which pays only where a usage has few units.

_SIZE_PER_SECOND = 2000  # With more than this for each second of the time limit, CP-SAT only presolves.
_LARGEST_MODEL = 100_000  # Beyond this, presolve alone takes minutes.
# Each further job in a stretch doubles its overlaps and lengthens their sums.
_SIZE_OF_A_STRETCH, _GROWTH_PER_JOB = 10, 2.5
_MOST_JOBS_COUNTED = 60  # A stretch with so many is far too large already, and more could overflow.
_TERMS_PER_CONSTRAINT = 20  # So many plain terms in a sum take about the work of one constraint.


def room(seconds: float) -> float:
    """The size of the largest model that is worth building with this much time."""
    return max(SMALL_MODEL, min(_SIZE_PER_SECOND * seconds, _LARGEST_MODEL))


def largest_units(problem: Problem) -> int:
    """The largest usage, in the finest amounts by which a load can change."""
    units = (int(abs(resource.usage).max(initial=0)) // resource.grain for resource in problem.resources)
    return max(units, default=0)


def needs_slices(problem: Problem) -> bool:
    """A cumulative only caps the load of unbroken jobs. Every other cost needs the load itself."""
    return problem.has_pauses or any(map(needs_load, problem.resources))


def needs_load(resource: ResourceData) -> bool:
    return resource.has_step_cost or not all(
        peak.is_monotone and peak.average == 1 for peak in resource.peaks
    )


def capacity_model_size(problem: Problem) -> int:
    """About how many intervals and constraints the jobs take, with a cap on each resource."""
    # A drain takes about four constraints, and a lag a quarter of the work of one.
    size = problem.size + 4 * len(problem.drains.factor) + len(problem.lags.lag) // 4
    for resource in problem.resources:
        caps = max(1, len(resource.peaks) + (resource.limit is not None))
        size += len(resource.available.times) * caps + int(np.count_nonzero(resource.usage))
    return size + (size_by_step(problem) if problem.has_pauses else 0)


def model_size(problem: Problem) -> int:
    """The same, with all costs."""
    sliced = sum(map(needs_load, problem.resources))
    slices = min(size_by_step(problem), size_by_overlap(problem)) if sliced else 0
    # The slices' literals serve all resources, and each resource adds about half as much again.
    return capacity_model_size(problem) + int(slices * (sliced + (not problem.has_pauses)) // 2)


def size_by_step(problem: Problem) -> int:
    # A step in which a job is sure to run needs no literal, only a term in a sum.
    literals = problem.latest_end - problem.earliest - problem.shortest
    # A job that pauses has a literal in all of its steps, and a row for each step of its shortest piece.
    pausing = (problem.min_run > 0) * problem.shortest + (problem.min_run > 1) * literals * (
        1 + problem.min_run / _TERMS_PER_CONSTRAINT
    )
    sure = problem.shortest.sum() // _TERMS_PER_CONSTRAINT
    return problem.horizon + int(literals.sum() + pausing.sum() + sure)


def size_by_overlap(problem: Problem) -> float:
    if problem.has_pauses or problem.has_averages:
        return math.inf
    times = stretches(problem)[:-1]
    near = running_total(times, problem.earliest, problem.latest_end, np.sign(problem.longest))
    return int(_SIZE_OF_A_STRETCH * (_GROWTH_PER_JOB ** np.minimum(near, _MOST_JOBS_COUNTED)).sum())


def stretches(problem: Problem) -> Ints:
    """Between two of these steps no window opens or closes, and no availability or price changes."""
    changes = (resource.edges(problem.horizon) for resource in problem.resources)
    return distinct(np.array([0, problem.horizon]), problem.earliest, problem.latest_end, *changes)
