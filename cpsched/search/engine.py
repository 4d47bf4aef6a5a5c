"""The local search as an engine: one annealing after another, each longer than the last."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from cpsched.arrays import Ints
from cpsched.incumbent import Incumbent
from cpsched.presolve.problem import Problem
from cpsched.search.anneal import Annealing
from cpsched.search.grid import Grid, spacings
from cpsched.search.styles import Style, styles

NAME = "search"

_MOVES_PER_CALL = 10_000
_GROWTH = 2.0


class SearchEngine:
    def __init__(self, problem: Problem, incumbent: Incumbent, first: Ints, seed: int, lane: int) -> None:
        self._problem, self._incumbent, self._first = problem, incumbent, first
        self._random = np.random.default_rng([seed, lane])
        self._calls = self._annealings(lane)
        self.finished = False

    def step(self, seconds: float) -> None:
        incumbent = self._incumbent
        until = incumbent.elapsed + seconds
        for _ in self._calls:
            if incumbent.done or incumbent.elapsed > until:
                return
        self.finished = True

    def _annealings(self, lane: int) -> Iterator[None]:
        problem, incumbent = self._problem, self._incumbent
        finest, quick = spacings(problem)
        seconds = 0.1 + problem.size / 3000
        choices = styles(problem)
        for turn in count(lane):
            starts = incumbent.starts(problem.origin)
            if starts is None and finest > 1:
                return
            style = choices[turn % len(choices)]
            # The last annealing takes all the time that is left, so that it ends cold.
            if incumbent.remaining < (1 + _GROWTH) * seconds:
                seconds, style = incumbent.remaining, choices[lane % len(choices)]
            if starts is None or quick == finest:
                yield from self._anneal(
                    Grid(problem, finest, self._first if starts is None else starts), style, seconds
                )
            else:
                yield from self._anneal(Grid(problem, quick, starts), style, 0.8 * seconds)
                polished = incumbent.starts(problem.origin)
                assert polished is not None
                yield from self._anneal(Grid(problem, finest, polished), style.cooled(), 0.2 * seconds)
            seconds *= _GROWTH

    def _anneal(self, grid: Grid, style: Style, seconds: float) -> Iterator[None]:
        incumbent, began = self._incumbent, self._incumbent.elapsed
        annealing = Annealing(grid.problem, int(self._random.integers(2**63)))
        annealing.begin(grid.starts, style)
        offered, next_offer, rounds = math.inf, 0.0, 1
        while True:
            now = incumbent.elapsed
            progress = min((now - began) / max(seconds, 1e-3), 1.0)
            annealing.advance(progress, rounds)
            took = incumbent.elapsed - now
            rounds = max(
                1, min(_MOVES_PER_CALL // annealing.moves, 2 * rounds, int(rounds * 0.05 / (took + 1e-6)))
            )
            last = progress == 1 or incumbent.done or incumbent.remaining < 2 * took
            promising = annealing.best_cost < (
                offered if grid.problem is not self._problem else min(offered, incumbent.cost)
            )
            if promising and (last or incumbent.elapsed > next_offer):
                now, offered = incumbent.elapsed, annealing.best_cost
                incumbent.offer(grid.in_instance_time(annealing.best_starts), NAME)
                next_offer = incumbent.elapsed + 10 * (incumbent.elapsed - now)
            yield
            if progress == 1:
                return
