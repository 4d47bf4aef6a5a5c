"""Random numbers from a state of the search's own (SplitMix64)."""

import math

import numpy as np

from cpsched.solver.jit.kernel import inner
from cpsched.support.arrays import Records


@inner
def uniform(totals: Records) -> float:
    """Above 0 and below 1."""
    z = np.uint64(totals[0]["random"]) + np.uint64(0x9E3779B97F4A7C15)
    totals[0]["random"] = np.int64(z)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float(np.int64(z >> np.uint64(12))) + 0.5) * 2.0**-52


@inner
def below(totals: Records, count: int) -> int:
    return int(uniform(totals) * count)


@inner
def allowance(totals: Records) -> float:
    """How much worse a move may be and still pass the Metropolis test."""
    return float(-totals[0]["temperature"] * math.log(uniform(totals)))
