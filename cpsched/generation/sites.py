"""The families with sun, prices and quarter hours."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from cpsched.generation.witness import Dice, Plan, Run, scattered
from cpsched.instance import PeakCharge, Resource, Store

_HOUR, _DAY = 4, 96
_JOBS_A_DAY = 44  # 16,000 jobs fill a year
_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAST_POWER = 1.4  # 6 A at 230 V, below which a vehicle does not charge
_BATTERY = Store(
    0,
    0,
    1,
    {0: 1.0},
    max_charge=25,
    max_discharge=25,
    capacity=200,
    initial=100,
    target=100,
    charge_efficiency=0.95,
    discharge_efficiency=0.95,
    wear_price=0.005,
    additional={"name": "battery"},
)


def solar(dice: Dice, jobs: int) -> Plan:
    """Quarter hours. The sun, less a base load, is free; the rest costs an hourly price and a peak charge."""
    days = -(-jobs // _JOBS_A_DAY)
    resource = replace(_sunny_grid(dice, days), investment_costs=((3.0, 1.0),))
    horizon = days * _DAY
    return Plan(scattered(dice, jobs, horizon, longest=24), horizon, slack=(12, 72), resources=[resource])


def site(dice: Dice, jobs: int) -> Plan:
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
        runs.append(Run(start, duration, [power / 100], min_run=(1, 1, 2, 4)[dice.between(0, 3)]))
    charges = list(_monthly_charges(days + 1))
    resource = replace(grid, max_excess=-(-max(draw) // 100), peak_charges=charges, surplus_price=0.015)
    return Plan(runs, horizon, slack=(12, 40), resources=[resource])


def stores(dice: Dice, jobs: int) -> Plan:
    """A `site` with twice the vehicles, of which half have chargers that turn down, and with a battery."""
    plan = site(dice, 2 * jobs)
    runs = dice.shuffled(plan.runs)
    made, flows = [], {}
    for number, run in enumerate(runs[jobs:]):
        (power,), (release, deadline) = run.usages, plan.window(dice, run)
        energy = round(100 * power) * run.duration / 100
        charger = Store(number, release, deadline, {0: 1.0}, max_charge=power, min_charge=_LEAST_POWER)
        made.append(replace(charger, capacity=energy, target=energy))
        flows[number] = [power * (run.start <= step < run.end) for step in range(release, deadline)]
    battery = replace(_BATTERY, id=jobs, deadline=plan.horizon)
    return replace(plan, runs=runs[:jobs], stores=[*made, battery], flows=flows)


def _monthly_charges(days: int) -> Iterator[PeakCharge]:
    """A tenth for each day of the month that is planned: low enough that the limit still binds."""
    first = 0
    for number, length in enumerate(itertools.cycle(_MONTHS), 1):
        if first >= days:
            return
        price, month = min(length, days - first) / 10, (first * _DAY, (first + length) * _DAY)
        yield PeakCharge(((price, 1.0),), (month,), additional={"name": f"month {number}"})
        first += length


def _sunny_grid(dice: Dice, days: int, size: int = 1) -> Resource:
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
