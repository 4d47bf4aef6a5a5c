"""One run of CP-SAT on a question. This is the helper process's side."""

import math
import time

from ortools.sat.python import cp_model

from cpsched.solver.clock import InterruptedSolveError
from cpsched.solver.cp.model import Model
from cpsched.solver.cp.question import Answer, Goal, News, Outcome, Question
from cpsched.solver.helper.line import Line

# With large coefficients, each of the last two can make OR-Tools 9.15 certify a wrong optimum.
_ALWAYS = """
    catch_sigint_signal: false
    absolute_gap_limit: 0
    auto_detect_greater_than_at_least_one_of: false
    presolve_inclusion_work_limit: 0
"""
_MOST_WORKERS = 256

# Counted work. CP-SAT's deterministic time leaves out much of its scheduling propagation, hence the factor.
_SECONDS_PER_DETERMINISTIC_SECOND = 3.0
_SECONDS_PER_CONSTRAINT = 4e-5
_SECONDS_PER_QUESTION = 0.003


def answer(question: Question, line: Line) -> Answer:
    began = time.monotonic()
    try:
        model = Model(question, line.checkpoint)
    except InterruptedSolveError:
        return Answer(Outcome.OPEN)
    solver = _configured(question, model, question.seconds - (time.monotonic() - began) / 2)
    listener = _Listener(model, question.enough, line)
    minimises = question.goal is Goal.LEAST_COST
    bounds = [-math.inf]

    def tell_bound(value: float) -> None:
        bounds.append(model.objective.bound(value))
        line.tell(News(bound=bounds[-1]))

    if minimises:
        solver.best_bound_callback = tell_bound
    line.on_stop = solver.stop_search
    status = solver.solve(model.cp, listener)
    if status == cp_model.MODEL_INVALID:
        raise ValueError(f"CP-SAT refused the model: {solver.solution_info()[:300]}")
    work = _SECONDS_PER_QUESTION + _SECONDS_PER_CONSTRAINT * len(model.cp.proto.constraints)
    work += _SECONDS_PER_DETERMINISTIC_SECOND * solver.deterministic_time
    if status == cp_model.INFEASIBLE:
        return Answer(Outcome.INFEASIBLE, work=work)
    if status == cp_model.UNKNOWN:  # The solver's own final bound means nothing without a solution.
        return Answer(Outcome.OPEN, bound=max(bounds), work=work)
    solved = status == cp_model.OPTIMAL
    schedule = model.jobs.schedule(solver.value)
    line.tell(News(schedule))
    return Answer(
        Outcome.SOLVED if solved else Outcome.OPEN,
        schedule,
        charged=model.objective.bound(solver.objective_value),
        bound=model.objective.bound(solver.best_objective_bound) if minimises else -math.inf,
        knots=question.knots if solved and model.objective.refine(solver.value) else None,
        work=work,
    )


def _configured(question: Question, model: Model, seconds: float) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    for settings in (_ALWAYS, question.settings, *model.settings, "cut_level: 0" * question.cautious):
        if not solver.parameters.merge_text_format(settings):
            raise ValueError(f"CP-SAT refused the settings {settings}")
    solver.parameters.num_workers = min(question.workers, _MOST_WORKERS)
    solver.parameters.random_seed = question.seed % 2**31
    if question.counted:
        solver.parameters.max_deterministic_time = question.seconds / _SECONDS_PER_DETERMINISTIC_SECOND
    else:
        solver.parameters.max_time_in_seconds = max(seconds, 0.001)
    return solver


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, model: Model, enough: float, line: Line) -> None:
        super().__init__()
        self._model, self._enough, self._line = model, enough, line

    def on_solution_callback(self) -> None:
        self._line.tell(News(self._model.jobs.schedule(self.value)))
        if self._model.objective.bound(self.objective_value) <= self._enough:
            self.stop_search()
