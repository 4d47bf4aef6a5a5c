"""The families in which a peak or a squared load costs."""

import math

from cpsched.generation.witness import PEAK_PRICE, Dice, Plan, Run, scattered
from cpsched.instance import Lag, Resource


def windows(dice: Dice, jobs: int) -> Plan:
    horizon = 100 + jobs // 2
    return Plan(scattered(dice, jobs, horizon, longest=60), horizon, slack=(50, 250))


def chains(dice: Dice, jobs: int) -> Plan:
    horizon = 100 + jobs
    return Plan(_chained(dice, jobs, horizon, longest=40, resources=1), horizon, slack=(80, 320))


def level(dice: Dice, jobs: int) -> Plan:
    horizon = 30 + jobs
    resources = [Resource(k, overshoot_costs=((1.0, 2.0),)) for k in range(2)]
    runs = _chained(dice, jobs, horizon, longest=20, resources=len(resources))
    return Plan(runs, horizon, slack=(20, 100), resources=resources)


def blocks(dice: Dice, jobs: int) -> Plan:
    """A machine run is a chain of blocks, closed by a negative lag so that they move as one."""
    horizon = 250 + 6 * jobs
    runs: list[Run] = []
    while len(runs) < jobs:
        durations = [dice.between(3, 40) for _ in range(min(dice.between(2, 6), jobs - len(runs)))]
        first = last = Run(dice.between(0, horizon - sum(durations)), durations[0], [dice.usage()])
        runs.append(first)
        for duration in durations[1:]:
            runs.append(Run(last.end, duration, [dice.usage()]))
            last.successors[runs[-1]] = Lag(last.duration)
            last = runs[-1]
        if last is not first:
            last.successors[first] = Lag(first.start - last.start)
    return Plan(runs, horizon, slack=(400, 900))


def drain(dice: Dice, jobs: int) -> Plan:
    """Pairs of jobs: the longer the second waits for the first, the longer it runs."""
    horizon = 80 + 5 * jobs // 4
    runs = scattered(dice, jobs % 2, horizon, longest=20)
    for _ in range(jobs // 2):
        heat, work, wait = dice.between(4, 20), dice.between(4, 20), dice.between(0, 15)
        tenths, cap = dice.between(1, 10), dice.between(3, 12)
        recharge = min(cap, -(-tenths * wait // 10))
        first = Run(dice.between(0, horizon - heat - wait - work - recharge), heat, [dice.usage()])
        second = Run(first.end + wait, work, [dice.usage()], recharge)
        first.successors[second] = Lag(heat, tenths / 10, float(cap))
        runs += first, second
    supply = tuple((time, float(dice.between(8, 24))) for time in range(0, horizon, 60))
    resource = Resource(0, supply, investment_costs=((4.0, 1.0), (2.0, 2.0)))
    return Plan(runs, horizon, slack=(20, 90), resources=[resource])


def planted(dice: Dice, jobs: int) -> Plan:
    """A flat load, cut into jobs. No schedule has a peak below the mean load, so the witness is optimal.

    Two running jobs end together, and two new ones share their load anew. Loads are whole hundredths.
    """
    lanes, share = min(16, math.isqrt(jobs)), 625
    running = [(0, load) for load in _shares(dice, lanes * share, lanes)]
    runs: list[Run] = []
    time = dice.between(2, 8)
    while left := jobs - lanes - len(runs):
        time += dice.between(1, 3)
        # Ending only the older jobs keeps durations away from the extremes.
        ended = [running.pop(dice.between(0, len(running) // 2)) for _ in range(min(2, left, lanes))]
        runs += (Run(start, time - start, [load / 100]) for start, load in ended)
        running += ((time, load) for load in _shares(dice, sum(load for _, load in ended), len(ended)))
    horizon = time + dice.between(4, 8)
    runs += (Run(start, horizon - start, [load / 100]) for start, load in running)
    return Plan(runs, horizon, slack=(15, 105), optimum=PEAK_PRICE * lanes * share / 100)


def _shares(dice: Dice, total: int, count: int) -> list[int]:
    """Uneven whole numbers that add up to `total`."""
    weights = [dice.between(100, 300) for _ in range(count)]
    shares = [1 + (total - count) * weight // sum(weights) for weight in weights[1:]]
    return [total - sum(shares), *shares]


def _chained(dice: Dice, jobs: int, horizon: int, longest: int, resources: int) -> list[Run]:
    """Finish-to-start chains. They are cut off at the horizon's ends, so the load does not thin out there."""
    runs: list[Run] = []
    while len(runs) < jobs:
        time, last = dice.between(-20 * longest, horizon), None
        for _ in range(dice.between(5, 30)):
            run = Run(time, dice.between(2, longest), [dice.usage() for _ in range(resources)])
            if run.start >= 0 and run.end <= horizon and len(runs) < jobs:
                if last is not None:
                    last.successors[run] = Lag(last.duration)
                runs.append(last := run)
            time = run.end + dice.between(0, longest // 2)
    return runs
