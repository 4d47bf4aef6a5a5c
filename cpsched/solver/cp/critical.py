"""Bounds from CP-SAT on the jobs of a project that use much and have little slack.

Those jobs set most of its peaks. Of all others, only the lags that they put between them are kept.
No peak is lower than it is known to be with all jobs.
"""

from itertools import cycle

import numpy as np

from cpsched.solver.cp.asker import Asker
from cpsched.solver.cp.question import CORES, LOWER_BOUNDS, NO_LP, Goal, Outcome, Question
from cpsched.solver.engine import Context, Turns, wait_until
from cpsched.solver.presolve.distances import Distances
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints

NAME = "critical"

_FIRST_COUNT = 30  # CP-SAT solves this many jobs in a tenth of a second.
_GROWTH, _SHRINKAGE = 1.12, 0.95  # Of the count, after a model that is settled and after one that is not.
_FIRST_SECONDS, _MORE_TIME = 0.5, 1.4  # The time also grows after a model that is not settled.
_SLACK_WEIGHTS = 1.0, 4.0  # The range of the power to which slack counts against a job.


def critical_jobs(context: Context) -> Turns:
    problem, incumbent, asker = context.problem, context.incumbent, Asker(context)
    random = np.random.default_rng([context.seed, context.copy])
    yield from wait_until(lambda: incumbent.best is not None)
    count, seconds, distances = float(_FIRST_COUNT), _FIRST_SECONDS, Distances(problem, incumbent.checkpoint)
    floors = dict(enumerate(peak.least for envelope in problem.envelopes for peak in envelope.peaks))
    for settings in cycle((NO_LP, CORES, LOWER_BOUNDS)):
        order, settled = _by_criticality(problem, random.uniform(*_SLACK_WEIGHTS)), True
        while settled:
            chosen = np.zeros(problem.size, np.bool_)
            chosen[order[: int(count)]] = True
            known, best = incumbent.bound, incumbent.schedule(problem.origin)
            assert best is not None
            part = incumbent.with_known_peaks(distances.only(chosen).with_floors(floors))
            hint = best.of_jobs(problem.groups_of(chosen))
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
