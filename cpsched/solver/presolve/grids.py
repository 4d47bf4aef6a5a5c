"""Smaller stand-ins for a problem whose timeline is too long to keep step by step."""

from dataclasses import replace

import numpy as np

from cpsched.evaluation.outcome import last_ends
from cpsched.solver.presolve.peaks import Peak
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.resources import ResourceData
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Ints, Steps, distinct, merged
from cpsched.support.network import Lags


def can_sample(problem: Problem) -> bool:
    """Sampling leaves out load and steps, which must neither cost nor earn anything."""
    return problem.only_adds_cost and not any(resource.has_surplus_price for resource in problem.resources)


def sampled(problem: Problem, spacing: int) -> Problem:
    """A relaxation that looks at one step in `spacing`, without limits and averaged peaks.

    A job that pauses counts with its first piece only.
    """
    earliest, latest = problem.earliest // spacing, -(-problem.latest // spacing)
    length = np.where(problem.min_run > 0, problem.min_run, problem.shortest) // spacing
    horizon, whole_cells = int((latest + length).max()), problem.horizon // spacing

    def wholly_billed(peak: Peak) -> Peak:
        if peak.covers(problem.horizon):
            begins, ends = np.array([0]), np.array([horizon])
        else:
            begins, ends = -(-peak.begins // spacing), np.minimum(peak.ends // spacing, horizon)
        begins, ends = merged(begins, ends * (peak.average == 1))
        return replace(peak, begins=begins, ends=ends)

    def most_lenient(resource: ResourceData) -> ResourceData:
        cells, times, first = _cells(resource.edges(problem.horizon), spacing, whole_cells)
        available = np.maximum.reduceat(resource.available.at(times), first)
        prices = np.minimum.reduceat(resource.prices.at(times), first) * spacing
        available[-1], prices[-1] = resource.usage.sum(), 0  # These cells reach past the horizon.
        return replace(
            resource,
            available=Steps(cells, available),
            limit=None,
            peaks=tuple(map(wholly_billed, resource.peaks)),
            prices=Steps(cells, prices),
        )

    lags = problem.lags._replace(lag=problem.lags.lag // spacing)
    resources = tuple(map(most_lenient, problem.resources))
    return _plain(problem, horizon, earliest, latest, length, np.arange(problem.size), lags, resources)


def coarsened(problem: Problem, spacing: int, schedule: Schedule) -> Problem:
    """A restriction in which jobs move from a feasible schedule in multiples of `spacing`.

    A job at step `k` of the result starts at `starts + (k - starts // spacing) * spacing`. That keeps every
    rule of time: no delay that drains grows, no job leaves its window further, and a job with pauses stays
    as it is. Costs are only estimates.
    """
    starts, paused = schedule.starts, np.bincount(schedule.pieces.job, minlength=problem.size) > 0
    ends, cell, leader = (
        last_ends(starts + problem.lengths(starts), schedule.pieces),
        starts // spacing,
        problem.leader,
    )
    opening = np.maximum(problem.earliest, np.minimum(problem.release, starts))
    closing = np.minimum(problem.last_end, np.maximum(problem.deadline, ends))
    earliest = cell - (starts - opening) // spacing * ~paused
    latest = cell + np.minimum(problem.latest - starts, closing - ends) // spacing * ~paused
    length = np.where(ends > starts, -(-ends // spacing) - cell, 0)
    horizon = int((latest + length).max(initial=1))

    drains = problem.drains.lags
    source = np.append(problem.lags.source, leader[drains.target])
    target = np.append(problem.lags.target, leader[drains.source])
    room = np.append(problem.lags.delays(starts) // spacing, np.zeros_like(drains.lag))
    lags = Lags(source, target, cell[target] - cell[source] - room).where(source != target)

    def on_cells(peak: Peak) -> Peak:
        average = max(1, peak.average // spacing)
        block = average * spacing
        begins, ends = merged(peak.begins // block, np.minimum(-(-peak.ends // block), horizon // average))
        floor = peak.floor * average // peak.average
        return replace(peak, average=average, begins=begins * average, ends=ends * average, floor=floor)

    def at_cell_starts(resource: ResourceData) -> ResourceData:
        resource = resource.beside(~paused, problem.running(schedule)) if paused.any() else resource
        cells, times, first = _cells(resource.edges(problem.horizon), spacing, -(-problem.horizon // spacing))
        available, limit = resource.available.at(cells * spacing), None
        if resource.limit is not None:  # It has to hold in the whole cell.
            limit = Steps(cells, np.minimum.reduceat(resource.capacity().at(times), first) - available)
        return replace(
            resource,
            available=Steps(cells, available),
            limit=limit,
            peaks=tuple(map(on_cells, resource.peaks)),
            prices=Steps(cells, resource.prices.at(cells * spacing) * spacing),
            surplus=Steps(cells, resource.surplus.at(cells * spacing) * spacing),
        )

    resources = tuple(map(at_cell_starts, problem.resources))
    return _plain(problem, horizon, cell, cell, length, leader, lags, resources).with_windows(
        earliest, latest
    )


def _cells(edges: Ints, spacing: int, last: int) -> tuple[Ints, Ints, Ints]:
    """The cells up to `last` where anything changes, the times to look at, and each cell's first of those."""
    cells = distinct(edges // spacing, edges // spacing + 1)
    cells = np.append(cells[cells < last], last)
    times = distinct(edges, cells * spacing)
    return cells, times, np.searchsorted(times, cells * spacing)


def _plain(
    problem: Problem,
    horizon: int,
    earliest: Ints,
    latest: Ints,
    length: Ints,
    leader: Ints,
    lags: Lags,
    resources: tuple[ResourceData, ...],
) -> Problem:
    """A problem without drain, pauses or window extension."""
    zeros = np.zeros_like(length)
    return Problem(
        horizon=horizon,
        origin=zeros,
        release=zeros,
        deadline=zeros + horizon,
        duration=length,
        earliest=earliest,
        latest=latest,
        last_end=zeros + horizon,
        min_run=zeros,
        leader=leader,
        lags=lags,
        drains=problem.drains.where(np.zeros(0, np.int64)),
        extension_steps=0,
        extension_sides=0,
        resources=resources,
    )
