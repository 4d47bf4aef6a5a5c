"""CP-SAT on the whole problem: schedules, bounds and proofs."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import count, cycle

import numpy as np
from ortools.sat.python.cp_model import SatParameters

from cpsched.result import proves_optimal
from cpsched.solver.cp.jobs import Constraints
from cpsched.solver.cp.model import NO_LP, Model, Outcome
from cpsched.solver.cp.objective import Knots
from cpsched.solver.cp.size import SMALL_MODEL, model_size, needs_slices
from cpsched.solver.incumbent import CallbackError, Incumbent, logger
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints

NAME = "cp"

# With several workers CP-SAT mixes strategies itself. A single one tries these in turn.
_QUICK_RESTARTS = NO_LP | {"search_branching": SatParameters.PORTFOLIO_WITH_QUICK_RESTART_SEARCH}
_CORES = NO_LP | {"optimize_with_core": True}


class CpEngine:
    def __init__(
        self,
        problem: Problem,
        incumbent: Incumbent,
        seed: int,
        workers: int,
        constraints: Constraints | None = None,
    ) -> None:
        self._problem, self._incumbent, self._constraints = problem, incumbent, constraints
        self._seeds, self._workers = count(seed), workers
        self._strategies = cycle(_strategies(problem) if workers == 1 else [{}])
        self._knots: Knots = defaultdict(set)
        self._judged: list[Ints] = []
        self._excess_settled, self._own_best = False, math.inf

    @property
    def may_avoid_excess(self) -> bool:
        problem = self._problem
        needed = not proves_optimal(self._incumbent.bound, problem.least_cost)
        return problem.may_avoid_excess and not (self._excess_settled or needed)

    def find_any(self, seconds: float, hint: Ints, exactly: bool = False) -> None:
        """Look for a feasible schedule at any cost, or check that `exactly` the hint is one."""
        model = self._model(None if exactly else hint)
        if exactly:
            model.jobs.fix(hint)
        if self._solve(model, seconds) is Outcome.INFEASIBLE and not exactly:
            self._incumbent.prove_infeasible()

    def avoid_excess(self, seconds: float) -> None:
        """Ask for no excess as a hard capacity, which propagates far better than a price on it."""
        model = self._model(None, None, **NO_LP)
        model.forbid_excess()
        self._excess_settled = self._solve(model, seconds) is not Outcome.OPEN

    def minimise(self, seconds: float) -> None:
        """Solve the model; where it only approximates the cost, tighten it and solve again."""
        incumbent, strategy = self._incumbent, next(self._strategies)
        until = incumbent.elapsed + seconds
        while not incumbent.done and incumbent.elapsed < until and self._round(until, strategy):
            pass

    def improve_nearby(self, room: float) -> bool:
        """Minimise near the best schedule, in a model of at most this size. False if there is none."""
        problem, incumbent = self._problem, self._incumbent
        starts, reach = incumbent.starts(problem.origin), problem.horizon
        while starts is not None and reach:
            incumbent.checkpoint()
            window = np.maximum(problem.earliest, starts - reach), np.minimum(problem.latest, starts + reach)
            near, reach = problem.with_windows(*window).without_idle_time(), reach // 2
            if model_size(near) <= (SMALL_MODEL if reach else room):
                model = self._model(incumbent.starts(near.origin), near)
                model.minimise_cost(incumbent.cost)
                self._solve(model, 1 + incumbent.elapsed / 4)
                return True
        logger.warning("the instance is too large for CP-SAT to lower its cost in this time")
        return False

    def _round(self, until: float, strategy: dict[str, object]) -> bool:
        incumbent = self._incumbent
        cutoff = incumbent.cost
        model = self._model(incumbent.starts(self._problem.origin), None, **strategy)
        model.minimise_cost(cutoff)
        for starts in self._judged:
            model.jobs.forbid(starts)

        def on_bound(value: float) -> None:
            # The model leaves out what was judged or costs more than the cutoff, none of it below the best.
            if math.isfinite(value):
                bound = model.objective.bound(value)
                incumbent.raise_bound(min(bound, incumbent.cost) if self._judged else bound, NAME)

        model.solver.best_bound_callback = on_bound

        def overtaken() -> bool:
            """Another engine found a much better schedule, which makes a tighter model."""
            return incumbent.cost < min(cutoff, self._own_best) - 0.02 * abs(incumbent.cost)

        outcome = self._solve(model, until - incumbent.elapsed, overtaken)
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
        return outcome is Outcome.SOLVED or overtaken()

    def _model(self, hint: Ints | None, part: Problem | None = None, **settings: object) -> Model:
        model = Model(part or self._problem, self._incumbent.checkpoint, None if part else self._knots)
        if self._constraints is not None:
            variables = model.jobs.variables()
            try:
                self._constraints(model.cp, variables)
                if fault := model.cp.validate():
                    raise ValueError(f"constraints: CP-SAT refuses the model: {fault}")
            except BaseException as error:
                raise CallbackError from error
            model.cp.proto.clear_solution_hint()
            model.cp.proto.clear_objective()
            model.cp.proto.clear_floating_point_objective()
        if hint is not None:
            model.jobs.hint(hint)
        model.configure(self._workers, next(self._seeds), **settings)
        return model

    def _solve(self, model: Model, seconds: float, give_up: Callable[[], bool] = lambda: False) -> Outcome:
        def offer(starts: Ints) -> None:
            self._own_best = min(
                self._own_best, self._incumbent.offer(starts + model.problem.origin, NAME).cost
            )

        return model.solve(self._incumbent, seconds, offer, give_up)


def _strategies(problem: Problem) -> list[dict[str, object]]:
    # Cores raise a bound unit by unit, which pays only where usages are small whole numbers.
    coarse = all(abs(resource.usage).max(initial=0) <= 100 * resource.grain for resource in problem.resources)
    if any(map(needs_slices, problem.resources)):
        return [{}, _CORES] if coarse else [{}]
    if len(problem.resources) == 1:
        return [NO_LP, _QUICK_RESTARTS]
    return [_CORES, NO_LP] if coarse else [_QUICK_RESTARTS, NO_LP]
