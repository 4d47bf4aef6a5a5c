"""What a move costs, and which sooner places are worth trying."""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from cpsched.evaluation import Evaluator
from cpsched.solver.places import Place, start_of
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.tidy.accounts import Account
from cpsched.solver.tidy.patterns import sooner_patterns
from cpsched.solver.tidy.timing import Change, Timing
from cpsched.support.arrays import Floats, distinct

_ROUNDING = 1e-13  # Costs that differ by less than this share of their terms are equal.
_SCREEN_ROUNDING = 1e-9  # The screen is more lenient, since it only picks what is then worked out exactly.


class Ledger(Protocol):
    def sooner_places(self, job: int, low: int) -> Iterator[Place]:
        """Places from `low` on that may be no dearer than the job's own, the soonest first."""

    def book(self, change: Change, confirm: Callable[[], bool]) -> bool:
        """Take the change if it keeps the limits, adds no cost, and is then confirmed."""


class StepLedger:
    """Keeps every step, so that a move costs only as much work as the steps that it touches."""

    def __init__(self, problem: Problem, schedule: Schedule, timing: Timing) -> None:
        self._problem, self._timing, running = problem, timing, problem.running(schedule)
        self._accounts = [Account(resource, running, problem.horizon) for resource in problem.resources]
        self._block = math.lcm(*(peak.average for _, peak in problem.peaks))
        self._only_adds_cost = problem.only_adds_cost

    def sooner_places(self, job: int, low: int) -> Iterator[Place]:
        problem, place = self._problem, self._timing.places[job]
        runs, min_run = self._timing.runs(job, place), int(problem.min_run[job])
        end = int(problem.last_end[job]) if min_run else runs[-1][1]
        prices, rises, budget = self._screen(job, low, end)
        if min_run:
            shifted = tuple((begin - low, stop - low) for begin, stop in runs)
            for found in sooner_patterns(prices, rises, budget, shifted, min_run):
                yield low + found[0][0] if len(found) == 1 else tuple((low + a, low + b) for a, b in found)
        else:
            length, count = int(problem.shortest[job]), start_of(place) - low
            sums = np.append(0, np.cumsum(prices))
            totals = sums[length : length + count] - sums[:count]
            barred = np.append(
                0,
                np.cumsum(
                    rises + totals.min(initial=math.inf) > budget if budget < math.inf else rises == math.inf
                ),
            )
            for k in np.flatnonzero(
                (totals <= budget) & (barred[length : length + count] == barred[:count])
            ).tolist():
                if totals[k] + rises[k : k + length].max(initial=0) <= budget:
                    yield low + k

    def book(self, change: Change, confirm: Callable[[], bool]) -> bool:
        pieces = [piece for both in change.runs.values() for runs in both for piece in runs]
        span, entries = self._span(min(begin for begin, _ in pieces), max(end for _, end in pieces)), []
        for account in self._accounts:
            over = account.over[span].copy()
            for job, (old, new) in change.runs.items():
                for runs, usage in ((old, -account.resource.usage[job]), (new, account.resource.usage[job])):
                    for begin, end in runs:
                        over[begin - span.start : end - span.start] += usage
            if account.passes_limit(span, over).any():
                return False
            entries.append(account.entry(span, over))
        if (
            sum(entry.cost for entry in entries) > _ROUNDING * sum(entry.size for entry in entries)
            or not confirm()
        ):
            return False
        for account, entry in zip(self._accounts, entries, strict=True):
            account.book(entry)
        return True

    def _screen(self, job: int, low: int, end: int) -> tuple[Floats, Floats, float]:
        """With the job lifted: each step's price, what the peaks cost more with it there, and what was saved.

        A place can only be no dearer if its prices and its greatest rise add up to at most the saving.
        """
        span, drains = self._span(low, end), self._timing.has_drain(job)
        prices, rises = np.zeros((2, span.stop - span.start))
        budget = size = 0.0
        for account in self._accounts:
            if usage := account.resource.usage[job]:
                over = account.over[span].copy()
                for begin, stop in self._timing.runs(job, self._timing.places[job]):
                    over[begin - span.start : stop - span.start] -= usage
                lifted = account.entry(span, over)
                costs = account.step_costs(span, over + usage), account.step_costs(span, over)
                prices += costs[0] - costs[1]
                budget, size = budget - lifted.cost, size + lifted.size + float(np.abs(costs).sum())
                if usage < 0 or not all(peak.is_monotone for peak in account.resource.peaks):
                    budget = math.inf
                elif self._only_adds_cost or not drains:
                    rises += account.peak_rises(lifted, usage)
                    rises[account.passes_limit(span, over + usage)] = math.inf
        if drains and not self._only_adds_cost:  # A longer recharge of another job may be a gain.
            budget = math.inf
        inside = slice(low - span.start, end - span.start)
        return prices[inside], rises[inside], budget + _SCREEN_ROUNDING * size

    def _span(self, begin: int, end: int) -> slice:
        """These steps, widened to whole blocks."""
        return slice(begin - begin % self._block, min(end + -end % self._block, self._problem.horizon))


class JudgedLedger:
    """For a timeline too long to keep. The evaluator judges each move to a step where anything changes."""

    def __init__(self, problem: Problem, evaluator: Evaluator, schedule: Schedule, timing: Timing) -> None:
        self._problem, self._evaluator, self._timing = problem, evaluator, timing
        self._cost = evaluator.evaluate(*schedule.shifted(problem.origin)).cost

    def sooner_places(self, job: int, low: int) -> Iterator[Place]:
        problem, place = self._problem, self._timing.places[job]
        running, (begin, end) = (
            problem.running(self._timing.schedule({})),
            self._timing.runs(job, start_of(place))[0],
        )
        edges = distinct(
            running.begin, running.end, *(resource.edges(problem.horizon) for resource in problem.resources)
        )
        starts = distinct(np.array([low, problem.release[job]]), edges, edges - (end - begin))
        yield from starts[(low <= starts) & (starts < begin)].tolist()

    def book(self, change: Change, confirm: Callable[[], bool]) -> bool:
        judged = self._evaluator.evaluate(*self._timing.schedule(change.moves).shifted(self._problem.origin))
        if not (judged.feasible and judged.cost <= self._cost + _ROUNDING * abs(self._cost) and confirm()):
            return False
        self._cost = min(self._cost, judged.cost)
        return True
