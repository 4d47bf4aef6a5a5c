"""A store's window, limits and prices."""

import math
from collections.abc import Mapping
from typing import Any

from cpsched.instance.parts import Stepwise, Store
from cpsched.instance.validation.findings import Place, show
from cpsched.instance.validation.limits import largest
from cpsched.instance.validation.resources import ResourceReader
from cpsched.instance.validation.values import is_list

_AMOUNTS = ("min_charge", "initial", "capacity", "target", "shortfall_price", "wear_price")
_STEPWISE = {"max_charge": 0.0, "max_discharge": 0.0, "min_level": 0.0, "draw": -math.inf}  # least values


class StoreReader(ResourceReader):
    def store(
        self, number: int, fields: Mapping[str, Any], place: Place, usages: Mapping[int, float]
    ) -> Store:
        release, deadline = (self.whole(fields.get(name), place, name) for name in ("release", "deadline"))
        if release is not None and deadline is not None and deadline <= release:
            message = f"the window needs at least one step, but runs from {release} to {deadline}"
            self.problem((place, "deadline"), message)
        read: dict[str, Any] = {}
        for name, value in fields.items():
            if value is None:
                continue
            if name in _STEPWISE:
                read[name] = self._stepwise(fields, place, name, release)
            elif name in _AMOUNTS:
                read[name] = self.number(value, place, name, 0) or 0.0
            elif name == "final_price":
                read[name] = self.number(value, place, name) or 0.0
            elif name in ("charge_efficiency", "discharge_efficiency", "loss"):
                read[name] = self._share(value, place, name)
            elif name in ("only_from_surplus", "never_to_surplus"):
                read[name] = self.flag(value, place, name)
        tags = self.additional(fields.get("additional"), place)
        store = Store(number, release or 0, deadline or 0, usages, additional=tags, **read)
        if not self.problems:
            self._warn_of_slips(store, place)
        return store

    def _stepwise(self, fields: Mapping[str, Any], place: Place, name: str, release: int | None) -> Stepwise:
        least = _STEPWISE[name]
        if not is_list(fields[name]):
            return self.number(fields[name], place, name, least) or 0.0
        written = self._steps(fields, place, name, "[step, amount]", from_zero=False)
        points = tuple((step, self.number(value, at, 1, least) or 0.0) for at, step, value in written)
        if points and release is not None and points[0][0] > release:
            start = f"0 or by the release at {release}" if release else "0"
            self.problem(((place, name), 0), f"steps must start at {start}, but the first is {points[0][0]}")
        return points or 0.0

    def _share(self, value: Any, parent: Place, name: str) -> float:
        share = self.number(value, parent, name)
        if share is not None and not (0 < share <= 1 or (share == 0 and name == "loss")):
            span = "from 0 to 1, such as 0.01" if name == "loss" else "above 0 and at most 1, such as 0.95"
            self.problem((parent, name), f"expected a share {span}, not {show(value)}")
        return 1.0 if share is None else share

    def _warn_of_slips(self, store: Store, place: Place) -> None:
        """The rules give each of these a meaning, but hardly the one that was meant."""
        most_in, most_out = largest(store.max_charge), largest(store.max_discharge)
        if store.side is None:
            self.warn((place, "usages"), "the store uses no resource, so its flow is free")
        if not most_in and not most_out:
            self.warn(place, 'the store has no "max_charge" and no "max_discharge", so it stays idle')
        elif store.min_charge > most_in:
            self.warn((place, "min_charge"), 'is above "max_charge", so the store never charges')
        if store.capacity is not None and store.initial > store.capacity:
            self.warn((place, "initial"), 'is above "capacity", so the first step must bring the level down')
