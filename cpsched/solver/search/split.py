"""An annealing that goes on in stretches of the timeline, each on a core of its own."""

import math
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.stretches import Stretch
from cpsched.solver.search.anneal import Annealing
from cpsched.solver.search.styles import Style

_SECONDS_PER_CALL = 0.05  # The cores wait for each other after this long, which loses a few percent.


class Split:
    """It has the interface of an `Annealing`, and goes on from the `whole` schedule."""

    def __init__(
        self, whole: Schedule, stretches: Iterable[Stretch], style: Style, random: np.random.Generator
    ) -> None:
        self._whole, self._stretches = whole, list(stretches)
        self._annealings = [Annealing(each.problem, int(random.integers(2**63))) for each in self._stretches]
        for stretch, annealing in zip(self._stretches, self._annealings, strict=True):
            annealing.begin(stretch.schedule, style)

    @property
    def best_cost(self) -> float:
        """It falls whenever a stretch gets cheaper, but it is not the whole schedule's cost."""
        return math.fsum(annealing.best_cost for annealing in self._annealings)

    @property
    def best(self) -> Schedule:
        schedule = self._whole
        for stretch, annealing in zip(self._stretches, self._annealings, strict=True):
            if annealing.best_cost < math.inf:
                schedule = stretch.placed_in(schedule, annealing.best)
        return schedule

    def advance(self, progress: float) -> float:
        until = time.monotonic() + _SECONDS_PER_CALL

        def work(annealing: Annealing) -> None:
            with np.errstate(all="ignore"):
                while time.monotonic() < until:
                    annealing.advance(progress)

        with ThreadPoolExecutor(max(len(self._annealings), 1), "cpsched-stretch") as threads:
            list(threads.map(work, self._annealings))
        return _SECONDS_PER_CALL
