"""What stores do without a plan: each charges what it needs as early as it can, and else stays idle."""

import math

import numpy as np

from cpsched.evaluation.store_table import StoreTable
from cpsched.instance import Instance, Store
from cpsched.support.arrays import Floats

_NOISE = 1e-9  # of a level; a smaller want is only rounding


def plain_flows(instance: Instance, past: Floats | None = None, now: int = 0) -> Floats:
    """A flow for each slot. Those before `now` are taken from `past`. They need not keep every rule."""
    table = StoreTable(instance.stores)
    flows = np.zeros(len(table.step)) if past is None else np.where(table.step < now, past, 0.0)
    levels = table.levels(flows)
    fields = [table.by_slot(name) for name in ("max_charge", "max_discharge", "min_level", "draw")]
    for store in instance.stores:
        slots = table.slots(store.id)
        first = slots.start + max(0, now - store.release)
        if first < slots.stop:
            level = store.initial if first == slots.start else float(levels[first - 1])
            flows[first : slots.stop] = _charge(
                store, level, *(f[first : slots.stop].tolist() for f in fields)
            )
    return flows


def _charge(
    store: Store,
    level: float,
    most_in: list[float],
    most_out: list[float],
    floors: list[float],
    draws: list[float],
) -> list[float]:
    capacity = math.inf if store.capacity is None else store.capacity
    kept, gain, least = 1 - store.loss, store.charge_efficiency, store.min_charge
    only_fills = not (store.loss or any(floors) or any(draws))
    most_in = [most if most >= least else 0.0 for most in most_in]
    aims = [store.target] * len(draws) if only_fills else _aims(store, most_in, floors, draws)
    flows = [0.0] * len(draws)
    for t, aim in enumerate(aims):
        level = level * kept - draws[t]
        want = min(aim, capacity) - level
        if level > capacity:
            flows[t] = -min(most_out[t], (level - capacity) * store.discharge_efficiency)
            level += flows[t] / store.discharge_efficiency
        elif want > _NOISE * max(1.0, level) and most_in[t]:
            flow = min(most_in[t], want / gain)
            if flow < least:
                if only_fills and _borrow(flows, t, least - flow, least):
                    level -= (least - flow) * gain
                elif level + least * gain > capacity:
                    continue
            flows[t] = max(flow, least)
            level += flows[t] * gain
        elif only_fills and most_in[t]:
            break
    return flows


def _aims(store: Store, most_in: list[float], floors: list[float], draws: list[float]) -> list[float]:
    """The level to have after each step: enough for later draws, and for losses that outrun charging."""
    aims = [max(floors[-1], store.target)] * len(draws)
    stock = need = aims[-1]
    for t in range(len(draws) - 1, 0, -1):
        stock = max(floors[t - 1], stock + draws[t])
        before = need + draws[t] - most_in[t] * store.charge_efficiency
        need = max(floors[t - 1], before / (1 - store.loss) if store.loss < 1 else 0.0)
        aims[t - 1] = max(stock, need)
    return aims


def _borrow(flows: list[float], step: int, amount: float, least: float) -> bool:
    """Take an amount off the flows just before a step, if they can spare it and stay at `least`."""
    first, spare = step, 0.0
    while spare < amount and first > 0 and flows[first - 1] > least:
        first -= 1
        spare += flows[first] - least
    if spare < amount:
        return False
    flows[first:step] = [least + spare - amount] + [least] * (step - first - 1)
    return True
