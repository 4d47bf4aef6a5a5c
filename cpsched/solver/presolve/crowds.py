"""The jobs around a schedule's highest loads. A peak is mostly decided there, so they alone bound it well."""

from collections.abc import Callable, Iterator
from itertools import count, cycle, product

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Flags, Floats, Ints, distinct, running_total

# In mean windows: the widths over which a load is averaged, and how far from a spot a job may start.
_WIDTHS, _RADIUS = (0.5, 1.0, 2.0), 2.5
# The first width of a wide spot in mean windows, and its radius in widths, which leaves prices room to fade.
_FIRST_WIDE, _WIDE_RADIUS = 8, 0.85


def crowding(problem: Problem, starts: Ints, resource: int, width: float) -> Floats:
    """For each job, the mean load less availability over `width` steps around its middle."""
    ends, chosen = starts + problem.lengths(starts), problem.resources[resource]
    edges = distinct(starts, ends, chosen.edges(problem.horizon))
    load = running_total(edges[:-1], starts, ends, problem.usage[:, resource])
    energy = np.append(0, np.cumsum((load - chosen.real(chosen.available.at(edges[:-1]))) * np.diff(edges)))
    low, high = (np.clip((starts + ends + side) / 2, 0, problem.horizon) for side in (-width, width))
    inside = np.interp(high, edges, energy) - np.interp(low, edges, energy)
    return np.asarray(inside / np.maximum(high - low, 1e-9))


def crowded_spots(problem: Problem) -> Iterator[Problem]:
    """The jobs around one spot after another, those first that the windows crowd most."""
    starts, window = (problem.earliest + problem.latest) // 2, problem.mean_window
    views = product(range(len(problem.resources)), _WIDTHS)
    unseen = np.ones(problem.size, np.bool_)
    for crowded in cycle(crowding(problem, starts, resource, width * window) for resource, width in views):
        if not unseen.any():
            return
        distance = np.abs(starts - starts[np.where(unseen, crowded, -np.inf).argmax()])
        unseen &= distance > window
        yield only(problem, distance <= _RADIUS * window)


def wide_spots(problem: Problem, guide: Callable[[], Ints]) -> Iterator[Problem]:
    """Without end, the jobs around the highest mean load of the `guide`'s starts over ever more steps."""
    for doublings in count():
        width = _FIRST_WIDE * 2**doublings * problem.mean_window
        for resource in range(len(problem.resources)):
            starts = guide()
            centre = starts[crowding(problem, starts, resource, width).argmax()]
            yield only(problem, np.abs(starts - centre) <= _WIDE_RADIUS * width)


def only(problem: Problem, chosen: Flags) -> Problem:
    """The groups of the chosen jobs without all others: a relaxation, if the problem `only_adds_cost`."""
    return problem.of_jobs(problem.groups_of(chosen)).without_idle_time()
