"""The level that the search aims for on each peak, and how hard it presses.

`kernels/layout.py` explains the words: target, threshold, weight, layer and energy.
"""

from enum import Enum, auto

import numpy as np

from cpsched.solver.search.kernels.layout import LOAD, THRESHOLD, WEIGHT
from cpsched.solver.search.state import Board
from cpsched.solver.search.styles import Style
from cpsched.support.arrays import Floats, steps_in

# A peak's price per unit is measured over this share of a typical usage. At a single point it could be 0 or
# infinite, as for a square or a root at height 0.
_SLOPE_WIDTH = 0.1
_MOST_CHASED = 8  # More peaks than this seldom meet their targets all at once.
# A trade lowers all targets alike, but none below its peak's least level. What is then missing from the goal
# is spread over the other targets, this many times.
_TRADE_ROUNDS = 3
_FINEST_GRAIN = 1e-6  # In typical usages. Levels that are closer together count as the same.
_NEARLY_ONE = 0.999  # A target one grain lower must not, by rounding, also rule out the level there.
_LEAST_STRAIN = 1e-3  # With this, peaks that have gathered no weight yet count as equally hard.


class Aim(Enum):
    CHASE = auto()
    """The targets stay just below the best schedule's peaks. It is used for a few peaks and no step price."""
    BALANCE = auto()
    """Each target settles where its penalty presses as hard as its price."""


class Targets:
    def __init__(self, board: Board, random: np.random.Generator) -> None:
        problem, self._state, self._layers, self._random = board.problem, board.state, board.layers, random
        self._peaks = peaks = board.layers.peaks
        used = np.count_nonzero(self._state.usage, axis=0)
        self.typical: Floats = np.where(
            used, np.abs(self._state.usage).sum(axis=0) / np.maximum(used, 1), 1.0
        )
        """By resource, the mean usage of a job that uses it."""
        self._usage, self._tolerance = (
            self.typical[peaks["resource"]],
            self._state.resources["tolerance"][peaks["resource"]],
        )
        self._block_steps = self._layers.records["average"][peaks["layer"]]
        grains = np.array([resource.real(resource.grain) for resource in problem.resources])
        self._grain = np.maximum(grains[peaks["resource"]] / self._block_steps, _FINEST_GRAIN * self._usage)
        least = {id(r.peak): r.peak.mean(r.least) for envelope in problem.envelopes for r in envelope.peaks}
        peaks["least"] = np.maximum(
            [least.get(id(source), 0.0) for source in self._layers.sources], peaks["above"]
        )
        self._hard = peaks["hard"] > 0
        self._paid = (peaks["terms_end"] > peaks["terms"]) & (used > 0)[peaks["resource"]]
        self._owner = np.repeat(np.arange(len(peaks)), peaks["terms_end"] - peaks["terms"])
        # Each billed step, with its peak and its place in the planes.
        spans = self._layers.spans
        self._steps = steps_in(spans["begin"], spans["end"])
        span_peak = np.repeat(np.arange(len(peaks)), peaks["spans_end"] - peaks["spans"])
        self._peak_of = np.repeat(span_peak, spans["end"] - spans["begin"])
        self._aim, self._moving, self._levels = Aim.CHASE, self._paid, peaks["least"].copy()
        self._limit_energy = 1.0

    def begin(self, style: Style, step_price: float) -> float:
        """Set up the penalties for the current schedule. Return the energy of a typical job in one step."""
        peaks, usage = self._peaks, self._usage
        self._levels = np.maximum(peaks["level"], peaks["least"])
        peaks["best_level"], peaks["lead"] = self._levels, 0
        peaks["step"] = np.maximum(_NEARLY_ONE * self._grain, style.step * usage)
        slopes, tiers = self._slopes(), self._summed(self._tier_prices())
        # A tier has no slope to follow, so each annealing either stays below it or ignores it.
        avoided = (tiers > 0) & (peaks["least"] <= peaks["above"]) & (self._random.random(len(peaks)) < 0.5)
        if style.avoids_excess:
            avoided, step_price = ~self._hard, 0.0
        self._moving = self._paid & ~avoided & (slopes > 0)
        energy, unit = slopes * usage * style.stiffness, step_price
        if not step_price and self._moving.sum() <= _MOST_CHASED:
            self._aim, energy, unit = Aim.CHASE, np.ones(len(peaks)), 1.0
        else:
            self._aim, unit = Aim.BALANCE, step_price or float(energy[self._moving].mean())
        self._limit_energy = max(unit, float(energy[self._moving].max(initial=0)))
        peaks["chased"] = self._moving & (self._aim is Aim.CHASE)
        peaks["energy"] = np.where(self._moving, energy, (avoided | self._hard) * self._limit_energy)
        peaks["target"] = np.where(
            self._moving, self._levels - peaks["step"], (peaks["above"] + self._tolerance) * ~self._hard
        )
        layers, at = self._state.layers, peaks["layer"]
        layers["square"][at], layers["linear"][at] = (
            1 / usage**2,
            np.where(self._hard, 1.0, style.linear) / usage,
        )
        layers["jump"][at] = self._hard * style.limit_jump
        self._state.penalties[:, WEIGHT] = 0
        return unit

    def adjust(self, style: Style, progress: float, heat: float) -> None:
        peaks = self._peaks
        peaks["margin"] = style.margin * np.sqrt(heat) * self._usage * ~self._hard
        firmness = style.limit_soft * (style.limit_firm / style.limit_soft) ** progress
        peaks["energy"][self._hard] = self._limit_energy * firmness
        if self._aim is Aim.BALANCE and self._moving.any():
            self._balance(style.pace)
        elif self._aim is Aim.CHASE and self._moving.sum() > 1:
            self._trade(style.pace)

    def _balance(self, pace: float) -> None:
        """Raise a target whose penalty presses harder than the peak's price would, and lower the others."""
        peaks, state, steps, owner = self._peaks, self._state, self._steps, self._peak_of
        layer, load = peaks["layer"][owner], state.cells[peaks["resource"][owner], LOAD, steps]
        if self._block_steps.max() > 1:
            block = np.cumsum(steps % self._block_steps[owner] == 0) - 1
            means = (np.bincount(block, np.maximum(load, 0)))[block] / self._block_steps[owner]
            load = np.where(self._block_steps[owner] > 1, means, load)
        over = load - state.penalties[layer, THRESHOLD, steps]
        above = np.flatnonzero(over > 0)
        rates = 2 * state.layers["square"][layer[above]] * over[above] + state.layers["linear"][layer[above]]
        force = np.bincount(
            owner[above], state.penalties[layer[above], WEIGHT, steps[above]] * rates, len(peaks)
        )
        slopes = self._slopes()
        pressure = force / np.where(slopes > 0, slopes, np.inf)
        levels = np.minimum(self._levels + pace * self._usage * np.clip(pressure - 1, -1, 1), peaks["level"])
        self._levels = np.maximum(levels, peaks["least"])
        peaks["target"][self._moving] = (self._levels + self._tolerance)[self._moving]

    def _trade(self, pace: float) -> None:
        """Raise the targets that are hard for their price and lower the others, to just beat the best."""
        peaks, usage, grain, least = self._peaks, self._usage, self._grain, self._peaks["least"]
        slopes = np.maximum(self._slopes(), 0) * self._moving
        paid = slopes > 0
        if not paid.any():
            return
        # The weights that a peak has gathered show how hard its target is.
        gathered = np.maximum(
            self._state.penalties[peaks["layer"][self._peak_of], WEIGHT, self._steps] - 1, 0
        )
        strain = (np.bincount(self._peak_of, gathered, len(peaks)) + _LEAST_STRAIN) * paid
        pressure = strain / np.where(paid, slopes * usage, 1) * (slopes @ usage) / strain.sum()
        levels = np.maximum(least, self._levels + pace * usage * np.clip(pressure - 1, -1, 1))
        goal = slopes @ np.maximum(peaks["best_level"], least) - (slopes * peaks["step"])[paid].min()
        for _ in range(_TRADE_ROUNDS):
            free = usage * (paid & ((levels > least) | (slopes @ levels < goal)))
            if free.any():
                levels = np.maximum(least, levels + free * (goal - slopes @ levels) / (slopes @ free))
        # Round down to levels that can occur, and spend what that saves on the targets that lost most.
        targets = np.floor(levels / grain + 1e-9) * grain
        for p in np.argsort((targets - levels) / grain):
            if slopes @ targets + slopes[p] * grain[p] <= goal:
                targets[p] += grain[p]
        self._levels, peaks["target"][paid] = levels, (targets + self._tolerance)[paid]

    def _slopes(self) -> Floats:
        """What one unit more of each peak costs, near the best schedule's level and without its tiers."""
        peaks, terms, width = self._peaks, self._layers.terms, _SLOPE_WIDTH * self._usage
        billed = np.maximum(peaks["best_level"] - peaks["above"], 0)
        before, after = (amount[self._owner] ** terms["exponent"] for amount in (billed, billed + width))
        return np.asarray(self._summed(terms["coefficient"] * (after - before)) / width)

    def _tier_prices(self) -> Floats:
        terms = self._layers.terms
        return np.where(terms["exponent"] == 0, terms["coefficient"], 0.0)

    def _summed(self, by_term: Floats) -> Floats:
        return np.bincount(self._owner, by_term, len(self._peaks)).astype(np.float64)
