"""Putting an engine's questions to CP-SAT."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from cpsched.solver import helper
from cpsched.solver.cp.question import MODULE, Answer, Goal, News, Outcome, Question
from cpsched.solver.engine import TURN_SECONDS, CallbackError, Context
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule

NAME = "cp"

_SIZE_PER_SECOND = 10_000  # What CP-SAT reads and presolves before it begins to search.


def turn_seconds(size: float, turn: int) -> float:
    """CP-SAT starts afresh in each turn, so each is twice as long as the last."""
    return float((TURN_SECONDS + size / _SIZE_PER_SECOND) * 2 ** min(turn, 20))


class Asker:
    """Adds to each question the solve's settings, a new seed and the user's constraints."""

    def __init__(self, context: Context) -> None:
        self._context, self._seeds = context, count(context.seed + context.copy)
        self._constrained: tuple[Problem, str] | None = None

    def ask(
        self,
        question: Question,
        on_news: Callable[[News], object] = lambda _: None,
        give_up: Callable[[], bool] = lambda: False,
    ) -> Answer:
        context, incumbent = self._context, self._context.incumbent
        constrained = self._with_constraints(question.problem)
        helper.wait_for(MODULE, incumbent.checkpoint)
        question = replace(
            question,
            seconds=max(0.001, min(question.seconds, incumbent.remaining)),
            seed=next(self._seeds),
            workers=context.workers,
            counted=incumbent.clock.counted,
            cautious=context.failures > 0,
            constrained=constrained,
        )
        answer: Answer = helper.ask(
            MODULE,
            question,
            incumbent,
            question.seconds,
            workers=context.workers,
            on_news=on_news,
            give_up=give_up,
        )
        if incumbent.clock.counted:
            incumbent.checkpoint()
        incumbent.clock.spend(answer.work)
        return answer

    def admits(self, schedule: Schedule) -> bool:
        """Whether a feasible schedule also keeps the added constraints."""
        problem, seconds = self._context.problem, self._context.incumbent.remaining
        question = Question(problem, Goal.ANY_SCHEDULE, seconds, hint=schedule, only_the_hint=True)
        return self.ask(question).outcome is Outcome.SOLVED

    def search(self, question: Question, give_up: Callable[[], bool] = lambda: False) -> Answer:
        """Ask, and offer each schedule to the incumbent as soon as it is found."""

        def offer(news: News) -> None:
            if news.schedule is not None:
                self._context.incumbent.offer(news.schedule.shifted(question.problem.origin), NAME)

        return self.ask(question, offer, give_up)

    def _with_constraints(self, problem: Problem) -> str | None:
        """The callback is the user's code, so it runs in this process, on a model of the jobs alone."""
        constraints = self._context.constraints
        if constraints is None:
            return None
        if self._constrained is None or self._constrained[0] is not problem:
            helper.start_early(MODULE)
            from ortools.sat.python.cp_model import CpModel

            from cpsched.solver.cp.jobs import Jobs

            model = CpModel()
            variables = Jobs(model, problem, self._context.incumbent.checkpoint, all_starts=True).variables()
            try:
                constraints(model, variables)
                if fault := model.validate():
                    raise ValueError(f"constraints: CP-SAT refuses the model: {fault}")
            except BaseException as error:
                raise CallbackError from error
            model.proto.clear_solution_hint()
            model.proto.clear_objective()
            model.proto.clear_floating_point_objective()
            self._constrained = problem, str(model.proto)
        return self._constrained[1]
