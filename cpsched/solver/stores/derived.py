"""The instance that the jobs see when the flows are fixed. Its bounds say nothing about the real one."""

from dataclasses import replace

import numpy as np

from cpsched.evaluation.store_table import SLACK
from cpsched.instance import Instance, Resource
from cpsched.solver.stores.stock import Stock, usual
from cpsched.solver.variants import variant
from cpsched.support.arrays import Floats, Ints, Steps, distinct

_DIGITS = 7  # Loads are rounded, as the engines count in whole numbers. A limit gets room for that.
_ROOM = 10.0**-_DIGITS


def beside_flows(instance: Instance, stock: Stock, flows: Floats) -> Instance:
    """The flows come off the availability, and the rules on a store's side become limits."""
    resources, mirrored = list(instance.resources), []
    for r in np.flatnonzero(stock.usage.any(axis=0)).tolist():
        resource, loads = resources[r], stock.usage[stock.owner, r] * flows
        steps, at = np.unique(stock.step, return_inverse=True)
        available, limit = Steps.of(resource.availability_steps), Steps.of(resource.limit_steps)
        times = distinct(steps, steps + 1, available.times, limit.times)
        at, on_side = np.searchsorted(times, steps)[at], (stock.side == r)[stock.owner]
        taken, digits = (
            np.bincount(at, loads, len(times)).astype(np.float64),
            _DIGITS - min(int(np.log10(usual(loads))), 0),
        )
        left = np.where(taken != 0, np.round(available.at(times) - taken, digits), available.at(times))
        most, least = limit.at(times), np.full(len(times), np.inf)
        most[at[on_side & stock.only_from & (flows > SLACK)]] = 0
        least[at[on_side & stock.never_to & (flows < -SLACK)]] = 0
        resources[r] = replace(
            resource, availability=_points(times, left), max_excess=_limit(times, most, taken)
        )
        if not least.all():  # A surplus is the excess of the resource's mirror image.
            resources.append(
                Resource(len(resources), _points(times, -left), max_excess=_limit(times, least, taken))
            )
            mirrored.append(r)
    return variant(with_copies(instance, mirrored, -1), resources=tuple(resources), stores=())


def with_copies(instance: Instance, resources: list[int], sign: int) -> Instance:
    """Everything uses one more resource for each of these, as much times the sign. The caller adds them."""
    if not resources:
        return instance
    copies = list(enumerate(resources, len(instance.resources)))
    jobs, stores = (
        tuple(
            replace(user, usages={**user.usages, **{k: sign * user.usages[r] for k, r in copies}})
            for user in users
        )
        for users in (instance.jobs, instance.stores)
    )
    return variant(instance, jobs=jobs, stores=stores)


def _points(times: Ints, values: Floats) -> tuple[tuple[int, float], ...]:
    changes = np.append(True, values[1:] != values[:-1])
    return tuple(zip(times[changes].tolist(), values[changes].tolist(), strict=True))


def _limit(times: Ints, most: Floats, taken: Floats) -> tuple[tuple[int, float | None], ...] | None:
    points = _points(times, np.where(taken != 0, np.round(most + _ROOM, _DIGITS), most))
    return None if np.isinf(most).all() else tuple((t, None if x == np.inf else x) for t, x in points)
