"""An instance's stores as arrays."""

from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

from cpsched.errors import InstanceError
from cpsched.instance import Store
from cpsched.support.arrays import Floats, Ints, Steps, steps_in
from cpsched.support.text import count

SLACK = 1e-6
"""Flows are floats, so a rule that a store takes part in holds within this much."""

Flows = Mapping[int, Sequence[float] | Floats] | Floats
"""By store id, a flow for each step of its window. Or one array with a flow for each slot."""


def level_slack(store: Store) -> float:
    """By how much a level may pass its bounds, or miss the target."""
    return SLACK * max(1.0, store.target if store.capacity is None else store.capacity)


class StoreTable:
    """A slot is one step of one store's window. Store s has the slots `offsets[s]` to `offsets[s + 1]`."""

    def __init__(self, stores: Sequence[Store]) -> None:
        self.stores = stores
        release = np.array([store.release for store in stores], np.int64)
        deadline = np.array([store.deadline for store in stores], np.int64)
        self.widths = deadline - release
        self.offsets = np.concatenate(([0], np.cumsum(self.widths)))
        self.step = steps_in(release, deadline)
        self.owner = np.repeat(np.arange(len(stores)), self.widths)
        self._initial, self._kept = self.by_store("initial"), 1 - self.by_store("loss")
        self._gain_in, self._gain_out = (
            self.by_slot("charge_efficiency"),
            self.by_slot("discharge_efficiency"),
        )
        self._draw = self.by_slot("draw")
        # Windows within a factor of two share one block, in which each is a column.
        sizes = np.ceil(np.log2(self.widths))
        self._blocks = [self._block(np.flatnonzero(sizes == size)) for size in np.unique(sizes)]

    def by_store(self, field: str) -> Floats:
        """A field of every store. None is infinite."""
        values = (getattr(store, field) for store in self.stores)
        return np.array([np.inf if value is None else value for value in values], np.float64)

    def by_slot(self, field: str) -> Floats:
        """A number or a stepwise function of every store, in every slot. None is infinite."""
        given = [getattr(store, field) for store in self.stores]
        plain = [np.inf if value is None else 0.0 if isinstance(value, tuple) else value for value in given]
        values = np.repeat(np.array(plain, np.float64), self.widths)
        for s, function in enumerate(given):
            if isinstance(function, tuple):
                values[self.slots(s)] = Steps.of(function).at(self.step[self.slots(s)])
        return values

    def slots(self, store: int) -> slice:
        return slice(int(self.offsets[store]), int(self.offsets[store + 1]))

    def flat(self, flows: Flows | None) -> Floats:
        """A flow for each slot. A store without flows is idle. Raises InstanceError."""
        if isinstance(flows, np.ndarray):
            return _numbers(flows, len(self.step), "flows", "all stores' windows")
        if not isinstance(flows, Mapping | None):
            raise InstanceError("flows: expected a mapping from store ids to lists of numbers")
        flat = np.zeros(len(self.step))
        for key, own in (flows or {}).items():
            if not isinstance(key, Integral) or not 0 <= key < len(self.stores):
                raise InstanceError(f"flows: the instance has no store {key!r}")
            store = self.stores[key]
            flat[self.slots(store.id)] = _numbers(own, store.steps, f"flows of {store.label}", "its window")
        return flat

    def levels(self, flows: Floats) -> Floats:
        """The level after each slot."""
        gains = np.where(flows > 0, flows * self._gain_in, flows / self._gain_out) - self._draw
        gains[self.offsets[:-1]] += self._initial * self._kept
        gains = np.append(gains, 0.0)  # The spare slot pads the blocks.
        for members, slots in self._blocks:
            block, kept, span = gains[slots], self._kept[members], 1
            while span < len(block):  # Each pass doubles the number of steps that an entry has summed.
                block[span:] += block[:-span] * kept**span
                span *= 2
            gains[slots] = block
        return gains[:-1]

    def _block(self, members: Ints) -> tuple[Ints, Ints]:
        widths = self.widths[members]
        rows = np.arange(widths.max())[:, None]
        return members, np.where(rows < widths, self.offsets[members] + rows, len(self.step))


def _numbers(given: object, steps: int, name: str, window: str) -> Floats:
    try:
        flows = np.asarray(given)
    except ValueError as error:
        raise InstanceError(f"{name}: expected a flat sequence") from error
    if flows.shape != (steps,):
        raise InstanceError(f"{name}: expected {count(steps, 'number')}, one for each step of {window}")
    if flows.dtype.kind not in "iuf" or not np.isfinite(flows).all():
        raise InstanceError(f"{name}: expected finite numbers")
    return flows.astype(np.float64)
