"""CP-SAT looks for a first schedule at any cost, or proves that there is none."""

from itertools import count

from cpsched.solver.cp.asker import NAME, Asker, turn_seconds
from cpsched.solver.cp.question import Goal, Outcome, Question
from cpsched.solver.cp.size import capacity_model_size
from cpsched.solver.engine import Context, Turns


def any_schedule(context: Context) -> Turns:
    problem, incumbent, asker = context.problem, context.incumbent, Asker(context)
    if context.constraints is not None:
        # Only CP-SAT can tell whether the user's earlier schedule keeps the added constraints.
        asker.search(
            Question(problem, Goal.ANY_SCHEDULE, incumbent.remaining, hint=context.first, only_the_hint=True)
        )
    for turn in count(1):
        if incumbent.best is not None:
            return
        seconds = turn_seconds(capacity_model_size(problem), turn)
        if (
            asker.search(Question(problem, Goal.ANY_SCHEDULE, seconds, hint=context.first)).outcome
            is Outcome.INFEASIBLE
        ):
            incumbent.prove_infeasible(NAME)
            return
        yield
