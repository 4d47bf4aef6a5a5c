"""Bounds from CP-SAT on a few large jobs around a peak, which may be unable to avoid each other."""

import numpy as np

from cpsched.solver.cp.asker import Asker
from cpsched.solver.cp.question import NO_LP, Goal, Outcome, Question
from cpsched.solver.engine import TURN_SECONDS, Context, Turns, wait_until
from cpsched.solver.presolve.crowds import crowding, only
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Flags, Ints

NAME = "bottleneck"

# The count of jobs settles where about four models in five are solved.
_FIRST_COUNT, _FEWEST, _MOST, _GROWTH, _SHRINKAGE = 12.0, 4, 500, 1.1, 0.7
_FIRST_SECONDS = 0.1
_SHARE_OF_ELAPSED = 0.01  # A long solve can afford larger models.
_MOST_CANDIDATES = 30  # The centre is one of this many jobs in the densest crowds.
_SECONDS_PER_JOB = 4e-7  # Counted work of choosing the jobs.


def bottlenecks(context: Context) -> Turns:
    """Takes more jobs while CP-SAT can solve them, and fewer when it cannot."""
    problem, incumbent, asker = context.problem, context.incumbent, Asker(context)
    random, count = np.random.default_rng(context.seed), _FIRST_COUNT
    yield from wait_until(lambda: incumbent.best is not None)
    while True:
        until = incumbent.elapsed + TURN_SECONDS
        while incumbent.elapsed < until and (starts := incumbent.starts(problem.origin)) is not None:
            part, known = only(problem, _choose(problem, starts, int(count), random)), incumbent.bound
            seconds = _FIRST_SECONDS + _SHARE_OF_ELAPSED * incumbent.elapsed
            answer = asker.ask(
                Question(part, Goal.LEAST_COST, seconds, NO_LP, cutoff=incumbent.cost, enough=known)
            )
            incumbent.raise_bound(answer.bound, NAME)
            settled = answer.outcome is Outcome.SOLVED or answer.charged <= known
            count = min(max(count * (_GROWTH if settled else _SHRINKAGE), _FEWEST), problem.size, _MOST)
            incumbent.clock.spend(_SECONDS_PER_JOB * problem.size)
        yield


def _choose(problem: Problem, starts: Ints, count: int, random: np.random.Generator) -> Flags:
    """Large jobs that run near a crowded step and cannot get far from it. The scales vary by chance."""
    resource, length = int(random.integers(len(problem.resources))), max(1.0, float(problem.longest.mean()))
    crowded = crowding(problem, starts, resource, length * 2 ** random.uniform(-2, 3))
    # Small jobs fill any crowd; the ones that cannot get away are large.
    size = problem.usage[:, resource] * np.sqrt(problem.longest)
    candidates = np.argsort(-crowded)[: random.integers(1, _MOST_CANDIDATES)]
    centre = candidates[np.argmax(size[candidates] * random.random(len(candidates)))]
    step = starts[centre] + problem.shortest[centre] / 2
    escape = np.maximum(step - problem.earliest, problem.latest_end - step) + 1
    away = np.abs(starts + problem.shortest / 2 - step) + length
    rank = size ** random.uniform(0.5, 2) / (away * escape)
    chosen = np.zeros(problem.size, np.bool_)
    chosen[np.argsort(-rank)[:count]] = True
    drains = problem.drains.lags
    chosen[drains.source[chosen[drains.target]]] = True
    return chosen
