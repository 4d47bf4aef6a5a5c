"""A search over activity lists, for schedules within tight capacities. It counts work and reads no clock."""

import numpy as np

from cpsched.solver.lists.evolution import WORK_PER_SECOND
from cpsched.solver.lists.feasible import ListSearch
from cpsched.solver.lists.peaks import PeakSearch
from cpsched.solver.lists.project import applies
from cpsched.solver.presolve.problem import Problem

__all__ = ["WORK_PER_SECOND", "ListSearch", "PeakSearch", "applies", "warm_up"]


def warm_up(problem: Problem) -> None:
    """Call every kernel once, on a problem that the search applies to."""
    ListSearch(problem, np.full((problem.usage.shape[1], problem.horizon), np.inf), 0).advance(1)
