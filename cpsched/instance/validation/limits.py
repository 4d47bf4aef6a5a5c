"""How large an instance may be."""

import math
from collections.abc import Iterator, Sequence

from cpsched.instance.parts import Job, Polynomial, Resource

MAX_BYTES = 512 * 2**20
MAX_JOBS = 10**6
MAX_LAGS = 10**7
MAX_USAGES = 5 * 10**7  # jobs times resources: about what a file of MAX_BYTES can spell out
MAX_TIME = 2**32
MAX_COST = 1e300  # leaves room below the largest double to add and subtract costs


def oversize(jobs: int, resources: int, lags: int) -> str | None:
    """The limit that an instance of this size passes."""
    if jobs > MAX_JOBS:
        return f"{jobs:,} jobs are over the limit of {MAX_JOBS:,} (10^6)"
    if lags > MAX_LAGS:
        return f"{lags:,} lags are over the limit of {MAX_LAGS:,} (10^7)"
    if jobs * resources > MAX_USAGES:
        return f"{jobs:,} jobs on {resources:,} resources are over the limit of {MAX_USAGES:,} usages"
    return None


def worst_costs(resource: Resource, jobs: Sequence[Job], horizon: int) -> Iterator[tuple[str, float]]:
    """By field, a size that the load or the cost cannot pass under any schedule."""
    usages = [job.usages[resource.id] for job in jobs]
    available = [amount for _, amount in resource.availability_steps]
    yield "usages", sum(map(abs, usages)) + max(map(abs, available))
    excess = max(1.0, sum(usage for usage in usages if usage > 0) - min(available))
    steps = max(1, horizon)
    yield "investment_costs", _size(resource.investment_costs, excess)
    yield "overshoot_costs", steps * _size(resource.overshoot_costs, excess)
    prices = (_size(terms, excess) for _, terms in resource.flex_overshoot_costs)
    yield "flex_overshoot_costs", steps * max(prices, default=0.0)
    yield "peak_charges", sum(_size(charge.costs, excess) for charge in resource.peak_charges)
    surplus = max(1.0, max(available) - sum(usage for usage in usages if usage < 0))
    yield "surplus_price", steps * (surplus * max(abs(price) for _, price in resource.surplus_steps))


def _size(terms: Polynomial, excess: float) -> float:
    try:
        return sum(abs(factor) * math.pow(excess, exponent) for factor, exponent in terms if factor)
    except OverflowError:
        return math.inf
