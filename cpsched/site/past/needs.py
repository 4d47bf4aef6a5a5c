"""What a load needs in whole steps: at first, and after it has had some."""

import math
from itertools import groupby

from cpsched.site.clock import HOUR
from cpsched.site.reading.loads import Load
from cpsched.site.site import Account

KW_DIGITS = 8  # The evaluator adds these exactly, so that three times 10/3 kW keep a limit of 10.
TRIFLE = 1e-5  # kWh or kW; what the rounding of powers leaves over
_NOISE = 1e-9  # of floating point, by which 0.3 kWh at 0.1 kW would take more than three hours
_LONGEST = 10**9  # steps; longer than any window, and still a valid duration

Parts = list[tuple[int, float]]
"""Steps and their kW, one after the other without a break. Empty where nothing is needed."""


def whole_steps(amount: float) -> int:
    return math.ceil(min(amount * (1 - _NOISE), _LONGEST))


def energy_of(parts: Parts, step: int) -> float:
    return math.fsum(steps * power for steps, power in parts) * step / HOUR


def parts_of(load: Load, step: int) -> Parts:
    if load.profile:
        return _grouped(load.profile)
    if load.energy == 0 or (load.energy is None and not load.duration):
        return []
    if load.energy is None:
        return [(whole_steps((load.duration or 0) / step), round(load.power or 0, KW_DIGITS))]
    seconds = load.energy / load.power * HOUR if load.power else load.duration or 0
    return _spread(load.energy, whole_steps(seconds / step), step)


def need_of(load: Load, step: int) -> float:
    """In kWh."""
    return energy_of(parts_of(load, step), step) if load.energy is None else load.energy


def top_power(load: Load, step: int) -> float:
    """The kW that a load without a profile draws at most."""
    return load.power or max((power for _, power in parts_of(load, step)), default=0.0)


def rest_of(account: Account, step: int) -> Parts:
    """Its energy less what it has had. A profile, and a load that draws nothing, go by the time."""
    load, done = account.load, sum(run.end - run.begin for run in account.ran) // step
    if not account.ran and not account.correction:
        return parts_of(load, step)
    if load.profile:
        return _grouped(load.profile[done:])
    if not (top := top_power(load, step)):
        return [(steps - done, 0.0) for steps, _ in parts_of(load, step) if steps > done]
    if (left := need_of(load, step) - account.had) < TRIFLE:
        return []
    [(steps, power)] = _spread(left, whole_steps((left - TRIFLE / 2) / top * HOUR / step), step)
    last = account.ran[-1].power if account.ran else math.inf
    is_unchanged = abs(power - last) * steps * step / HOUR < TRIFLE and last <= top
    return [(steps, last if is_unchanged else min(power, top))]


def cut_to(parts: Parts, room: int) -> Parts:
    """The first steps."""
    kept = []
    for steps, power in parts:
        kept += [(min(steps, room), power)] if room > 0 else []
        room -= steps
    return kept


def _grouped(profile: tuple[float, ...]) -> Parts:
    return [(len(list(same)), round(power, KW_DIGITS)) for power, same in groupby(profile)]


def _spread(energy: float, steps: int, step: int) -> Parts:
    """The power is rounded down, but not for the last bits of a quotient that is meant to be exact."""
    steps = max(steps, 1)
    power = round(energy / (steps * step / HOUR), KW_DIGITS + 3)
    return [(steps, math.floor(round(power * 10**KW_DIGITS, 3)) / 10**KW_DIGITS)]
