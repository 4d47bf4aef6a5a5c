"""The price bound: put a price on every step, let each job take its cheapest place, and raise the total."""

import math
from collections.abc import Iterator

from cpsched.bounds.relaxation import Relaxation
from cpsched.incumbent import Incumbent
from cpsched.presolve.grids import sampled
from cpsched.presolve.problem import Problem

NAME = "prices"

_MOST_STARTS = 40_000_000
_MOST_CELLS = 2_000_000
_FIRST_PASS = 100


class PriceEngine:
    """Passes of subgradient ascent, each twice as long, until one no longer narrows the gap."""

    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self._bounds = self._passes(problem)
        self.finished = False

    def step(self, seconds: float) -> None:
        incumbent, best = self._incumbent, -math.inf
        until = incumbent.elapsed + seconds
        for bound in self._bounds:
            best = max(best, bound)
            if incumbent.done or incumbent.elapsed > until or best >= incumbent.cost:
                break
        else:
            self.finished = True
        incumbent.raise_bound(best, NAME)

    def _passes(self, problem: Problem) -> Iterator[float]:
        incumbent, guide = self._incumbent, self._incumbent.starts(problem.origin)
        starts = float((problem.latest - problem.earliest + 1).sum())
        cells = problem.horizon * len(problem.demands)
        spacing = math.ceil(
            max(starts * max(1, len(problem.demands) / 2) / _MOST_STARTS, cells / _MOST_CELLS)
        )
        if spacing > 1:
            if not all(demand.is_monotone for demand in problem.demands) or (problem.usage < 0).any():
                return
            problem, guide = sampled(problem, spacing), None
        if not (problem.horizon and problem.demands):
            return
        relaxation = Relaxation(problem, incumbent.cost, problem.earliest if guide is None else guide)
        best, rounds, first_step = -math.inf, _FIRST_PASS, 0.3
        while True:
            before = best
            for k in range(rounds):
                best = max(best, relaxation.bound())
                yield best
                relaxation.update(first_step * 0.02 ** (k / rounds))
            size = abs(best if incumbent.best is None else incumbent.cost)
            gap = min(incumbent.cost - max(best, incumbent.bound), 0.1 * size)
            if rounds > 2 * _FIRST_PASS and not best - before > 0.01 * gap:
                return
            rounds, first_step = 2 * rounds, 0.7 * first_step
