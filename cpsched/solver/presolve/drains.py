"""The lags that lengthen their successor."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.instance import Instance
from cpsched.support.arrays import Flags, Ints, decimals
from cpsched.support.network import Lags

SHORT_DECIMALS = 10**6
"""Up to this scale, doubles can round a recharge as the rule does."""


class Drains(NamedTuple):
    """Factors and caps are exact whole numbers of `1 / scale`."""

    lags: Lags
    factor: NDArray[Any]
    cap: NDArray[Any]
    scale: int

    @classmethod
    def of(cls, instance: Instance, lags: Lags) -> "Drains":
        every = (lag for job in instance.jobs for lag in job.successors.values())
        draining = {k: lag for k, lag in enumerate(every) if lag.drains}
        too_long = instance.horizon + 1.0  # nothing this long fits, so larger numbers act alike
        written = [lag.drain_factor for lag in draining.values()]
        written += [lag.max_recharge or too_long for lag in draining.values()]
        whole, scale = decimals(np.minimum(np.array(written, np.float64), too_long))
        factor, cap = np.split(whole.astype(object), 2)
        return cls(lags.where(np.array(list(draining), np.int64)), factor, cap, scale)

    def where(self, chosen: Flags | Ints) -> "Drains":
        return Drains(self.lags.where(chosen), self.factor[chosen], self.cap[chosen], self.scale)

    def recharges(self, delays: Ints, size: int) -> Ints:
        """The steps that each of `size` jobs gains from these delays."""
        steps = np.zeros(size, np.int64)
        if len(delays):
            total = np.zeros(size, object)
            each = np.minimum(self.factor * np.maximum(delays, 0).astype(object), self.cap)
            np.add.at(total, self.lags.target, each)
            steps[self.lags.target] = -(-total[self.lags.target] // self.scale)
        return steps
