"""CP-SAT looks for a first schedule at any cost, or proves that there is none."""

from dataclasses import replace

import numpy as np

from cpsched.solver.cp.asker import NAME, Asker, turn_seconds
from cpsched.solver.cp.covers import with_covers
from cpsched.solver.cp.question import FULL_LP, Goal, Outcome, Question
from cpsched.solver.cp.size import capacity_model_size, room
from cpsched.solver.engine import Context, Turns
from cpsched.solver.presolve.schedule import Schedule


def any_schedule(context: Context) -> Turns:
    problem, incumbent, asker = context.problem, context.incumbent, Asker(context)
    hint, complete = context.first, True
    if context.constraints is not None:
        if asker.admits(hint):
            incumbent.anchor(incumbent.offer(hint.shifted(problem.origin), NAME))
    elif problem.has_pauses and not (
        problem.has_limits and capacity_model_size(problem) <= room(incumbent.remaining)
    ):
        # Pauses help only to keep a limit. Without them the model is far smaller, but proves nothing then.
        problem, hint = replace(problem, min_run=np.zeros_like(problem.min_run)), Schedule(hint.starts)
        complete = not problem.has_limits
    # That jobs with pauses need more steps than there are is a matter of counting, which takes the LP.
    turn, settings = 1, FULL_LP if problem.has_pauses else ""
    while incumbent.best is None:
        seconds = turn_seconds(capacity_model_size(problem), turn)
        question = Question(problem, Goal.ANY_SCHEDULE, seconds, settings, hint)
        answer = asker.search(question, give_up=lambda: incumbent.best is not None)
        if answer.outcome is Outcome.INFEASIBLE:
            if complete:
                incumbent.prove_infeasible(NAME)
            return
        if answer.schedule is None:
            turn += 1
        elif incumbent.best is None:
            problem = with_covers(problem, answer.schedule)
        yield
