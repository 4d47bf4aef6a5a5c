"""A few jobs of a schedule set free, as a problem of their own."""

from dataclasses import replace

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Flags, Ints


def part_of(problem: Problem, starts: Ints, free: Flags, reach: int) -> tuple[Problem, Ints]:
    """The problem left when only the `free` groups may move, by at most `reach`, and the jobs that it holds.

    Its `origin` leads back to this problem's time.
    """
    lengths, lags, drains = problem.lengths(starts), problem.lags, problem.drains.lags
    varying = np.zeros(problem.size, np.bool_)
    varying[drains.target[free[drains.source] | free[drains.target]]] = True
    held = free | varying
    held[drains.source[varying[drains.target]]] = True
    kept = np.flatnonzero(held)

    earliest = np.where(free, np.maximum(problem.earliest, starts - reach), starts)
    latest = np.where(free, np.minimum(problem.latest, starts + reach), starts)
    into, out = lags.where(~free[lags.source]), lags.where(~free[lags.target])
    np.maximum.at(earliest, into.target, starts[into.source] + into.lag)
    np.minimum.at(latest, out.source, starts[out.target] - out.lag)

    overruns = np.append((problem.release - starts)[~held], (starts + lengths - problem.deadline)[~held])
    pinned = replace(
        problem,
        origin=np.zeros_like(starts),
        duration=np.where(varying, problem.duration, lengths),
        earliest=starts,
        latest=starts,
        leader=np.where(free, problem.leader, np.arange(problem.size)),
        lags=lags.where(free[lags.source] & free[lags.target]),
        drains=problem.drains.where(varying[drains.target]),
    )
    part = replace(
        pinned.of_jobs(held),
        extension_steps=problem.extension_steps - int(overruns[overruns > 0].sum()),
        extension_sides=problem.extension_sides - int((overruns > 0).sum()),
        resources=tuple(resource.beside(kept, starts, starts + lengths) for resource in problem.resources),
    )
    return part.with_windows(earliest[kept], latest[kept]).without_idle_time(), kept
