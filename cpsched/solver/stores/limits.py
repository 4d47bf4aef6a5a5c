"""Where the limits cannot be kept: how near a plan can come, as an instance of its own."""

from dataclasses import replace

import numpy as np

from cpsched.instance import Instance, PeakCharge, Resource
from cpsched.solver.stores.derived import with_copies
from cpsched.solver.variants import variant
from cpsched.support.arrays import Steps, distinct

SURE_SHORTFALL = 1e-5
"""A bound on the shortfall above this is beyond the slack of the rules, and so a proof."""

_WEIGHT_OF_STEPS = 1e-3  # Against the largest shortfall. It keeps the others out of the message.


def with_limits_for_sale(instance: Instance) -> Instance:
    """The only cost is by how much each limit is passed. The resources stay, for the stores' side rules."""
    limited = [resource for resource in instance.resources if resource.max_excess is not None]
    resources = [Resource(resource.id, resource.availability_steps) for resource in instance.resources]
    resources += [
        _for_sale(each, number, instance.horizon) for number, each in enumerate(limited, len(resources))
    ]
    copied = with_copies(instance, [resource.id for resource in limited], 1)
    stores = (
        replace(store, wear_price=0.0, final_price=0.0, shortfall_price=store.shortfall_price and 0.0)
        for store in copied.stores
    )
    return variant(copied, resources=tuple(resources), stores=tuple(stores))


def _for_sale(resource: Resource, number: int, horizon: int) -> Resource:
    available, limit = Steps.of(resource.availability_steps), Steps.of(resource.limit_steps)
    times = distinct(available.times, limit.times)
    times = times[times < horizon]
    holds, ends = np.isfinite(limit.at(times)), np.append(times[1:], horizon)
    room = available.at(times) + np.where(holds, limit.at(times), 0)
    price = ((_WEIGHT_OF_STEPS / horizon, 1.0),)
    return Resource(
        number,
        tuple(zip(times.tolist(), room.tolist(), strict=True)),
        flex_overshoot_costs=tuple(
            (t, price * held) for t, held in zip(times.tolist(), holds.tolist(), strict=True)
        ),
        peak_charges=(
            PeakCharge(((1.0, 1.0),), tuple(zip(times[holds].tolist(), ends[holds].tolist(), strict=True))),
        ),
    )
