"""A meter's running total: how it shows, and the power between its readings."""

from typing import Literal

import numpy as np

from cpsched.site.clock import DAY, HOUR
from cpsched.site.reading.series.rows import Rows
from cpsched.site.reading.words import mentions, vocabulary
from cpsched.support.arrays import Floats, Ints

_WORDS = vocabulary(
    "total totals cumulative cumulated accumulated lifetime reading register counter index odometer "
    "zählerstand zaehlerstand gesamtertrag meterstand stand lectura lettura mätarställning målerstand today"
)
_FEW, _ENOUGH, _MANY = 3, 12, 24  # readings; energy per interval would fall at least once in many
_FAR_ABOVE = 20  # times the usual difference
_GLITCHES = 0.02  # of the readings, which may fall all the same


def looks_like_total(values: Floats, instants: Floats, header: str) -> Literal["surely", "perhaps", "no"]:
    steps = np.diff(values)
    if len(values) < _FEW or values.min() < 0 or not (steps > 0).any():
        return "no"
    falls = steps < 0
    is_far_above = np.median(values) >= _FAR_ABOVE * np.median(steps[steps > 0])
    # A load that steps up once or twice is no total.
    rises_often = (steps > 0).sum() >= min(_ENOUGH / 2, len(steps))
    if falls.mean() <= _GLITCHES and falls.sum() <= _GLITCHES * 5 * (steps > 0).sum():
        is_named = mentions(header, _WORDS)
        if (is_far_above and (is_named or (rises_often and len(values) >= _ENOUGH))) or (
            is_named and len(values) >= _MANY and rises_often and not falls.any()
        ):
            return "surely"
        if is_far_above or (len(values) >= _MANY and rises_often):
            return "perhaps"
    # A total that starts anew each day falls once a day, and then nearly to nothing.
    days = (instants[-1] - instants[0]) / DAY
    resets = falls & (values[1:] <= values[:-1] / _FAR_ABOVE)
    is_daily = len(values) >= _MANY * max(days, 1) - 1 and 0 < falls.sum() == resets.sum() <= days + 1
    return "perhaps" if is_daily and (steps > 0).sum() >= _ENOUGH / 2 * falls.sum() else "no"


def between_readings(values: Floats, instants: Floats) -> tuple[Rows, Ints]:
    """The mean kW from each reading to the next, and the readings that fall and so leave a gap."""
    steps, lengths = np.diff(values), np.diff(instants)
    if not len(steps):
        return Rows(steps, steps, steps), np.zeros(0, np.int64)
    falls = steps < 0
    # A reading that drops out, as a 0 does, comes back with a leap.
    peaks = np.maximum.accumulate(values)
    rises = steps[steps > 0]
    leaps = (values[:-1] < peaks[:-1]) & (steps > _FAR_ABOVE * np.median(rises) if len(rises) else False)
    leaps &= values[1:] >= peaks[:-1]
    fallen = np.flatnonzero(falls)
    is_daily = len(fallen) <= (instants[-1] - instants[0]) / DAY + 1 and values.max() <= _MANY * HOUR * (
        np.divide(steps, lengths, out=np.zeros(len(steps)), where=(lengths > 0) & ~leaps).max()
    )
    resets = falls & is_daily & (values[1:] <= values[:-1] / 2) & ~np.append(leaps[1:], False)
    steps = np.where(resets, values[1:], steps)
    usual = np.median(lengths)
    is_regular = (lengths == usual).mean() > 0.5
    unknown = is_regular & (lengths > max(HOUR, 1.5 * usual)) & (steps > 0)
    dropped = (values[:-1] == 0) & (peaks[:-1] > 0) & (not is_daily)
    kept = (lengths > 0) & (steps >= 0) & ~unknown & ~leaps & ~dropped
    rows = Rows(instants[:-1][kept], instants[1:][kept], steps[kept] * HOUR / lengths[kept])
    return rows, np.flatnonzero(falls & ~resets) + 1
