"""The last step of a solve with stores: of equally cheap plans, take the one that a planner expects."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.solver import lanes
from cpsched.solver.clock import Clock, Stop
from cpsched.solver.finish import Allowance
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.stores import smoothing
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.few_starts import tidy_jobs

_SECONDS_PER_FLOW, _SECONDS_PER_JOB, _SECONDS_PER_PAUSING_JOB = 1e-4, 1e-3, 0.05  # About what tidying takes.
_MOST_FOR_FLOWS, _MOST_FOR_JOBS = 0.2, 0.05  # Of the time limit.
_SHORTEST_RESERVE = 0.3  # The helper process may have to start anew.
_LONGEST_RESERVE = 1.5  # A year's flows would take far longer, so only its first weeks are worth the wait.
_LEAST_PATIENCE = 2.0  # After an early proof, smoothing may take this long or as long as the solve did.
_AFTER_A_STOP = 1.0  # A search that is stopped because it has settled should still give even flows.
_GRACE = 0.2  # Smoothing may pass the time limit by this much.
_TOO_LATE = 0.5  # With the time limit passed by this much, it is not begun.


def tidying_reserve(desk: Desk) -> float:
    """The seconds before the time limit at which the engines stop."""
    limit, pauses = desk.incumbent.clock.limit, desk.jobs.pauses
    for_jobs = _SECONDS_PER_JOB * len(pauses) + _SECONDS_PER_PAUSING_JOB * int(pauses.sum())
    return min(for_jobs, _MOST_FOR_JOBS * limit) + _reserve_for_flows(desk)


def _reserve_for_flows(desk: Desk) -> float:
    most = min(_MOST_FOR_FLOWS * desk.incumbent.clock.limit, _LONGEST_RESERVE)
    return min(_SHORTEST_RESERVE + _SECONDS_PER_FLOW * len(desk.stock.step), most)


def tidy_best(desk: Desk) -> None:
    """The jobs go first, since they are moved beside the flows, and these then fit themselves to the jobs."""
    incumbent, clock = desk.incumbent, desk.incumbent.clock
    if incumbent.best is None:
        return
    if desk.instance.jobs:
        clock.limit -= (reserve := _reserve_for_flows(desk))
        allowance = Allowance(clock)
        clock.limit += reserve
        tidy_jobs(desk, allowance)
        clock.spend(allowance.clock.elapsed)
    best, stock = incumbent.best, desk.stock
    is_earlier_plan = stock.planned.all() and np.array_equal(best.storage.flows, stock.earlier)
    if not is_earlier_plan and (clock.counted or clock.remaining > -_TOO_LATE):
        _smooth_flows(desk, best)


def _smooth_flows(desk: Desk, best: Evaluation) -> None:
    incumbent, search, stop = desk.incumbent, desk.incumbent.clock, Stop()
    seconds = min(max(search.remaining, 0), max(_LEAST_PATIENCE, search.elapsed)) + _GRACE
    own = Incumbent(incumbent.evaluator, Clock(seconds, stop, counted=search.counted))

    def follow_a_stop() -> None:
        stop.asked = search.stop.asked and own.clock.wall_seconds > _AFTER_A_STOP

    results: list[Evaluation] = []
    engine: Any = partial(smoothing.smoothing, best=best, results=results)
    context: Any = replace(desk, incumbent=own)
    with own.watched_by(follow_a_stop):  # HiGHS has to be watched from another thread.
        lanes.run([[lanes.Seat(smoothing.NAME, engine, context)]], own, lambda _: None)
    if results and smoothing.is_no_dearer(results[-1], best, incumbent.bound):
        incumbent.replace_best(results[-1], smoothing.NAME)
