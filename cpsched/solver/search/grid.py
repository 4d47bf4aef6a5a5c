"""The time grid that a search works on: the problem's own, or a coarser one where that is too long."""

import math

import numpy as np

from cpsched.solver.presolve.grids import coarsened
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule

_MOST_CELLS = 2_000_000  # About 100 MB of arrays.
# Each round reads all steps, which only many moves pay for. So a grid may have more steps with each job.
_STEPS_FOR_ANY_PROBLEM, _STEPS_PER_MORE_JOB = 100_000, 500
_LONGEST_JOB = 4000  # With more cells, a single move would hold up a stop.
_MOST_PATTERN_STEPS = 5_000_000  # Pausing jobs are stored step by step.
_STEPS_PER_JOB = 64  # A finer grid slows the search more than it helps.


def spacings(problem: Problem) -> tuple[int, int]:
    """The finest spacing that is affordable, and the one at which a search is quickest."""
    most = min(_MOST_CELLS // problem.layers, _STEPS_FOR_ANY_PROBLEM + _STEPS_PER_MORE_JOB * problem.size)
    patterns = problem.duration[problem.min_run > 0].sum() / _MOST_PATTERN_STEPS
    finest = math.ceil(max(problem.horizon / max(most, 1), problem.longest.max() / _LONGEST_JOB, patterns))
    if problem.has_pauses or problem.has_limits:  # A grid leaves pauses as they are, and wastes room.
        return finest, finest
    lengths = problem.shortest[problem.shortest > 0]
    quick = max(finest, int(np.median(lengths)) // _STEPS_PER_JOB if len(lengths) else 1)
    # Times on a coarser clock, such as quarter hours given in seconds, lose nothing on that clock's grid.
    clock = int(np.gcd.reduce(np.concatenate((problem.earliest, problem.shortest, problem.lags.lag)))) or 1
    if quick > 1 and clock > 1:
        quick = math.ceil(max(quick // 4, finest) / clock) * clock
    return finest, quick


class Grid:
    def __init__(self, problem: Problem, spacing: int, schedule: Schedule) -> None:
        """With a spacing above 1, the schedule must be feasible."""
        self.problem = problem if spacing == 1 else coarsened(problem, spacing, schedule)
        self.schedule = schedule if spacing == 1 else Schedule(schedule.starts // spacing)
        self._spacing, self._given = spacing, schedule

    def refined(self, schedule: Schedule) -> Schedule:
        """A schedule on the grid as one of the problem that it was laid over."""
        if self._spacing == 1:
            return schedule
        return self._given.shifted((schedule.starts - self.schedule.starts) * self._spacing)
