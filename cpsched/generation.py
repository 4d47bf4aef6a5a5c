"""Random instances that are feasible by construction.

Each family first draws a schedule, the witness, and then opens a window around every job in it.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import TypeVar

from cpsched.instance import Instance, Job, Lag, PeakCharge, Resource
from cpsched.instance.validation.limits import MAX_JOBS
from cpsched.support.garbage import gc_paused

__all__ = ["FAMILIES", "generate"]

_VERSION = 1  # goes up whenever a seed gives another instance
MAX_SEED = 2**53  # what any JSON reader keeps exactly

_PEAK_PRICE = 10.0
_PEAK = Resource(0, investment_costs=((_PEAK_PRICE, 1.0),))
_HOUR, _DAY = 4, 96
_JOBS_A_DAY = 44  # 16,000 jobs fill a year
_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)

_T = TypeVar("_T")


class _Dice:
    """The same draws everywhere: Python promises that for `random()` alone, and the rest is integers."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed).random

    def between(self, low: int, high: int) -> int:
        return low + int(self._random() * (high - low + 1))

    def usage(self) -> float:
        """Most machines are small and a few are large: 0.4 to 20, about 4 on average."""
        size = self.between(10, 30) * self.between(10, 30) * self.between(10, 30) * self.between(10, 30)
        return (15 + size // 400) / 100

    def shuffled(self, items: Sequence[_T]) -> list[_T]:
        return sorted(items, key=lambda _: self._random())


@dataclass(eq=False, slots=True)
class _Run:
    """A job in the witness. It has no id or window yet."""

    start: int
    duration: int
    usages: Sequence[float]
    recharge: int = 0
    successors: dict["_Run", Lag] = field(default_factory=dict)
    min_run: int | None = None

    @property
    def end(self) -> int:
        return self.start + self.duration + self.recharge


@dataclass(frozen=True)
class _Plan:
    """A witness inside `[0, horizon)`, and the range of steps by which a window is longer than its job."""

    runs: Sequence[_Run]
    horizon: int
    slack: tuple[int, int]
    resources: Sequence[Resource] = (_PEAK,)
    optimum: float | None = None


def _windows(dice: _Dice, jobs: int) -> _Plan:
    horizon = 100 + jobs // 2
    return _Plan(_scattered(dice, jobs, horizon, longest=60), horizon, slack=(50, 250))


def _chains(dice: _Dice, jobs: int) -> _Plan:
    horizon = 100 + jobs
    return _Plan(_chained(dice, jobs, horizon, longest=40, resources=1), horizon, slack=(80, 320))


def _level(dice: _Dice, jobs: int) -> _Plan:
    horizon = 30 + jobs
    resources = [Resource(k, overshoot_costs=((1.0, 2.0),)) for k in range(2)]
    runs = _chained(dice, jobs, horizon, longest=20, resources=len(resources))
    return _Plan(runs, horizon, slack=(20, 100), resources=resources)


def _blocks(dice: _Dice, jobs: int) -> _Plan:
    """A machine run is a chain of blocks, closed by a negative lag so that they move as one."""
    horizon = 250 + 6 * jobs
    runs: list[_Run] = []
    while len(runs) < jobs:
        durations = [dice.between(3, 40) for _ in range(min(dice.between(2, 6), jobs - len(runs)))]
        first = last = _Run(dice.between(0, horizon - sum(durations)), durations[0], [dice.usage()])
        runs.append(first)
        for duration in durations[1:]:
            runs.append(_Run(last.end, duration, [dice.usage()]))
            last.successors[runs[-1]] = Lag(last.duration)
            last = runs[-1]
        if last is not first:
            last.successors[first] = Lag(first.start - last.start)
    return _Plan(runs, horizon, slack=(400, 900))


def _drain(dice: _Dice, jobs: int) -> _Plan:
    """Pairs of jobs: the longer the second waits for the first, the longer it runs."""
    horizon = 80 + 5 * jobs // 4
    runs = _scattered(dice, jobs % 2, horizon, longest=20)
    for _ in range(jobs // 2):
        heat, work, wait = dice.between(4, 20), dice.between(4, 20), dice.between(0, 15)
        tenths, cap = dice.between(1, 10), dice.between(3, 12)
        recharge = min(cap, -(-tenths * wait // 10))
        first = _Run(dice.between(0, horizon - heat - wait - work - recharge), heat, [dice.usage()])
        second = _Run(first.end + wait, work, [dice.usage()], recharge)
        first.successors[second] = Lag(heat, tenths / 10, float(cap))
        runs += first, second
    supply = tuple((time, float(dice.between(8, 24))) for time in range(0, horizon, 60))
    resource = Resource(0, supply, investment_costs=((4.0, 1.0), (2.0, 2.0)))
    return _Plan(runs, horizon, slack=(20, 90), resources=[resource])


def _solar(dice: _Dice, jobs: int) -> _Plan:
    """Quarter hours. The sun, less a base load, is free; the rest costs an hourly price and a peak charge."""
    days = -(-jobs // _JOBS_A_DAY)
    resource = replace(_sunny_grid(dice, days), investment_costs=((3.0, 1.0),))
    horizon = days * _DAY
    return _Plan(_scattered(dice, jobs, horizon, longest=24), horizon, slack=(12, 72), resources=[resource])


def _site(dice: _Dice, jobs: int) -> _Plan:
    """Quarter hours. Vehicles charge by day or overnight, behind a connection that the witness just keeps.

    The witness is levelled, so the limit forbids crowding into the cheap hours. Loads are whole hundredths.
    """
    days = -(-jobs // _JOBS_A_DAY)
    horizon = (days + 1) * _DAY  # the last night ends on one more day
    grid = _sunny_grid(dice, days + 1, size=3)
    draw = [-round(100 * amount) for _, amount in grid.availability]
    runs = []
    for number in range(jobs):
        midnight = number * days // jobs * _DAY
        first, last = (8 * _HOUR, 17 * _HOUR) if number % 2 else (19 * _HOUR, 30 * _HOUR)
        duration, power = dice.between(4, 20), (370, 740, 1100, 1100, 2200)[dice.between(0, 4)]
        starts = range(midnight + first + dice.between(0, 1), midnight + last - duration + 1, 2)
        _, start = min((max(draw[start : start + duration]), start) for start in starts)
        draw[start : start + duration] = [load + power for load in draw[start : start + duration]]
        runs.append(_Run(start, duration, [power / 100], min_run=(1, 1, 2, 4)[dice.between(0, 3)]))
    charges = list(_monthly_charges(days + 1))
    resource = replace(grid, max_excess=-(-max(draw) // 100), peak_charges=charges, surplus_price=0.015)
    return _Plan(runs, horizon, slack=(12, 40), resources=[resource])


def _monthly_charges(days: int) -> Iterator[PeakCharge]:
    """A tenth for each day of the month that is planned: low enough that the limit still binds."""
    first = 0
    for number, length in enumerate(itertools.cycle(_MONTHS), 1):
        if first >= days:
            return
        price, month = min(length, days - first) / 10, (first * _DAY, (first + length) * _DAY)
        yield PeakCharge(((price, 1.0),), (month,), additional={"name": f"month {number}"})
        first += length


def _sunny_grid(dice: _Dice, days: int, size: int = 1) -> Resource:
    """The sun less a base load, both times `size`, and an hourly price for what is drawn beyond that."""
    supply: list[float] = []
    prices: list[float] = []
    for _ in range(days):
        noon = dice.between(1500, 3500)
        for step in range(_DAY):
            sun = max(0, noon * (step - 6 * _HOUR) * (20 * _HOUR - step) // (7 * _HOUR) ** 2)
            supply.append(size * (sun - dice.between(200, 500)) / 100)
        for hour in range(24):
            tariff = 90 if 7 <= hour < 10 or 17 <= hour < 21 else 60 if 6 <= hour < 22 else 35
            prices.append((tariff + dice.between(-15, 15)) / 1000)
    return Resource(
        0,
        tuple(enumerate(supply)),
        flex_overshoot_costs=tuple((hour * _HOUR, ((price, 1.0),)) for hour, price in enumerate(prices)),
    )


def _planted(dice: _Dice, jobs: int) -> _Plan:
    """A flat load, cut into jobs. No schedule has a peak below the mean load, so the witness is optimal.

    Two running jobs end together, and two new ones share their load anew. Loads are whole hundredths.
    """
    lanes, share = min(16, math.isqrt(jobs)), 625
    running = [(0, load) for load in _shares(dice, lanes * share, lanes)]
    runs: list[_Run] = []
    time = dice.between(2, 8)
    while left := jobs - lanes - len(runs):
        time += dice.between(1, 3)
        # Ending only the older jobs keeps durations away from the extremes.
        ended = [running.pop(dice.between(0, len(running) // 2)) for _ in range(min(2, left, lanes))]
        runs += (_Run(start, time - start, [load / 100]) for start, load in ended)
        running += ((time, load) for load in _shares(dice, sum(load for _, load in ended), len(ended)))
    horizon = time + dice.between(4, 8)
    runs += (_Run(start, horizon - start, [load / 100]) for start, load in running)
    return _Plan(runs, horizon, slack=(15, 105), optimum=_PEAK_PRICE * lanes * share / 100)


def _shares(dice: _Dice, total: int, count: int) -> list[int]:
    """Uneven whole numbers that add up to `total`."""
    weights = [dice.between(100, 300) for _ in range(count)]
    shares = [1 + (total - count) * weight // sum(weights) for weight in weights[1:]]
    return [total - sum(shares), *shares]


def _scattered(dice: _Dice, jobs: int, horizon: int, longest: int) -> list[_Run]:
    durations = [dice.between(2, longest) for _ in range(jobs)]
    return [_Run(dice.between(0, horizon - duration), duration, [dice.usage()]) for duration in durations]


def _chained(dice: _Dice, jobs: int, horizon: int, longest: int, resources: int) -> list[_Run]:
    """Finish-to-start chains. They are cut off at the horizon's ends, so the load does not thin out there."""
    runs: list[_Run] = []
    while len(runs) < jobs:
        time, last = dice.between(-20 * longest, horizon), None
        for _ in range(dice.between(5, 30)):
            run = _Run(time, dice.between(2, longest), [dice.usage() for _ in range(resources)])
            if run.start >= 0 and run.end <= horizon and len(runs) < jobs:
                if last is not None:
                    last.successors[run] = Lag(last.duration)
                runs.append(last := run)
            time = run.end + dice.between(0, longest // 2)
    return runs


_PLANS: dict[str, Callable[[_Dice, int], _Plan]] = {
    "windows": _windows,
    "chains": _chains,
    "blocks": _blocks,
    "drain": _drain,
    "solar": _solar,
    "level": _level,
    "planted": _planted,
    "site": _site,
}

FAMILIES = tuple(_PLANS)


def generate(family: str, jobs: int, seed: int = 0) -> Instance:
    """A feasible instance with `jobs` jobs. The same arguments give the same instance on every machine."""
    with gc_paused():
        return _generate_with_witness(family, jobs, seed)[0]


def _generate_with_witness(family: str, jobs: int, seed: int) -> tuple[Instance, list[int]]:
    if family not in _PLANS:
        raise ValueError(f"there is no family {family!r}; choose from {', '.join(FAMILIES)}")
    jobs, seed = _whole("jobs", jobs, 1, MAX_JOBS), _whole("seed", seed, 0, MAX_SEED)
    dice = _Dice(seed)
    plan = _PLANS[family](dice, jobs)
    # Neither a job's id nor its place in its window tells where the witness has it.
    ids = {run: number for number, run in enumerate(dice.shuffled(plan.runs))}
    made = []
    for run, number in ids.items():
        slack = dice.between(*plan.slack)
        before = dice.between(0, slack)
        release, deadline = max(0, run.start - before), min(plan.horizon, run.end + slack - before)
        successors = {ids[target]: lag for target, lag in run.successors.items()}
        usages = dict(enumerate(run.usages))
        made.append(Job(number, release, deadline, run.duration, usages, successors, min_run=run.min_run))
    additional: dict[str, object] = {"family": family, "seed": seed, "generator_version": _VERSION}
    if plan.optimum is not None:
        additional["optimum"] = plan.optimum
    instance = Instance(tuple(made), tuple(plan.resources), f"{family}-{jobs}-{seed}", additional=additional)
    return instance, [run.start for run in ids]


def _whole(name: str, value: int, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)
