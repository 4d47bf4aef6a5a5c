"""Judges a schedule: its lags and windows here, its runs, stores and resources by their own judges."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cpsched.errors import InstanceError
from cpsched.evaluation.feed import Feed
from cpsched.evaluation.meter import Meter, Profile
from cpsched.evaluation.outcome import NO_STORAGE, Evaluation, Storage, Violation, last_ends
from cpsched.evaluation.runs import RunJudge, Runs, as_steps, occupied
from cpsched.evaluation.store_table import Flows, StoreTable
from cpsched.evaluation.stores import StoreJudge
from cpsched.instance import Instance
from cpsched.instance.usages import columns
from cpsched.support.arrays import Ints, Pieces, decimals, distinct

_FAR = 2**60  # beyond every horizon, yet safe to add in int64


def evaluate(
    instance: Instance,
    start_times: Sequence[int],
    runs: Runs | Pieces | None = None,
    flows: Flows | None = None,
) -> Evaluation:
    """Judge a schedule, given as one start per job in the order of the job ids.

    `runs` gives, by job id, the [begin, end) pieces of jobs that pause. Any other job runs unbroken.
    `flows` gives, by store id, a flow for each step of its window. Any other store is idle.
    """
    return Evaluator(instance).evaluate(start_times, runs, flows)


class Evaluator:
    """Judges many schedules of one instance. Work follows the jobs and the flows, not the horizon."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        jobs, resources = instance.jobs, instance.resources
        self._release = np.array([job.release for job in jobs], np.int64)
        self._deadline = np.array([job.deadline for job in jobs], np.int64)
        self._duration = np.array([job.duration for job in jobs], np.int64)
        lags = [lag for job in jobs for lag in job.successors.values()]
        self._source = np.repeat(np.arange(len(jobs)), [len(job.successors) for job in jobs])
        self._target = np.array([target for job in jobs for target in job.successors], np.int64)
        self._lag = np.array([lag.lag for lag in lags], np.int64)

        draining = [k for k, lag in enumerate(lags) if lag.drain_factor and lag.drains]
        self._draining = np.array(draining, np.int64)
        self._capped = np.array([lags[k].max_recharge is not None for k in draining], np.bool_)
        written = [lags[k].drain_factor for k in draining] + [lags[k].max_recharge or 0 for k in draining]
        whole, self._drain_scale = decimals(np.array(written, np.float64))
        self._factor, self._cap = np.split(whole.astype(object), 2)
        self._stores: StoreJudge | None = None
        feeds = {}
        if instance.stores:
            table = StoreTable(instance.stores)
            self._stores = StoreJudge(table)
            factors = enumerate(columns(instance.stores, len(resources)))
            feeds = {r: Feed(table, resources[r], column) for r, column in factors if any(column.amounts)}
        self._meters = [
            Meter(instance, resources[r], column, feeds.get(r))
            for r, column in enumerate(columns(jobs, len(resources)))
        ]
        self._runs = RunJudge(instance)

    def evaluate(
        self, start_times: Sequence[int] | Ints, runs: Runs | Pieces | None = None, flows: Flows | None = None
    ) -> Evaluation:
        starts = self._as_starts(start_times)
        delays = starts[self._target] - starts[self._source] - self._lag
        lengths = self._lengths(delays)
        ends = starts + lengths
        pieces, broken_runs = self._runs.judge(starts, ends, runs)
        running = occupied(starts, ends, pieces)
        storage, broken_stores = self._judge_stores(running, flows)
        flat = storage.flows
        readings = [meter.read(running, flat) for meter in self._meters]
        resources = tuple(cost for cost, _ in readings)
        return Evaluation(
            cost=math.fsum(
                [*(resource.cost for resource in resources), storage.cost if self._stores else 0.0]
            ),
            resources=resources,
            violations=(
                *self._broken_lags(delays),
                *broken_runs,
                *self._broken_windows(starts, last_ends(ends, pieces)),
                *broken_stores,
                *(passed for _, passed in readings if passed),
            ),
            start_times=tuple(starts.tolist()),
            lengths=tuple(lengths.tolist()),
            packed_pieces=np.concatenate(pieces).tobytes(),
            storage=storage,
        )

    def profiles(self, schedule: Evaluation) -> list[Profile]:
        """Each resource's load, with the stores' flows, against its availability."""
        starts = np.array(schedule.start_times, np.int64)
        ends = starts + np.array(schedule.lengths, np.int64)
        running = occupied(starts, ends, schedule.pieces)
        return [meter.profile(running, schedule.storage.flows) for meter in self._meters]

    def _judge_stores(self, running: Pieces, flows: Flows | None) -> tuple[Storage, list[Violation]]:
        if self._stores is None:
            if flows is not None and len(flows):
                raise InstanceError("flows: the instance has no stores")
            return NO_STORAGE, []
        storage, broken = self._stores.judge(flows)
        broken += self._stores.wrong_sides(
            storage.flows, lambda r: self._meters[r].profile(running, storage.flows)
        )
        return storage, broken

    def _as_starts(self, start_times: Sequence[int] | Ints) -> Ints:
        try:
            starts = np.asarray(start_times)
        except ValueError as error:
            raise InstanceError("start_times: expected a flat sequence") from error
        if starts.shape != self._release.shape:
            raise InstanceError(f"start_times: expected one start for each of the {len(self._release)} jobs")
        return as_steps(starts, "start_times")

    def _lengths(self, delays: Ints) -> Ints:
        if not len(self._draining):
            return self._duration
        recharge = self._factor * np.maximum(delays[self._draining], 0).astype(object)
        recharge = np.where(self._capped, np.minimum(recharge, self._cap), recharge)
        total = np.zeros(len(self._duration), object)
        np.add.at(total, self._target[self._draining], recharge)
        steps: Ints = np.minimum(-(-total // self._drain_scale), _FAR).astype(np.int64)
        return self._duration + steps

    def _broken_lags(self, delays: Ints) -> Iterator[Violation]:
        jobs = self._instance.jobs
        for k in np.flatnonzero(delays < 0):
            source, target, lag = jobs[self._source[k]], jobs[self._target[k]], self._lag[k]
            message = (
                f"{target.label} starts {lag + delays[k]} steps after {source.label}, but the lag is {lag}"
            )
            yield Violation("lag", (source.id, target.id), message)

    def _broken_windows(self, starts: Ints, ends: Ints) -> Iterator[Violation]:
        jobs, horizon = self._instance.jobs, self._instance.horizon
        allowed = self._instance.window_extension
        early, late = np.flatnonzero(starts < self._release), np.flatnonzero(ends > self._deadline)
        outside = (starts < 0) | (ends > horizon)
        if allowed.time_limit and allowed.job_limit:
            sides = len(early) + len(late)
            steps = sum((self._release - starts)[early].tolist()) + sum(
                (ends - self._deadline)[late].tolist()
            )
            if sides > allowed.job_limit or steps > allowed.time_limit:
                message = (
                    f"{sides} window sides are passed by {steps} steps in all, "
                    f"but the extension allows {allowed.job_limit} sides and {allowed.time_limit} steps"
                )
                yield Violation("extension", tuple(distinct(early, late).tolist()), message)
        else:
            for j in early.tolist():
                message = f"{jobs[j].label} starts at {starts[j]}, before its release at {jobs[j].release}"
                yield Violation("window", (j,), message)
            for j in late.tolist():
                message = f"{jobs[j].label} ends at {ends[j]}, after its deadline at {jobs[j].deadline}"
                yield Violation("window", (j,), message)
            outside[early] = outside[late] = False
        for j in np.flatnonzero(outside).tolist():
            message = (
                f"{jobs[j].label} runs from {starts[j]} to {ends[j]}, outside the horizon 0 to {horizon}"
            )
            yield Violation("horizon", (j,), message)
