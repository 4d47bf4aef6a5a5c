"""The search for a schedule with cheaper peaks."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpsched.solver.lists.evolution import Evolution
from cpsched.solver.lists.kernels.layout import Menu
from cpsched.solver.lists.packing import Fields, Units
from cpsched.solver.lists.project import project_of
from cpsched.solver.lists.supply import Supply, supplies
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Floats, Ints, distinct, running_total

# A resource has at most so many levels, in equal ratios, from no lower than this share of its highest peak.
_MOST_LEVELS, _LOWEST_LEVEL = 1024, 0.01
# A schedule is cheaper only if it saves more than this share.
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class _Ladder:
    """The peaks that one resource may be given, in its units."""

    units: Units
    available: Ints
    peaks: Ints
    is_reachable: bool
    """Whether the least of the peaks keeps the limit."""

    @classmethod
    def of(cls, usage: Floats, supply: Supply) -> "_Ladder":
        peaks = [supply.least_peak, supply.most_peak]
        units = Units.of(usage, np.append(np.unique(supply.available), peaks))
        available = units.within(supply.available)
        least, most = np.rint(np.array(peaks) * units.scale / units.grain).astype(np.int64).tolist()
        least = max(least, -int(available.min()))
        room = units.within(supply.capacity)
        most = int((room - available).min(initial=max(most, least), where=room < units.usage.sum()))
        is_reachable, most = most >= least, max(most, least)
        between = np.geomspace(max(least, _LOWEST_LEVEL * most, 1), max(most, 1), _MOST_LEVELS)
        levels = distinct(np.array([least, most]), between.astype(np.int64).clip(least, most))
        return cls(units, available, levels, is_reachable)

    def peak(self, starts: Ints, ends: Ints) -> int:
        load = running_total(np.arange(len(self.available)), starts, ends, self.units.usage)
        return int((load - self.available).max(initial=self.peaks[0]))


class PeakSearch:
    """Each list comes with capacities that cost less than the best schedule's, and both evolve together.

    `cost` takes each resource's peak excess. It is a sum over the resources, and no higher peak costs less.
    Limits are kept, by holding each peak to what its tightest step allows. No job pauses.
    """

    def __init__(self, problem: Problem, cost: Callable[[Floats], float], best: Ints, seed: int) -> None:
        self._duration, self._cost = problem.duration, cost
        ladders = self._ladders = list(map(_Ladder.of, problem.usage.T, supplies(problem)))
        usage = np.array([ladder.units.usage for ladder in ladders])
        room = np.array([ladder.available + ladder.peaks[0] for ladder in ladders])
        most = room.max(axis=1) + [ladder.peaks[-1] - ladder.peaks[0] for ladder in ladders]
        fields = Fields.holding(np.maximum(usage.max(axis=1), most).tolist())
        self._least_cost = self._cost_of([ladder.peaks[0] for ladder in ladders])
        self._budget = math.inf if all(ladder.is_reachable for ladder in ladders) else -math.inf
        self._evolution = Evolution(
            problem, project_of(problem, usage, room, fields), self._menu(fields), seed
        )
        self.suggest(best)

    @property
    def is_exhausted(self) -> bool:
        """Whether no peaks are left to try. That is no proof that the best schedule is optimal."""
        return self._budget < 0

    def suggest(self, starts: Ints) -> None:
        """Learn from a feasible schedule, and look only for cheaper ones from now on."""
        self._beat(starts)
        self._evolution.suggest(starts)

    def advance(self, work: int) -> Ints | None:
        """The cheapest starts that this much more work finds, if they beat all that came before."""
        until, best = self._evolution.work + work, None
        while not self.is_exhausted and (starts := self._evolution.run(until)) is not None:
            if self._beat(starts):
                best = starts
                self._evolution.suggest(starts)
        return best

    def _beat(self, starts: Ints) -> bool:
        """Set the budget below this schedule's cost, unless it is already."""
        peaks = [ladder.peak(starts, starts + self._duration) for ladder in self._ladders]
        cost = self._cost_of(peaks)
        budget = (
            cost - self._least_cost - max(_TOLERANCE * max(abs(cost), abs(self._least_cost)), math.ulp(0))
        )
        if budget >= self._budget:
            return False
        self._budget = budget
        levels = [
            np.searchsorted(ladder.peaks[:-1], peak)
            for ladder, peak in zip(self._ladders, peaks, strict=True)
        ]
        self._evolution.restrict(budget, np.array(levels, np.int64))
        return True

    def _cost_of(self, peaks: list[int]) -> float:
        pairs = zip(self._ladders, peaks, strict=True)
        return self._cost(np.array([ladder.units.real(peak) for ladder, peak in pairs]))

    def _menu(self, fields: Fields) -> Menu:
        least = np.array([ladder.units.real(ladder.peaks[0]) for ladder in self._ladders])
        shape = len(least), 1 + max(len(ladder.peaks) for ladder in self._ladders)
        menu = Menu(np.full(shape, np.inf), np.zeros(shape, np.int64), fields.word)
        for resource, ladder in enumerate(self._ladders):
            peaks = np.tile(least, (len(ladder.peaks), 1))
            peaks[:, resource] = ladder.units.real(ladder.peaks)
            menu.prices[resource, : len(peaks)] = [self._cost(row) - self._least_cost for row in peaks]
            menu.amounts[resource, : len(peaks)] = (ladder.peaks - ladder.peaks[0]) << fields.low[resource]
        return menu
