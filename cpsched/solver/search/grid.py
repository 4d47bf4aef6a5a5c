"""The time grid that a search works on: the problem's own, or a coarser one where that is too long."""

import math

import numpy as np

from cpsched.solver.presolve.grids import coarsened
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints

_MOST_CELLS = 2_000_000
_LONGEST_JOB = 4000  # cells: beyond this, a single move would hold up a stop
_STEPS_PER_JOB = 64


def spacings(problem: Problem) -> tuple[int, int]:
    """The finest spacing that is affordable, and the one at which a search is quickest."""
    most = min(_MOST_CELLS // problem.layers, 100_000 + 500 * problem.size)
    finest = math.ceil(max(problem.horizon / max(most, 1), problem.longest.max() / _LONGEST_JOB))
    lengths = problem.shortest[problem.shortest > 0]
    quick = max(finest, int(np.median(lengths)) // _STEPS_PER_JOB if len(lengths) else 1)
    # Times on a coarser clock, such as quarter hours given in seconds, lose nothing on that clock's grid.
    clock = int(np.gcd.reduce(np.concatenate((problem.earliest, problem.shortest, problem.lags.lag)))) or 1
    if quick > 1 and clock > 1:
        quick = math.ceil(max(quick // 4, finest) / clock) * clock
    return finest, quick


class Grid:
    def __init__(self, problem: Problem, spacing: int, starts: Ints) -> None:
        """With a spacing above 1, the `starts` must be feasible."""
        self.problem = problem if spacing == 1 else coarsened(problem, spacing, starts)
        self.starts = starts // spacing
        self._spacing, self._origin = spacing, problem.origin + starts % spacing

    def in_instance_time(self, starts: Ints) -> Ints:
        return starts * self._spacing + self._origin
