"""Where the limits cannot be kept: how near a schedule can come, as an instance of its own."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.instance import Instance, Resource
from cpsched.instance.usages import Column, columns
from cpsched.result import Conflict
from cpsched.solver.variants import variant
from cpsched.support.arrays import Steps, distinct

SURE_SHORTFALL = 1e-7
"""A bound on the shortfall above this, in typical usages, is far beyond rounding and so a proof."""

_NAMED = 6  # A message names this many jobs or stretches, and counts the rest.


def with_limits_for_sale(instance: Instance) -> Instance:
    """The only cost is by how much each limit is passed. A schedule that keeps them all costs 0."""
    usages = columns(instance.jobs, len(instance.resources))
    return variant(instance, resources=tuple(map(_for_sale, instance.resources, usages)))


def _for_sale(resource: Resource, column: Column) -> Resource:
    if resource.max_excess is None:
        return Resource(resource.id)
    usages = [abs(usage) for usage in column.amounts if usage]
    available, limit = Steps.of(resource.availability_steps), Steps.of(resource.limit_steps)
    times, plenty = distinct(available.times, limit.times), 2 * math.fsum(usages)
    pairs = zip(available.at(times).tolist(), limit.at(times).tolist(), strict=True)
    room = [plenty if most == math.inf else _sum_rounded_up(amount, most) for amount, most in pairs]
    typical = max(float(np.mean(usages)) if usages else 1.0, 1e-150)  # Its inverse must not overflow.
    return Resource(resource.id, tuple(zip(times.tolist(), room, strict=True)), ((1 / typical, 1.0),))


def _sum_rounded_up(first: float, second: float) -> float:
    """As written in decimals, so that no schedule that keeps a limit seems to pass it."""
    exact = Fraction(repr(first)) + Fraction(repr(second))
    nearest = float(exact)
    return nearest if Fraction(repr(nearest)) >= exact else math.nextafter(nearest, math.inf)


def conflict_of(instance: Instance, nearest: Evaluation, *, proved: bool) -> Conflict:
    """From the schedule that comes nearest, judged by the real limits."""
    passed = [violation for violation in nearest.violations if violation.rule == "limit"]
    verdict = "no schedule keeps" if proved and len(passed) == 1 else "no schedule was found that keeps"
    sentences = []
    for violation in passed:
        assert violation.resource is not None and violation.shortfall is not None
        resource = instance.resources[violation.resource]
        stretches = _listed(
            [f"from {begin} to {end}" for begin, end in violation.steps[:_NAMED]], len(violation.steps)
        )
        jobs = _listed([instance.jobs[j].label for j in violation.jobs[:_NAMED]], len(violation.jobs))
        if isinstance(resource.max_excess, float):
            needed = f"{resource.max_excess + violation.shortfall:.12g}, not {resource.max_excess:.12g}"
        else:
            needed = f"{violation.shortfall:.12g} higher in those steps"
        sentences.append(
            f"{verdict} the max_excess of {resource.label}: "
            f"the nearest passes it {stretches}, with {jobs or 'no job'} running. "
            f"The smallest limit for which a schedule was found is {needed}"
        )
    first = passed[0]
    opening = "the limits cannot all be kept; " if proved and len(passed) > 1 else ""
    conflict = Conflict(opening + "; ".join(sentences), first.jobs)
    return replace(conflict, resource=first.resource, steps=first.steps, shortfall=first.shortfall)


def _listed(first: list[str], total: int) -> str:
    return ", ".join(first) + (f" and {total - len(first):,} more" if total > len(first) else "")
