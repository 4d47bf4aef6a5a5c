"""A long timeline cut into stretches, whose jobs can be placed without regard to the other stretches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpsched.evaluation.outcome import last_ends
from cpsched.solver.presolve.part import part_of
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Flags, Ints, distinct, running_total
from cpsched.support.network import Checkpoint

_WINDOWS_PER_STRETCH = 5  # In a shorter stretch, too many jobs would lose a part of their window.
_LEEWAY = 0.05  # A cut may miss its place by this share of a stretch, to find a quiet step.


class Stretch(NamedTuple):
    problem: Problem
    """Its peaks are its own. It pays for the share of each that its billed steps make up."""
    schedule: Schedule
    jobs: Ints
    origin: Ints
    """For each of its jobs, the number and the time's origin in the whole problem."""
    free: Flags
    """The other jobs are there only for their drain."""

    def placed_in(self, whole: Schedule, schedule: Schedule) -> Schedule:
        return whole.updated(self.jobs[self.free], schedule.shifted(self.origin).of_jobs(self.free))


def most_stretches(problem: Problem) -> int:
    """Into how many the problem can be cut at little loss. The window extension is one budget for all."""
    most = int(problem.horizon / (_WINDOWS_PER_STRETCH * problem.mean_window + 1))
    return 1 if problem.extension_steps else max(most, 1)


def stretches(problem: Problem, schedule: Schedule, count: int, checkpoint: Checkpoint) -> Iterator[Stretch]:
    """At most this many, with about equally many jobs. Jobs that lie across a cut stay where they are."""

    def cut(stretch: Stretch, count: int) -> Iterator[Stretch]:
        checkpoint()
        if count == 1:
            yield stretch
            return
        counts = count // 2, count - count // 2
        for half, own_count in zip(_halves(stretch, counts[0] / count, _LEEWAY / count), counts, strict=True):
            yield from () if half is None else cut(half, own_count)

    jobs = np.arange(problem.size)
    yield from cut(Stretch(problem, schedule, jobs, np.zeros_like(jobs), jobs >= 0), count)


def _halves(stretch: Stretch, share: float, leeway: float) -> Iterator[Stretch | None]:
    """The first has about this share of the jobs. A half in which no job can move is None."""
    problem, starts = stretch.problem, stretch.schedule.starts
    ends = last_ends(starts + problem.lengths(starts), stretch.schedule.pieces)
    step = _quiet_step(starts, ends, share - leeway, share + leeway)
    early, late = ~problem.groups_of(ends > step), ~problem.groups_of(starts < step)
    late &= ~early
    # If both ends of a lag could move, each half would count on the other's standing still.
    tied = np.zeros(problem.size, np.bool_)
    for lags in (problem.lags, problem.drains.lags, problem.drains.lags.reversed()):
        tied[lags.source[early[lags.source] != early[lags.target]]] = True
    movable = stretch.free & ~problem.groups_of(tied)
    before = replace(
        problem,
        latest=np.minimum(problem.latest, step - problem.shortest),
        last_end=np.where(early, np.minimum(problem.last_end, step), problem.last_end),
    )
    after = replace(problem, earliest=np.maximum(problem.earliest, step))
    for confined, free in ((before, early & movable), (after, late & movable)):
        if not free.any():
            yield None
            continue
        part = part_of(confined, stretch.schedule, free, problem.horizon)
        origin = stretch.origin[part.held] + part.problem.origin
        own = _with_shares_of_peaks(part.problem, problem)
        yield Stretch(own, part.schedule, stretch.jobs[part.held], origin, free[part.held])


def _quiet_step(starts: Ints, ends: Ints, low: float, high: float) -> int:
    """Between these shares of the starts, the step that the fewest jobs lie across."""
    steps = distinct(np.sort(starts)[int(low * len(starts)) : int(high * len(starts)) + 1])
    return int(steps[running_total(steps, starts + 1, ends, np.ones_like(starts)).argmin()])


def _with_shares_of_peaks(part: Problem, whole: Problem) -> Problem:
    resources = []
    for resource, original in zip(part.resources, whole.resources, strict=True):
        peaks = []
        for peak, before in zip(resource.peaks, original.peaks, strict=True):
            if steps := int((peak.ends - peak.begins).sum()):
                share = steps / int((before.ends - before.begins).sum())
                peaks.append(replace(peak, floor=0, terms=tuple((share * c, e) for c, e in peak.terms)))
        resources.append(replace(resource, peaks=tuple(peaks), fixed_cost=0.0))
    return replace(part, resources=tuple(resources))
