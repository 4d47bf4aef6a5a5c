"""The bound at given prices: each job takes its cheapest place, and the costs add their remainders."""

import math

import numpy as np

from cpsched.solver.bounds.duals import ExtensionPrices, LimitPrices, PeakPrices, StepPrices
from cpsched.solver.bounds.forest import plant
from cpsched.solver.bounds.kernels.cheapest import cheapest
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Floats, Ints, running_total
from cpsched.support.network import Checkpoint

# The rounding error of a sum, as a share of the size of its terms: a floor, and more for each term.
_NOISE, _NOISE_PER_TERM = 1e-13, 1e-15
_LIMIT_PACE = 0.1  # A limit's prices move in steps of this share of the mean cost of a unit of load.

# Counted work of a round.
_SECONDS_PER_RESOURCE, _SECONDS_PER_CELL, _SECONDS_PER_JOB, _SECONDS_PER_START = 1.5e-4, 4e-8, 1e-7, 3e-9
_SECONDS_PER_DRAINING_START, _MOST_PAUSING_STARTS = 2e-8, 4e7


class Relaxation:
    """The Lagrangian relaxation of the resources, over the schedules that cost at most `cutoff`."""

    def __init__(
        self, problem: Problem, cutoff: float, guide: Ints, checkpoint: Checkpoint = lambda: None
    ) -> None:
        self._problem, steps = problem, np.arange(problem.horizon)
        self._forest, lengths, inexact = plant(problem, guide)
        self._available = np.array([r.real(r.available.at(steps)) for r in problem.resources])
        self._fixed = sum(resource.fixed_cost for resource in problem.resources)
        self._over = np.zeros_like(self._available)

        def load(begins: Ints, ends: Ints, usage: Floats) -> Floats:
            return np.array([running_total(steps, begins, ends, column) for column in usage.T])

        # A recharge that the forest does not follow may or may not take these steps.
        tail = problem.earliest + lengths, np.where(inexact, problem.latest_end, 0)
        self._tails = load(*tail, np.maximum(problem.usage, 0)), load(*tail, np.minimum(problem.usage, 0))
        spread = problem.usage * (lengths / np.maximum(problem.latest_end - problem.earliest, 1))[:, None]
        guesses = load(problem.earliest, problem.latest_end, spread) - self._available
        self._duals: list[tuple[int, PeakPrices | StepPrices | LimitPrices]] = []
        for r in range(len(problem.resources)):
            checkpoint()
            self._add_duals(r, cutoff, guesses[r])
        self._extension = None
        if problem.extension_steps and 0 < (spare := problem.spare(cutoff)) < math.inf:
            self._extension = ExtensionPrices(problem.extension_steps, problem.extension_sides, spare)
        self._reach = np.abs(problem.usage).sum(axis=0) + np.abs(self._available).max(axis=1)
        self.seconds = _seconds_per_round(problem)

    def _add_duals(self, r: int, cutoff: float, guess: Floats) -> None:
        problem, envelope = self._problem, self._problem.envelopes[r]
        resource, most_excess = envelope.resource, math.inf
        for heights in envelope.peaks:
            peak, most = heights.peak, heights.affordable(problem.spare(cutoff))
            if len(peak.begins):
                self._duals.append((r, PeakPrices(envelope, heights, most)))
            else:
                self._fixed += heights.least_cost
            if peak.covers(problem.horizon):
                most_excess = min(most_excess, peak.mean(most))
        if resource.has_step_cost:
            self._duals.append((r, StepPrices(envelope, problem.horizon, most_excess, guess)))
        if resource.limit is not None and (energy := float(np.abs(problem.usage[:, r]) @ problem.longest)):
            cost = abs(problem.least_cost) + (problem.spare(cutoff) if cutoff < math.inf else 0.0)
            self._duals.append(
                (r, LimitPrices(resource, problem.horizon, _LIMIT_PACE * (cost or 1.0) / energy))
            )

    def bound(self) -> float:
        """The bound at the current prices."""
        prices = np.zeros_like(self._available)
        for r, dual in self._duals:
            prices[r, dual.steps] += dual.prices
        sums, changes = np.zeros((2, len(prices), prices.shape[1] + 1))
        np.cumsum(prices, axis=1, out=sums[:, 1:])
        total = 0.0
        if self._extension is not None:
            self._forest.extension[0] = (*self._extension.prices, 0, 0)
            total = self._extension.remainder() * (1 + 1e-12)
        total += cheapest(self._forest, sums, changes)
        given = np.where(prices < 0, *self._tails) - self._available
        self._over = np.cumsum(changes[:, :-1], axis=1) + given
        remainders = np.array([dual.remainder() for _, dual in self._duals])
        noise = _NOISE + _NOISE_PER_TERM * (prices.shape[1] + self._problem.size)
        priced = (
            total + float((prices * given).sum()) - noise * float(np.abs(prices).sum(axis=1) @ self._reach)
        )
        bound = self._fixed + priced + float(remainders.sum() - _NOISE * np.abs(remainders).sum())
        return max(bound, self._bound_on_lone_peak(priced)) if math.isfinite(bound) else -math.inf

    def update(self, step: float) -> None:
        for r, dual in self._duals:
            dual.update(self._over[r, dual.steps], step)
        if self._extension is not None:
            taken = self._forest.extension[0]
            self._extension.update(np.array([taken["steps"], taken["sides"]]), step)

    def _bound_on_lone_peak(self, priced: float) -> float:
        """Where one peak is all that costs, bound the peak itself and round it up to one that can occur."""
        if len(self._duals) == 1:
            r, dual = self._duals[0]
            resource = self._problem.resources[r]
            if isinstance(dual, PeakPrices) and dual.total > 0 and dual.peak.is_monotone:
                height = resource.round_up(max(priced / dual.total, 0.0) * dual.peak.average)
                return self._fixed + dual.peak.cost(height)
        return -math.inf


def _seconds_per_round(problem: Problem) -> float:
    starts = problem.latest - problem.earliest + 1.0
    pausing = (problem.duration * starts)[problem.min_run > 0].sum()
    per_resource = (
        _SECONDS_PER_RESOURCE + _SECONDS_PER_CELL * problem.horizon + _SECONDS_PER_START * starts.sum()
    )
    return float(
        len(problem.resources) * per_resource
        + _SECONDS_PER_JOB * problem.size
        + _SECONDS_PER_START * min(pausing, _MOST_PAUSING_STARTS)
        + _SECONDS_PER_DRAINING_START * starts.sum() * bool(len(problem.drains.factor))
    )


def warm_up(problem: Problem) -> None:
    Relaxation(problem, math.inf, problem.earliest).bound()
