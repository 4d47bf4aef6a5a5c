"""What the stores add to the load of one resource."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.evaluation.store_table import StoreTable
from cpsched.instance import Resource
from cpsched.instance.usages import Column
from cpsched.support.arrays import Floats, Ints, decimals, steps_in

FEW_FLOWS = 1000  # So many are summed exactly within a few milliseconds.
_DIGITS = 15  # A double holds so many.
_LEAST_DECIMALS = 12  # far finer than the slack of a rule
_ORDINARY = (1e-9, 1e6)  # Sums of such a size fit an int64 with these decimals.


class Added(NamedTuple):
    """In step `steps[k]`, the stores add `whole[k] / scale` to the load. The scale is a power of ten."""

    steps: Ints
    whole: NDArray[Any]
    scale: int


class Feed:
    """Many flows are summed as floats, which is quick, unless the last digit could change the cost."""

    def __init__(self, table: StoreTable, resource: Resource, column: Column) -> None:
        factors = np.array(column.amounts, np.float64)
        users = np.flatnonzero(factors) if column.users is None else np.array(column.users, np.int64)
        self._slots = steps_in(table.offsets[users], table.offsets[users + 1])
        self._factors = np.repeat(factors[factors != 0], table.widths[users])
        self._steps, self._places = np.unique(table.step[self._slots], return_inverse=True)
        self._jumps = _has_jumps(resource)
        self.labels = [table.stores[s].label for s in users.tolist()]
        self._users = np.repeat(np.arange(len(users)), table.widths[users])

    def added(self, flows: Floats) -> Added:
        own = flows[self._slots]
        if not self._jumps and np.count_nonzero(own) > FEW_FLOWS:
            sums = np.bincount(self._places, own * self._factors, len(self._steps))
            if _ORDINARY[0] < (size := float(np.abs(sums).max())) < _ORDINARY[1]:
                scale = 10 ** max(_LEAST_DECIMALS, _DIGITS - math.ceil(math.log10(size)))
                return Added(self._steps, np.rint(sums * float(scale)).astype(np.int64), scale)
        moving = np.flatnonzero(own)
        (amounts, scale), (factors, factor_scale) = decimals(own[moving]), decimals(self._factors[moving])
        whole = np.zeros(len(self._steps), object)
        np.add.at(whole, self._places[moving], amounts.astype(object) * factors.astype(object))
        return Added(self._steps, whole, scale * factor_scale)

    def drawing(self, flows: Floats, step: int) -> list[str]:
        """The names of the stores that add to the load in a step."""
        draws = (self._steps[self._places] == step) & (flows[self._slots] * self._factors > 0)
        return [self.labels[user] for user in self._users[draws].tolist()]


def _has_jumps(resource: Resource) -> bool:
    """Whether the least excess costs much, as with a fixed fee, a tier or a root."""
    polynomials = (
        resource.investment_costs,
        resource.overshoot_costs,
        *(terms for _, terms in resource.flex_overshoot_costs),
        *(charge.costs for charge in resource.peak_charges),
    )
    return any(coefficient and exponent < 1 for terms in polynomials for coefficient, exponent in terms)
