"""The search for a schedule within given capacities."""

import numpy as np

from cpsched.solver.lists.evolution import Evolution
from cpsched.solver.lists.kernels.layout import Menu
from cpsched.solver.lists.packing import Fields, Units
from cpsched.solver.lists.project import project_of
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Floats, Ints


class ListSearch:
    """`capacity` is by resource and step: the most that the jobs together may use, which can be infinite."""

    def __init__(self, problem: Problem, capacity: Floats, seed: int) -> None:
        units = [Units.of(usage) for usage in problem.usage.T]
        usage = np.array([resource.usage for resource in units])
        room = np.array([resource.within(row) for resource, row in zip(units, capacity, strict=True)])
        self._hopeless = bool((room < 0).any())
        room = room.clip(min=0)
        fields = Fields.holding(np.hstack((usage, room)).max(axis=1).tolist())
        nothing = Menu(np.zeros((0, 1)), np.zeros((0, 1), np.int64), np.zeros(0, np.int64))
        self._evolution = Evolution(problem, project_of(problem, usage, room, fields), nothing, seed)

    def suggest(self, starts: Ints) -> None:
        """Learn from a schedule, which need not keep the capacities."""
        self._evolution.suggest(starts)

    def advance(self, work: int) -> Ints | None:
        """Starts that keep every window, lag and capacity, if this much more work finds them."""
        return None if self._hopeless else self._evolution.run(self._evolution.work + work)
