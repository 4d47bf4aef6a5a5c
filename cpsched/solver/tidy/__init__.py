"""The last step of a solve: of equally cheap schedules, take the one that a planner expects.

A job goes back to its earlier place where that costs nothing, and a job without one starts as soon as it can.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from cpsched.evaluation import Evaluator
from cpsched.solver.places import Place, places_in, start_of
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.tidy.ledgers import JudgedLedger, Ledger, StepLedger
from cpsched.solver.tidy.timing import Timing
from cpsched.support.network import Checkpoint

# A longer timeline is not kept step by step. Each move reads a job's whole window without looking at the
# clock, so a few jobs with long windows get fewer cells than many with short ones.
_MOST_CELLS, _CELLS_FOR_ANY_PROBLEM, _CELLS_PER_JOB = 2_000_000, 200_000, 500
_PEAKS_PER_LAYER = 8  # A peak keeps a byte for each step, and a layer eight.
_MOST_PARTNERS = 12  # A job that cannot go back alone tries with this many of those in its way.


class Tidying:
    """Times are the problem's. `admits` has a say on each move, and `checkpoint` may end the work."""

    def __init__(
        self,
        problem: Problem,
        evaluator: Evaluator,
        schedule: Schedule,
        earlier: Mapping[int, Place],
        checkpoint: Checkpoint,
        admits: Callable[[Schedule], bool] | None = None,
    ) -> None:
        self._problem, self._checkpoint, self._admits = problem, checkpoint, admits
        self._timing = timing = Timing(problem, places_in(schedule))
        self._earlier = {job: place for job, place in earlier.items() if timing.in_window(job, place)}
        self._ledger: Ledger
        cells = problem.horizon * max(1, problem.layers, len(problem.peaks) / _PEAKS_PER_LAYER)
        if cells <= min(_MOST_CELLS, _CELLS_FOR_ANY_PROBLEM + _CELLS_PER_JOB * problem.size):
            self._ledger = StepLedger(problem, schedule, timing)
        else:
            self._ledger = JudgedLedger(problem, evaluator, schedule, timing)
        self.moves = 0

    @property
    def schedule(self) -> Schedule:
        return self._timing.schedule({})

    def run(self) -> None:
        """Move jobs until none can move any more."""
        before = -1
        while self.moves > before:
            before = self.moves
            self._go_back()
            for job in np.argsort(self.schedule.starts, kind="stable").tolist():
                if job not in self._earlier:
                    self._start_sooner(job)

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

    def _start_sooner(self, job: int) -> None:
        low = self._timing.soonest(job)
        if self._timing.places[job] != low:
            self._checkpoint()
            for place in self._ledger.sooner_places(job, low):
                if self._move({job: place}):
                    return

    def _move(self, moves: dict[int, Place]) -> bool:
        """Make the moves if they break no rule and add no cost."""
        self._checkpoint()
        change = self._timing.change(moves)
        if change is None:
            return False
        if not self._ledger.book(
            change, lambda: self._admits is None or self._admits(self._timing.schedule(moves))
        ):
            return False
        self._timing.commit(change)
        self.moves += 1
        return True
