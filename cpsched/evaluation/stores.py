"""The rules of stores, and what stores cost by themselves."""

from collections.abc import Callable, Iterator

import numpy as np

from cpsched.evaluation.meter import Profile
from cpsched.evaluation.outcome import Storage, Violation
from cpsched.evaluation.store_table import SLACK, Flows, StoreTable, level_slack
from cpsched.support.arrays import Flags, Floats, merged


class StoreJudge:
    def __init__(self, table: StoreTable) -> None:
        self._table = table
        self._most_in, self._most_out = table.by_slot("max_charge"), table.by_slot("max_discharge")
        self._least_in = table.by_slot("min_charge")
        self._lowest, self._highest = table.by_slot("min_level"), table.by_slot("capacity")
        self._target = table.by_store("target")
        self._slack = np.array([level_slack(store) for store in table.stores])
        self._slot_slack = self._slack[table.owner]
        prices = table.by_store("shortfall_price")
        self._firm = np.isinf(prices)
        self._shortfall_price = np.where(self._firm, 0.0, prices)
        self._wear_price, self._final_price = table.by_store("wear_price"), table.by_store("final_price")
        self._only_from, self._never_to = (
            table.by_slot(rule) > 0 for rule in ("only_from_surplus", "never_to_surplus")
        )
        sides = np.array([-1 if store.side is None else store.side for store in table.stores], np.int64)
        bound = np.flatnonzero((self._only_from | self._never_to) & (sides >= 0)[table.owner])
        side = sides[table.owner[bound]]
        self._sides = {resource: bound[side == resource] for resource in np.unique(side).tolist()}

    def judge(self, given: Flows | None) -> tuple[Storage, list[Violation]]:
        """A flow beyond its limit counts as one at the limit, so that no level or cost can overflow."""
        table = self._table
        written = table.flat(given)
        flows = np.clip(written, -self._most_out - SLACK, self._most_in + SLACK) + 0.0  # No -0.0.
        levels = table.levels(flows)
        last = levels[table.offsets[1:] - 1]
        missing = np.maximum(self._target - last, 0)
        missing[self._firm & (missing <= self._slack)] = 0
        discharged = np.add.reduceat(np.maximum(-flows, 0), table.offsets[:-1])
        costs = (self._wear_price * discharged, self._shortfall_price * missing, self._final_price * last)
        broken = [
            *self._broken_flows(written),
            *self._broken_levels(levels),
            *self._missed_targets(last, missing),
        ]
        return Storage.of(table.offsets, flows, levels, np.array([missing, *costs]) + 0.0), broken

    def wrong_sides(self, flows: Floats, profile: Callable[[int], Profile]) -> Iterator[Violation]:
        """The breaches of `only_from_surplus` and `never_to_surplus`, given each resource's profile."""
        if not self._sides:
            return
        over = np.zeros(len(flows))
        for resource, slots in self._sides.items():
            times, load, available, _ = profile(resource)
            over[slots] = (load - available)[np.searchsorted(times, self._table.step[slots], "right") - 1]
        buys = self._only_from & (flows > SLACK) & (over > SLACK)
        sells = self._never_to & (flows < -SLACK) & (over < -SLACK)
        charges = "charges in step {step}, which has an excess of {value}, but it is only_from_surplus"
        discharges = "discharges in step {step}, which has a surplus of {value}, but it is never_to_surplus"
        zero = np.zeros(len(flows))
        yield from self._breaches("side", buys, over, zero, charges)
        yield from self._breaches("side", sells, -over, zero, discharges)

    def _broken_flows(self, flows: Floats) -> Iterator[Violation]:
        charges = "charges with {value} in step {step}, but its "
        fast = flows > self._most_in + SLACK
        yield from self._breaches("flow", fast, flows, self._most_in, charges + "max_charge is {limit}")
        slow = (flows > SLACK) & (flows < self._least_in - SLACK)
        yield from self._breaches("flow", slow, flows, self._least_in, charges + "min_charge is {limit}")
        discharges = "discharges with {value} in step {step}, but its max_discharge is {limit}"
        yield from self._breaches("flow", -flows > self._most_out + SLACK, -flows, self._most_out, discharges)

    def _broken_levels(self, levels: Floats) -> Iterator[Violation]:
        holds = "holds {value} after step {step}, but its "
        low, high = levels < self._lowest - self._slot_slack, levels > self._highest + self._slot_slack
        yield from self._breaches("level", low, levels, self._lowest, holds + "min_level is {limit}")
        yield from self._breaches("level", high, levels, self._highest, holds + "capacity is {limit}")

    def _missed_targets(self, last: Floats, missing: Floats) -> Iterator[Violation]:
        for s in np.flatnonzero(self._firm & (missing > 0)).tolist():
            store = self._table.stores[s]
            message = (
                f"{store.label} ends at a level of {last[s]:.12g}, but its target is {store.target:.12g}"
            )
            steps = ((store.deadline - 1, store.deadline),)
            yield Violation("target", (), message, None, steps, float(missing[s]), s)

    def _breaches(
        self, rule: str, broken: Flags, values: Floats, limits: Floats, wording: str
    ) -> Iterator[Violation]:
        """One violation for each store with a broken slot. Its message tells of the worst."""
        table, slots = self._table, np.flatnonzero(broken)
        if not len(slots):
            return
        for own in np.split(slots, np.flatnonzero(np.diff(table.owner[slots])) + 1):
            store, misses = table.stores[table.owner[own[0]]], np.abs(values[own] - limits[own])
            worst = own[misses.argmax()]
            fault = wording.format(
                value=f"{values[worst]:.12g}", step=table.step[worst], limit=f"{limits[worst]:.12g}"
            )
            more = f" (and {len(own) - 1:,} more like it)" if len(own) > 1 else ""
            begins, ends = merged(table.step[own], table.step[own] + 1)
            steps = tuple(zip(begins.tolist(), ends.tolist(), strict=True))
            resource = store.side if rule == "side" else None
            yield Violation(
                rule, (), f"{store.label} {fault}{more}", resource, steps, float(misses.max()), store.id
            )
