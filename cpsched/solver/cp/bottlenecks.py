"""Bounds from CP-SAT on a few large jobs around a peak, which may be unable to avoid each other."""

import math

import numpy as np

from cpsched.solver.cp.model import NO_LP, Model, Outcome
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.presolve.crowds import crowding, only
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Flags, Ints

NAME = "bottleneck"


class BottleneckEngine:
    """Takes more jobs while CP-SAT can solve them, and fewer when it cannot."""

    def __init__(self, problem: Problem, incumbent: Incumbent, seed: int) -> None:
        self._problem, self._incumbent, self._random = problem, incumbent, np.random.default_rng(seed)
        self._count = 12.0

    def step(self, seconds: float) -> None:
        incumbent = self._incumbent
        until = incumbent.elapsed + seconds
        while incumbent.elapsed < until and (starts := incumbent.starts(self._problem.origin)) is not None:
            settled = self._bound(only(self._problem, self._choose(starts)), 0.1 + incumbent.elapsed / 100)
            self._count = min(max(self._count * (1.1 if settled else 0.7), 4), self._problem.size, 500)

    def _bound(self, part: Problem, seconds: float) -> bool:
        incumbent = self._incumbent
        model = Model(part, incumbent.checkpoint)
        model.minimise_cost(incumbent.cost)
        model.configure(1, int(self._random.integers(2**31)), **NO_LP)

        def useless() -> bool:
            return model.cheapest <= incumbent.bound

        outcome = model.solve(incumbent, seconds, lambda _: None, useless)
        if outcome is not Outcome.INFEASIBLE and math.isfinite(model.cheapest):
            incumbent.raise_bound(model.objective.bound(model.solver.best_objective_bound), NAME)
        return outcome is Outcome.SOLVED or useless()

    def _choose(self, starts: Ints) -> Flags:
        problem, random = self._problem, self._random
        resource, length = (
            int(random.integers(len(problem.resources))),
            max(1.0, float(problem.longest.mean())),
        )
        crowded = crowding(problem, starts, resource, length * 2 ** random.uniform(-2, 3))
        # Small jobs fill any crowd; the ones that cannot get away are large.
        size = problem.usage[:, resource] * np.sqrt(problem.longest)
        candidates = np.argsort(-crowded)[: random.integers(1, 30)]
        centre = candidates[np.argmax(size[candidates] * random.random(len(candidates)))]
        step = starts[centre] + problem.shortest[centre] / 2
        escape = np.maximum(step - problem.earliest, problem.latest_end - step) + 1
        away = np.abs(starts + problem.shortest / 2 - step) + length
        rank = size ** random.uniform(0.5, 2) / (away * escape)
        chosen = np.zeros(problem.size, np.bool_)
        chosen[np.argsort(-rank)[: int(self._count)]] = True
        drains = problem.drains.lags
        chosen[drains.source[chosen[drains.target]]] = True
        return chosen
