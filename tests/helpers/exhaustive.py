"""Tiny random instances with every feature, and their optimum by trying each schedule in exact fractions."""

import itertools
import math
import random
from fractions import Fraction
from functools import cache

from cpsched import Instance, Job, Lag, Resource, WindowExtension


def exact(number):
    return Fraction(repr(number))


def value_at(points, step, before):
    return next((value for time, value in reversed(points) if time <= step), before)


def true_cost(instance, starts):
    """None if the schedule breaks a rule."""
    recharges = [Fraction(0)] * len(starts)
    for job in instance.jobs:
        for target, lag in job.successors.items():
            delay = starts[target] - starts[job.id] - lag.lag
            if delay < 0:
                return None
            if lag.drain_factor:
                gain = exact(lag.drain_factor) * delay
                recharges[target] += gain if lag.max_recharge is None else min(gain, exact(lag.max_recharge))
    ends = [starts[job.id] + job.duration + math.ceil(recharges[job.id]) for job in instance.jobs]
    sides = [
        n
        for job in instance.jobs
        for n in (job.release - starts[job.id], ends[job.id] - job.deadline)
        if n > 0
    ]
    extension = instance.window_extension
    if len(sides) > extension.job_limit or sum(sides) > extension.time_limit:
        return None
    if min(starts, default=0) < 0 or max(ends, default=0) > instance.horizon:
        return None
    cost = 0.0
    for resource in instance.resources:
        usages, peak = [exact(job.usages[resource.id]) for job in instance.jobs], 0.0
        for step in range(instance.horizon):
            load = sum(
                usage for usage, start, end in zip(usages, starts, ends, strict=True) if start <= step < end
            )
            excess = float(load - exact(value_at(resource.availability, step, resource.free_amount)))
            if excess > 0:
                peak = max(peak, excess)
                terms = [*resource.overshoot_costs, *value_at(resource.flex_overshoot_costs, step, ())]
                cost += sum(c * excess**exponent for c, exponent in terms)
        cost += sum(c * peak**exponent for c, exponent in resource.investment_costs)
    return cost


def candidates(instance):
    reach = instance.window_extension.time_limit
    ranges = [range(max(0, j.release - reach), j.deadline + reach - j.duration + 1) for j in instance.jobs]
    return itertools.product(*ranges)


@cache
def solved(seed):
    """A tiny instance, and the cost of each of its feasible schedules."""
    instance = tiny_instance(seed)
    costs = ((starts, true_cost(instance, starts)) for starts in candidates(instance))
    return instance, {starts: cost for starts, cost in costs if cost is not None}


def tiny_instance(seed, jobs=None, horizon=6):
    rng = random.Random(seed)
    count = jobs or rng.randint(1, 4)
    signed, awkward, gaps = rng.random() < 0.4, rng.random() < 0.3, rng.random() < 0.2
    unit = rng.choice([1, 1, 1, 1e-6, 1e6])

    def amount(negative):
        size = rng.uniform(0, 5) if awkward else rng.choice([0, 0.1, 0.2, 0.3, 1, 2, 2.5, 4])
        return float(f"{size * unit:.16g}") * (-1 if signed and rng.random() < negative else 1)

    def polynomial():
        exponents = rng.choices([0, 0.5, 1, 1, 1, 1.5, 2, 2, 3], k=rng.choice([0, 1, 1, 2]))
        signs = [-1 if signed and rng.random() < 0.3 else 1 for _ in exponents]
        return [
            (sign * rng.choice([0.3, 1, 2, 7]) / unit**e, e) for sign, e in zip(signs, exponents, strict=True)
        ]

    def times():
        return sorted(rng.sample(range(1, horizon + 2), rng.randint(0, 3)))

    def lag():
        if rng.random() < 0.5:
            return Lag(rng.randint(-3, 2))
        factor = rng.choice([0.1, 0.34, 0.5, 1, 1 / 3, 0.6666666666666667])
        return Lag(rng.randint(-2, 2), factor, rng.choice([None, 0, 0.7, 1, 2]))

    resources = [
        Resource(
            r,
            availability=[(t, amount(0.3)) for t in [0, *times()]] if rng.random() < 0.5 else (),
            free_amount=amount(0.2) if rng.random() < 0.3 else 0,
            investment_costs=polynomial(),
            overshoot_costs=polynomial() if rng.random() < 0.5 else (),
            flex_overshoot_costs=[(t - 1, polynomial()) for t in times()] if rng.random() < 0.3 else (),
        )
        for r in range(rng.choice([1, 1, 2]))
    ]
    successors = [
        {k: lag() for k in range(count) if rng.random() < (0.5 if k != j else 0.05) / count}
        for j in range(count)
    ]
    if count > 1 and rng.random() < 0.25:
        first, second = rng.sample(range(count), 2)
        tie = rng.randint(-1, 2)
        successors[first][second], successors[second][first] = Lag(tie), Lag(-tie)
    built = []
    for j in range(count):
        release = rng.randint(0, horizon // 3) + (rng.choice([0, horizon + 2]) if gaps else 0)
        duration = rng.choice([0, 1, 1, 2, 2, 3])
        deadline = release + duration + rng.randint(0, horizon - 2) - (rng.random() < 0.05 and release > 0)
        usages = {resource.id: amount(0.25) for resource in resources}
        built.append(
            Job(j, release, deadline, duration, usages, successors[j], rng.choice([None, rng.randint(0, 12)]))
        )
    extension = WindowExtension()
    if rng.random() < 0.25:
        extension = WindowExtension(rng.randint(0, 2), rng.randint(0, 2), rng.choice([None, horizon + 1]))
    return Instance(built, resources, f"tiny-{seed}", extension)
