"""What a move costs, and which better places are worth trying."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cpsched.evaluation import Evaluator
from cpsched.solver.places import Place, place_of, start_of
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.tidy.accounts import Account
from cpsched.solver.tidy.patterns import Screen, better_patterns, can_tabulate, unbroken_starts
from cpsched.solver.tidy.swaps import joining_shifts
from cpsched.solver.tidy.timing import Change, Timing
from cpsched.support.arrays import Floats, distinct

_ROUNDING = 1e-13  # Costs that differ by less than this share of their terms are equal.
_SCREEN_ROUNDING = 1e-9  # The screen is more lenient, since it only picks what is then worked out exactly.


class Ledger(Protocol):
    def better_places(self, job: int) -> Iterator[Place]:
        """Places that may be no dearer than the job's own, in fewer pieces or else sooner, the best first."""

    def book(self, change: Change, confirm: Callable[[], bool]) -> bool:
        """Take the change if it keeps the limits, adds no cost, and is then confirmed."""


class StepLedger:
    """Keeps every step, so that a move costs only as much work as the steps that it touches."""

    def __init__(self, problem: Problem, schedule: Schedule, timing: Timing) -> None:
        self._problem, self._timing, running = problem, timing, problem.running(schedule)
        self._accounts = [Account(resource, running, problem.horizon) for resource in problem.resources]
        self._block = math.lcm(*(peak.average for _, peak in problem.peaks))
        self._only_adds_cost = problem.only_adds_cost

    def better_places(self, job: int) -> Iterator[Place]:
        problem, timing = self._problem, self._timing
        runs, low = timing.current_runs(job), timing.soonest(job)
        if not timing.is_paused(job):
            screen = self._screen(job, low, runs[0][1])
            yield from (
                low + k for k in unbroken_starts(screen, int(problem.shortest[job]), runs[0][0] - low)
            )
            return
        end, last_start = int(problem.last_end[job]), timing.latest(job) - low
        screen, duration = self._screen(job, low, end), int(problem.duration[job])
        yield from (
            low + k for k in unbroken_starts(screen, duration, min(last_start, end - low - duration) + 1)
        )
        if can_tabulate(runs, end - low):
            shifted = tuple((begin - low, stop - low) for begin, stop in runs)
            for found in better_patterns(screen, shifted, int(problem.min_run[job]), last_start):
                yield place_of(tuple((low + begin, low + stop) for begin, stop in found))
        else:
            yield from _joined_places(problem, timing, job)

    def joint_costs(self, pair: tuple[int, int], low: int, high: int) -> Iterator[Floats]:
        """By step and by whether each job waits, what the two cost. They may pass no limit and raise no peak.

        The room below an averaged peak is shared among its steps in two ways: as it is now, and evenly.
        """
        span = self._span(low, high)
        for evenly in (False, True) if self._block > 1 else (False,):
            costs = np.zeros((span.stop - span.start, 2, 2))
            for account in self._accounts:
                one, other = (account.resource.usage[job] for job in pair)
                if not (one or other):
                    continue
                over = self._without(account, pair, span)
                ceiling = account.ceiling(span, over if evenly else account.over[span])
                alone = account.step_costs(span, over)
                for waits, usage in (((0, 0), one + other), ((0, 1), one), ((1, 0), other), ((1, 1), 0)):
                    load = over + usage
                    barred = account.passes_limit(span, load) | (load.astype(np.float64) > ceiling)
                    costs[:, *waits] += np.where(barred, math.inf, account.step_costs(span, load) - alone)
            yield costs[low - span.start : high - span.start]

    def book(self, change: Change, confirm: Callable[[], bool]) -> bool:
        if self._keeps_load(change):
            return confirm()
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

    def _keeps_load(self, change: Change) -> bool:
        """Whether jobs of the same usage only trade their steps."""
        first, *others = change.runs
        if any(
            each.resource.usage[job] != each.resource.usage[first]
            for each in self._accounts
            for job in others
        ):
            return False
        # The load stays if it rises and falls in the same places.
        old, new = ([piece for both in change.runs.values() for piece in both[k]] for k in range(2))
        return sorted([begin for begin, _ in old] + [end for _, end in new]) == sorted(
            [begin for begin, _ in new] + [end for _, end in old]
        )

    def _screen(self, job: int, low: int, end: int) -> Screen:
        span, timing = self._span(low, end), self._timing
        # Another job's recharge changes too. Only if it grows, and that cannot pay, is there no gain in it.
        hidden_gain = timing.has_drain(job) and (timing.is_paused(job) or not self._only_adds_cost)
        prices, rises = np.zeros((2, span.stop - span.start))
        budget = size = 0.0
        for account in self._accounts:
            if usage := account.resource.usage[job]:
                over = self._without(account, (job,), span)
                lifted = account.entry(span, over)
                costs = account.step_costs(span, over + usage), account.step_costs(span, over)
                prices += costs[0] - costs[1]
                budget, size = budget - lifted.cost, size + lifted.size + float(np.abs(costs).sum())
                if usage < 0 or not all(peak.is_monotone for peak in account.resource.peaks):
                    budget = math.inf
                elif not hidden_gain:
                    rises += account.peak_rises(lifted, usage)
                    rises[account.passes_limit(span, over + usage)] = math.inf
        if hidden_gain:
            budget = math.inf
        inside = slice(low - span.start, end - span.start)
        return Screen(prices[inside], rises[inside], budget + _SCREEN_ROUNDING * size)

    def _without(self, account: Account, jobs: tuple[int, ...], span: slice) -> NDArray[Any]:
        over: NDArray[Any] = account.over[span].copy()
        for job in jobs:
            for begin, end in self._timing.current_runs(job):
                over[begin - span.start : end - span.start] -= account.resource.usage[job]
        return over

    def _span(self, begin: int, end: int) -> slice:
        """These steps, widened to whole blocks."""
        return slice(begin - begin % self._block, min(end + -end % self._block, self._problem.horizon))


class JudgedLedger:
    """For a timeline too long to keep. The evaluator judges each move to a step where anything changes."""

    def __init__(self, problem: Problem, evaluator: Evaluator, schedule: Schedule, timing: Timing) -> None:
        self._problem, self._evaluator, self._timing = problem, evaluator, timing
        self._cost = evaluator.evaluate(*schedule.shifted(problem.origin)).cost

    def better_places(self, job: int) -> Iterator[Place]:
        problem, timing = self._problem, self._timing
        ((begin, end),) = timing.runs(job, start_of(timing.places[job]))
        low, last = timing.soonest(job), timing.latest(job) if timing.is_paused(job) else begin - 1
        running = problem.running(timing.schedule({}))
        changes = (resource.edges(problem.horizon) for resource in problem.resources)
        edges = distinct(running.begin, running.end, *changes)
        starts = distinct(np.array([low, problem.release[job]]), edges, edges - (end - begin))
        yield from starts[(low <= starts) & (starts <= last)].tolist()
        if timing.is_paused(job):
            yield from _joined_places(problem, timing, job)

    def book(self, change: Change, confirm: Callable[[], bool]) -> bool:
        judged = self._evaluator.evaluate(*self._timing.schedule(change.moves).shifted(self._problem.origin))
        if not (judged.feasible and judged.cost <= self._cost + _ROUNDING * abs(self._cost) and confirm()):
            return False
        self._cost = min(self._cost, judged.cost)
        return True


def _joined_places(problem: Problem, timing: Timing, job: int) -> Iterator[Place]:
    """For a job with too many steps to look at each: its place with two of the pieces joined."""
    runs = timing.current_runs(job)
    shifts = joining_shifts(runs, int(problem.min_run[job]), timing.soonest(job), int(problem.last_end[job]))
    places = (place_of(shift.of(runs)) for shift in shifts)
    return (place for place in places if timing.allows(job, place))
