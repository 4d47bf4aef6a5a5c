"""The rules of time for moving a few jobs: windows, lags, drain and the window extension."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpsched.solver.places import Place, Runs, overlaid, start_of
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule


class Change(NamedTuple):
    moves: Mapping[int, Place]
    runs: Mapping[int, tuple[Runs, Runs]]
    """The old and the new runs of each job that moves, or whose recharge changes with that."""
    steps: int
    sides: int
    """How much of the window extension is left afterwards."""


class Timing:
    def __init__(self, problem: Problem, places: list[Place]) -> None:
        self._problem, self.places = problem, places
        self._earliest, self._latest = problem.earliest.tolist(), problem.latest.tolist()
        self._duration, self._last_end = problem.duration.tolist(), problem.last_end.tolist()
        self._min_run = problem.min_run.tolist()
        # By job: the other job of each lag, and the lag. A rigid group is a pair of lags for each member.
        self._before, self._after = (
            defaultdict[int, list[tuple[int, int]]](list),
            defaultdict[int, list[tuple[int, int]]](list),
        )
        members = np.flatnonzero(problem.leader != np.arange(problem.size))
        leaders, offsets = problem.leader[members], problem.offset[members]
        for lags in (problem.lags, (leaders, members, offsets), (members, leaders, -offsets)):
            for source, target, lag in zip(*(column.tolist() for column in lags), strict=True):
                self._before[target].append((source, lag))
                self._after[source].append((target, lag))
        self._drains, self._drained = (
            defaultdict[int, list[tuple[int, int, int, int]]](list),
            defaultdict[int, list[int]](list),
        )
        drains = problem.drains
        for source, target, lag, factor, cap in zip(
            *(x.tolist() for x in (*drains.lags, drains.factor, drains.cap)), strict=True
        ):
            self._drains[target].append((source, lag, factor, cap))
            self._drained[source].append(target)
        self._steps, self._sides = problem.extension_steps, problem.extension_sides
        for job in range(problem.size if problem.extension_steps else 0):
            steps, sides = self._extension(job, self.runs(job, places[job]))
            self._steps, self._sides = self._steps - steps, self._sides - sides

    def schedule(self, moves: Mapping[int, Place]) -> Schedule:
        """The current one, with these moves."""
        return overlaid(self._problem.earliest, dict(enumerate(self.places)) | dict(moves))

    def allows(self, job: int, place: Place) -> bool:
        """Whether the place keeps the job's window and its shortest piece."""
        if isinstance(place, int):
            end = place + self._duration[job]
        elif 0 < self._min_run[job] <= min(stop - begin for begin, stop in place):
            end = place[-1][1]
        else:
            return False
        return bool(
            self._earliest[job] <= start_of(place) <= self._latest[job] and end <= self._last_end[job]
        )

    def soonest(self, job: int, partner: int | None = None) -> int:
        """The first start that the lags allow while no other job moves, except for the partner."""
        limits = (start_of(self.places[other]) + lag for other, lag in self._before[job] if other != partner)
        return max([self._earliest[job], *limits])

    def latest(self, job: int, partner: int | None = None) -> int:
        """The last such start."""
        limits = (start_of(self.places[other]) - lag for other, lag in self._after[job] if other != partner)
        return min([self._latest[job], *limits])

    def distances(self, job: int, partner: int) -> tuple[float, float]:
        """The least and the most by which the lags between the two let the partner start later."""
        return (
            max((lag for other, lag in self._after[job] if other == partner), default=-math.inf),
            min((-lag for other, lag in self._before[job] if other == partner), default=math.inf),
        )

    def is_paused(self, job: int) -> bool:
        return not isinstance(self.places[job], int)

    def current_runs(self, job: int) -> Runs:
        return self.runs(job, self.places[job])

    def has_drain(self, job: int) -> bool:
        return bool(self._drains[job] or self._drained[job])

    def runs(self, job: int, place: Place, moves: Mapping[int, Place] | None = None) -> Runs:
        if not isinstance(place, int):
            return place
        recharge = 0
        for source, lag, factor, cap in self._drains[job]:
            delay = place - start_of((moves or {}).get(source, self.places[source])) - lag
            recharge += min(cap, factor * max(delay, 0))
        return ((place, place + self._duration[job] - -recharge // self._problem.drains.scale),)

    def change(self, moves: Mapping[int, Place]) -> Change | None:
        """What these moves, each inside its window, would change. None if they break a rule."""

        def place_of(job: int) -> Place:
            return moves.get(job, self.places[job])

        for job, place in moves.items():
            start = start_of(place)
            if any(start < start_of(place_of(other)) + lag for other, lag in self._before[job]):
                return None
            if any(start_of(place_of(other)) < start + lag for other, lag in self._after[job]):
                return None
        runs, steps, sides = {}, self._steps, self._sides
        for job in {*moves, *(target for source in moves for target in self._drained[source])}:
            old, new = runs[job] = self.current_runs(job), self.runs(job, place_of(job), moves)
            if new[-1][1] > self._last_end[job]:
                return None
            (old_steps, old_sides), (new_steps, new_sides) = (
                self._extension(job, old),
                self._extension(job, new),
            )
            steps, sides = steps + old_steps - new_steps, sides + old_sides - new_sides
        return Change(moves, runs, steps, sides) if min(steps, sides) >= 0 else None

    def commit(self, change: Change) -> None:
        for job, place in change.moves.items():
            self.places[job] = place
        self._steps, self._sides = change.steps, change.sides

    def _extension(self, job: int, runs: Runs) -> tuple[int, int]:
        """The steps and the sides by which a job passes its window."""
        if not self._problem.extension_steps:
            return 0, 0
        early = max(int(self._problem.release[job]) - runs[0][0], 0)
        late = max(runs[-1][1] - int(self._problem.deadline[job]), 0)
        return early + late, (early > 0) + (late > 0)
