"""Bounds from CP-SAT on the jobs of a project that use much and have little slack.

Those jobs set most of its peaks. All others keep their lags but use nothing, which is far easier to solve.
"""

from dataclasses import replace
from itertools import cycle

import numpy as np

from cpsched.solver.cp.asker import Asker
from cpsched.solver.cp.question import CORES, LOWER_BOUNDS, NO_LP, Goal, Outcome, Question
from cpsched.solver.engine import Context, Turns, wait_until
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Flags, Ints

NAME = "critical"

_FIRST_COUNT = 30  # CP-SAT solves this many jobs in a tenth of a second.
_GROWTH, _SHRINKAGE = 1.12, 0.95  # Of the count, after a model that is settled and after one that is not.
_FIRST_SECONDS, _MORE_TIME = 0.5, 1.4  # The time also grows after a model that is not settled.
_SLACK_WEIGHTS = 1.0, 4.0  # The range of the power to which slack counts against a job.


def critical_jobs(context: Context) -> Turns:
    problem, incumbent, asker = context.problem, context.incumbent, Asker(context)
    random = np.random.default_rng([context.seed, context.copy])
    yield from wait_until(lambda: incumbent.best is not None)
    count, seconds = float(_FIRST_COUNT), _FIRST_SECONDS
    for settings in cycle((NO_LP, CORES, LOWER_BOUNDS)):
        order, settled = _by_criticality(problem, random.uniform(*_SLACK_WEIGHTS)), True
        while settled:
            chosen = np.zeros(problem.size, np.bool_)
            chosen[order[: int(count)]] = True
            known, hint = incumbent.bound, incumbent.schedule(problem.origin)
            part = _loaded_by(problem, chosen)
            answer = asker.ask(
                Question(part, Goal.LEAST_COST, seconds, settings, hint, cutoff=incumbent.cost, enough=known)
            )
            incumbent.raise_bound(answer.bound, NAME)
            settled = answer.outcome is Outcome.SOLVED or answer.charged <= known
            if settled and chosen.all():
                return
            count = min(count * (_GROWTH if settled else _SHRINKAGE), problem.size)
            yield
        seconds *= _MORE_TIME


def _by_criticality(problem: Problem, slack_weight: float) -> Ints:
    """The jobs, the most critical first."""
    share_of_load = (problem.usage / np.maximum(problem.usage.sum(axis=0), 1e-300)).sum(axis=1)
    window = problem.latest_end - problem.earliest + 1.0
    return np.argsort(-share_of_load * problem.shortest / window**slack_weight)


def _loaded_by(problem: Problem, chosen: Flags) -> Problem:
    """A relaxation, if the problem `only_adds_cost`."""
    resources = (replace(resource, usage=resource.usage * chosen) for resource in problem.resources)
    return replace(problem, resources=tuple(resources))
