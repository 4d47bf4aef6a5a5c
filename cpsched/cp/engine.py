"""CP-SAT on the whole problem: schedules, bounds and proofs."""

import math
from collections import defaultdict
from itertools import count

from cpsched.arrays import Ints
from cpsched.cp.jobs import Constraints
from cpsched.cp.model import Model, Outcome
from cpsched.cp.objective import Knots
from cpsched.incumbent import CallbackError, Incumbent
from cpsched.presolve.problem import Problem

NAME = "cp"


class CpEngine:
    def __init__(
        self, problem: Problem, incumbent: Incumbent, seed: int, constraints: Constraints | None = None
    ) -> None:
        self._problem, self._incumbent, self._constraints = problem, incumbent, constraints
        self._seeds = count(seed)
        self._knots: Knots = defaultdict(set)
        self._judged: list[Ints] = []
        self.may_avoid_excess = problem.may_avoid_excess

    def find_any(self, seconds: float, workers: int, hint: Ints, exactly: bool = False) -> None:
        """Look for a feasible schedule at any cost, or check that `exactly` the hint is one."""
        model = self._model(workers, hint)
        model.solver.parameters.fix_variables_to_their_hinted_value = exactly
        if self._solve(model, seconds) is Outcome.INFEASIBLE and not exactly:
            self._incumbent.prove_infeasible()

    def avoid_excess(self, seconds: float, workers: int) -> None:
        """Ask for no excess as a hard capacity, which propagates far better than a price on it."""
        model = self._model(workers, None)
        model.forbid_excess()
        model.solver.parameters.linearization_level = 0
        if self._solve(model, seconds) is not Outcome.OPEN:
            self.may_avoid_excess = False

    def minimise(self, seconds: float, workers: int) -> None:
        """Solve the model; where it only approximates the cost, tighten it and solve again."""
        incumbent = self._incumbent
        until = incumbent.elapsed + seconds
        while not incumbent.done and incumbent.elapsed < until and self._round(until, workers):
            pass

    def _round(self, until: float, workers: int) -> bool:
        incumbent = self._incumbent
        cutoff = incumbent.cost
        model = self._model(workers, incumbent.starts(self._problem.origin))
        model.minimise_cost(cutoff)
        for starts in self._judged:
            model.jobs.forbid(starts)

        def on_bound(value: float) -> None:
            # The model leaves out what was judged or costs more than the cutoff, none of it below the best.
            if math.isfinite(value):
                bound = model.objective.bound(value)
                incumbent.raise_bound(min(bound, incumbent.cost) if self._judged else bound, NAME)

        model.solver.best_bound_callback = on_bound
        outcome = self._solve(model, until - incumbent.elapsed)
        if outcome is Outcome.INFEASIBLE:
            if cutoff == math.inf:
                incumbent.prove_infeasible()
            elif self._judged:
                incumbent.raise_bound(incumbent.cost, NAME)
            else:
                raise RuntimeError("the CP-SAT model rules out a feasible schedule")
        elif outcome is Outcome.SOLVED:
            on_bound(model.solver.best_objective_bound)
            if not model.objective.refine(model.solver.value) and incumbent.cost == cutoff:
                # Only rounding keeps the gap open: set this schedule aside and bound the rest.
                self._judged.append(model.starts(model.solver.value))
        return outcome is Outcome.SOLVED

    def _model(self, workers: int, hint: Ints | None) -> Model:
        model = Model(self._problem, self._incumbent.checkpoint, self._knots)
        if self._constraints is not None:
            variables = model.jobs.variables()
            try:
                self._constraints(model.cp, variables)
                if fault := model.cp.validate():
                    raise ValueError(f"constraints: CP-SAT refuses the model: {fault}")
            except Exception as error:
                raise CallbackError from error
            model.cp.clear_hints()
            model.cp.clear_objective()
        if hint is not None:
            model.jobs.hint(hint)
        model.configure(workers, next(self._seeds))
        return model

    def _solve(self, model: Model, seconds: float) -> Outcome:
        incumbent, origin = self._incumbent, self._problem.origin
        return model.solve(incumbent, seconds, lambda starts: incumbent.offer(starts + origin, NAME))
