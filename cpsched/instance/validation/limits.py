"""How large an instance may be."""

import math
from collections.abc import Iterator, Sequence

from cpsched.instance.parts import Polynomial, Resource, Stepwise, Store
from cpsched.instance.usages import Column, used

MAX_BYTES = 512 * 2**20
MAX_JOBS = 10**6
MAX_LAGS = 10**7
MAX_USAGES = 5 * 10**7  # jobs times resources: about what a file of MAX_BYTES can spell out
MAX_STORES = 10**5
MAX_FLOWS = 2 * 10**6  # Each takes memory, however short the file that asks for it.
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


def too_many_stores(stores: int, jobs: int, resources: int) -> str | None:
    """The limit that so many stores pass."""
    if stores > MAX_STORES:
        return f"{stores:,} stores are over the limit of {MAX_STORES:,} (10^5)"
    if stores and (jobs + stores) * resources > MAX_USAGES:
        users = f"{jobs + stores:,} jobs and stores"
        return f"{users} on {resources:,} resources are over the limit of {MAX_USAGES:,} usages"
    return None


def flow_count(store: Store) -> int:
    """The steps of its window, once for each resource that it uses."""
    return store.steps * max(1, len(used(store.usages)))


def worst_store(store: Store) -> float:
    """A size that neither the level nor the store's own cost can pass under any flows."""
    most_in, most_out = _most_flows(store)
    change = most_in + most_out / store.discharge_efficiency + largest(store.draw)
    level = store.initial + store.target + largest(store.min_level) + store.steps * change
    return level * (1 + store.wear_price + abs(store.final_price) + (store.shortfall_price or 0))


def flow_extremes(stores: Sequence[Store], factors: Column) -> Iterator[float]:
    """The most that each store adds to a resource's load, and takes off it."""
    for s, factor in factors.pairs():
        most_in, most_out = _most_flows(stores[s])
        yield from (factor * most_in, -factor * most_out)


def worst_costs(resource: Resource, usages: Sequence[float], horizon: int) -> Iterator[tuple[str, float]]:
    """By field, a size that the load or the cost cannot pass under any schedule."""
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


def largest(function: Stepwise) -> float:
    """The largest size that a number or a stepwise function takes."""
    return abs(function) if isinstance(function, int | float) else max(abs(value) for _, value in function)


def _most_flows(store: Store) -> tuple[float, float]:
    """In and out. A flow may pass its limit a little, so neither is 0."""
    return max(1.0, largest(store.max_charge)), max(1.0, largest(store.max_discharge))


def _size(terms: Polynomial, excess: float) -> float:
    try:
        return sum(abs(factor) * math.pow(excess, exponent) for factor, exponent in terms if factor)
    except OverflowError:
        return math.inf
