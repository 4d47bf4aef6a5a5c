"""The local search as an engine: one annealing after another, each longer than the last."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from cpsched.solver.engine import Context, Turns, wait_until
from cpsched.solver.search.greedy import sweeps
from cpsched.solver.search.grid import Grid, spacings
from cpsched.solver.search.styles import Style, styles

NAME = "search"
KERNELS = "cpsched.solver.search.anneal"

_MOVES_PER_CALL = 10_000
_SECONDS_PER_CALL = 0.05
_GROWTH = 1.6


def anneal(context: Context) -> Turns:
    problem, incumbent = context.problem, context.incumbent
    coarse = spacings(problem)[0] > 1
    yield from wait_until(lambda: incumbent.best is not None or not coarse)
    greedy = sweeps(problem, incumbent, context.seed) if context.copy == 0 else iter(())
    for _ in wait_until(lambda: context.kernels.ready(KERNELS)):
        next(greedy, None)
        yield
    yield from _Search(context).annealings()


class _Search:
    def __init__(self, context: Context) -> None:
        self._problem, self._incumbent, self._first, self._lane = (
            context.problem,
            context.incumbent,
            context.first,
            context.copy,
        )
        self._random = np.random.default_rng([context.seed, context.copy])

    def annealings(self) -> Iterator[None]:
        problem, incumbent = self._problem, self._incumbent
        finest, quick = spacings(problem)
        seconds, choices = 0.1 + problem.size / 3000, styles(problem)
        winner = choices[self._lane % len(choices)]
        for turn in count(self._lane):
            style = choices[turn % len(choices)]
            # The last annealing takes all the time that is left, so that it ends cold.
            if incumbent.remaining < (1 + _GROWTH) * seconds:
                seconds, style = incumbent.remaining, winner
            if quick == finest or incumbent.best is None:
                improved = self._anneal(finest, style, seconds)
            else:
                improved = self._anneal(quick, style, 0.8 * seconds)
                self._anneal(finest, style.cooled(), 0.2 * seconds)
            # The first gains are easy, and say nothing about a style.
            winner = style if improved and turn - self._lane >= len(choices) else winner
            seconds *= _GROWTH
            yield

    def _anneal(self, spacing: int, style: Style, seconds: float) -> bool:
        """Return whether it found a new best schedule."""
        from cpsched.solver.search.anneal import Annealing  # It loads numba.

        incumbent, began = self._incumbent, self._incumbent.elapsed
        incumbent.checkpoint()
        starts = incumbent.starts(self._problem.origin)
        grid = Grid(self._problem, spacing, self._first if starts is None else starts)
        annealing = Annealing(grid.problem, int(self._random.integers(2**63)))
        annealing.begin(grid.starts, style)
        offered, next_offer, now, last, improved = math.inf, 0.0, incumbent.elapsed, False, False

        def watch() -> None:
            if incumbent.done or incumbent.elapsed > now + _SECONDS_PER_CALL:
                annealing.halt()

        while not last:
            now = incumbent.elapsed
            with incumbent.watched_by(watch):
                progress = min((now - began) / max(seconds, 1e-3), 1.0)
                annealing.advance(progress, max(1, _MOVES_PER_CALL // annealing.moves))
            now = incumbent.elapsed
            last = now - began >= seconds or incumbent.done
            to_beat = min(offered, incumbent.cost) if spacing == 1 else offered
            if annealing.best_cost < to_beat and (last or now > next_offer):
                offered = annealing.best_cost
                judged = incumbent.offer(grid.in_instance_time(annealing.best_starts), NAME)
                improved |= judged is incumbent.best
                next_offer = now + 20 * (incumbent.elapsed - now)  # judging takes a twentieth of the time
        return improved
