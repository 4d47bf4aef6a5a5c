"""The local search as an engine: one annealing after another, each longer than the last."""

import math
from collections.abc import Generator
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from cpsched.solver.engine import TURN_SECONDS, Context, Turns, wait_until
from cpsched.solver.jit.readiness import is_loaded
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.search.greedy import sweeps
from cpsched.solver.search.grid import Grid, spacings
from cpsched.solver.search.styles import FLATTEN, Style, styles

if TYPE_CHECKING:
    from cpsched.solver.search.anneal import Annealing

NAME = "search"
KERNELS = "cpsched.solver.search.anneal"

_FIRST_SECONDS, _JOBS_PER_SECOND = 0.1, 3000  # The first annealing gives each job about a thousand moves.
# Each annealing is this much longer than the last, so the last one has over a third of the time.
_GROWTH = 1.6
_SHARE_ON_QUICK_GRID = 0.8  # The rest of an annealing polishes on the finest grid.

# With more jobs than this, in all and for each second, an annealing would not get a peak down in time.
_JOBS_TO_HURRY, _JOBS_PER_SECOND_TO_HURRY = 20_000, 8000
_SHARE_TO_FLATTEN = 0.3

_SECONDS_TO_LAY_OUT = 1e-3, 2e-6  # Counted work for each annealing, and for each of its jobs.
_SECONDS_TO_JUDGE = 2e-4, 4e-7  # The same for judging a schedule.
_SHARE_FOR_JUDGING = 0.05
# With less time than numba needs to load, only the plain sweeps run. With less than it may need on a busy
# machine, they first get a moment.
_SECONDS_TO_LOAD, _SECONDS_TO_LOAD_IF_BUSY, _SECONDS_FOR_SWEEPS = 0.3, 1.0, 0.06

Cooling = Generator[None, None, bool]
"""Turns that end with whether they found a new best schedule."""


def anneal(context: Context) -> Turns:
    problem, incumbent = context.problem, context.incumbent
    coarse = spacings(problem)[0] > 1
    yield from wait_until(lambda: incumbent.best is not None or not coarse)
    greedy = sweeps(context) if context.copy == 0 else iter(())
    if incumbent.remaining < _SECONDS_TO_LOAD_IF_BUSY and not is_loaded(KERNELS):
        until = incumbent.elapsed + _SECONDS_FOR_SWEEPS
        for _ in greedy:
            if incumbent.elapsed > until and incumbent.remaining > _SECONDS_TO_LOAD:
                break
    for _ in wait_until(lambda: context.kernels.ready(KERNELS)):
        next(greedy, None)
        yield
    yield from _Search(context).annealings()


def _must_hurry(problem: Problem, seconds: float) -> bool:
    """Flattening knows nothing of prices and limits, and would use up the window extension."""
    is_huge = problem.size > max(_JOBS_TO_HURRY, _JOBS_PER_SECOND_TO_HURRY * seconds)
    return is_huge and problem.only_peaks_cost and not (problem.has_limits or problem.extension_steps)


class _Search:
    def __init__(self, context: Context) -> None:
        self._context, self._problem, self._incumbent = context, context.problem, context.incumbent
        self._random = np.random.default_rng([context.seed, context.copy])
        self._unfinished, self._wary = context.first, False

    def annealings(self) -> Turns:
        problem, incumbent, copy = self._problem, self._incumbent, self._context.copy
        seconds, choices = _FIRST_SECONDS + problem.size / _JOBS_PER_SECOND, styles(problem)
        if incumbent.best is None:
            yield from self._anneal(spacings(problem)[0], choices[0].repairing(), seconds / 2, repairs=True)
        if incumbent.best is not None and _must_hurry(problem, incumbent.remaining):
            yield from self._hurry(choices[0])
        winner = choices[copy % len(choices)]
        for turn in count(copy):
            style = choices[turn % len(choices)]
            # The last annealing takes all the time that is left, so that it ends cold.
            if incumbent.remaining < (1 + _GROWTH) * seconds:
                seconds, style = incumbent.remaining, winner
            improved = yield from self._anneal_in_phases(style, seconds)
            # The first gains are easy, and say nothing about a style.
            winner = style if improved and turn - copy >= len(choices) else winner
            seconds *= _GROWTH
            yield

    def _hurry(self, style: Style) -> Turns:
        """Flatten the whole load, and give the rest of the time to its highest places."""
        incumbent = self._incumbent
        annealing, grid = self._begin(spacings(self._problem)[0], FLATTEN)
        yield from self._cool(annealing, grid, _SHARE_TO_FLATTEN * incumbent.remaining)
        incumbent.checkpoint()
        annealing.begin(annealing.board.current, style.hurried())
        yield from self._cool(annealing, grid, incumbent.remaining)

    def _anneal_in_phases(self, style: Style, seconds: float) -> Cooling:
        finest, quick = spacings(self._problem)
        if self._incumbent.best is None or quick == finest:
            return (yield from self._anneal(finest, style, seconds))
        polish = (1 - _SHARE_ON_QUICK_GRID) * seconds
        improved = yield from self._anneal(quick, style, seconds - polish)
        yield from self._anneal(finest, style.cooled(), min(polish, self._incumbent.remaining))
        return improved

    def _anneal(self, spacing: int, style: Style, seconds: float, *, repairs: bool = False) -> Cooling:
        """One that `repairs` ends at its first feasible schedule."""
        began = self._incumbent.elapsed
        annealing, grid = self._begin(spacing, style)
        improved = yield from self._cool(annealing, grid, seconds, began=began, repairs=repairs)
        if spacing == 1 and self._incumbent.best is None:
            self._unfinished = annealing.board.current
        return improved

    def _begin(self, spacing: int, style: Style) -> tuple["Annealing", Grid]:
        from cpsched.solver.search.anneal import Annealing  # This loads numba.

        self._incumbent.checkpoint()
        grid = Grid(
            self._problem, spacing, self._incumbent.schedule(self._problem.origin) or self._unfinished
        )
        annealing = Annealing(grid.problem, int(self._random.integers(2**63)), wary=self._wary)
        annealing.begin(grid.schedule, style)
        self._spend(_SECONDS_TO_LAY_OUT)
        return annealing, grid

    def _cool(
        self,
        annealing: "Annealing",
        grid: Grid,
        seconds: float,
        *,
        began: float | None = None,
        repairs: bool = False,
    ) -> Cooling:
        """Follow a cooling that lasts `seconds`, and offer what it finds."""
        incumbent, origin = self._incumbent, self._problem.origin
        turn_began = incumbent.elapsed
        began = turn_began if began is None else began
        # On a coarse grid, the costs are estimates that say nothing against the incumbent's.
        exact = grid.problem is self._problem
        offered, next_offer, last, improved = math.inf, 0.0, False, False
        while not last:
            if incumbent.elapsed > turn_began + TURN_SECONDS:
                yield
                turn_began = incumbent.elapsed
            incumbent.clock.spend(
                annealing.advance(min((incumbent.elapsed - began) / max(seconds, 1e-3), 1.0))
            )
            now, cost = incumbent.elapsed, annealing.best_cost
            last = now - began >= seconds or incumbent.done or (repairs and cost < math.inf)
            if cost < min(offered, incumbent.cost if exact else math.inf) and (last or now > next_offer):
                offered, best = cost, annealing.best
                judged = incumbent.offer(grid.refined(best).shifted(origin), NAME)
                self._spend(_SECONDS_TO_JUDGE)
                improved |= judged is incumbent.best
                self._wary |= any(violation.rule == "limit" for violation in judged.violations)
                next_offer = now + (incumbent.elapsed - now) / _SHARE_FOR_JUDGING
        return improved

    def _spend(self, seconds: tuple[float, float]) -> None:
        self._incumbent.clock.spend(seconds[0] + seconds[1] * self._problem.size)
