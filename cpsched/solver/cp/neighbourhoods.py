"""CP-SAT on a few jobs at a time, around the costly steps, for problems too large to solve whole."""

from collections.abc import Callable

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.solver.cp.asker import NAME, Asker
from cpsched.solver.cp.question import Goal, Outcome, Question
from cpsched.solver.cp.size import model_size
from cpsched.solver.engine import TURN_SECONDS, Context, Turns, wait_until
from cpsched.solver.presolve.part import part_of, with_own_peaks
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Flags

# Many small, lightly presolved models gain more than a few large ones.
_SECONDS = 0.15
_LARGEST_MODEL = 5000
_LARGEST_WITH_FEWEST = 100_000  # A part with the fewest jobs cannot shrink, so it may be larger.
_SETTINGS = "max_presolve_iterations: 1 cp_model_probing_level: 0 symmetry_level: 0"
# The count of free jobs settles where about two models in three are solved.
_FIRST_COUNT, _FEWEST, _GROWTH, _SHRINKAGE = 8.0, 2, 1.1, 0.8
_MOST_DOUBLINGS = 5  # A job may move by 1 to 32 typical job lengths.
_SECONDS_PER_JOB = 5e-7  # Counted work of cutting out a part and judging the result.


def neighbourhoods(context: Context, needed: Callable[[], bool] = lambda: True) -> Turns:
    incumbent, search = context.incumbent, _Neighbourhoods(context)
    yield from wait_until(lambda: incumbent.best is not None)
    while needed():
        until = incumbent.elapsed + TURN_SECONDS
        while incumbent.elapsed < until:
            search.step()
        yield


class _Neighbourhoods:
    """Frees more jobs after a neighbourhood that CP-SAT solves, and fewer after one that it does not."""

    def __init__(self, context: Context) -> None:
        self._problem, self._incumbent, self._asker = context.problem, context.incumbent, Asker(context)
        self._random = np.random.default_rng([context.seed, context.copy])
        self._current: Evaluation | None = None
        self._count = _FIRST_COUNT

    def step(self) -> None:
        incumbent = self._incumbent
        incumbent.checkpoint()
        if self._current is None or incumbent.cost < self._current.cost:
            self._current = incumbent.best
        assert self._current is not None
        factor = _GROWTH if self._improve(self._current) else _SHRINKAGE
        self._count = min(max(self._count * factor, _FEWEST), self._problem.size)
        incumbent.clock.spend(_SECONDS_PER_JOB * (1000 + self._problem.size))

    def _improve(self, current: Evaluation) -> bool:
        """Return whether the neighbourhood was solved. An equally cheap schedule becomes the current one."""
        problem, incumbent = self._problem, self._incumbent
        reach = max(1, int(problem.longest.mean() * 2 ** self._random.uniform(0, _MOST_DOUBLINGS)))
        part = part_of(
            problem, Schedule.of(current).shifted(-problem.origin), self._choose(current, reach), reach
        )
        if model_size(part.problem) > (_LARGEST_MODEL if self._count > _FEWEST else _LARGEST_WITH_FEWEST):
            return False
        lone_peak = len(problem.peaks) == 1 and not problem.has_step_costs
        asked = with_own_peaks(part.problem) if lone_peak else part.problem
        answer = self._asker.ask(Question(asked, Goal.LEAST_COST, _SECONDS, _SETTINGS, part.schedule))
        if answer.schedule is not None:
            judged = incumbent.offer(part.merged(answer.schedule).shifted(problem.origin), NAME)
            if judged.feasible and judged.cost <= current.cost:
                self._current = judged
        return answer.outcome is Outcome.SOLVED

    def _choose(self, current: Evaluation, reach: int) -> Flags:
        """Whole groups, most of them near a peak or a step with overshoot."""
        problem, random = self._problem, self._random
        resource = problem.resources[random.integers(len(problem.resources))]
        profile = self._incumbent.evaluator.profiles(current)[resource.id]
        odds = profile.excess * np.diff(profile.times) + 1e-9
        if resource.peaks and not (resource.has_step_cost and random.random() < 0.5):
            # The profile is in the instance's time, and the nearest job's origin leads to the problem's.
            order = np.argsort(problem.earliest + problem.origin)
            job = order[
                np.searchsorted((problem.earliest + problem.origin)[order], profile.times[:-1], "right") - 1
            ]
            billed = resource.peaks[random.integers(len(resource.peaks))].bills(
                profile.times[:-1] - problem.origin[job]
            )
            odds = (profile.excess * billed == (profile.excess * billed).max()) * 1.0
        piece = random.choice(len(odds), p=odds / odds.sum())
        step = random.integers(profile.times[piece], profile.times[piece + 1])
        starts = np.array(current.start_times)
        distance = np.maximum(np.maximum(starts - step, step + 1 - np.array(current.end_times)), 0)
        # A part of the reach is added, so that the jobs in that very step are likely but not certain.
        rank = (distance + reach / 8) * random.random(len(starts))
        return problem.groups_of(
            np.argsort(np.where((problem.earliest < problem.latest) | (problem.min_run > 0), rank, np.inf))[
                : int(self._count)
            ]
        )
