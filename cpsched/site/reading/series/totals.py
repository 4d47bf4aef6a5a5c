"""A meter's running total: how it shows, and the power between its readings."""

from typing import Literal

import numpy as np

from cpsched.site.clock import DAY, HOUR
from cpsched.site.reading.series.rows import Rows
from cpsched.site.reading.words import mentions, vocabulary
from cpsched.support.arrays import Floats, Ints

_WORDS = vocabulary(
    "total totals cumulative cumulated accumulated lifetime reading register counter index zählerstand "
    "zaehlerstand gesamtertrag meterstand stand lectura lettura mätarställning målerstand"
)
_FEW, _ENOUGH, _MANY = 3, 12, 24  # readings; energy per interval would fall at least once in many
_RISES = 6  # fewer are a load that steps up now and then
_FAR_ABOVE = 20  # times the usual rise
_GLITCHES = 0.1  # falls for each rise, which a total may have all the same
_NEW_METERS = 0.01  # the same for falls that it does not recover from


def looks_like_total(values: Floats, instants: Floats, header: str) -> Literal["surely", "perhaps", "no"]:
    values = values[_without_dropouts(values)]
    steps = np.diff(values)
    rises, falls = steps[steps > 0], steps < 0
    if len(values) < _FEW or values.min() < 0 or not len(rises):
        return "no"
    height = np.median(values) / np.median(rises)
    rises_often = len(rises) >= min(_RISES, len(steps)) or height >= _FAR_ABOVE**2
    is_far_above = height >= _FAR_ABOVE and rises_often
    # A ramp or a sawtooth falls by about as much as it rises, and a total does not.
    gains = values[-1] - values[0] >= (1 - _GLITCHES) * rises.sum()
    if falls.sum() <= (_GLITCHES if gains else _NEW_METERS) * len(rises):
        is_named, never_falls = (
            mentions(header, _WORDS),
            len(values) >= _MANY and rises_often and not falls.any(),
        )
        if is_far_above and (is_named or len(values) >= _ENOUGH) and _is_lifelong(values):
            return "surely"
        if is_named and never_falls:
            return "surely"
        if is_far_above or never_falls:
            return "perhaps"
    # A total that starts anew each day falls once a day, and then nearly to nothing.
    days = (instants[-1] - instants[0]) / DAY
    resets = falls & (values[1:] <= values[:-1] / _FAR_ABOVE)
    is_daily = len(values) >= _MANY and 0 < falls.sum() == resets.sum() <= days + 1
    return "perhaps" if is_daily and len(rises) >= _RISES * falls.sum() else "no"


def between_readings(values: Floats, instants: Floats) -> tuple[Rows, list[tuple[int, int]]]:
    """The mean kW from each reading to the next; and the pairs of readings that fall, and so leave a gap."""
    is_lifelong = _is_lifelong(values)
    kept = _without_dropouts(values)
    values, instants = values[kept], instants[kept]
    steps, lengths = np.diff(values), np.diff(instants)
    if not len(steps):
        return Rows(steps, steps, steps), []
    if not is_lifelong:
        comes_back = (values[:-1] == 0) & (values[1:] >= np.maximum.accumulate(values)[:-1])
        comes_back &= (np.cumsum(values)[:-1] > 0) & (steps > _FAR_ABOVE * _usual_rise(values))
        steps = np.where(comes_back, np.nan, np.where(values[1:] <= values[:-1] / 2, values[1:], steps))
    usual = np.median(lengths)
    # Across a long hole the energy is known, but not when it was drawn.
    are_holes = ((lengths == usual).mean() > 0.5) & (lengths > max(HOUR, 1.5 * usual)) & (steps > 0)
    good = (lengths > 0) & (steps >= 0) & ~are_holes
    rows = Rows(instants[:-1][good], instants[1:][good], steps[good] * HOUR / lengths[good])
    return rows, [(kept[k], kept[k + 1]) for k in np.flatnonzero(steps < 0)]


def _without_dropouts(values: Floats) -> Ints:
    """A reading that drops out is 0, or far below both its neighbours. Many such are a load."""
    dips = np.zeros(len(values), bool)
    dips[1:-1] = (values[1:-1] < values[:-2] / 2) & (values[:-2] <= values[2:])
    if max(dips.sum(), (values == 0).sum() * _is_lifelong(values)) > _GLITCHES * len(values):
        return np.arange(len(values))
    return np.flatnonzero(~dips & ((values > 0) | (not _is_lifelong(values))))


def _usual_rise(values: Floats) -> float:
    steps = np.diff(values)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _is_lifelong(values: Floats) -> bool:
    """Whether it has counted for long before the file begins, and never starts anew."""
    return bool((values > 0).any() and values[values > 0].min() >= _FAR_ABOVE / 2 * _usual_rise(values))
