"""The local search as an engine: one annealing after another, each longer than the last."""

import math
from collections.abc import Generator
from itertools import count

import numpy as np

from cpsched.solver.engine import TURN_SECONDS, Context, Turns, wait_until
from cpsched.solver.jit.readiness import is_loaded
from cpsched.solver.search.greedy import sweeps
from cpsched.solver.search.grid import Grid, spacings
from cpsched.solver.search.styles import Style, styles

NAME = "search"
KERNELS = "cpsched.solver.search.anneal"

_MOVES_PER_CALL = 10_000  # Between calls the targets adapt, which takes about a hundredth of this.
_FIRST_SECONDS, _JOBS_PER_SECOND = 0.1, 3000  # The first annealing gives each job about a thousand moves.
_GROWTH = (
    1.6  # Each annealing is this much longer than the last, so the last one has over a third of the time.
)
_SHARE_ON_QUICK_GRID = 0.8  # The rest of an annealing polishes on the finest grid.
_SECONDS_TO_LAY_OUT = 1e-3, 2e-6  # Counted work for each annealing, and for each of its jobs.
_SECONDS_TO_JUDGE = 2e-4, 4e-7  # The same for judging a schedule.
_SHARE_FOR_JUDGING = 0.05
_SECONDS_TO_LOAD = 0.5  # With less time than numba needs to load, the plain sweeps go first.


def anneal(context: Context) -> Turns:
    problem, incumbent = context.problem, context.incumbent
    coarse = spacings(problem)[0] > 1
    yield from wait_until(lambda: incumbent.best is not None or not coarse)
    greedy = sweeps(context) if context.copy == 0 else iter(())
    if incumbent.remaining < _SECONDS_TO_LOAD and not is_loaded(KERNELS):
        yield from greedy
    for _ in wait_until(lambda: context.kernels.ready(KERNELS)):
        next(greedy, None)
        yield
    yield from _Search(context).annealings()


class _Search:
    def __init__(self, context: Context) -> None:
        self._context, self._problem, self._incumbent = context, context.problem, context.incumbent
        self._random = np.random.default_rng([context.seed, context.copy])
        self._unfinished, self._wary = context.first, False

    def annealings(self) -> Turns:
        problem, incumbent, copy = self._problem, self._incumbent, self._context.copy
        finest, quick = spacings(problem)
        seconds, choices = _FIRST_SECONDS + problem.size / _JOBS_PER_SECOND, styles(problem)
        if incumbent.best is None:
            yield from self._anneal(finest, choices[0].repairing(), seconds / 2, until_feasible=True)
        winner = choices[copy % len(choices)]
        for turn in count(copy):
            style = choices[turn % len(choices)]
            # The last annealing takes all the time that is left, so that it ends cold.
            if incumbent.remaining < (1 + _GROWTH) * seconds:
                seconds, style = incumbent.remaining, winner
            if quick == finest or incumbent.best is None:
                improved = yield from self._anneal(finest, style, seconds)
            else:
                improved = yield from self._anneal(quick, style, _SHARE_ON_QUICK_GRID * seconds)
                yield from self._anneal(finest, style.cooled(), (1 - _SHARE_ON_QUICK_GRID) * seconds)
            # The first gains are easy, and say nothing about a style.
            winner = style if improved and turn - copy >= len(choices) else winner
            seconds *= _GROWTH
            yield

    def _anneal(
        self, spacing: int, style: Style, seconds: float, *, until_feasible: bool = False
    ) -> Generator[None, None, bool]:
        """Return whether it found a new best schedule."""
        from cpsched.solver.search.anneal import Annealing  # This loads numba.

        problem, incumbent, began = self._problem, self._incumbent, self._incumbent.elapsed
        incumbent.checkpoint()
        grid = Grid(problem, spacing, incumbent.schedule(problem.origin) or self._unfinished)
        annealing = Annealing(grid.problem, int(self._random.integers(2**63)), wary=self._wary)
        annealing.begin(grid.schedule, style)
        self._spend(_SECONDS_TO_LAY_OUT)
        offered, next_offer, last, improved = math.inf, 0.0, False, False
        turn_began = incumbent.elapsed
        while not last:
            if incumbent.elapsed > turn_began + TURN_SECONDS:
                yield
                turn_began = incumbent.elapsed
            progress = min((incumbent.elapsed - began) / max(seconds, 1e-3), 1.0)
            incumbent.clock.spend(annealing.advance(progress, max(1, _MOVES_PER_CALL // annealing.moves)))
            now = incumbent.elapsed
            last = (
                now - began >= seconds
                or incumbent.done
                or (until_feasible and annealing.best_cost < math.inf)
            )
            # On a coarse grid the search's costs are estimates, so they say nothing against the incumbent's.
            to_beat = min(offered, incumbent.cost) if spacing == 1 else offered
            if annealing.best_cost < to_beat and (last or now > next_offer):
                offered = annealing.best_cost
                judged = incumbent.offer(grid.refined(annealing.best).shifted(problem.origin), NAME)
                self._spend(_SECONDS_TO_JUDGE)
                improved |= judged is incumbent.best
                self._wary |= any(violation.rule == "limit" for violation in judged.violations)
                next_offer = now + (incumbent.elapsed - now) / _SHARE_FOR_JUDGING
        if spacing == 1 and incumbent.best is None:
            self._unfinished = annealing.board.current
        return improved

    def _spend(self, seconds: tuple[float, float]) -> None:
        self._incumbent.clock.spend(seconds[0] + seconds[1] * self._problem.size)
