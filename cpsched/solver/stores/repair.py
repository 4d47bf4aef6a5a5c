"""The flows of HiGHS are only nearly right. These are clean numbers, whose levels do not drift."""

import numpy as np

from cpsched.evaluation.store_table import SLACK
from cpsched.solver.stores.programme import TOLERANCE
from cpsched.solver.stores.stock import Stock
from cpsched.support.arrays import Floats

# A flow this near to one with few digits is taken for it, and any other keeps many. All count from its unit.
_DUST, _FEW_DIGITS, _MANY_DIGITS = 1e-10, 6, 13
_DRIFT = 0.01  # Of a level's slack, so much is left as it is.
_LARGEST_CORRECTION = SLACK / 20  # In one step, so that a limit is still kept.


def repaired(stock: Stock, flows: Floats) -> Floats:
    unit = stock.unit[stock.owner]
    flows = np.where(np.abs(flows) < 2 * TOLERANCE * np.minimum(unit, 1), 0.0, flows)
    rough, fine = (_rounded(flows, unit, digits) for digits in (_FEW_DIGITS, _MANY_DIGITS))
    flows = np.where(np.abs(rough - flows) <= np.minimum(_DUST * unit, _LARGEST_CORRECTION), rough, fine)
    flows = np.where(flows > stock.threshold / 2, np.maximum(flows, stock.threshold), flows.clip(max=0))
    flows = flows.clip(stock.least, stock.most)
    levels = stock.levels(flows)
    astray = np.abs(levels - levels.clip(stock.lowest, stock.highest)) > _DRIFT * stock.slack[stock.owner]
    for store in np.flatnonzero(stock.any_slot(astray)).tolist():
        _steer(stock, store, flows, levels)
    return flows + 0.0


def _rounded(flows: Floats, unit: Floats, digits: int) -> Floats:
    scale = 10.0 ** (digits - np.ceil(np.log10(unit))).clip(0, 22)  # Higher powers of ten are not exact.
    return np.asarray(np.rint(flows * scale) / scale)


def _steer(stock: Stock, store: int, flows: Floats, levels: Floats) -> None:
    """Take each error of a level out of the latest flows before it that have room for that."""
    own, kept, shift = stock.slots(store), stock.kept[store], 0.0
    open_slots: list[int] = []
    for slot in range(own.start, own.stop):
        open_slots += [slot] * bool(flows[slot] and not stock.past[slot])
        level = levels[slot] + (shift := shift * kept)
        error = min(max(level, stock.lowest[slot]), stock.highest[slot]) - level
        while open_slots and _DRIFT / 10 < abs(error) / stock.slack[store] < 1:
            earlier = open_slots.pop()
            flow, charges = flows[earlier], flows[earlier] > 0
            effect = kept ** (slot - earlier) * (
                stock.into[earlier] if charges else 1 / stock.out_of[earlier]
            )
            low, high = (
                (stock.threshold[earlier], stock.most[earlier]) if charges else (stock.least[earlier], 0)
            )
            change = np.clip(error / max(effect, TOLERANCE), -_LARGEST_CORRECTION, _LARGEST_CORRECTION)
            flows[earlier] = min(max(flow + change, low), high)
            gain = (flows[earlier] - flow) * effect
            shift, error = shift + gain, error - gain


def nudged(stock: Stock, flows: Floats) -> Floats:
    """With a trace less load, since a fee is paid even for the excess that rounding leaves."""
    factor = stock.usage[stock.owner, stock.side[stock.owner]] if stock.usage.size else 0.0
    trace = 10.0 ** (2 - _MANY_DIGITS) * stock.unit[stock.owner] * np.sign(factor)
    return np.where((flows != 0) & ~stock.past, flows - trace, flows)
