"""CP-SAT on all jobs, each kept near its best start, for added constraints on a model too large to solve."""

from dataclasses import replace

import numpy as np

from cpsched.solver.cp.asker import Asker
from cpsched.solver.cp.question import Goal, Question
from cpsched.solver.cp.size import SMALL_MODEL, model_size, room
from cpsched.solver.engine import Context, Turns, wait_until
from cpsched.solver.incumbent import logger
from cpsched.solver.presolve.problem import Problem

_FIRST_SECONDS = 1.0
_SHARE_OF_ELAPSED = 0.25  # Gains get harder, so each run is longer by this share of the time so far.


def near_best(context: Context) -> Turns:
    incumbent, asker = context.incumbent, Asker(context)
    largest = room(incumbent.remaining)
    yield from wait_until(lambda: incumbent.best is not None)
    while (near := _narrowed(context, largest)) is not None:
        seconds = _FIRST_SECONDS + _SHARE_OF_ELAPSED * incumbent.elapsed
        asker.search(
            Question(
                near, Goal.LEAST_COST, seconds, hint=incumbent.schedule(near.origin), cutoff=incumbent.cost
            )
        )
        yield
    logger.warning("the instance is too large for CP-SAT to lower its cost in this time")


def _narrowed(context: Context, largest: float) -> Problem | None:
    """Halve how far a job may move until the model is small. At one step, `largest` is small enough."""
    problem, incumbent = context.problem, context.incumbent
    best, reach = incumbent.best, problem.horizon
    assert best is not None
    starts, ends = np.array([best.start_times, best.end_times]) - problem.origin
    while reach:
        incumbent.checkpoint()
        window = np.maximum(problem.earliest, starts - reach), np.minimum(problem.latest, starts + reach)
        last_end = np.where(problem.min_run > 0, np.minimum(problem.last_end, ends + reach), problem.last_end)
        near, reach = (
            replace(problem, last_end=last_end).with_windows(*window).without_idle_time(),
            reach // 2,
        )
        if model_size(near) <= (SMALL_MODEL if reach else largest):
            return near
    return None
