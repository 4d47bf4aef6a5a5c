"""Jobs as binaries by step, under their lags and drain."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cpsched.solver.mip.programme import ONE, Programme, Terms, times
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Pieces
from cpsched.support.network import Checkpoint


class Moment:
    """A start or an end from `first` to `last`, with a binary for "it has come" by each step.

    A lag between two such moments is a row of two entries for each step, which is as tight as an LP can be.
    """

    def __init__(self, programme: Programme, first: int, last: int) -> None:
        self.first, self.last = first, last
        self.columns = [programme.column(whole=True) for _ in range(first, last)]
        for earlier, later in pairwise(self.columns):
            programme.row([(earlier, 1), (later, -1)], most=0)

    def by(self, step: int) -> Terms:
        """1 if the moment is at this step or before it."""
        if step < self.first:
            return []
        return [(ONE if step >= self.last else self.columns[step - self.first], 1.0)]

    def read(self, values: Sequence[float]) -> int:
        return self.last - round(sum(values[column] for column in self.columns))


class LoneMoment(Moment):
    """One with a binary for "it is now" at each step. Without lags, HiGHS finds better cuts in this form."""

    def __init__(self, programme: Programme, first: int, last: int) -> None:
        self.first, self.last = first, last
        self.columns = [programme.column(whole=True) for _ in range(first, last + 1)]
        programme.row([(column, 1) for column in self.columns], 1, 1)

    def by(self, step: int) -> Terms:
        return [(column, 1.0) for column in self.columns[: max(step - self.first + 1, 0)]]

    def read(self, values: Sequence[float]) -> int:
        return self.first + int(np.argmax([values[column] for column in self.columns]))


class Jobs:
    """A relaxation: a pausing job is not tied to its start, and each drain is followed on its own."""

    def __init__(self, programme: Programme, problem: Problem, checkpoint: Checkpoint) -> None:
        self._programme, self._problem = programme, problem
        self._leader, self._offset = problem.leader.tolist(), problem.offset.tolist()
        earliest, latest = problem.earliest.tolist(), problem.latest.tolist()
        self._starts: dict[int, Moment] = {}
        for j in sorted(set(self._leader)):
            checkpoint()
            free = problem.starts_freely[j]
            last = earliest[j] if free and problem.min_run[j] else latest[j]
            self._starts[j] = (LoneMoment if free else Moment)(programme, earliest[j], last)
        self._ends: dict[int, Moment] = {}
        self._steps = {j: self._add_pauses(j) for j in np.flatnonzero(problem.min_run).tolist()}
        for source, target, lag in zip(*(column.tolist() for column in problem.lags), strict=True):
            checkpoint()
            for step in range(earliest[target], min(latest[target], latest[source] + lag)):
                programme.row(
                    self._started(target, step) + times(-1, self._started(source, step - lag)), most=0
                )
        drains = problem.drains
        for source, target, lag, factor, cap in zip(
            *(x.tolist() for x in (*drains.lags, drains.factor, drains.cap)), strict=True
        ):
            checkpoint()
            self._add_drain(source, target, lag, factor, cap)

    def running(self, job: int, step: int) -> Terms:
        if job in self._steps:
            return [(self._steps[job][step], 1.0)]
        start = self._starts[self._leader[job]]
        if isinstance(start, LoneMoment):
            return start.by(step)[max(step - int(self._problem.duration[job]) - start.first + 1, 0) :]
        ended = (
            self._ends[job].by(step)
            if job in self._ends
            else self._started(job, step - int(self._problem.duration[job]))
        )
        return self._started(job, step) + times(-1, ended)

    def schedule(self, values: Sequence[float]) -> Schedule:
        starts = (
            np.array([self._starts[leader].read(values) for leader in self._leader]) + self._problem.offset
        )
        taken = [
            (j, t, t + 1)
            for j, steps in self._steps.items()
            for t, column in steps.items()
            if values[column] > 0.5
        ]
        return Schedule.with_pieces(starts, Pieces(*np.array(taken, np.int64).reshape(-1, 3).T))

    def _started(self, job: int, step: int) -> Terms:
        return self._starts[self._leader[job]].by(step - self._offset[job])

    def _add_pauses(self, job: int) -> dict[int, int]:
        problem, programme = self._problem, self._programme
        closing, least = int(problem.last_end[job]), int(problem.min_run[job])
        # The first piece covers these steps wherever it starts. In a replan, that holds a job under way.
        certain = range(problem.latest[job], problem.earliest[job] + least)
        steps = {
            step: programme.column(least=step in certain, whole=True)
            for step in range(problem.earliest[job], closing)
        }
        programme.row([(column, 1) for column in steps.values()], *[int(problem.duration[job])] * 2)
        begins: Terms = []
        for step, column in steps.items() if least > 1 else ():
            begins.append((programme.column(most=step + least <= closing), 1))
            before = [(steps[step - 1], 1.0)] if step - 1 in steps else []
            programme.row([begins[-1], *before, (column, -1)], least=0)
            programme.row([*begins[-least:], (column, -1)], most=0)
        return steps

    def _add_drain(self, source: int, target: int, lag: int, factor: int, cap: int) -> None:
        """A source that has started by one step, and a target that has not by another, hold back its end."""
        problem, programme = self._problem, self._programme
        earliest, latest, duration = (
            int(problem.earliest[target]),
            int(problem.latest[target]),
            int(problem.duration[target]),
        )
        if target not in self._ends:
            self._ends[target] = Moment(
                programme, earliest + int(problem.shortest[target]), int(problem.latest_end[target])
            )
        ended, scale = self._ends[target].by, problem.drains.scale
        for start in range(earliest, latest + 1):
            waits = times(-1, self._started(target, start - 1))
            for recharge in range(int(problem.longest[target]) - duration + 2):
                # This is the least delay that makes for such a recharge.
                delay = (recharge - 1) * scale // factor + 1 if recharge else -math.inf
                if (recharge - 1) * scale >= cap or start - lag - delay < problem.earliest[source]:
                    break
                early = self._started(source, start - lag - int(delay)) if recharge else [(ONE, 1.0)]
                programme.row(early + waits + ended(start + duration + recharge - 1), most=1)
