"""A first schedule for a replan, in which only the jobs that have to move do."""

import numpy as np

from cpsched.solver.cp.asker import NAME, Asker
from cpsched.solver.cp.question import Goal, Question
from cpsched.solver.cp.size import model_size, room
from cpsched.solver.engine import Context
from cpsched.solver.presolve.part import part_of
from cpsched.support.arrays import Flags

_SHARE_OF_TIME = 0.1
_MOST_SECONDS = 2.0


def place_changed_jobs(context: Context, changed: Flags) -> None:
    """Offer the cheapest schedule in which all other jobs stay as they are in `context.first`."""
    problem, incumbent = context.problem, context.incumbent
    free = changed.copy()
    for violation in incumbent.evaluator.evaluate(*context.first.shifted(problem.origin)).violations:
        # A changed job may be all that is wrong. Otherwise those beside it have to give way.
        if not changed[list(violation.jobs)].any():
            free[np.array(violation.jobs, np.int64)] = True
    if not free.any() or free.all():
        return
    seconds = min(_SHARE_OF_TIME * incumbent.remaining, _MOST_SECONDS)
    part = part_of(problem, context.first, problem.groups_of(free), problem.horizon)
    if not part.problem.passes_limit and model_size(part.problem) <= room(seconds):
        answer = Asker(context).ask(Question(part.problem, Goal.LEAST_COST, seconds))
        if answer.schedule is not None:
            judged = incumbent.offer(part.merged(answer.schedule).shifted(problem.origin), NAME)
            incumbent.anchor(judged)
