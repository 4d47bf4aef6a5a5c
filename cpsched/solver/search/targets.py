"""The peak that the search aims for on each resource."""

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.search.kernels.layout import LOAD, WEIGHT, State
from cpsched.support.arrays import Floats


class Targets:
    def __init__(self, problem: Problem, state: State) -> None:
        self._data, self._state, resources = problem.resources, state, state.resources
        used = np.count_nonzero(state.usage, axis=0)
        self.typical: Floats = np.where(used, np.abs(state.usage).sum(axis=0) / np.maximum(used, 1), 1.0)
        self._has_peak = np.array([data.has_peak_cost for data in self._data], np.bool_) & (used > 0)
        self._grain = np.maximum([data.real(data.grain) for data in self._data], 1e-6 * self.typical)
        self._least = np.array(
            [envelope.resource.real(envelope.least_peak) for envelope in problem.envelopes]
        )
        resources["least"] = self._least
        resources["idle"] = [data.real(data.idle_peak) for data in self._data]
        self._levels = self._least
        self._mode = "none"

    def begin(self, step: float, linear: float, stiffness: float, unit: float, avoids_excess: bool) -> bool:
        """Set up the penalties. Return whether the kernel is to lower the targets as it meets them."""
        resources, typical = self._state.resources, self.typical
        self._levels = resources["peak"].copy()
        resources["best_peak"], resources["lead"] = resources["peak"], 0
        resources["step"] = np.maximum(0.999 * self._grain, step * typical)
        resources["peaked"] = self._has_peak | avoids_excess
        resources["target"] = resources["tolerance"] if avoids_excess else self._levels - resources["step"]
        slopes = self._slopes()
        energy = np.sign(slopes) if not unit else slopes * typical * stiffness
        if avoids_excess:
            energy = np.ones_like(typical)
        resources["square"], resources["linear"] = energy / typical**2, linear * energy / typical
        self._mode = "none" if avoids_excess or not self._has_peak.any() else "priced" if unit else "chase"
        return self._mode == "chase"

    def adjust(self, margin: float, pace: float) -> None:
        self._state.resources["margin"] = margin * self.typical
        if self._mode == "priced":
            self._follow_prices(pace)
        elif self._mode == "chase" and self._has_peak.sum() > 1:
            self._trade(pace)

    def _follow_prices(self, pace: float) -> None:
        """Beside overshoot costs, the right target is where the penalty pushes as hard as the investment."""
        resources, cells = self._state.resources, self._state.cells
        over = np.maximum(cells[:, LOAD] - resources["threshold"][:, None], 0)
        rates = 2 * resources["square"][:, None] * over + resources["linear"][:, None] * (over > 0)
        slopes = self._slopes()
        pressure = (cells[:, WEIGHT] * rates).sum(axis=1) / np.where(slopes, slopes, np.inf)
        levels = np.minimum(
            self._levels + pace * self.typical * np.clip(pressure - 1, -1, 1), resources["peak"]
        )
        resources["target"] = self._levels = np.maximum(levels, self._least)

    def _trade(self, pace: float) -> None:
        """Raise the targets that are hard for their price and lower the others, to just beat the best."""
        resources, typical, grain = self._state.resources, self.typical, self._grain
        slopes = np.maximum(self._slopes(), 0) * self._has_peak
        paid = slopes > 0
        if not paid.any():
            return
        strain = ((self._state.cells[:, WEIGHT] - 1).sum(axis=1) + 1e-3) * paid
        pressure = strain / np.where(paid, slopes * typical, 1) * (slopes @ typical) / strain.sum()
        levels = np.maximum(self._least, self._levels + pace * typical * np.clip(pressure - 1, -1, 1))
        goal = slopes @ resources["best_peak"] - (slopes * resources["step"])[paid].min()
        for _ in range(3):
            free = typical * (paid & ((levels > self._least) | (slopes @ levels < goal)))
            if free.any():
                levels = np.maximum(self._least, levels + free * (goal - slopes @ levels) / (slopes @ free))
        targets = np.floor(levels / grain + 1e-9) * grain
        for r in np.argsort((targets - levels) / grain):
            if slopes @ targets + slopes[r] * grain[r] <= goal:
                targets[r] += grain[r]
        self._levels, resources["target"] = levels, targets + resources["tolerance"]

    def _slopes(self) -> Floats:
        """What one unit more of each peak costs, over the next tenth of a typical usage."""
        steps = self.typical / 10
        peaks = self._state.resources["best_peak"]
        rises = [
            data.investment_cost(peak + step) - data.investment_cost(peak)
            for data, peak, step in zip(self._data, peaks, steps, strict=True)
        ]
        return np.asarray(rises / steps)
