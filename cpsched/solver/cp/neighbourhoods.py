"""CP-SAT on a few jobs at a time, around the costly steps, for problems too large to solve whole."""

from dataclasses import replace

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.solver.cp.model import Model, Outcome
from cpsched.solver.cp.size import model_size
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.presolve.part import part_of
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Flags, Ints

NAME = "cp"

_SECONDS = 0.15
_LARGEST_MODEL = 5000
_SETTINGS = {"max_presolve_iterations": 1, "cp_model_probing_level": 0, "symmetry_level": 0}


class NeighbourhoodEngine:
    """Frees more jobs after a neighbourhood that CP-SAT solves, and fewer after one that it does not."""

    def __init__(self, problem: Problem, incumbent: Incumbent, seed: int) -> None:
        self._problem, self._incumbent, self._random = problem, incumbent, np.random.default_rng(seed)
        self._current: Evaluation | None = None
        self._count = 8.0

    def step(self, seconds: float) -> None:
        incumbent = self._incumbent
        until = incumbent.elapsed + seconds
        while not incumbent.done and incumbent.elapsed < until and incumbent.best is not None:
            if self._current is None or incumbent.cost < self._current.cost:
                self._current = incumbent.best
            solved = self._improve(self._current)
            self._count = min(max(self._count * (1.1 if solved else 0.8), 2), self._problem.size)

    def _improve(self, current: Evaluation) -> bool:
        problem, incumbent = self._problem, self._incumbent
        starts = np.array(current.start_times) - problem.origin
        reach = max(1, int(problem.longest.mean() * 2 ** self._random.uniform(0, 5)))
        part, kept = part_of(problem, starts, self._choose(current, reach), reach)
        if len(part.resources) == 1 and not part.resources[0].has_overshoot_cost:
            # Lower this peak even where one elsewhere is just as high.
            part = replace(part, resources=(replace(part.resources[0], idle_peak=0),))
        if model_size(part) > _LARGEST_MODEL and self._count > 2:
            return False
        model = Model(part, incumbent.checkpoint)
        model.jobs.hint(starts[kept] - part.origin)
        model.minimise_cost()
        model.configure(1, int(self._random.integers(2**31)), **_SETTINGS)
        found: list[Ints] = []
        outcome = model.solve(incumbent, _SECONDS, found.append)
        if found:
            starts[kept] = found[-1] + part.origin
            judged = incumbent.offer(starts + problem.origin, NAME)
            if judged.feasible and judged.cost <= current.cost:
                self._current = judged
        return outcome is Outcome.SOLVED

    def _choose(self, current: Evaluation, reach: int) -> Flags:
        """Whole groups, most of them near a peak or a step with overshoot."""
        problem, random = self._problem, self._random
        resource = problem.resources[random.integers(len(problem.resources))]
        profile = self._incumbent.evaluator.profiles(current)[resource.id]
        odds = profile.excess * np.diff(profile.times) + 1e-9
        if resource.has_peak_cost and not (resource.has_overshoot_cost and random.random() < 0.5):
            odds = (profile.excess == profile.excess.max()) * 1.0
        piece = random.choice(len(odds), p=odds / odds.sum())
        step = random.integers(profile.times[piece], profile.times[piece + 1])
        starts = np.array(current.start_times)
        distance = np.maximum(np.maximum(starts - step, step + 1 - starts - current.lengths), 0)
        rank = np.where(
            problem.earliest < problem.latest, (distance + reach / 8) * random.random(len(starts)), np.inf
        )
        return problem.groups_of(np.argsort(rank)[: int(self._count)])
