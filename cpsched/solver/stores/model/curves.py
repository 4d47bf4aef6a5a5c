"""Polynomials of amounts. A curve is held from below by lines, which meet it where earlier solutions were."""

from typing import NamedTuple

import numpy as np

from cpsched.solver.stores.programme import Draft, roomy
from cpsched.support.arrays import Flags, Floats, Ints

# Tangents touch at half, a quarter, and so on, of the amount's range from the latest guide.
# Each guide brings some more of them, as the solutions then move less.
_FIRST_HALVINGS, _HALVINGS_PER_GUIDE, _MOST_HALVINGS = 3, 2, 14
_MOST_TANGENTS = 100_000  # Many amounts get fewer each.
_SLOPES = (1e-5, 1e4)  # In usual sizes. HiGHS could not follow a flatter or a steeper line.
_NEAREST_KNOTS = 1e-5  # In usual sizes.


class Amounts(NamedTuple):
    """Excesses or billed peaks, each from 0 to its `most`."""

    columns: Ints
    most: Floats
    begin: Ints
    end: Ints
    guides: Floats
    """A row with their values in each guide, the plan at hand last."""
    unit: float

    def where(self, chosen: Flags) -> "Amounts":
        return Amounts(*(each[chosen] for each in self[:4]), self.guides[:, chosen], self.unit)  # type: ignore


def charge(draft: Draft, amounts: Amounts, coefficients: Floats, exponent: float) -> None:
    """Charge each amount's power where the amount is above 0."""
    paid, earned = ((amounts.most > 0) & (sign * coefficients > 0) for sign in (1, -1))
    if exponent == 1:
        draft.charge(amounts.columns, coefficients)
    elif exponent == 0:
        _add_fees(draft, amounts.where(paid), coefficients[paid])
        draft.constant += float(coefficients[earned].sum())  # The least amount would earn it.
    else:
        convex, concave = (paid, earned) if exponent > 1 else (earned, paid)
        if convex.any():
            _add_tangents(draft, amounts.where(convex), coefficients[convex], exponent)
        if concave.any():
            _add_secants(draft, amounts.where(concave), coefficients[concave], exponent)


def _add_fees(draft: Draft, amounts: Amounts, fees: Floats) -> None:
    paid = draft.columns(amounts.begin, amounts.guides[-1] > 0, cost=fees, binary=True, end=amounts.end)
    rows = draft.rows(amounts.begin, most=0)
    draft.put(rows, amounts.columns)
    draft.put(rows, paid, -roomy(amounts.most, amounts.unit))


def _add_tangents(draft: Draft, amounts: Amounts, coefficients: Floats, exponent: float) -> None:
    size, guides, sign = max(amounts.guides.mean(), amounts.unit), amounts.guides, np.sign(exponent - 1)
    powers = draft.columns(
        amounts.begin,
        guides[-1] ** exponent,
        amounts.most**exponent,
        cost=coefficients,
        unit=size**exponent,
        end=amounts.end,
    )
    wanted = min(_FIRST_HALVINGS + _HALVINGS_PER_GUIDE * (len(guides) - 1), _MOST_HALVINGS)
    halvings = max(_FIRST_HALVINGS, min(wanted, _MOST_TANGENTS // (2 * len(powers))))
    reach = np.minimum(amounts.most, 4 * size) * 0.5 ** np.arange(1, halvings + 1)[:, None]
    latest = guides[max(len(guides) - 2, 0)]
    which, knot = _knots(amounts, guides, latest + reach, latest - reach)
    which, knot = which[knot > 0], knot[knot > 0]
    tame = np.clip(relative := (knot / size) ** (exponent - 1), *_SLOPES) == relative
    which, knot = which[tame], knot[tame]
    rows = draft.rows(amounts.begin[which], least=sign * (1 - exponent) * knot**exponent)
    draft.put(rows, powers[which], sign)
    draft.put(rows, amounts.columns[which], -sign * exponent * knot ** (exponent - 1))


def _add_secants(draft: Draft, amounts: Amounts, coefficients: Floats, exponent: float) -> None:
    """The amount fills the pieces between the knots in order."""
    which, knot = _knots(amounts, amounts.guides, amounts.most[None] * 0)
    inner = (knot < amounts.most[which] - _NEAREST_KNOTS * amounts.unit) | (knot == 0)
    which, low = which[inner], knot[inner]
    goes_on = np.append(which[1:] == which[:-1], False)
    high = np.where(goes_on, np.roll(low, -1), amounts.most[which])
    begin, end, width = amounts.begin[which], amounts.end[which], high - low
    slopes, filled = (
        (high**exponent - low**exponent) / width,
        (amounts.guides[-1][which] - low).clip(0, width),
    )
    pieces = draft.columns(
        begin, filled, width, cost=coefficients[which] * slopes, unit=amounts.unit, end=end
    )
    sums = draft.rows(amounts.begin, 0, 0)
    draft.put(sums, amounts.columns, -1)
    draft.put(sums[which], pieces)
    at = np.flatnonzero(goes_on)
    passed = draft.columns(begin[at], filled[at + 1] > 0, binary=True, end=end[at])
    for piece, rows in ((at, draft.rows(begin[at], least=0)), (at + 1, draft.rows(begin[at], most=0))):
        draft.put(rows, pieces[piece])
        draft.put(rows, passed, -width[piece])


def _knots(amounts: Amounts, *candidates: Floats) -> tuple[Ints, Floats]:
    """By amount and in order, the candidates that differ, each with the number of its amount."""
    knots = np.sort(np.vstack(candidates).clip(0, amounts.most).T)
    differs = np.diff(knots, prepend=-np.inf) > _NEAREST_KNOTS * amounts.unit
    return np.nonzero(differs)[0], knots[differs]
