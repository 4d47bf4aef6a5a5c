"""The schedule that a saving is measured against: every job as early as releases and lags allow."""

from collections.abc import Sequence

import numpy as np

from cpsched.evaluation import Evaluation, evaluate
from cpsched.evaluation.plain_flows import plain_flows
from cpsched.instance import Instance
from cpsched.support.arrays import Pieces
from cpsched.support.network import Lags, Network, PositiveCycleError


def lags_of(instance: Instance) -> Lags:
    jobs = instance.jobs
    return Lags(
        np.repeat(np.arange(len(jobs)), [len(job.successors) for job in jobs]),
        np.array([target for job in jobs for target in job.successors], np.int64),
        np.array([lag.lag for job in jobs for lag in job.successors.values()], np.int64),
    )


def earliest_starts(instance: Instance, floor: Sequence[int] | None = None) -> tuple[int, ...] | None:
    """The least starts from `floor` on, or else from the releases. None if the lags contradict each other."""
    lowest = np.array([job.release for job in instance.jobs] if floor is None else floor, np.int64)
    try:
        return tuple(Network(len(lowest), lags_of(instance)).push(lowest)[0].tolist())
    except PositiveCycleError:
        return None


def baseline(instance: Instance, schedule: Evaluation, now: int | None) -> Evaluation | None:
    """The earliest starts with plain flows, judged. In a replan, what was begun before `now` stays."""
    floor = None
    if now is not None:
        pairs = zip(instance.jobs, schedule.start_times, strict=True)
        floor = [start if start < now else max(job.release, now) for job, start in pairs]
    starts = earliest_starts(instance, floor)
    if starts is None:
        return None
    flows = plain_flows(instance, schedule.storage.flows, now or 0) if instance.stores else None
    return evaluate(instance, starts, None if now is None else _resumed(schedule, now), flows)


def _resumed(schedule: Evaluation, now: int) -> Pieces:
    """Of the pausing jobs that began before `now`: what ran by then, and the rest unbroken from then on."""
    pieces = schedule.pieces
    job, begin, end = (column[pieces.begin < now] for column in pieces)
    end = np.minimum(end, now)
    last = np.flatnonzero(np.diff(job, append=-1))
    left = np.array(schedule.lengths, np.int64)
    np.subtract.at(left, job, end - begin)
    running, paused = last[end[last] == now], last[(end[last] < now) & (left[job[last]] > 0)]
    end[running] += left[job[running]]
    return Pieces(
        np.insert(job, paused + 1, job[paused]),
        np.insert(begin, paused + 1, now),
        np.insert(end, paused + 1, now + left[job[paused]]),
    )
