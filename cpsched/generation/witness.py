"""The schedule that a family draws first, and the dice that it is drawn with."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from cpsched.instance import Lag, Resource, Store

PEAK_PRICE = 10.0
PEAK = Resource(0, investment_costs=((PEAK_PRICE, 1.0),))

_T = TypeVar("_T")


class Dice:
    """The same draws everywhere: Python promises that for `random()` alone, and the rest is integers."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed).random

    def between(self, low: int, high: int) -> int:
        return low + int(self._random() * (high - low + 1))

    def usage(self) -> float:
        """Most machines are small and a few are large: 0.4 to 20, about 4 on average."""
        size = self.between(10, 30) * self.between(10, 30) * self.between(10, 30) * self.between(10, 30)
        return (15 + size // 400) / 100

    def shuffled(self, items: Sequence[_T]) -> list[_T]:
        return sorted(items, key=lambda _: self._random())


@dataclass(eq=False, slots=True)
class Run:
    """A job in the witness. It has no id or window yet."""

    start: int
    duration: int
    usages: Sequence[float]
    recharge: int = 0
    successors: dict["Run", Lag] = field(default_factory=dict)
    min_run: int | None = None

    @property
    def end(self) -> int:
        return self.start + self.duration + self.recharge


@dataclass(frozen=True)
class Plan:
    """A witness inside `[0, horizon)`, and the range of steps by which a window is longer than its job."""

    runs: Sequence[Run]
    horizon: int
    slack: tuple[int, int]
    resources: Sequence[Resource] = (PEAK,)
    optimum: float | None = None
    stores: Sequence[Store] = ()
    flows: Mapping[int, Sequence[float]] = field(default_factory=dict)
    """Those of the witness. A store without any is idle."""

    def window(self, dice: Dice, run: Run) -> tuple[int, int]:
        """Around the run, at a random offset."""
        slack = dice.between(*self.slack)
        before = dice.between(0, slack)
        return max(0, run.start - before), min(self.horizon, run.end + slack - before)


def scattered(dice: Dice, jobs: int, horizon: int, longest: int) -> list[Run]:
    durations = [dice.between(2, longest) for _ in range(jobs)]
    return [Run(dice.between(0, horizon - duration), duration, [dice.usage()]) for duration in durations]
