"""Smaller stand-ins for a problem whose timeline is too long to keep step by step."""

from dataclasses import replace

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.resources import ResourceData
from cpsched.support.arrays import Ints, Steps, distinct
from cpsched.support.network import Lags


def sampled(problem: Problem, spacing: int) -> Problem:
    """A relaxation that looks at one step in `spacing`. It holds only where more load never costs less."""
    earliest, latest, length = (
        problem.earliest // spacing,
        -(-problem.latest // spacing),
        problem.shortest // spacing,
    )
    horizon, whole_cells = int((latest + length).max()), problem.horizon // spacing

    def most_lenient(resource: ResourceData) -> ResourceData:
        changes = resource.edges(problem.horizon) // spacing
        cells = distinct(changes, changes + 1)
        cells = np.append(cells[cells < whole_cells], whole_cells)
        times = distinct(resource.edges(problem.horizon), cells * spacing)
        first = np.searchsorted(times, cells * spacing)
        available = np.maximum.reduceat(resource.available.at(times), first)
        prices = np.minimum.reduceat(resource.prices.at(times), first) * spacing
        available[-1], prices[-1] = resource.usage.sum(), 0  # these cells reach past the horizon
        return replace(resource, available=Steps(cells, available), prices=Steps(cells, prices))

    lags = problem.lags._replace(lag=problem.lags.lag // spacing)
    resources = tuple(map(most_lenient, problem.resources))
    return _plain(problem, horizon, earliest, latest, length, np.arange(problem.size), lags, resources)


def coarsened(problem: Problem, spacing: int, starts: Ints) -> Problem:
    """A restriction in which jobs move from these feasible starts in multiples of `spacing`.

    A job at step `k` of the result starts at `starts + (k - starts // spacing) * spacing`, which is feasible:
    no delay that drains grows, and no job leaves its window further. Costs are only estimates.
    """
    ends, cell, leader = starts + problem.lengths(starts), starts // spacing, problem.leader
    opening = np.maximum(problem.earliest, np.minimum(problem.release, starts))
    closing = np.minimum(problem.last_end, np.maximum(problem.deadline, ends))
    earliest = cell - (starts - opening) // spacing
    latest = cell + np.minimum(problem.latest - starts, closing - ends) // spacing
    length = np.where(ends > starts, -(-ends // spacing) - cell, 0)

    drains = problem.drains.lags
    source = np.append(problem.lags.source, leader[drains.target])
    target = np.append(problem.lags.target, leader[drains.source])
    room = np.append(problem.lags.delays(starts) // spacing, np.zeros_like(drains.lag))
    lags = Lags(source, target, cell[target] - cell[source] - room).where(source != target)

    def at_cell_starts(resource: ResourceData) -> ResourceData:
        cells = distinct(-(-resource.edges(problem.horizon) // spacing))
        available, prices = resource.available.at(cells * spacing), resource.prices.at(cells * spacing)
        return replace(resource, available=Steps(cells, available), prices=Steps(cells, prices * spacing))

    resources = tuple(map(at_cell_starts, problem.resources))
    horizon = int((latest + length).max(initial=1))
    return _plain(problem, horizon, cell, cell, length, leader, lags, resources).with_windows(
        earliest, latest
    )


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
    """A problem without drain or window extension."""
    zeros = np.zeros_like(length)
    no_drains = problem.drains.where(np.zeros(0, np.int64))
    ends = zeros + horizon
    return Problem(
        horizon, zeros, zeros, ends, length, earliest, latest, ends, leader, lags, no_drains, 0, 0, resources
    )
