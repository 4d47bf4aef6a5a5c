"""Tiny instances with all their schedules, as cases for the tests of engines and bounds.

A case is a seed, and whether the instance mixes in limits, peak charges, surplus prices and pauses.
A schedule is known by its key: its starts, and the runs of the jobs with `min_run`.
"""

import os

import pytest
from engines import context_of, presolved
from exhaustive import solved

from cpsched import evaluate
from cpsched.solver.presolve.schedule import Schedule

SEEDS = range(int(os.environ.get("CPSCHED_TEST_SEEDS", "150")))


def cases(one_in=1):
    chosen = [(seed, rules) for rules in (False, True) for seed in SEEDS[: len(SEEDS) // one_in]]
    return pytest.mark.parametrize(
        "case", chosen, ids=lambda case: f"{'rules' if case[1] else 'plain'}-{case[0]}"
    )


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-8)


def at_most(bound, cost):
    return bound <= cost + 1e-9 * max(1, abs(cost))


def tried(case):
    """The instance, and the cost of each feasible schedule by its key."""
    instance, costs = solved(*case)
    return instance, costs if case[1] else {(starts, ()): cost for starts, cost in costs.items()}


def feasible(case, suits=lambda problem: True):
    """The instance, its problem and its schedules' costs. A seed that does not suit moves on to another."""
    seed, rules = case
    while not (tried((seed, rules))[1] and suits(presolved(tried((seed, rules))[0]))):
        seed += 1_000_000
    instance, costs = tried((seed, rules))
    return instance, presolved(instance), costs


def searchable(case):
    return feasible(case, lambda problem: problem.resources and problem.horizon)


def key_of(judged):
    return judged.start_times, tuple(sorted(judged.runs.items()))


def key(instance, problem, schedule):
    return key_of(evaluate(instance, *schedule.shifted(problem.origin)))


def in_problem_time(instance, problem, key):
    return Schedule.of(evaluate(instance, key[0], dict(key[1]))).shifted(-problem.origin)


def places(key):
    return dict(enumerate(key[0])) | dict(key[1])


def with_the_worst_schedule(instance, problem, costs, seed):
    context = context_of(instance, 0.02, seed)
    worst = in_problem_time(instance, problem, max(costs, key=costs.get))
    context.incumbent.offer(worst.shifted(problem.origin), "start")
    return context
