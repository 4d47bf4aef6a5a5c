"""The bound on squared loads as an engine: first lifted prices, and then sets where they are few enough."""

import math
from collections.abc import Iterator

import numpy as np

from cpsched.solver.bounds.passes import in_turns, passes
from cpsched.solver.engine import Context, Turns, wait_until
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.resources import ResourceData

NAME = "squares"
KERNELS = "cpsched.solver.bounds.squares"

_MOST_CELLS = 3_000_000  # A round then takes 40 ms.
_MOST_JOBS_FOR_SETS = 1000  # They need a table of all pairs.
_MOST_SETS = 2e7  # A round then takes 60 ms. One that takes several times as long is given up.
_MOST_WORK = int(5 * _MOST_SETS)
_FIRST_SECONDS_FOR_SETS, _FEWEST_ROUNDS = 0.5, 30


def is_levelling(problem: Problem) -> bool:
    """Whether jobs of a fixed length pay for the square of their load, and for no other curve in a step."""
    return (
        not (problem.has_pauses or len(problem.drains.factor))
        and bool((problem.usage >= 0).all())
        and all(_is_square(resource) for resource in problem.resources if resource.has_step_cost)
        and any(resource.prices.values[:, resource.exponents == 2].any() for resource in problem.resources)
        and 0 < (problem.latest_end - problem.earliest).sum() <= _MOST_CELLS
        and problem.horizon * len(problem.resources) <= _MOST_CELLS
    )


def _is_square(resource: ResourceData) -> bool:
    prices, exponents = resource.prices.values, resource.exponents
    return bool(
        (resource.available.values <= 0).all()
        and (prices[:, exponents == 2] >= 0).all()
        and not prices[:, (exponents != 1) & (exponents != 2)].any()
    )


def squares_bound(context: Context) -> Turns:
    incumbent = context.incumbent
    yield from wait_until(lambda: incumbent.best is not None and context.kernels.ready(KERNELS))
    yield from in_turns(_bounds(context), context.problem, incumbent, NAME)


def _bounds(context: Context) -> Iterator[float]:
    from cpsched.solver.bounds.squares import Lifted, Sets, Squares  # This loads numba.

    problem, incumbent = context.problem, context.incumbent
    guide = incumbent.starts(problem.origin)
    assert guide is not None
    squares = Squares(problem, guide)
    lifted, sets = Lifted(squares), _count_of_sets(problem, len(squares.cells.by_step))
    if problem.size > _MOST_JOBS_FOR_SETS or sets > _MOST_SETS:
        yield from passes(lifted, incumbent)
        return
    yield from passes(lifted, incumbent, most=2)
    relaxation = Sets(squares, lifted, _MOST_WORK, incumbent.checkpoint)
    yield relaxation.bound()
    rounds = max(_FEWEST_ROUNDS, int(_FIRST_SECONDS_FOR_SETS / relaxation.seconds))
    yield from passes(relaxation, incumbent, first_rounds=rounds)


def _count_of_sets(problem: Problem, open_cells: int) -> float:
    """About how many a round looks at: in each step, those with half a job more than run there on average."""
    candidates = open_cells / problem.horizon
    open_steps = np.minimum(problem.duration, problem.latest - problem.earliest).sum()
    members = min(open_steps / problem.horizon + 0.5, candidates / 2)
    log = math.lgamma(candidates + 1) - math.lgamma(members + 1) - math.lgamma(candidates - members + 1)
    return float(problem.horizon * math.exp(min(log, 100)))
