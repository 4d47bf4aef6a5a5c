"""What HiGHS is asked, and for which problems that makes sense."""

from typing import NamedTuple

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.resources import ResourceData
from cpsched.solver.presolve.schedule import Schedule

MODULE = "cpsched.solver.mip.answer"

FINEST = 4

_HIGHEST_EXPONENT = 4
_WIDEST_RATIO = 1e4  # Of amounts in one row. HiGHS works to about 1e-6, so far smaller ones would be lost.
_MOST_DRAIN_ROWS = 20_000


class Task(NamedTuple):
    problem: Problem
    best: Schedule
    cost: float
    seconds: float
    seed: int
    fineness: int = 1
    """How closely lines follow a curved cost, up to `FINEST`."""
    most_patterns: int = 40_000
    """With more, the LP takes longer than the branching that they save."""


class News(NamedTuple):
    schedule: Schedule | None = None
    bound: float = -np.inf


def columns(problem: Problem) -> float:
    """About how many the programme has."""
    starts = (problem.latest - problem.earliest)[problem.leader == np.arange(problem.size)]
    # Loads take a long row for each step, which weighs like a column for every 20 entries.
    entries = (
        (problem.latest_end - problem.earliest)
        * np.where(problem.min_run > 0, 1.0, problem.longest * problem.starts_freely + 2.0)
    ).sum()
    return float(max(starts.sum(), entries / 20) + problem.horizon * len(problem.resources))


def is_expressible(problem: Problem) -> bool:
    """Whether every cost is convex or a tier, and the numbers are tame enough for a floating-point solver."""
    drained = problem.drains.lags.target
    drain_rows = ((problem.latest - problem.earliest + 1.0) * (problem.longest - problem.duration + 1))[
        drained
    ].sum()
    if (
        problem.extension_steps
        or drain_rows > _MOST_DRAIN_ROWS
        or (len(drained) and not problem.only_adds_cost)
    ):
        return False
    return all(_is_convex(resource, problem.horizon) and _is_tame(resource) for resource in problem.resources)


def _is_convex(resource: ResourceData, horizon: int) -> bool:
    times = resource.edges(horizon)[:-1]
    prices, exponents = resource.prices.at(times), resource.exponents
    # The excess must cost at least what a surplus earns.
    linear = prices[:, exponents == 1].sum(axis=1)
    return (
        all(exponent == 0 or 1 <= exponent <= _HIGHEST_EXPONENT for exponent in resource.all_exponents)
        and all(peak.is_monotone for peak in resource.peaks)
        and bool((prices >= 0).all() and (resource.surplus.at(times) <= linear).all())
    )


def _is_tame(resource: ResourceData) -> bool:
    sizes = np.abs(resource.real(resource.usage[resource.usage != 0]))
    largest = max(sizes.max(initial=0), np.abs(resource.real(resource.available.values)).max())
    return bool(len(sizes) and largest <= _WIDEST_RATIO * sizes.min())
