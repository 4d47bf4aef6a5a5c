"""Tiny random instances with every feature, and their optimum by trying each schedule in exact fractions.

Runs are a sorted tuple of (job id, tuple of (begin, end)), for all jobs with `min_run`.
"""

import itertools
import math
import random
from dataclasses import replace
from fractions import Fraction
from functools import cache

from cpsched import Instance, Job, Lag, PeakCharge, Resource, WindowExtension

MOST_SCHEDULES = 1500  # of an instance with rules, so that thousands of them can be tried


@cache
def exact(number):
    return Fraction(repr(number))


def value_at(function, step, before):
    if not isinstance(function, tuple | list):
        return function
    return next((value for time, value in reversed(function) if time <= step), before)


class Ledger:
    """One resource, step by step. Amounts are whole multiples of 1 / scale."""

    def __init__(self, instance, resource):
        steps = range(instance.horizon)
        usages = [exact(job.usages[resource.id]) for job in instance.jobs]
        available = [exact(value_at(resource.availability, t, resource.free_amount)) for t in steps]
        limits = [value_at(resource.max_excess, t, None) for t in steps]
        limits = {t: exact(limit) for t, limit in enumerate(limits) if limit is not None}
        self.resource = resource
        self.scale = math.lcm(*(x.denominator for x in [*usages, *available, *limits.values()]))
        self.usages = [int(x * self.scale) for x in usages]
        self.idle = [-int(x * self.scale) for x in available]
        self.limits = {t: int(limit * self.scale) for t, limit in limits.items()}
        self.terms = [
            [*resource.overshoot_costs, *value_at(resource.flex_overshoot_costs, t, ())] for t in steps
        ]
        self.prices = [value_at(resource.surplus_price, t, 0) for t in steps]
        self.blocks = [blocks_of(charge, instance.horizon) for charge in resource.peak_charges]

    def balance(self, spans):
        """Load less availability in each step."""
        over = self.idle.copy()
        for usage, pieces in zip(self.usages, spans, strict=True):
            for begin, end in pieces:
                for t in range(begin, end):
                    over[t] += usage
        return over

    def peak(self, over, blocks, size):
        highest = max((sum(max(0, over[t]) for t in block) for block in blocks), default=0)
        return Fraction(highest, size * self.scale)

    def cost(self, spans):
        over = self.balance(spans)
        if any(over[t] > limit for t, limit in self.limits.items()):
            return None
        cost = 0.0
        for x, terms, price in zip(over, self.terms, self.prices, strict=True):
            if x > 0:
                cost += sum(c * (x / self.scale) ** exponent for c, exponent in terms)
            elif price:
                cost += price * (x / self.scale)
        for charge, blocks in zip(self.resource.peak_charges, self.blocks, strict=True):
            peak, above = self.peak(over, blocks, charge.average), exact(charge.above)
            if peak > above:
                cost += sum(c * float(peak - above) ** exponent for c, exponent in charge.costs)
        peak = max([0, *over]) / self.scale
        return cost + sum(c * peak**exponent for c, exponent in self.resource.investment_costs)


def blocks_of(charge, horizon):
    spans = [(0, horizon)] if charge.during is None else charge.during
    blocks = [range(t, t + charge.average) for t in range(0, horizon - charge.average + 1, charge.average)]
    return [block for block in blocks if all(any(a <= t < b for a, b in spans) for t in block)]


def may_run(job, start, pieces):
    widths = [end - begin for begin, end in pieces]
    return (
        job.min_run is not None
        and [begin for begin, _ in pieces[:1]] == [start]
        and all(end < begin for (_, end), (begin, _) in itertools.pairwise(pieces))
        and sum(widths) == job.duration
        and min(widths) >= min(job.min_run, job.duration)
    )


def spans_of(instance, starts, runs=()):
    """The pieces of each job, or None if the schedule breaks a rule of time."""
    recharges = [0] * len(starts)
    for job in instance.jobs:
        for target, lag in job.successors.items():
            delay = starts[target] - starts[job.id] - lag.lag
            if delay < 0:
                return None
            if lag.drain_factor:
                gain = exact(lag.drain_factor) * delay
                recharges[target] += gain if lag.max_recharge is None else min(gain, exact(lag.max_recharge))
    spans = [
        ((start, start + job.duration + math.ceil(recharge)),)
        for job, start, recharge in zip(instance.jobs, starts, recharges, strict=True)
    ]
    for j, pieces in dict(runs).items():
        if tuple(pieces) != spans[j] and not may_run(instance.jobs[j], starts[j], pieces):
            return None
        spans[j] = pieces
    ends = [pieces[-1][1] for pieces in spans]
    sides = [
        n
        for job in instance.jobs
        for n in (job.release - starts[job.id], ends[job.id] - job.deadline)
        if n > 0
    ]
    extension = instance.window_extension
    if len(sides) > extension.job_limit or sum(sides) > extension.time_limit:
        return None
    return None if min(starts, default=0) < 0 or max(ends, default=0) > instance.horizon else spans


def true_cost(instance, starts, runs=(), ledgers=None):
    """None if the schedule breaks a rule."""
    if (spans := spans_of(instance, starts, runs)) is None:
        return None
    costs = [ledger.cost(spans) for ledger in ledgers or ledgers_of(instance)]
    return None if None in costs else sum(costs, 0.0)


def ledgers_of(instance):
    return [Ledger(instance, resource) for resource in instance.resources]


def starts_of(instance, job):
    reach = instance.window_extension.time_limit
    return range(max(0, job.release - reach), job.deadline + reach - job.duration + 1)


def candidates(instance):
    return itertools.product(*(starts_of(instance, job) for job in instance.jobs))


def places_of(instance, job):
    """Each (start, pieces) that a job could have on its own. Pieces are None for a job that cannot pause."""
    if job.min_run is None:
        return [(start, None) for start in starts_of(instance, job)]
    if not job.duration:
        return [(start, ((start, start),)) for start in starts_of(instance, job)]
    places = []
    for steps in itertools.combinations(range(job.release, job.deadline), job.duration):
        begins, ends = [t for t in steps if t - 1 not in steps], [t + 1 for t in steps if t + 1 not in steps]
        pieces = tuple(zip(begins, ends, strict=True))
        if may_run(job, steps[0], pieces):
            places.append((steps[0], pieces))
    return places


def schedule_of(places):
    starts = tuple(start for start, _ in places)
    return starts, tuple((j, pieces) for j, (_, pieces) in enumerate(places) if pieces)


def schedules(instance):
    """Every (starts, runs) that is worth judging."""
    return map(schedule_of, itertools.product(*(places_of(instance, job) for job in instance.jobs)))


@cache
def solved(seed, rules=False):
    """A tiny instance, and the cost of each feasible schedule: by starts, or with rules by (starts, runs)."""
    instance = tiny_instance(seed, rules=rules)
    ledgers = ledgers_of(instance)
    costs = {schedule: true_cost(instance, *schedule, ledgers) for schedule in schedules(instance)}
    return instance, {key if rules else key[0]: cost for key, cost in costs.items() if cost is not None}


def tiny_instance(seed, jobs=None, horizon=6, rules=False):
    """With `rules`, it mixes in limits, peak charges, surplus prices and pauses."""
    rng = random.Random(f"rules {seed}" if rules else seed)
    if not rules:
        return _original(rng, f"tiny-{seed}", jobs, horizon)[0]
    for _ in range(3):  # Some are left without a schedule.
        instance, *dice = _original(rng, f"tiny-rules-{seed}", jobs, horizon)
        instance = _with_pauses(rng, instance) if rng.random() < 0.7 else instance
        instance = instance if jobs else _narrowed(instance)
        if spans := _some_schedule(rng, instance):
            break
    resources = [_with_rules(rng, ledger, spans, *dice) for ledger in ledgers_of(instance)]
    return replace(instance, resources=resources)


def _with_pauses(rng, instance):
    drained = {target for job in instance.jobs for target, lag in job.successors.items() if lag.drains}
    jobs = list(instance.jobs)
    for j, job in enumerate(jobs):
        if j not in drained and rng.random() < 0.65:
            longer, least = rng.choice([0, 1, 1, 2, 3]), rng.choice([1, 1, 1, 2, 2, 3])
            deadline = job.deadline + longer + rng.randint(0, 3)
            jobs[j] = replace(job, duration=job.duration + longer, deadline=deadline, min_run=least)
    if not any(job.min_run for job in jobs):
        return instance
    hard_deadline = instance.window_extension.hard_deadline
    return replace(instance, jobs=jobs, window_extension=WindowExtension(hard_deadline=hard_deadline))


def _narrowed(instance):
    while math.prod(sizes := [len(places_of(instance, job)) for job in instance.jobs]) > MOST_SCHEDULES:
        widest = instance.jobs[sizes.index(max(sizes))]
        jobs = [replace(job, deadline=job.deadline - (job is widest)) for job in instance.jobs]
        instance = replace(instance, jobs=jobs)
    return instance


def _some_schedule(rng, instance):
    places = [places_of(instance, job) for job in instance.jobs]
    tries = (spans_of(instance, *schedule_of([rng.choice(some) for some in places])) for _ in range(40))
    return next(filter(None, tries), None) if all(places) else None


def _with_rules(rng, ledger, spans, amount, polynomial, times, unit):
    """Limits and thresholds often lie exactly at what the given schedule draws."""
    over = ledger.balance(spans) if spans else ledger.idle
    horizon = len(over)

    def limit(begin, end):
        drawn = max([0, *over[begin:end]]) / ledger.scale
        return rng.choice([drawn] * 6 + [drawn + abs(amount(0))] * 3 + [abs(amount(0))])

    def stepwise_limit():
        edges = itertools.pairwise([0, *times(), None])
        return [(begin, None if rng.random() < 0.3 else limit(begin, end)) for begin, end in edges]

    def charge():
        begins = [rng.randint(0, horizon) for _ in range(rng.choice([0, 1, 1, 1, 1, 2, 2, 3]))]
        during = [(begin, begin + rng.randint(1, 6)) for begin in begins] if rng.random() < 0.5 else None
        made = PeakCharge(polynomial() or [(2 / unit, 1)], during, rng.choice([1, 1, 1, 2, 2, 3, 4]))
        drawn = float(ledger.peak(over, blocks_of(made, horizon), made.average))
        return replace(made, above=rng.choice([0, 0, abs(amount(0)), drawn]))

    def price():
        return rng.choice([0, 0.1, 0.3, 1, 2.5, 9, -0.3, -2]) / unit

    fields = {}
    if rng.random() < 0.5:
        fields["max_excess"] = limit(0, None) if rng.random() < 0.5 else stepwise_limit()
    if rng.random() < 0.55:
        fields["peak_charges"] = [charge() for _ in range(rng.choice([1, 1, 2, 3]))]
    if rng.random() < 0.4:
        fields["surplus_price"] = price() if rng.random() < 0.5 else [(t, price()) for t in [0, *times()]]
    return replace(ledger.resource, **fields)


def _original(rng, name, jobs, horizon):
    """An instance with the fields of TCPSPSuite, and the dice for its amounts and polynomials."""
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
    return Instance(built, resources, name, extension), amount, polynomial, times, unit
