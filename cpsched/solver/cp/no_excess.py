"""CP-SAT looks for a schedule without any excess. A hard capacity propagates far better than a price."""

from itertools import count

from cpsched.result import proves_optimal
from cpsched.solver.cp.asker import Asker, turn_seconds
from cpsched.solver.cp.question import NO_LP, Goal, Outcome, Question
from cpsched.solver.cp.size import capacity_model_size
from cpsched.solver.engine import Context, Turns


def no_excess(context: Context) -> Turns:
    problem, asker = context.problem, Asker(context)
    for turn in count(1):
        if not proves_optimal(context.incumbent.bound, problem.least_cost):
            return  # Another engine has proved that some excess is needed.
        seconds = turn_seconds(capacity_model_size(problem), turn)
        if asker.search(Question(problem, Goal.NO_EXCESS, seconds, NO_LP)).outcome is not Outcome.OPEN:
            return
        yield
