"""Instances that are plain but for one dimension. Each has a schedule, and is read in about a second."""

import random
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cpsched import Instance, Job, Lag, Resource, evaluate
from cpsched.instance import PeakCharge
from cpsched.instance.validation.limits import MAX_TIME

_LINEAR = ((1.0, 1.0),)


def _jobs(count: int, horizon: int, resources: int = 1) -> list[Job]:
    """Every window holds the middle of the horizon, so all jobs can meet."""
    draw = random.Random(0)
    return [
        Job(
            k,
            draw.randint(0, horizon // 3),
            horizon - draw.randint(0, horizon // 3),
            draw.randint(1, horizon // 20),
            {r: draw.randint(1, 99) / 10 for r in range(resources)},
        )
        for k in range(count)
    ]


def _on_one_resource(jobs: list[Job], **fields: Any) -> Instance:
    return Instance(jobs, [Resource(0, investment_costs=_LINEAR, **fields)])


def _resources() -> Instance:
    resources = [Resource(r, investment_costs=_LINEAR, overshoot_costs=((1, 2),)) for r in range(5_000)]
    return Instance(_jobs(100, 500, len(resources)), resources)


def _steps() -> Instance:
    return _on_one_resource(_jobs(500, MAX_TIME), overshoot_costs=((1e-9, 2),))


def _lags() -> Instance:
    jobs = _jobs(600, 10_000)
    later = [{k: Lag(1 + (k - job.id) // 2) for k in range(job.id + 1, len(jobs))} for job in jobs]
    return _on_one_resource([replace(job, successors=later[job.id]) for job in jobs])


def _price_points() -> Instance:
    draw, horizon = random.Random(1), 100_000
    prices = [(step, ((draw.randint(1, 999) / 1000, 1),)) for step in range(horizon)]
    return _on_one_resource(_jobs(300, horizon), flex_overshoot_costs=prices)


def _digits() -> Instance:
    draw = random.Random(1)
    jobs = [replace(job, usages={0: 10 ** draw.uniform(-300, 100)}) for job in _jobs(5_000, 2_000)]
    return _on_one_resource(jobs, overshoot_costs=((draw.random(), 2),), free_amount=draw.random())


def _peak_charges() -> Instance:
    spans = [(k, k + 50 + k % 500) for k in range(20_000)]
    charges = [PeakCharge(_LINEAR, [span], 1 + k % 4, k % 7) for k, span in enumerate(spans)]
    return _on_one_resource(_jobs(300, len(spans)), peak_charges=charges)


def _limit_points() -> Instance:
    draw, jobs = random.Random(1), _jobs(300, 300_000)
    earliest = Instance(jobs, [Resource(0)])
    peak = evaluate(earliest, [job.release for job in jobs]).resources[0].peak_excess
    limits = [(step, round(peak) + draw.randint(1, 50)) for step in range(earliest.horizon)]
    return _on_one_resource(jobs, max_excess=limits)


def _pauses() -> Instance:
    horizon = 10**6
    jobs = [replace(job, min_run=1 + job.id % 3) for job in _jobs(2_000, horizon)]
    prices = [(step, ((1 + step % 7, 1),)) for step in range(0, horizon, 100)]
    return _on_one_resource(jobs, flex_overshoot_costs=prices)


SHAPES: dict[str, Callable[[], Instance]] = {
    "jobs": lambda: _on_one_resource(_jobs(100_000, 10_000)),
    "resources": _resources,
    "steps": _steps,
    "lags": _lags,
    "price-points": _price_points,
    "digits": _digits,
    "peak-charges": _peak_charges,
    "limit-points": _limit_points,
    "pauses": _pauses,
}
