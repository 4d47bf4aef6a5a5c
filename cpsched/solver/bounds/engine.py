"""The price bound: put a price on every step, let each job take its cheapest place, and raise the total."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice

import numpy as np

from cpsched.solver.engine import TURN_SECONDS, Context, Turns, wait_until
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.presolve.crowds import crowded_spots, crowding, only
from cpsched.solver.presolve.grids import can_sample, sampled
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints

NAME = "prices"
KERNELS = "cpsched.solver.bounds.relaxation"

_JOBS_PER_SECOND = 10_000  # A turn is longer by a second for this many jobs, so that it has enough rounds.
_SHARE_OF_TIME = 0.15  # No turn takes more than this share of the time that is left.
# Beyond these sizes a round takes over a tenth of a second, and the timeline is sampled.
_MOST_STARTS, _MOST_CELLS = 40_000_000, 2_000_000
_CROWD_STARTS, _CROWD_GROWTH = 500_000, 1.3  # The first crowd takes a millisecond a round.
_STARTS_FOR_CROWDS = 4 * _CROWD_STARTS  # With fewer starts, the whole problem is quick enough.
_PASSES_PER_CROWD = 2

# A timeline of this many mean windows has its peak decided in one spot. A number of likely spots get one
# short pass each, and the best of them get full ones.
_WINDOWS_FOR_SPOTS, _SPOTS, _SHORT_ROUNDS, _FINALISTS = 30, 24, 50, 3

# A pass lowers its step from the first to a share of it. Each pass is twice as long and begins lower.
_FIRST_ROUNDS, _FIRST_STEP, _LAST_STEP_SHARE, _NEXT_STEP_SHARE = 100, 0.3, 0.02, 0.7
# Passes end once one closes less than this share of the gap, taking the gap as a tenth of the cost at most.
_LEAST_GAIN, _WIDEST_GAP = 0.01, 0.1
_FEWEST_PASSES = 3

# Counted work of a round.
_SECONDS_PER_RESOURCE, _SECONDS_PER_CELL, _SECONDS_PER_JOB, _SECONDS_PER_START = 1.5e-4, 4e-8, 1e-7, 3e-9
_SECONDS_PER_DRAINING_START = 2e-8


def price_bound(context: Context) -> Turns:
    """It ends up waiting, and begins again whenever another engine has proved more about a peak."""
    incumbent = context.incumbent
    yield from wait_until(lambda: context.kernels.ready(KERNELS))
    while True:
        known = incumbent.least_heights
        yield from _raise_bound(incumbent.with_known_peaks(context.problem), incumbent)
        if not context.problem.peaks:
            return
        yield from wait_until(partial(lambda known: incumbent.least_heights != known, known))


def fluid_limits(context: Context) -> Turns:
    """Prove that the limits cannot be kept, if they cannot even by jobs that are spread thinly.

    Without its costs, every schedule costs 0. A bound above 0 then says that there is none.
    """
    problem, incumbent = context.problem, context.incumbent
    limited = tuple(resource.without_costs() for resource in problem.resources if resource.limit is not None)
    yield from wait_until(lambda: context.kernels.ready(KERNELS))
    until = incumbent.elapsed + TURN_SECONDS
    for bound in _Ascents(replace(problem, resources=limited), incumbent).passes(_FEWEST_PASSES + 1):
        if bound > 0:
            incumbent.prove_infeasible(NAME)
        if incumbent.best is not None or incumbent.done:
            return
        if incumbent.elapsed > until:
            yield
            until = incumbent.elapsed + TURN_SECONDS


def _raise_bound(problem: Problem, incumbent: Incumbent) -> Turns:
    bounds = _Ascents(problem, incumbent).bounds()
    while True:
        seconds = min(_SHARE_OF_TIME * incumbent.remaining, TURN_SECONDS + problem.size / _JOBS_PER_SECOND)
        best, until = -math.inf, incumbent.elapsed + seconds
        try:
            while not incumbent.done and incumbent.elapsed <= until and best < incumbent.cost:
                best = max(best, next(bounds))
        except StopIteration:
            return
        finally:
            incumbent.raise_bound(problem.round_up(best), NAME)
        yield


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
        yield from self._passes(problem, math.inf)

    def passes(self, most: int) -> Iterator[float]:
        return self._passes(self._problem, most)

    def _spots(self) -> Iterator[float]:
        """Prices spread over a long timeline take too long to gather on its hardest spot."""
        screened: list[tuple[float, Problem]] = []
        for part in islice(crowded_spots(self._problem), _SPOTS):
            if _starts(part) > _CROWD_STARTS:
                return
            best = -math.inf
            for best in self._passes(part, 1, _SHORT_ROUNDS):
                yield best
            screened.append((best, part))
        for _, part in sorted(screened, key=lambda entry: -entry[0])[:_FINALISTS]:
            yield from self._passes(part, _FEWEST_PASSES)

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
            yield from self._passes(only(problem, chosen), _PASSES_PER_CROWD)

    def _passes(self, problem: Problem, most: float, first_rounds: int = _FIRST_ROUNDS) -> Iterator[float]:
        """Passes of subgradient ascent, until one no longer narrows the gap."""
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
        best, seconds = -math.inf, _seconds_per_round(problem)
        for done in count(1):
            before, rounds = best, first_rounds * 2 ** (done - 1)
            for k in range(rounds):
                best = max(best, relaxation.bound())
                incumbent.clock.spend(seconds)
                yield best
                relaxation.update(
                    _FIRST_STEP * _NEXT_STEP_SHARE ** (done - 1) * _LAST_STEP_SHARE ** (k / rounds)
                )
            size = abs(best if incumbent.best is None else incumbent.cost)
            gap = min(incumbent.cost - max(best, incumbent.bound), _WIDEST_GAP * size)
            if done >= most or (done >= _FEWEST_PASSES and not best - before > _LEAST_GAIN * gap):
                return

    def _guide(self) -> Ints:
        starts = self._incumbent.starts(self._problem.origin)
        return self._problem.earliest if starts is None else starts


def _starts(problem: Problem) -> float:
    return float((problem.latest - problem.earliest + 1).sum())


def _seconds_per_round(problem: Problem) -> float:
    pausing = float((problem.duration * (problem.latest - problem.earliest + 1.0))[problem.min_run > 0].sum())
    per_resource = (
        _SECONDS_PER_RESOURCE + _SECONDS_PER_CELL * problem.horizon + _SECONDS_PER_START * _starts(problem)
    )
    return (
        len(problem.resources) * per_resource
        + _SECONDS_PER_JOB * problem.size
        + _SECONDS_PER_START * min(pausing, _MOST_STARTS)
        + _SECONDS_PER_DRAINING_START * _starts(problem) * bool(len(problem.drains.factor))
    )
