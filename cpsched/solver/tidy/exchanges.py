"""Moves of two jobs at once, after which they run in fewer pieces."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from math import inf

import numpy as np

from cpsched.solver.places import Place, Runs, place_of
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.tidy.ledgers import StepLedger
from cpsched.solver.tidy.pairs import PIECE, Task, best_layout, cost_of
from cpsched.solver.tidy.swaps import Roster, joining_shifts
from cpsched.solver.tidy.timing import Timing
from cpsched.support.arrays import Ints, distinct

Moves = dict[int, Place]

_MOST_NEIGHBOURS = 400  # Among so many, a partner is found if there is any.
_MOST_TAKERS = 2  # A shift is tried with those whose usage is nearest, since they change the load least.
_LARGEST_LAYOUT = 1_000_000  # Steps times states. It takes about a hundredth of a second.
_STATES_PER_STEP = 200  # However few states there are, a step takes as long as this many.

# Counted work.
_SECONDS_PER_MEMBER, _SECONDS_PER_PIECE = 4e-6, 2e-5
_SECONDS_PER_STEP, _SECONDS_PER_CELL = 2e-5, 1e-8


class Exchanges:
    def __init__(self, problem: Problem, timing: Timing, spend: Callable[[float], None]) -> None:
        self._problem, self._timing, self._spend = problem, timing, spend
        self._order = np.argsort(problem.earliest, kind="stable")
        self._rank, self._opens = np.empty_like(self._order), problem.earliest[self._order]
        self._rank[self._order] = np.arange(problem.size)
        self._reached = np.maximum.accumulate(problem.last_end[self._order])

    def neighbours(self, job: int) -> Ints:
        """The other jobs whose windows meet its own. Of very many, those that open nearest to it."""
        problem = self._problem
        low, high = problem.earliest[job], problem.last_end[job]
        span = self._order[self._reached.searchsorted(low, "right") : self._opens.searchsorted(high)]
        near: Ints = span[(problem.last_end[span] > low) & (problem.duration[span] > 0) & (span != job)]
        own = int(np.count_nonzero(self._rank[near] < self._rank[job]))
        first = max(min(own - _MOST_NEIGHBOURS // 2, len(near) - _MOST_NEIGHBOURS), 0)
        return near[first : first + _MOST_NEIGHBOURS]

    def swap(self, jobs: list[int], partners: Ints, move: Callable[[Moves], bool]) -> None:
        """Each job joins pieces by trading steps with a partner, for as long as `move` lets it."""
        members = distinct(np.array(jobs), partners)
        self._spend(_SECONDS_PER_MEMBER * len(members))
        kinds = np.unique(self._problem.usage[members], axis=0, return_inverse=True)[1].ravel()
        kind_of = dict(zip(members.tolist(), kinds.tolist(), strict=True))
        roster = Roster(
            {job: self._timing.current_runs(job) for job in sorted(kind_of, key=kind_of.__getitem__)}
        )
        of_kind = defaultdict[int, int](int)
        for job, bit in roster.bits.items():
            of_kind[kind_of[job]] |= bit
        for job in jobs:
            # A partner with the same usage leaves the load as it is, so it comes first.
            for among in (of_kind[kind_of[job]], ~of_kind[kind_of[job]]):
                while self._timing.is_paused(job) and self._swap_once(job, roster, among, move):
                    pass

    def _swap_once(self, job: int, roster: Roster, among: int, move: Callable[[Moves], bool]) -> bool:
        timing, task, runs = self._timing, self._task(job), self._timing.current_runs(job)
        self._spend(_SECONDS_PER_PIECE * len(runs))
        for shift in joining_shifts(runs, task.min_run, task.first_start, task.last_end):
            takers = roster.takers(shift) & among
            if not (takers and timing.allows(job, own := place_of(shift.of(runs)))):
                continue
            places = (
                (other, place_of(shift.reversed().of(timing.current_runs(other))))
                for other in roster.nearest(job, takers)
            )
            for other, place in islice((each for each in places if timing.allows(*each)), _MOST_TAKERS):
                if move({job: own, other: place}):
                    for moved, begin in product((job, other), (shift.source, shift.target)):
                        roster.toggle(moved, begin, shift.length)
                    return True
        return False

    def layouts(self, ledger: StepLedger, pair: tuple[int, int], *, shorten_pauses: bool) -> Iterator[Moves]:
        """Places for both that are cheaper, in fewer pieces or, if asked for, less paused."""
        one, other = self._task(pair[0], pair[1]), self._task(pair[1], pair[0])
        low, high = min(one.first_start, other.first_start), max(one.last_end, other.last_end)
        cases, steps = self._untied(pair, one, other), high - low
        if len(cases) * steps * max(one.states * other.states, _STATES_PER_STEP) > _LARGEST_LAYOUT:
            return
        before = [_shifted(self._timing.current_runs(job), -low) for job in pair]

        def untidiness(both: Sequence[Runs]) -> tuple[int, int]:
            return sum(map(len, both)), shorten_pauses * sum(runs[-1][1] - runs[0][0] for runs in both)

        for costs in ledger.joint_costs(pair, low, high):
            cheaper = cost_of(costs, before) - PIECE * np.abs(costs[np.isfinite(costs)]).sum() * steps
            for tasks in cases:
                self._spend(steps * (_SECONDS_PER_STEP + _SECONDS_PER_CELL * one.states * other.states))
                after = best_layout(costs, *(task.shifted(-low) for task in tasks))
                if after and (
                    untidiness(after) < untidiness(before) or cost_of(costs, after) < cheaper < inf
                ):
                    yield {job: place_of(_shifted(runs, low)) for job, runs in zip(pair, after, strict=True)}

    def _untied(self, pair: tuple[int, int], one: Task, other: Task) -> list[tuple[Task, Task]]:
        """Where lags tie the two together, a case for each start of the first, which settles the other's."""
        least, most = self._timing.distances(*pair)
        if least == -inf and most == inf:
            return [(one, other)]
        return [
            (one.starting(start, start), other.starting(start + least, start + most))
            for start in range(one.first_start, one.last_start + 1)
        ]

    def _task(self, job: int, partner: int | None = None) -> Task:
        timing = self._timing
        duration = sum(end - begin for begin, end in timing.current_runs(job))
        min_run, last_end = int(self._problem.min_run[job]) or duration, int(self._problem.last_end[job])
        return Task(duration, min_run, timing.soonest(job, partner), timing.latest(job, partner), last_end)


def _shifted(runs: Runs, by: int) -> Runs:
    return tuple((begin + by, end + by) for begin, end in runs)
