"""A few jobs of a schedule set free, as a problem of their own."""

from dataclasses import dataclass, replace

import numpy as np

from cpsched.evaluation.outcome import last_ends
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Flags


@dataclass(frozen=True)
class Part:
    problem: Problem
    whole: Schedule
    held: Flags
    """The jobs in `problem`: the free ones, and those tied to them by drain."""
    free: Flags

    @property
    def schedule(self) -> Schedule:
        """Where the part's jobs are now."""
        still = Schedule(self.whole.starts)
        return (
            still.updated(np.flatnonzero(self.free), self.whole.of_jobs(self.free))
            .of_jobs(self.held)
            .shifted(-self.problem.origin)
        )

    def merged(self, schedule: Schedule) -> Schedule:
        """The whole schedule, with the free jobs where a schedule of the part puts them."""
        moved = schedule.shifted(self.problem.origin).of_jobs(self.free[self.held])
        return self.whole.updated(np.flatnonzero(self.free), moved)


def part_of(problem: Problem, schedule: Schedule, free: Flags, reach: int) -> Part:
    """The problem that is left when only the `free` groups may move, by at most `reach`."""
    starts, lags, drains = schedule.starts, problem.lags, problem.drains.lags
    lengths = problem.lengths(starts)
    ends = last_ends(starts + lengths, schedule.pieces)
    varying = np.zeros(problem.size, np.bool_)
    varying[drains.target[free[drains.source] | free[drains.target]]] = True
    held = free | varying
    held[drains.source[varying[drains.target]]] = True

    earliest = np.where(free, np.maximum(problem.earliest, starts - reach), starts)
    latest = np.where(free, np.minimum(problem.latest, starts + reach), starts)
    into, out = lags.where(~free[lags.source]), lags.where(~free[lags.target])
    np.maximum.at(earliest, into.target, starts[into.source] + into.lag)
    np.minimum.at(latest, out.source, starts[out.target] - out.lag)

    overruns = np.append((problem.release - starts)[~held], (ends - problem.deadline)[~held])
    running = problem.running(schedule)
    pinned = replace(
        problem,
        origin=np.zeros_like(starts),
        duration=np.where(varying, problem.duration, lengths),
        earliest=starts,
        latest=starts,
        last_end=np.where(problem.min_run > 0, np.minimum(problem.last_end, ends + reach), problem.last_end),
        min_run=problem.min_run * free,
        leader=np.where(free, problem.leader, np.arange(problem.size)),
        lags=lags.where(free[lags.source] & free[lags.target]),
        drains=problem.drains.where(varying[drains.target]),
        extension_steps=problem.extension_steps - int(overruns[overruns > 0].sum()),
        extension_sides=problem.extension_sides - int((overruns > 0).sum()),
        resources=tuple(resource.beside(free | varying, running) for resource in problem.resources),
    )
    part = pinned.of_jobs(held).with_windows(earliest[held], latest[held]).without_idle_time()
    return Part(part, schedule, held, free)


def with_own_peaks(problem: Problem) -> Problem:
    """A part whose peaks are worth lowering even where the rest of the timeline is just as high."""
    resources = (
        replace(r, peaks=tuple(replace(peak, floor=0) for peak in r.peaks)) for r in problem.resources
    )
    return replace(problem, resources=tuple(resources))
