"""Relaxations of squared loads, in which each job has a price of its own in each step.

With one price for all, a job can be spread so thinly that its square costs next to nothing. Here a step's
cost is at least the prices of the jobs that run in it, less the most by which any set of jobs is overpriced.
"""

import math

import numpy as np

from cpsched.solver.bounds.duals import Ascent
from cpsched.solver.bounds.forest import plant
from cpsched.solver.bounds.kernels.cheapest import cheapest
from cpsched.solver.bounds.kernels.sets import CANDIDATE, DEPTH, Cells, best_sets, lift
from cpsched.solver.jit.kernels.pieces import NEVER
from cpsched.solver.presolve.distances import Distances
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Floats, Ints, running_total, steps_in
from cpsched.support.network import Checkpoint

_NOISE = 1e-15  # The rounding error of one addition, generously, as a share of the sum.
_LEAST_LEVEL = 0.01  # Of the mean. At 0, a level's subgradient would vanish.
_LARGEST_SET = 24
# A set's prices move by a share of a job's usual price. Its steps are small, since every price moves alone.
_SET_PACE, _MOMENTUM = 0.1, 0.7
_WHOLE_JOB = 10  # All prices of a job also move together, by this many times the mean of their subgradients.

# Counted work of a round.
_SECONDS_PER_ROUND, _SECONDS_PER_CELL, _SECONDS_PER_CANDIDATE = 1e-4, 1.2e-8, 3e-9


class Squares:
    """A problem that `is_levelling`, with the load that is certain taken for base load."""

    def __init__(self, problem: Problem, guide: Ints) -> None:
        self.problem, steps = problem, np.arange(problem.horizon)
        width = problem.latest_end - problem.earliest
        first, job = np.append(0, np.cumsum(width)), np.repeat(np.arange(problem.size), width)
        self.step = step = steps_in(problem.earliest, problem.latest_end)
        sure = problem.latest, problem.earliest + problem.duration
        self.is_open = (step < sure[0][job]) | (step >= sure[1][job])
        by_step = np.flatnonzero(self.is_open)[np.argsort(step[self.is_open], kind="stable")]
        self._fixed, self._sums = 0.0, np.zeros((len(problem.resources), problem.horizon + 1))
        size = np.zeros_like(problem.usage)
        for r, (resource, envelope) in enumerate(zip(problem.resources, problem.envelopes, strict=True)):
            linear, square = (
                resource.prices.at(steps)[:, resource.exponents == e].sum(axis=1) for e in (1, 2)
            )
            certain = running_total(steps, *sure, problem.usage[:, r])
            base = certain - resource.real(resource.available.at(steps))
            # The tangent at the base load is charged as a plain price, which leaves the square of the rest.
            slope, size[:, r] = linear + 2 * square * base, problem.usage[:, r] * math.sqrt(square.min())
            self._sums[r, 1:] = np.cumsum(slope)
            self._fixed += float((linear * base + square * base**2 - slope * certain).sum())
            self._fixed += resource.fixed_cost + sum(peak.least_cost for peak in envelope.peaks)
        step_first = np.searchsorted(step[by_step], np.arange(problem.horizon + 1))
        self.cells = Cells(first, problem.earliest.copy(), size, job, by_step, step_first)
        self._forest = plant(problem, guide)[0]._replace(cell_sums=np.zeros(len(step) + 1))
        self._forest.jobs["cells"] = first[self._forest.jobs["number"]]
        self._plain = abs(self._fixed) + float(np.abs(self._sums).max(axis=1) @ problem.usage.sum(axis=0))
        self.seconds = _SECONDS_PER_ROUND + _SECONDS_PER_CELL * len(step)

    def bound(self, prices: Floats, overpriced: float) -> tuple[float, Ints]:
        """The bound at these prices by cell, and the open cells in which the cheapest schedule runs."""
        forest, problem = self._forest, self.problem
        np.cumsum(prices, out=forest.cell_sums[1:])
        total = cheapest(forest, self._sums, np.zeros_like(self._sums))
        nodes, jobs = forest.nodes, forest.jobs
        begins = jobs["cells"] + np.repeat(
            nodes["start"] - nodes["earliest"], nodes["jobs_end"] - nodes["jobs"]
        )
        running = steps_in(begins, begins + jobs["length"])
        additions = len(running) + problem.horizon + problem.size
        noise = _NOISE * additions * (self._plain + float(np.abs(prices).sum()) + overpriced)
        return self._fixed + total - overpriced - noise, running[self.is_open[running]]


class Lifted:
    """Prices from a level for each resource and step. No set is overpriced by more than its square."""

    def __init__(self, squares: Squares) -> None:
        self._squares, problem = squares, squares.problem
        cells, slack = squares.cells, problem.latest - problem.earliest
        share = (np.minimum(problem.duration, slack) / (slack + 1))[cells.job] * squares.is_open
        self.level: Floats = np.array(
            [np.bincount(squares.step, size[cells.job] * share, problem.horizon) for size in cells.size.T]
        )
        self._scale, self._ascent = self.level.mean(axis=1, keepdims=True), Ascent()
        self.prices, self.seconds = np.zeros(len(share)), squares.seconds
        self._running = np.zeros(0, np.int64)

    def bound(self) -> float:
        self.prices.fill(0)
        lift(self._squares.cells, self.level, self.prices)
        self.prices *= self._squares.is_open
        bound, self._running = self._squares.bound(self.prices, float((self.level**2).sum()))
        return bound

    def update(self, step: float) -> None:
        cells, steps = self._squares.cells, self._squares.step[self._running]
        sizes = np.minimum(cells.size[cells.job[self._running]].T, self.level[:, steps])
        load = np.array([np.bincount(steps, row, self.level.shape[1]) for row in sizes])
        moved = self.level + step * self._scale * self._ascent.direction(load - self.level)
        self.level = np.maximum(moved, _LEAST_LEVEL * self._scale)


class Sets:
    """Free prices, from the lifted ones on. Each step's most overpriced set is found by branch and bound."""

    def __init__(self, squares: Squares, lifted: Lifted, most_work: int, checkpoint: Checkpoint) -> None:
        self._squares, self._most_work, problem, cells = squares, most_work, squares.problem, squares.cells
        apart = Distances(problem, checkpoint).among(np.arange(problem.size)) >= problem.duration[:, None]
        self._clash = np.where(apart | apart.T, NEVER, 2 * cells.size @ cells.size.T)
        self._alone = (cells.size**2).sum(axis=1)[cells.job]
        usual = self._alone + 2 * (cells.size @ lifted.level.mean(axis=1))[cells.job]
        self._scale, self._prices = _SET_PACE * usual * squares.is_open, lifted.prices.copy()
        self._rows = np.zeros((_LARGEST_SET, np.diff(cells.step_first).max() + 1), CANDIDATE)
        self._gradient, self._direction = np.zeros((2, len(usual)))
        self.seconds = 0.0

    def bound(self) -> float:
        squares, chosen = self._squares, np.zeros((self._squares.problem.horizon, _LARGEST_SET), np.int64)
        room = self._rows, np.zeros(_LARGEST_SET, DEPTH), chosen
        overpriced, work = best_sets(
            squares.cells, self._prices - self._alone, self._clash, *room, self._most_work
        )
        self.seconds = 2 * squares.seconds + _SECONDS_PER_CANDIDATE * work
        if overpriced == math.inf:
            return -math.inf
        bound, running = squares.bound(self._prices, overpriced)
        self._gradient.fill(0)
        self._gradient[running] = 1
        self._gradient[chosen[np.logical_and.accumulate(chosen >= 0, axis=1)]] -= 1
        return bound

    def update(self, step: float) -> None:
        cells = self._squares.cells
        mean = np.bincount(cells.job, self._gradient, len(cells.earliest)) / np.diff(cells.first).clip(min=1)
        self._direction += (1 - _MOMENTUM) * (self._gradient + _WHOLE_JOB * mean[cells.job] - self._direction)
        self._prices += step * self._scale * self._direction


def warm_up(problem: Problem) -> None:
    squares = Squares(problem, problem.earliest)
    lifted = Lifted(squares)
    lifted.bound()
    Sets(squares, lifted, 1, lambda: None).bound()
