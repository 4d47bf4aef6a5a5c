"""Calling the list search's kernels once, so that they are compiled or loaded."""

import numpy as np

from cpsched.solver.lists.feasible import ListSearch
from cpsched.solver.presolve.problem import Problem


def warm_up(problem: Problem) -> None:
    """Call every kernel once, on a problem that the search applies to."""
    ListSearch(problem, np.full((problem.usage.shape[1], problem.horizon), np.inf), 0).advance(1)
