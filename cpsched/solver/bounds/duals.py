"""Prices that stand in for a resource's costs.

For any prices, a cost is at least the price of the load less availability, plus a remainder that does not
depend on the schedule: the least that cost less price can be. Each class here holds such prices, gives the
remainder, and moves the prices towards a higher bound.
"""

import numpy as np

from cpsched.solver.presolve.envelope import Envelope
from cpsched.support.arrays import Floats

_PIECES = 32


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
        self._square = square if self._square is None else 0.99 * self._square + 0.01 * square
        self._mean = 0.9 * self._mean + 0.1 * gradient
        return self._mean / np.sqrt(self._square + 1e-300)


class PeakPrices:
    """The investment's slope, shared out over the steps: no peak is below a weighted mean of the excess."""

    def __init__(self, envelope: Envelope, steps: int, most_peak: int) -> None:
        resource = envelope.resource
        self._terms = [(c, exponent) for c, exponent in resource.investment if exponent > 0]
        self._least, self._most = float(resource.real(envelope.least_peak)), float(resource.real(most_peak))
        self._level = self._least
        self._logits, self._discount = np.zeros(steps), 0.0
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
        for coefficient, exponent in self._terms:
            slope, intercept = line_below(
                np.array(coefficient), exponent, ends[0], ends[1], ends.mean(axis=0)
            )
            values += intercept + slope * ends
        return float(values.min())

    def update(self, over: Floats, step: float) -> None:
        mean = float(self._shares @ over)
        self._logits += step * self._ascent.direction(over - mean)
        self._logits = np.maximum(self._logits - self._logits.max(), -20.0)
        self._level = min(max(0.9 * self._level + 0.1 * mean, self._least), self._most)
        # Where the least peak is above the weighted mean, lower prices give the better bound.
        change = step * float(self._discount_ascent.direction(np.array(mean - self._least)))
        self._discount = min(max(self._discount + change, -3.0), 0.0)
        self._set_prices()

    def _set_prices(self) -> None:
        weights = np.exp(self._logits)
        self._shares = weights / weights.sum()
        self.total = 0.0
        if self._most > self._least:
            level = max(self._level, 1e-3 * self._most)
            for c, exponent in self._terms:
                secant = (self._most**exponent - self._least**exponent) / (self._most - self._least)
                self.total += c * (
                    exponent * level ** (exponent - 1) if (c > 0) == (exponent > 1) else secant
                )
        self.total = max(self.total, 0.0) * np.exp(self._discount)
        self.prices: Floats = self.total * self._shares


class StepPrices:
    """A price per step for the overshoot, taken from below as `fixed + linear * x + bend * x ** power`."""

    def __init__(self, envelope: Envelope, steps: int, most_peak: int, guess: Floats) -> None:
        resource, times = envelope.resource, np.arange(steps)
        piece = np.searchsorted(envelope.edges, times, side="right") - 1
        self._low = resource.real(envelope.lowest)[piece]
        self._high = np.maximum(
            np.minimum(resource.real(envelope.highest)[piece], resource.real(most_peak)), self._low
        )
        self._from, self._to = np.maximum(self._low, 0), np.maximum(self._high, 0)
        typical = np.clip(guess, self._from, self._to)
        prices, exponents = resource.prices.at(times), resource.exponents
        weights = (np.maximum(prices, 0) * self._to[:, None] ** exponents).sum(axis=0) * (exponents > 1)
        self._power = float(exponents[weights.argmax()]) if weights.any() else 2.0
        self._fixed, self._linear, self._bend = np.zeros((3, steps))
        for coefficient, exponent in zip(prices.T, exponents.tolist(), strict=True):
            kept = np.maximum(coefficient, 0) * (exponent == self._power)
            slope, intercept = line_below(coefficient - kept, exponent, self._from, self._to, typical)
            self._fixed += intercept
            self._linear += slope
            self._bend += kept

        secant = self._cost(self._to) / np.where(self._high > self._low, self._high - self._low, np.inf)
        self._floor = np.where(self._low < 0, np.minimum(secant, 0), self._slope(self._from))
        self._ceiling = np.where(self._high > 0, np.maximum(self._slope(self._to), self._floor), self._floor)
        self._scale = np.abs(self._linear) + self._slope(np.full(steps, 0.3 * typical.mean())) - self._linear
        self._scale += 0.01 * (self._ceiling - self._floor)
        self._ascent, self._cheapest = Ascent(), typical
        self.prices: Floats = np.clip(self._slope(typical), self._floor, self._ceiling)

    def remainder(self) -> float:
        margin = np.maximum(self.prices - self._linear, 0)
        with np.errstate(all="ignore"):
            turn = np.where(margin > 0, (margin / (self._power * self._bend)) ** (1 / (self._power - 1)), 0.0)
        above = np.clip(turn, self._from, self._to)
        below = np.where(self.prices < 0, self._low, np.minimum(self._high, 0))
        paid = np.where(self._high > 0, self._cost(above) - self.prices * above, np.inf)
        free = np.where(self._low <= 0, -self.prices * below, np.inf)
        self._cheapest = np.where(paid < free, above, below)
        return float(np.minimum(paid, free).sum())

    def update(self, over: Floats, step: float) -> None:
        moved = self.prices + step * self._scale * self._ascent.direction(over - self._cheapest)
        self.prices = np.clip(moved, self._floor, self._ceiling)

    def _cost(self, excess: Floats) -> Floats:
        return self._fixed + self._linear * excess + self._bend * excess**self._power

    def _slope(self, excess: Floats) -> Floats:
        return self._linear + self._power * self._bend * excess ** (self._power - 1)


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
