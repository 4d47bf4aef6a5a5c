"""Tiny instances with all their schedules, as cases for the tests of engines and bounds.

A case is a seed, and whether the instance mixes in limits, peak charges, surplus prices and pauses.
A schedule is known by its key: its starts, and the runs of the jobs with `min_run`.
"""

import math
import os
import random
from dataclasses import replace

import pytest
from engines import context_of, presolved
from exhaustive import MOST_SCHEDULES, candidates, ledgers_of, solved, starts_of, tiny_instance, true_cost

from cpsched import Lag, evaluate
from cpsched.solver.bounds.levelling import is_levelling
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


def levelling_case(seed, rules):
    """A problem whose steps cost squares, and its optimum. With `rules`, peaks and limits stay."""
    rng, instance = (
        random.Random(seed),
        tiny_instance(seed, jobs=3 + seed % 3 * (not rules), horizon=4, rules=rules),
    )
    jobs = [
        replace(
            job,
            min_run=None,
            usages={r: abs(usage) for r, usage in job.usages.items()},
            successors={target: Lag(lag.lag) for target, lag in job.successors.items()},
        )
        for job in instance.jobs
    ]
    resources = [
        replace(
            resource,
            availability=[(t, -abs(amount)) for t, amount in resource.availability_steps if seed % 2],
            free_amount=0,
            investment_costs=resource.investment_costs * rules,
            overshoot_costs=[(rng.choice([0.3, 1]), 2)],
            flex_overshoot_costs=[(2, [(rng.choice([-1, 0, 2]), 1), (rng.choice([0, 0, 1]), 2)])],
        )
        for resource in instance.resources
    ]
    instance = replace(instance, jobs=jobs, resources=resources)
    ledgers = ledgers_of(instance)
    if math.prod(len(starts_of(instance, job)) for job in jobs) <= MOST_SCHEDULES:
        costs = {true_cost(instance, starts, (), ledgers) for starts in candidates(instance)} - {None}
        if costs and is_levelling(problem := presolved(instance)):
            return problem, min(costs)
    return levelling_case(seed + 1_000_000, rules)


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
