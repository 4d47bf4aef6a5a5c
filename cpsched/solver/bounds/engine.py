"""The price bound: put a price on every step, let each job take its cheapest place, and raise the total."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice, takewhile

import numpy as np

from cpsched.solver.bounds.passes import FEWEST_PASSES, FIRST_ROUNDS, in_turns, passes
from cpsched.solver.engine import TURN_SECONDS, Context, Turns, wait_until
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.presolve.crowds import crowded_spots, crowding, only, wide_spots
from cpsched.solver.presolve.grids import can_sample, sampled
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints

NAME = "prices"
KERNELS = "cpsched.solver.bounds.relaxation"

# Beyond these sizes a round takes over a tenth of a second, and the timeline is sampled.
_MOST_STARTS, _MOST_CELLS = 40_000_000, 2_000_000
_CROWD_STARTS, _CROWD_GROWTH = 500_000, 1.3  # The first crowd takes a millisecond a round.
_STARTS_FOR_CROWDS = 4 * _CROWD_STARTS  # With fewer starts, the whole problem is quick enough.
_PASSES_PER_CROWD = 2

# A timeline of this many mean windows has its peak decided in one spot. A number of likely spots get one
# short pass each, and the best of them get full ones.
_WINDOWS_FOR_SPOTS, _SPOTS, _SHORT_ROUNDS, _FINALISTS = 30, 24, 50, 3
_WIDEST_SPOT = 0.2  # As a share of the starts. A wider one is hardly quicker than the whole.


def price_bound(context: Context) -> Turns:
    yield from wait_until(lambda: context.kernels.ready(KERNELS))
    incumbent = context.incumbent
    problem = incumbent.with_known_peaks(context.problem)
    yield from in_turns(_Ascents(problem, incumbent).bounds(), problem, incumbent, NAME)


def fluid_limits(context: Context) -> Turns:
    """Prove that the limits cannot be kept, if they cannot even by jobs that are spread thinly.

    Without its costs, every schedule costs 0. A bound above 0 then says that there is none.
    """
    problem, incumbent = context.problem, context.incumbent
    limited = tuple(resource.without_costs() for resource in problem.resources if resource.limit is not None)
    yield from wait_until(lambda: context.kernels.ready(KERNELS))
    until = incumbent.elapsed + TURN_SECONDS
    free = replace(problem, resources=limited)
    for bound in _Ascents(free, incumbent).ascend(free, math.inf):
        if bound > 0:
            incumbent.prove_infeasible(NAME)
        if incumbent.best is not None or incumbent.done:
            return
        if incumbent.elapsed > until:
            yield
            until = incumbent.elapsed + TURN_SECONDS


class _Ascents:
    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self._problem, self._incumbent = problem, incumbent

    def bounds(self) -> Iterator[float]:
        """The best bound so far, after each round."""
        problem = self._problem
        lone_peaks = problem.only_peaks_cost and all(
            peak.covers(problem.horizon) for _, peak in problem.peaks
        )
        if lone_peaks and problem.horizon > _WINDOWS_FOR_SPOTS * problem.mean_window:
            yield from self._spots()
        if lone_peaks and _starts(problem) > _STARTS_FOR_CROWDS:
            yield from self._crowds()
        yield from self.ascend(problem, math.inf)

    def _spots(self) -> Iterator[float]:
        """Prices spread over a long timeline take too long to gather on its hardest spot."""
        screened: list[tuple[float, Problem]] = []
        for part in islice(crowded_spots(self._problem), _SPOTS):
            if _starts(part) > _CROWD_STARTS:
                return
            best = -math.inf
            for best in self.ascend(part, 1, _SHORT_ROUNDS):
                yield best
            screened.append((best, part))
        finalists = sorted(screened, key=lambda entry: -entry[0])[:_FINALISTS]
        for _, part in finalists:
            yield from self.ascend(part, FEWEST_PASSES)
        if finalists[0][0] < self._problem.least_cost:  # The jobs of a narrow spot escape it too easily.
            most = _WIDEST_SPOT * min(_starts(self._problem), _MOST_STARTS)
            for part in takewhile(lambda part: _starts(part) <= most, wide_spots(self._problem, self._guide)):
                yield from self.ascend(part, _PASSES_PER_CROWD)

    def _crowds(self) -> Iterator[float]:
        """The prices of a peak end up on a few stretches, so look for those in the best schedule first."""
        problem, window = self._problem, self._problem.mean_window
        for attempt in count():
            budget = _CROWD_STARTS * _CROWD_GROWTH**attempt
            if budget > min(_starts(problem) / 2, _MOST_STARTS):
                return
            starts = self._guide()
            resource, width = attempt % len(problem.resources), window / 2 ** (attempt % 3)
            crowded, chosen = crowding(problem, starts, resource, width), np.zeros(problem.size, np.bool_)
            while (problem.latest - problem.earliest + 1)[chosen].sum() < budget and not chosen.all():
                self._incumbent.checkpoint()
                centre = starts[np.where(chosen, -np.inf, crowded).argmax()]
                chosen |= np.abs(starts - centre) <= 2 * window
            yield from self.ascend(only(problem, chosen), _PASSES_PER_CROWD)

    def ascend(self, problem: Problem, most: float, first_rounds: int = FIRST_ROUNDS) -> Iterator[float]:
        """At most so many passes on this part of the problem."""
        from cpsched.solver.bounds.relaxation import Relaxation  # This loads numba.

        incumbent = self._incumbent
        guide = self._guide() if problem is self._problem else problem.earliest
        work = _starts(problem) * max(1, len(problem.resources) / 2)
        spacing = math.ceil(max(work / _MOST_STARTS, problem.horizon * problem.layers / _MOST_CELLS))
        if spacing > 1:
            if not can_sample(problem) or 2 * spacing > problem.shortest.mean():
                return
            problem, guide = sampled(problem, spacing), guide // spacing
        if not problem.horizon:
            return
        relaxation = Relaxation(problem, incumbent.cost, guide, incumbent.checkpoint)
        yield from passes(relaxation, incumbent, most, first_rounds)

    def _guide(self) -> Ints:
        starts = self._incumbent.starts(self._problem.origin)
        return self._problem.earliest if starts is None else starts


def _starts(problem: Problem) -> float:
    return float((problem.latest - problem.earliest + 1).sum())
