"""One run of CP-SAT on a question. This is the helper process's side."""

import math
import time

import numpy as np
from ortools.sat.python import cp_model

from cpsched.solver.clock import InterruptedSolveError
from cpsched.solver.cp.model import Model
from cpsched.solver.cp.question import Answer, Goal, News, Outcome, Question
from cpsched.solver.cp.size import needs_slices
from cpsched.solver.helper.line import Line

# With large coefficients, each of the last two can make OR-Tools 9.15 certify a wrong optimum.
_ALWAYS = """
    catch_sigint_signal: false
    absolute_gap_limit: 0
    auto_detect_greater_than_at_least_one_of: false
    presolve_inclusion_work_limit: 0
"""
_MOST_WORKERS = 256
_LEAST_NEWS = 1e-5  # A bound can creep up in thousands of steps. A smaller share waits for the answer.

# Counted work, fitted to timings on the benchmark. CP-SAT's deterministic time leaves out the propagation of
# a peak's cumulative, so one of its seconds takes longer with each job there.
_LEAST_SLOWNESS, _SLOWNESS_PER_USAGE, _MOST_SLOWNESS = 3.0, 0.07, 70.0
_SECONDS_PER_CONSTRAINT = 1e-4
_SECONDS_PER_QUESTION = 0.003


def answer(question: Question, line: Line) -> Answer:
    began = time.monotonic()
    try:
        model = Model(question, line.checkpoint)
    except InterruptedSolveError:
        return Answer(Outcome.OPEN)
    # Only half of the building counts against the turn, so that a large model still gets time to search.
    solver = _configured(question, model, question.seconds - (time.monotonic() - began) / 2)
    listener = _Listener(model, question.enough, line)
    minimises = question.goal is Goal.LEAST_COST
    bound = told = -math.inf

    def tell_bound(value: float) -> None:
        nonlocal bound, told
        bound = max(bound, model.objective.bound(value))
        if bound - told > _LEAST_NEWS * abs(bound):
            told = bound
            line.tell(News(bound=bound))

    if minimises:
        solver.best_bound_callback = tell_bound
    line.on_stop = solver.stop_search
    status = solver.solve(model.cp, listener)
    if status == cp_model.MODEL_INVALID:
        raise ValueError(f"CP-SAT refused the model: {solver.solution_info()[:300]}")
    work = _SECONDS_PER_QUESTION + _SECONDS_PER_CONSTRAINT * len(model.cp.proto.constraints)
    work += _slowness(question) * solver.deterministic_time
    if status == cp_model.INFEASIBLE:
        return Answer(Outcome.INFEASIBLE, work=work)
    if status == cp_model.UNKNOWN:  # The solver's own final bound means nothing without a solution.
        return Answer(Outcome.OPEN, bound=bound, work=work)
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


def _slowness(question: Question) -> float:
    """The seconds that a usual core needs for one of CP-SAT's deterministic seconds."""
    if question.goal is not Goal.LEAST_COST or needs_slices(question.problem):
        return _LEAST_SLOWNESS
    usages = int(np.count_nonzero(question.problem.usage))
    return min(_LEAST_SLOWNESS + _SLOWNESS_PER_USAGE * usages, _MOST_SLOWNESS)


def _configured(question: Question, model: Model, seconds: float) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    for settings in (_ALWAYS, question.settings, *model.settings, "cut_level: 0" * question.cautious):
        if not solver.parameters.merge_text_format(settings):
            raise ValueError(f"CP-SAT refused the settings {settings}")
    solver.parameters.num_workers = min(question.workers, _MOST_WORKERS)
    solver.parameters.random_seed = question.seed % 2**31
    if question.counted:
        solver.parameters.max_deterministic_time = question.seconds / _slowness(question)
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
