"""The last step of a solve: of equally cheap schedules, take the one that a planner expects.

Where that costs nothing, a job goes back to its earlier place. Any other runs in as few pieces as it can,
alone or in exchange with one more job, and then as soon as it can.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from cpsched.evaluation import Evaluator
from cpsched.solver.places import Place, places_in, start_of
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.tidy.exchanges import Exchanges, Moves
from cpsched.solver.tidy.ledgers import JudgedLedger, Ledger, StepLedger
from cpsched.solver.tidy.timing import Timing
from cpsched.support.arrays import Ints

# A longer timeline is not kept step by step. Each move reads a job's whole window without looking at the
# clock, so a few jobs with long windows get fewer cells than many with short ones.
_MOST_CELLS, _CELLS_FOR_ANY_PROBLEM, _CELLS_PER_JOB = 2_000_000, 200_000, 500
_PEAKS_PER_LAYER = 8  # A peak keeps a byte for each step, and a layer eight.
_MOST_PARTNERS = 12  # A job that cannot go back alone tries with this many of those in its way.
_SWAPPED_TOGETHER = 64  # So many jobs share the work of listing when their partners run.
_MOST_LAID_OUT = (
    24  # With more neighbours, swaps have partners enough, and laying out each pair takes too long.
)
_SECONDS_PER_TRY = 1e-4  # Counted work of looking at one job or move.


class Tidying:
    """Times are the problem's. `admits` has a say on each move, and `spend` counts work and may end it."""

    def __init__(
        self,
        problem: Problem,
        evaluator: Evaluator,
        schedule: Schedule,
        earlier: Mapping[int, Place],
        spend: Callable[[float], None],
        admits: Callable[[Schedule], bool] | None = None,
    ) -> None:
        self._problem, self._spend, self._admits = problem, spend, admits
        self._timing = timing = Timing(problem, places_in(schedule))
        self._earlier = {job: place for job, place in earlier.items() if timing.allows(job, place)}
        self._ledger: Ledger
        cells = problem.horizon * max(1, problem.layers, len(problem.peaks) / _PEAKS_PER_LAYER)
        if cells <= min(_MOST_CELLS, _CELLS_FOR_ANY_PROBLEM + _CELLS_PER_JOB * problem.size):
            self._ledger = StepLedger(problem, schedule, timing)
        else:
            self._ledger = JudgedLedger(problem, evaluator, schedule, timing)
        self._exchanges = Exchanges(problem, timing, spend)
        self.moves = 0
        # These hold the count of moves at the time, so that nothing is tried twice in the same surroundings.
        self._moved_at, self._swapped_at = np.zeros(problem.size, np.int64), np.full(problem.size, -1)
        self._laid_out_at: dict[tuple[int, int], int] = {}
        self._is_back = np.zeros(problem.size, np.bool_)
        self._is_back[[job for job, place in self._earlier.items() if timing.places[job] == place]] = True

    @property
    def schedule(self) -> Schedule:
        return self._timing.schedule({})

    def run(self) -> None:
        """Move jobs until none can move any more. Quick moves come first, as the time may run out."""
        self._settle()
        # Shorter pauses lead on to fewer pieces. But they compete with early starts, so they count only once.
        shorten_pauses = True
        while self._until_still(partial(self._lay_out_pairs, shorten_pauses=shorten_pauses)):
            self._settle()
            shorten_pauses = False

    def _settle(self) -> None:
        def one_round() -> None:
            self._go_back()
            paused = self._paused()
            for first in range(0, len(paused), _SWAPPED_TOGETHER):
                self._swap(paused[first : first + _SWAPPED_TOGETHER])
            for job in self._paused():
                self._improve(job)
            for job in np.argsort(self.schedule.starts, kind="stable").tolist():
                if not self._timing.is_paused(job):
                    self._improve(job)

        self._until_still(one_round)

    def _until_still(self, one_round: Callable[[], None]) -> bool:
        """Whether any job moved."""
        first, before = self.moves, -1
        while self.moves > before:
            before = self.moves
            one_round()
        return self.moves > first

    def _paused(self) -> list[int]:
        """Those that are not in their earlier place, by start."""
        places = self._timing.places
        jobs = np.flatnonzero((self._problem.min_run > 0) & ~self._is_back).tolist()
        return sorted(filter(self._timing.is_paused, jobs), key=lambda job: start_of(places[job]))

    def _go_back(self) -> None:
        places, earlier = self._timing.places, self._earlier
        away = [job for job, place in earlier.items() if places[job] != place]
        away = [job for job in away if not self._move({job: earlier[job]})]
        # Jobs that have taken each other's places can only go back together.
        for jobs in self._entangled(away):
            if len(jobs) > 1 and not self._move({job: earlier[job] for job in jobs}) and len(jobs) > 2:
                for k, job in enumerate(jobs):
                    for other in jobs[k + 1 : k + 1 + _MOST_PARTNERS]:
                        if places[job] != earlier[job] and places[other] != earlier[other]:
                            self._move({job: earlier[job], other: earlier[other]})

    def _entangled(self, jobs: list[int]) -> Iterator[list[int]]:
        """The jobs in sets whose ways back cross, each in the order of time."""
        timing, ways = self._timing, []
        for job in jobs:
            both = (timing.places[job], self._earlier[job])
            ways.append(
                (min(map(start_of, both)), max(timing.runs(job, place)[-1][1] for place in both), job)
            )
        found: list[int] = []
        reached = 0
        for begin, end, job in sorted(ways):
            if found and begin > reached:
                yield found
                found = []
            found.append(job)
            reached = max(reached, end)
        yield found

    def _improve(self, job: int) -> None:
        """Move the job alone, into fewer pieces or to a sooner place."""
        if self._timing.places[job] != self._timing.soonest(job) and not self._is_back[job]:
            self._spend(_SECONDS_PER_TRY * len(self._timing.current_runs(job)))
            any(self._move({job: place}) for place in self._ledger.better_places(job))

    def _swap(self, jobs: list[int]) -> None:
        surroundings = {job: self._surroundings(job) for job in jobs if self._timing.is_paused(job)}
        if due := [
            job for job, (_, changed_at) in surroundings.items() if changed_at > self._swapped_at[job]
        ]:
            self._swapped_at[due] = self.moves
            self._exchanges.swap(due, np.concatenate([surroundings[job][0] for job in due]), self._move)

    def _lay_out_pairs(self, *, shorten_pauses: bool) -> None:
        if not isinstance(self._ledger, StepLedger):
            return
        for job in self._paused():
            partners, changed_at = self._surroundings(job)
            for other in partners.tolist() if len(partners) <= _MOST_LAID_OUT else ():
                pair = min(job, other), max(job, other)
                if self._timing.is_paused(job) and self._laid_out_at.get(pair, -1) < changed_at:
                    self._laid_out_at[pair] = self.moves
                    layouts = self._exchanges.layouts(self._ledger, pair, shorten_pauses=shorten_pauses)
                    any(map(self._move, layouts))

    def _surroundings(self, job: int) -> tuple[Ints, int]:
        """The job's neighbours that may move for it, and when it or any neighbour last moved."""
        self._spend(_SECONDS_PER_TRY)
        near = self._exchanges.neighbours(job)
        return near[~self._is_back[near]], int(self._moved_at[near].max(initial=self._moved_at[job]))

    def _move(self, moves: Moves) -> bool:
        """Make the moves if they break no rule and add no cost."""
        self._spend(_SECONDS_PER_TRY)
        change = self._timing.change(moves)
        if change is None:
            return False
        if not self._ledger.book(
            change, lambda: self._admits is None or self._admits(self._timing.schedule(moves))
        ):
            return False
        self._timing.commit(change)
        self.moves += 1
        for job, place in moves.items():
            self._moved_at[job], self._is_back[job] = self.moves, place == self._earlier.get(job)
        return True
