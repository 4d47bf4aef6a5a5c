"""A resource in whole units that fit CP-SAT, rounded so that the model never overcharges."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.resources import ResourceData
from cpsched.support.arrays import Steps

# Rounding then costs about 1e-8 of a load, well inside the 1e-6 that `optimal` allows.
_UNITS_PER_USAGE = 10**8
# CP-SAT needs a load times the horizon, and the sum of all variables' ranges, to stay inside int64.
_MOST_UNITS = 2**40
_MOST_IN_ALL_STEPS = 2**57


class Scaled:
    """A positive price needs an excess that is never above the true one, a negative price an `upward` one."""

    def __init__(self, resource: ResourceData, problem: Problem, upward: bool) -> None:
        usage, available = resource.usage.astype(object), resource.available.values.astype(object)
        total = int(np.abs(usage).sum() + np.abs(available).max()) + max(
            (peak.floor // peak.average for peak in resource.peaks), default=0
        )
        needed = max(
            int(np.abs(usage).max(initial=0)) // _UNITS_PER_USAGE,
            total
            // max(
                1, min(_MOST_UNITS, _MOST_IN_ALL_STEPS // ((problem.horizon + 1) * len(problem.resources)))
            ),
        )
        self._divisor = max(resource.grain, needed + 1)
        self.upward = upward
        self.unit = Fraction(self._divisor, resource.scale)
        self.usage: list[int] = self.round(usage).tolist()
        self.available = self.room(resource.available)

    def round(self, amounts: NDArray[Any]) -> NDArray[np.int64]:
        whole = amounts.astype(object)
        return np.asarray(-(-whole // self._divisor) if self.upward else whole // self._divisor, np.int64)

    def room(self, amounts: Steps) -> Steps:
        """An availability, rounded the other way than the usages."""
        return Steps(amounts.times, -self.round(-amounts.values))

    def amount(self, amount: int) -> int:
        return -(-amount // self._divisor) if self.upward else amount // self._divisor
