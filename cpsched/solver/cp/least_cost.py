"""CP-SAT on the whole problem: cheaper schedules, bounds and proofs."""

import math
from collections import defaultdict
from itertools import cycle

from cpsched.solver import helper
from cpsched.solver.cp.asker import NAME, Asker, turn_seconds
from cpsched.solver.cp.covers import with_covers
from cpsched.solver.cp.question import (
    CORES,
    ENERGY,
    FULL_LP,
    MODULE,
    NO_LP,
    QUICK_RESTARTS,
    Goal,
    Knots,
    News,
    Outcome,
    Question,
)
from cpsched.solver.cp.size import FEW_UNITS, largest_units, model_size, needs_slices
from cpsched.solver.engine import Context, Turns, wait_until
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule

_OVERTAKEN = 0.02  # A schedule this much cheaper makes a model so much tighter that a restart pays.
# With this many units in a usage, a bound can creep for seconds. A restart usually gets past that.
_MANY_UNITS = 10**6
_WITHOUT_PRESOLVE = "cp_model_presolve: false linearization_level: 2"


def least_cost(context: Context) -> Turns:
    problem, incumbent, size = context.problem, context.incumbent, model_size(context.problem)
    yield from wait_until(lambda: incumbent.best is not None)
    helper.wait_for(MODULE, incumbent.checkpoint)  # Its start-up must not use up the first turn.
    minimiser, strategies = _Minimiser(context), _strategies(problem, context.workers)
    undisturbed = context.alone and context.workers > 1 and len(strategies) == 1
    for turn, strategy in enumerate(cycle(strategies)):
        until = math.inf if undisturbed else incumbent.elapsed + turn_seconds(size, turn)
        while incumbent.elapsed < until and minimiser.run(until - incumbent.elapsed, strategy):
            pass
        yield


class _Minimiser:
    """The model may undercharge. So it is solved, tightened at its optimum, and solved again."""

    def __init__(self, context: Context) -> None:
        self._problem, self._incumbent, self._asker = context.problem, context.incumbent, Asker(context)
        self._knots: Knots = defaultdict(set)
        self._set_aside: list[Schedule] = []
        self._cheapest_set_aside = self._own_best = math.inf
        self._past_a_limit: Schedule | None = None

    def run(self, seconds: float, strategy: str) -> bool:
        """Return whether a tighter model can be built at once."""
        problem, incumbent, cutoff = self._problem, self._incumbent, self._incumbent.cost

        def overtaken() -> bool:
            return incumbent.cost < min(cutoff, self._own_best) - _OVERTAKEN * abs(incumbent.cost)

        question = Question(
            incumbent.with_known_peaks(problem),
            Goal.LEAST_COST,
            seconds,
            strategy,
            hint=incumbent.schedule(problem.origin),
            cutoff=cutoff,
            set_aside=self._set_aside,
            knots=self._knots,
        )
        answer = self._asker.ask(question, self._hear, overtaken)
        self._claim(math.inf if answer.outcome is Outcome.INFEASIBLE else answer.bound)
        if self._past_a_limit is not None:
            # One schedule is covered in each run. A second could pass the first one's cover, and double it.
            self._problem, self._past_a_limit = with_covers(problem, self._past_a_limit), None
        if answer.knots is not None:
            self._knots = answer.knots
        elif (
            answer.outcome is Outcome.SOLVED
            and incumbent.cost == cutoff
            and self._problem is problem
            and not incumbent.done
        ):
            # Only rounding keeps the gap open. Set this schedule aside, and bound all others.
            assert answer.schedule is not None
            judged = incumbent.offer(answer.schedule.shifted(problem.origin), NAME)
            self._set_aside.append(answer.schedule)
            if judged.feasible:
                self._cheapest_set_aside = min(self._cheapest_set_aside, judged.cost)
        return answer.outcome is Outcome.SOLVED or overtaken()

    def _hear(self, news: News) -> None:
        if news.schedule is not None:
            judged = self._incumbent.offer(news.schedule.shifted(self._problem.origin), NAME)
            if judged.feasible:
                self._own_best = min(self._own_best, judged.cost)
            else:
                self._past_a_limit = news.schedule
        self._claim(news.bound)

    def _claim(self, bound: float) -> None:
        """The best schedule is in the model or set aside, so a sound claim never passes its cost.

        The claim is therefore not cut down to that cost: the incumbent must see a contradiction.
        """
        bound = min(bound, self._cheapest_set_aside)
        if bound == math.inf:
            raise RuntimeError("the CP-SAT model rules out a feasible schedule")
        self._incumbent.raise_bound(bound, NAME)


def _strategies(problem: Problem, workers: int) -> list[str]:
    """What is tried in turn. The LP pays only where the model has a literal for each step."""
    units = largest_units(problem)
    if needs_slices(problem) and units > _MANY_UNITS:
        return ["", _WITHOUT_PRESOLVE]
    if problem.has_pauses:  # Only the full LP sees that two jobs have no room in one step.
        return [FULL_LP, ""]
    if workers > 1:  # CP-SAT then mixes strategies itself.
        return [""]
    suits_cores = units <= FEW_UNITS and _has_whole_exponents(problem)
    if needs_slices(problem):
        return ["", CORES] if suits_cores else [""]
    if len(problem.resources) == 1:
        return [NO_LP, QUICK_RESTARTS]
    return [f"{CORES} {ENERGY}", CORES] if suits_cores else [QUICK_RESTARTS, NO_LP]


def _has_whole_exponents(problem: Problem) -> bool:
    """Any other power is a variable with a billion units."""
    return all(exponent % 1 == 0 for resource in problem.resources for exponent in resource.all_exponents)
