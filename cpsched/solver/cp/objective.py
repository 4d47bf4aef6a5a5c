"""Cost polynomials as an integer objective that is never above the true cost."""

import math
from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from cpsched.solver.cp.question import Knots
from cpsched.support.network import Checkpoint

# The weighted objective stays below this, so that it and a cutoff of twice its size fit into int64.
_MOST_OBJECTIVE = 2**59
# A whole exponent is modelled exactly, by products, as long as the power stays small. Together such powers
# stay below the first number, which leaves the rest of `_MOST_OBJECTIVE` for the digits of their weights.
_RANGE_OF_ALL_POWERS = 2**50
_RANGE_OF_ONE_POWER = 2**46
_HIGHEST_EXACT_EXPONENT = 8
# Any other power is a variable from 0 to `_RESOLUTION`, held by lines whose terms stay below `_MOST_IN_LINE`.
_RESOLUTION = 2**30
_MOST_IN_LINE = 2**56
_FIRST_PIECES = 8  # The first lines cut the range into this many; `refine` adds knots where solutions fall.
_LINE_ROUNDING = 1e-13  # Of a line's rise, generously more than the floats behind it can be off.
# CP-SAT reports its objective as a float. Above the first number that is rounded, by less than this share.
_LARGEST_EXACT_FLOAT, _FLOAT_ROUNDING = 2**53, 2.0**-50
# The cutoff is a float from the evaluator, so it is widened by this share against its rounding.
_CUTOFF_MARGIN = Fraction(1, 10**10)


class Excess(NamedTuple):
    """What a polynomial is paid for: the excess in a step, or the billed part of a peak.

    It is a variable from 0 to `most`, in whole `unit`s. The `key` names it across models.
    """

    variable: IntVar
    most: int
    unit: Fraction
    key: Hashable


class Term(NamedTuple):
    weight: Fraction
    variable: IntVar
    most: int


@lru_cache(maxsize=4096)
def written(number: float) -> Fraction:
    return Fraction(repr(number))


def above_zero(model: CpModel, variable: IntVar) -> IntVar:
    above = model.new_bool_var("")
    model.add(variable >= 1).only_enforce_if(above)
    model.add(variable == 0).only_enforce_if(~above)
    return above


class Objective:
    def __init__(self, model: CpModel, knots: Knots, checkpoint: Checkpoint) -> None:
        self._model, self._knots, self._checkpoint = model, knots, checkpoint
        self._powers: list[tuple[Fraction, float, Excess]] = []
        self._terms: list[Term] = []
        self._approximated: list[Excess] = []
        self._scale = Fraction(1)
        self.constant = Fraction(0)

    def add(self, coefficient: Fraction, exponent: float, excess: Excess) -> None:
        """Charge `coefficient * excess ** exponent` where the excess is above 0."""
        if excess.most > 0:
            self._powers.append((coefficient, exponent, excess))

    def add_linear(self, price: Fraction, variable: IntVar, most: int) -> None:
        self._terms.append(Term(price, variable, most))

    def minimise(self, cutoff: float) -> None:
        """Set the model's objective, and rule out what costs more than the cutoff."""
        widest = min(_RANGE_OF_ONE_POWER, _RANGE_OF_ALL_POWERS // max(1, len(self._powers)))
        for coefficient, exponent, excess in self._powers:
            self._checkpoint()
            weight, power, most = self._power(excess, exponent, coefficient > 0, widest)
            self._terms.append(Term(coefficient * weight, power, most))
        terms = [term for term in self._terms if term.weight and term.most]
        if terms:
            self._scale = _scale_for(terms)
        # The variables are never negative, so rounding a weight down cannot overcharge.
        total = LinearExpr.weighted_sum(
            [term.variable for term in terms], [math.floor(term.weight * self._scale) for term in terms]
        )
        self._model.minimize(total)
        if cutoff < math.inf:
            margin = (abs(Fraction(cutoff)) + abs(self.constant)) * _CUTOFF_MARGIN
            limit = math.floor((Fraction(cutoff) + margin - self.constant) * self._scale) + 1
            # No total reaches these ends, so moving the limit to one of them changes nothing.
            self._model.add(total <= max(-2 * _MOST_OBJECTIVE, min(2 * _MOST_OBJECTIVE, limit)))

    def bound(self, value: float) -> float:
        """The cost that a value of CP-SAT's objective stands for, rounded down."""
        if not math.isfinite(value):
            return -math.inf
        inexact = abs(value) * _FLOAT_ROUNDING if abs(value) > _LARGEST_EXACT_FLOAT else 0.0
        return float(Fraction(value - inexact) / self._scale + self.constant)

    def refine(self, value: Callable[[IntVar], int]) -> bool:
        """Make later models tight at this solution. False if this one already was."""
        loose = [(self._knots[excess.key], value(excess.variable)) for excess in self._approximated]
        loose = [(knots, x) for knots, x in loose if x not in knots]
        for knots, x in loose:
            knots.add(x)
        return bool(loose)

    def _power(self, excess: Excess, exponent: float, from_below: bool, widest: int) -> Term:
        model, x, most = self._model, excess.variable, excess.most
        if exponent == 0:
            return Term(Fraction(1), above_zero(model, x), 1)
        if exponent.is_integer() and exponent <= _HIGHEST_EXACT_EXPONENT and most ** int(exponent) <= widest:
            power = x
            for k in range(2, int(exponent) + 1):
                power, lower = model.new_int_var(0, most**k, ""), power
                model.add_multiplication_equality(power, [lower, x])
            return Term(excess.unit ** int(exponent), power, most ** int(exponent))
        top = Fraction(float(excess.unit * most) ** exponent)
        return Term(top / _RESOLUTION, self._approximate(excess, exponent, from_below), _RESOLUTION)

    def _approximate(self, excess: Excess, exponent: float, from_below: bool) -> IntVar:
        """A variable for the power, scaled to `_RESOLUTION`. It is exact at the knots and cheaper between.

        A power that costs is estimated `from_below`, and one that earns from above.
        """
        model, x, most = self._model, excess.variable, excess.most
        self._approximated.append(excess)
        knots = self._knots[excess.key]
        if not knots:
            knots.update(most * k // _FIRST_PIECES for k in range(_FIRST_PIECES + 1))
        points = sorted({0, most, *(knot for knot in knots if knot < most)})
        power = model.new_int_var(0, _RESOLUTION, "")

        def curve(at: int) -> float:
            return float(_RESOLUTION * (at / most) ** exponent)

        def add_line(at: int, slope: float, *when: IntVar) -> None:
            """Keep `power` on the costly side of this line through the curve. One too steep is left out."""
            # The line is multiplied by as much as fits, so that its slope loses little as a whole number.
            if factor := _MOST_IN_LINE // math.ceil(_RESOLUTION + slope * most):
                sign = 1 if from_below else -1
                # The line gives way by one unit, and by the rounding error of the floats behind it.
                through = sign * (curve(at) - slope * at) - 1 - _LINE_ROUNDING * slope * most
                line = math.floor(sign * slope * factor) * x + math.floor(through * factor)
                model.add(sign * factor * power >= line).only_enforce_if(when)

        if exponent == 1 or (exponent > 1) == from_below:
            for at in points[1:]:
                add_line(at, exponent * curve(at) / at)
            if not from_below:  # The tangent at 0 would be vertical.
                model.add(power == 0).only_enforce_if(~above_zero(model, x))
        else:
            pieces = [model.new_bool_var("") for _ in points[1:]]
            model.add_exactly_one(pieces)
            for piece, (left, right) in zip(pieces, pairwise(points), strict=True):
                model.add_linear_constraint(x, left, right).only_enforce_if(piece)
                add_line(left, (curve(right) - curve(left)) / (right - left), piece)
        return power


def _scale_for(terms: list[Term]) -> Fraction:
    """The factor that makes every weight whole, or else the largest one that the objective has room for."""
    weights = {term.weight for term in terms}
    exact = Fraction(math.lcm(*(w.denominator for w in weights)), math.gcd(*(w.numerator for w in weights)))
    # Rounding a negative weight down adds up to one more of its variable.
    room = _MOST_OBJECTIVE - sum(term.most for term in terms)
    if room <= 0:
        raise OverflowError("the objective has too many large terms for CP-SAT")
    return min(exact, Fraction(room) / sum(abs(term.weight) * term.most for term in terms))
