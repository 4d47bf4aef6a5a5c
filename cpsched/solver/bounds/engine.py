"""The price bound: put a price on every step, let each job take its cheapest place, and raise the total."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from cpsched.solver.engine import TURN_SECONDS, Context, Turns, wait_until
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.presolve.crowds import crowding, only
from cpsched.solver.presolve.grids import sampled
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints

NAME = "prices"
KERNELS = "cpsched.solver.bounds.relaxation"

_MOST_STARTS = 40_000_000
_MOST_CELLS = 2_000_000
_CROWD_STARTS = 500_000
_FIRST_PASS = 100


def price_bound(context: Context) -> Turns:
    problem, incumbent = context.problem, context.incumbent
    yield from wait_until(lambda: context.kernels.ready(KERNELS))
    bounds = _Ascents(problem, incumbent).bounds()
    while True:
        best, until = (
            -math.inf,
            incumbent.elapsed + min(0.15 * incumbent.remaining, TURN_SECONDS + problem.size / 10_000),
        )
        try:
            while not incumbent.done and incumbent.elapsed <= until and best < incumbent.cost:
                best = max(best, next(bounds))
        except StopIteration:
            return
        finally:
            incumbent.raise_bound(best, NAME)
        yield


class _Ascents:
    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self._problem, self._incumbent = problem, incumbent

    def bounds(self) -> Iterator[float]:
        large = _starts(self._problem) > 4 * _CROWD_STARTS
        return (
            self._crowds()
            if large and self._problem.only_peaks_cost
            else self._passes(self._problem, math.inf)
        )

    def _crowds(self) -> Iterator[float]:
        """The prices of a peak end up on a few stretches, so look for those in the best schedule first."""
        problem = self._problem
        window = float((problem.latest_end - problem.earliest).mean())
        for attempt in count():
            budget = _CROWD_STARTS * 1.3**attempt
            if budget > min(_starts(problem) / 2, _MOST_STARTS):
                break
            starts = self._guide(problem)
            resource, width = attempt % len(problem.resources), window / 2 ** (attempt % 3)
            crowded, chosen = crowding(problem, starts, resource, width), np.zeros(problem.size, np.bool_)
            while (problem.latest - problem.earliest + 1)[chosen].sum() < budget and not chosen.all():
                centre = starts[np.where(chosen, -np.inf, crowded).argmax()]
                chosen |= np.abs(starts - centre) <= 2 * window
            yield from self._passes(only(problem, chosen), 2)
        yield from self._passes(problem, math.inf)

    def _passes(self, problem: Problem, most: float) -> Iterator[float]:
        """Passes of subgradient ascent, each twice as long, until one no longer narrows the gap."""
        from cpsched.solver.bounds.relaxation import Relaxation  # It loads numba.

        incumbent = self._incumbent
        guide = self._guide(problem) if problem is self._problem else problem.earliest
        work = _starts(problem) * max(1, len(problem.resources) / 2)
        spacing = math.ceil(max(work / _MOST_STARTS, problem.horizon * problem.layers / _MOST_CELLS))
        if spacing > 1:
            if not problem.only_adds_cost or 2 * spacing > problem.shortest.mean():
                return
            problem, guide = sampled(problem, spacing), guide // spacing
        if not problem.horizon:
            return
        relaxation, best = Relaxation(problem, incumbent.cost, guide, incumbent.checkpoint), -math.inf
        for done in count(1):
            before, rounds = best, _FIRST_PASS * 2 ** (done - 1)
            for k in range(rounds):
                best = max(best, relaxation.bound())
                yield best
                relaxation.update(0.3 * 0.7 ** (done - 1) * 0.02 ** (k / rounds))
            size = abs(best if incumbent.best is None else incumbent.cost)
            gap = min(incumbent.cost - max(best, incumbent.bound), 0.1 * size)
            if done >= most or (done > 2 and not best - before > 0.01 * gap):
                return

    def _guide(self, problem: Problem) -> Ints:
        starts = self._incumbent.starts(problem.origin)
        return problem.earliest if starts is None else starts


def _starts(problem: Problem) -> float:
    return float((problem.latest - problem.earliest + 1).sum())
