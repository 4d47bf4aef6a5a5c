"""Prices that stand in for a resource's costs.

For any prices, a cost is at least the price of the load less availability, plus a remainder that does not
depend on the schedule: the least that cost less price can be. Each class here holds such prices, gives the
remainder, and moves the prices towards a higher bound.
"""

import numpy as np

from cpsched.solver.presolve.envelope import Envelope, PeakRange
from cpsched.solver.presolve.resources import ResourceData
from cpsched.support.arrays import Floats

# On each side of the expected peak. With this many, lines lose under a millionth of a curved cost.
_PIECES = 32
# A step's price moves in units of the cost's slope at this share of a typical excess. A little of the price's
# whole range is added, so that it can also move where that slope is 0.
_EXCESS_FOR_SCALE, _RANGE_FOR_SCALE = 0.3, 0.01
_LEAST_LOGIT = -20.0  # A block's share never gets so small that it could not come back.
_MOST_DISCOUNT = -10.0  # The same for the logarithm of a peak's whole price.
_LEVEL_PACE = 0.1  # The expected peak follows the noisy relaxed one this fast.
_MEAN_KEPT, _SQUARE_KEPT = 0.9, 0.99  # Adam's usual memories, the second shortened for passes of 100 rounds.


def line_below(
    coefficient: Floats, exponent: float, low: Floats, high: Floats, at: Floats
) -> tuple[Floats, Floats]:
    """Slope and intercept of a line below a term from `low >= 0` to `high`; if convex, the tangent `at`."""
    first, last = (coefficient * np.where(x > 0, x**exponent, 0.0) for x in (low, high))
    secant = (last - first) / np.where(high > low, high - low, np.inf)
    if exponent == 0:
        return np.where(coefficient > 0, secant, 0.0), np.where(coefficient > 0, first, last)
    value = coefficient * at**exponent
    tangent = exponent * value / np.where(at > 0, at, np.inf)
    convex = ((coefficient > 0) == (exponent > 1)) & (at > 0)
    flat = np.minimum(first, last)
    concave = ((coefficient > 0) != (exponent > 1)) | (exponent == 1)
    slope = np.where(concave, secant, np.where(convex, tangent, 0.0))
    return slope, np.where(concave, first - secant * low, np.where(convex, value - tangent * at, flat))


class Ascent:
    """Turns noisy subgradients into steps of about 1, as the Adam method does."""

    def __init__(self) -> None:
        self._mean: Floats | float = 0.0
        self._square: Floats | None = None

    def direction(self, gradient: Floats) -> Floats:
        square = gradient * gradient
        self._square = (
            square if self._square is None else _SQUARE_KEPT * self._square + (1 - _SQUARE_KEPT) * square
        )
        self._mean = _MEAN_KEPT * self._mean + (1 - _MEAN_KEPT) * gradient
        return self._mean / np.sqrt(self._square + 1e-300)


class PeakPrices:
    """A peak's slope, shared out over its blocks: no peak is below a weighted mean of the excess."""

    def __init__(self, envelope: Envelope, heights: PeakRange, most: int) -> None:
        self.peak = peak = heights.peak
        steps = peak.billed_steps()
        self.steps = slice(steps[0], steps[-1] + 1) if len(peak.begins) == 1 else steps
        self._above, self._least, self._most = (
            float(peak.above),
            peak.billed(heights.least),
            peak.billed(most),
        )
        self._level = self._least
        # A surplus does not lower a block's mean excess, so a step that can have no excess is left out.
        self._counts = (envelope.by_step(steps)[1] > 0) / peak.average if peak.average > 1 else None
        self._logits, self._discount = np.zeros(len(steps) // peak.average), 0.0
        self._ascent, self._discount_ascent = Ascent(), Ascent()
        self._set_prices()

    def remainder(self) -> float:
        """Worked out on pieces that are finest around the expected peak."""
        level, distance = self._level, np.linspace(0, 1, _PIECES) ** 4
        knots = np.append(
            level - distance[::-1] * (level - self._least), level + distance * (self._most - level)
        )
        ends = np.maximum([knots[:-1], knots[1:]], 0)
        values = -self.total * ends
        for coefficient, exponent in self.peak.terms:
            slope, intercept = line_below(
                np.array(coefficient), exponent, ends[0], ends[1], ends.mean(axis=0)
            )
            values += intercept + slope * ends
        return float(values.min()) - self.total * self._above

    def update(self, over: Floats, step: float) -> None:
        if self._counts is not None:
            over = (over * self._counts).reshape(-1, self.peak.average).sum(axis=1)
        mean = float(self._shares @ over)
        self._logits += step * self._ascent.direction(over - mean)
        self._logits = np.maximum(self._logits - self._logits.max(), _LEAST_LOGIT)
        billed = mean - self._above
        self._level = min(max(self._level + _LEVEL_PACE * (billed - self._level), self._least), self._most)
        # Where the least peak is above the weighted mean, lower prices give the better bound.
        change = step * float(self._discount_ascent.direction(np.array(billed - self._least)))
        self._discount = min(max(self._discount + change, _MOST_DISCOUNT), 0.0)
        self._set_prices()

    def _set_prices(self) -> None:
        weights = np.exp(self._logits)
        self._shares = weights / weights.sum()
        slope = 0.0
        if self._most > self._least:
            level = max(self._level, 1e-3 * self._most)
            for c, exponent in self.peak.terms:
                rise = self._most**exponent - (self._least**exponent if self._least else 0.0)
                convex = exponent > 0 and (c > 0) == (exponent > 1)
                slope += c * (
                    exponent * level ** (exponent - 1) if convex else rise / (self._most - self._least)
                )
        self.total = max(slope, 0.0) * float(np.exp(self._discount))
        self.prices: Floats = self.total * self._shares
        if self._counts is not None:
            self.prices = np.repeat(self.prices, self.peak.average) * self._counts


class StepPrices:
    """A price per step for the step's own cost.

    An excess x is charged from below as `fixed + linear * x + bend * x ** power`, and a surplus as it is.
    """

    steps = slice(None)

    def __init__(self, envelope: Envelope, steps: int, most_excess: float, guess: Floats) -> None:
        resource, times = envelope.resource, np.arange(steps)
        self._low, high = map(resource.real, envelope.by_step(times))
        self._high = np.maximum(np.minimum(high, most_excess), self._low)
        self._from, self._to = np.maximum(self._low, 0), np.maximum(self._high, 0)
        self._earned = resource.surplus.at(times)
        typical = np.clip(guess, self._from, self._to)
        prices, exponents = resource.prices.at(times), resource.exponents
        # The convex term that weighs most is kept as it is. Every other one is replaced by a line below it.
        weights = (np.maximum(prices, 0) * self._to[:, None] ** exponents).sum(axis=0) * (exponents > 1)
        self._power = float(exponents[weights.argmax()]) if weights.any() else 2.0
        self._fixed, self._linear, self._bend = np.zeros((3, steps))
        for coefficient, exponent in zip(prices.T, exponents.tolist(), strict=True):
            kept = np.maximum(coefficient, 0) * (exponent == self._power)
            slope, intercept = line_below(coefficient - kept, exponent, self._from, self._to, typical)
            self._fixed += intercept
            self._linear += slope
            self._bend += kept

        # The best price lies between the slopes at the two ends of the cost's convex hull.
        width = np.where(self._high > self._low, self._high - self._low, np.inf)
        secant = (self._cost(self._to) - self._earned * np.minimum(self._low, 0)) / width
        selling = np.where(self._high > 0, np.minimum(secant, self._earned), self._earned)
        self._floor = np.where(self._low < 0, selling, self._slope(self._from))
        self._ceiling = np.where(self._high > 0, np.maximum(self._slope(self._to), self._floor), self._floor)
        slope = self._slope(np.full(steps, _EXCESS_FOR_SCALE * typical.mean()))
        self._scale = np.abs(self._linear) + slope - self._linear
        self._scale += _RANGE_FOR_SCALE * (self._ceiling - self._floor)
        self._ascent, self._cheapest = Ascent(), typical
        self.prices: Floats = np.clip(self._slope(typical), self._floor, self._ceiling)

    def remainder(self) -> float:
        margin = np.maximum(self.prices - self._linear, 0)
        with np.errstate(all="ignore"):
            turn = np.where(margin > 0, (margin / (self._power * self._bend)) ** (1 / (self._power - 1)), 0.0)
        above = np.clip(turn, self._from, self._to)
        below = np.where(self.prices < self._earned, self._low, np.minimum(self._high, 0))
        paid = np.where(self._high > 0, self._cost(above) - self.prices * above, np.inf)
        free = np.where(self._low <= 0, (self._earned - self.prices) * below, np.inf)
        self._cheapest = np.where(paid < free, above, below)
        return float(np.minimum(paid, free).sum())

    def update(self, over: Floats, step: float) -> None:
        moved = self.prices + step * self._scale * self._ascent.direction(over - self._cheapest)
        self.prices = np.clip(moved, self._floor, self._ceiling)

    def _cost(self, excess: Floats) -> Floats:
        return self._fixed + self._linear * excess + self._bend * excess**self._power

    def _slope(self, excess: Floats) -> Floats:
        return self._linear + self._power * self._bend * excess ** (self._power - 1)


class LimitPrices:
    """A price from 0 up on each step of a limit. The load pays it, and the limit gets it back."""

    steps = slice(None)

    def __init__(self, resource: ResourceData, steps: int, typical_price: float) -> None:
        assert resource.limit is not None
        limit = resource.limit.at(np.arange(steps))
        self._limit = resource.real(limit - limit % resource.grain)
        self._scale, self._ascent = typical_price, Ascent()
        self.prices: Floats = np.zeros(steps)

    def remainder(self) -> float:
        return -float(self.prices @ self._limit)

    def update(self, over: Floats, step: float) -> None:
        # Far below the limit the slack says nothing, and would only slow the steps once the limit binds.
        gradient = np.where(self.prices > 0, over - self._limit, np.maximum(over - self._limit, 0))
        self.prices = np.maximum(
            self.prices + step * (self._scale + self.prices / 2) * self._ascent.direction(gradient), 0
        )


class ExtensionPrices:
    """Prices on the steps and the sides of the window extension, in place of its two limits."""

    def __init__(self, steps: int, sides: int, cost: float) -> None:
        self._limits = np.array([steps, sides], np.float64)
        self._logs, self._ascent = np.log(0.1 * cost / self._limits), Ascent()

    @property
    def prices(self) -> Floats:
        return np.exp(self._logs)

    def remainder(self) -> float:
        return -float(self.prices @ self._limits)

    def update(self, taken: Floats, step: float) -> None:
        self._logs += step * self._ascent.direction(np.tanh(taken / self._limits - 1))
