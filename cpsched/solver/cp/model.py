"""Jobs, resources and objective put together, and one CP-SAT run on them."""

import math
from collections import defaultdict
from collections.abc import Callable
from enum import Enum, auto

import numpy as np
from ortools.sat.python import cp_model

from cpsched.solver.cp.jobs import Jobs
from cpsched.solver.cp.objective import Knots, Objective
from cpsched.solver.cp.resources import add_capacity, add_costs
from cpsched.solver.cp.scaling import Scaled
from cpsched.solver.cp.slices import Slices
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints
from cpsched.support.network import Checkpoint

_ALWAYS: dict[str, object] = {
    "catch_sigint_signal": False,
    "absolute_gap_limit": 0,
    # With large coefficients, each of these can make OR-Tools 9.15 certify a wrong optimum.
    "auto_detect_greater_than_at_least_one_of": False,
    "presolve_inclusion_work_limit": 0,
}


NO_LP: dict[str, object] = {"linearization_level": 0}


class Outcome(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    OPEN = auto()


class Model:
    """Starts out with the jobs alone, where every solution is a feasible schedule."""

    def __init__(self, problem: Problem, checkpoint: Checkpoint, knots: Knots | None = None) -> None:
        self.problem = problem
        self.cp = cp_model.CpModel()
        self.jobs = Jobs(self.cp, problem, checkpoint)
        self.objective = Objective(self.cp, defaultdict(set) if knots is None else knots)
        self.solver = cp_model.CpSolver()
        self.cheapest = math.inf
        """What the model charges for the best solution so far."""

    def minimise_cost(self, cutoff: float = math.inf) -> None:
        problem = self.problem
        slices = Slices.of(self.jobs)
        for envelope in problem.envelopes:
            add_costs(self.jobs, envelope, slices, self.objective, problem.spare(cutoff))
        self.objective.minimise(cutoff)
        if slices.overlaps:
            # Bounds would creep over long widths step by step: in presolve, and in any search without the LP.
            self.solver.parameters.cp_model_presolve = False
            self.solver.parameters.linearization_level = 2
            self.solver.parameters.optimize_with_core = False
            self.solver.parameters.subsolvers.append("max_lp")

    def forbid_excess(self) -> None:
        for resource in self.problem.resources:
            add_capacity(self.jobs, Scaled(resource, self.problem.horizon, upward=True), 0)

    def configure(self, workers: int, seed: int, **settings: object) -> None:
        """The `settings` are CP-SAT's own parameters."""
        for name, value in {
            **_ALWAYS,
            "num_workers": min(workers, 256),
            "random_seed": seed % 2**31,
            **settings,
        }.items():
            setattr(self.solver.parameters, name, value)

    def solve(
        self,
        incumbent: Incumbent,
        seconds: float,
        on_schedule: Callable[[Ints], object],
        give_up: Callable[[], bool] = lambda: False,
    ) -> Outcome:
        def watch() -> None:
            if incumbent.done or give_up():
                self.solver.stop_search()

        incumbent.checkpoint()
        self.solver.parameters.max_time_in_seconds = max(0.001, min(seconds, incumbent.remaining))
        with incumbent.watched_by(watch):
            status = self.solver.solve(self.cp, _Listener(self, on_schedule))
        if status == cp_model.MODEL_INVALID:
            raise ValueError(f"CP-SAT refused the model: {self.solver.solution_info()[:300]}")
        if status == cp_model.INFEASIBLE:
            return Outcome.INFEASIBLE
        if status == cp_model.OPTIMAL:
            on_schedule(self.starts(self.solver.value))
            return Outcome.SOLVED
        return Outcome.OPEN

    def starts(self, value: Callable[[cp_model.IntVar], int]) -> Ints:
        starts = np.zeros(self.problem.size, np.int64)
        starts[list(self.jobs.leaders)] = [value(start) for start in self.jobs.leaders.values()]
        return starts[self.problem.leader] + self.problem.offset


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, model: Model, on_schedule: Callable[[Ints], object]) -> None:
        super().__init__()
        self._model, self._on_schedule = model, on_schedule

    def on_solution_callback(self) -> None:
        self._model.cheapest = self._model.objective.bound(self.objective_value)
        self._on_schedule(self._model.starts(self.value))
