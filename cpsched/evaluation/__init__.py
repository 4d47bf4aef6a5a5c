"""The one place that says what a schedule costs and which rules it breaks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.errors import InstanceError
from cpsched.evaluation.prices import overshoot_prices
from cpsched.instance import Instance, Resource
from cpsched.support.arrays import Floats, Ints, Steps, decimals, distinct, running_total

_FAR = 2**60  # beyond every horizon, yet safe to add in int64


@dataclass(frozen=True, slots=True)
class Violation:
    """A broken rule: `lag`, `window`, `extension` or `horizon`."""

    rule: str
    jobs: tuple[int, ...]
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, slots=True)
class ResourceCost:
    id: int
    peak_excess: float
    investment_cost: float
    overshoot_cost: float

    @property
    def cost(self) -> float:
        return self.investment_cost + self.overshoot_cost


@dataclass(frozen=True, slots=True)
class Evaluation:
    """A judged schedule. Costs count the steps inside the horizon, whether or not a rule is broken."""

    cost: float
    resources: tuple[ResourceCost, ...]
    violations: tuple[Violation, ...]
    start_times: tuple[int, ...] = field(repr=False)
    lengths: tuple[int, ...] = field(repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def end_times(self) -> tuple[int, ...]:
        return tuple(start + length for start, length in zip(self.start_times, self.lengths, strict=True))


class Profile(NamedTuple):
    """A resource over the horizon. Entry k holds in `[times[k], times[k + 1])`."""

    times: Ints
    load: Floats
    availability: Floats
    excess: Floats


def evaluate(instance: Instance, start_times: Sequence[int]) -> Evaluation:
    """Judge a schedule, given as one start per job in the order of the job ids."""
    return Evaluator(instance).evaluate(start_times)


class Evaluator:
    """Judges many schedules of one instance. Work follows the jobs, not the horizon."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        jobs = instance.jobs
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
        self._meters = [_Meter(instance, resource) for resource in instance.resources]

    def evaluate(self, start_times: Sequence[int] | Ints) -> Evaluation:
        starts = self._as_starts(start_times)
        delays = starts[self._target] - starts[self._source] - self._lag
        lengths = self._lengths(delays)
        ends = starts + lengths
        resources = tuple(meter.cost(starts, ends) for meter in self._meters)
        return Evaluation(
            cost=math.fsum(resource.cost for resource in resources),
            resources=resources,
            violations=(*self._broken_lags(delays), *self._broken_windows(starts, ends)),
            start_times=tuple(starts.tolist()),
            lengths=tuple(lengths.tolist()),
        )

    def profiles(self, schedule: Evaluation) -> list[Profile]:
        """Each resource's load against its availability."""
        starts = np.array(schedule.start_times, np.int64)
        ends = starts + np.array(schedule.lengths, np.int64)
        return [meter.profile(starts, ends)[0] for meter in self._meters]

    def _as_starts(self, start_times: Sequence[int] | Ints) -> Ints:
        try:
            starts = np.asarray(start_times)
        except ValueError as error:
            raise InstanceError("start_times: expected a flat sequence") from error
        if starts.shape != self._release.shape:
            raise InstanceError(f"start_times: expected one start for each of the {len(self._release)} jobs")
        if starts.dtype.kind not in "iuf" or not np.all(
            (abs(starts) <= 2**53) & (starts == np.floor(starts))
        ):
            raise InstanceError("start_times: expected whole numbers, up to 2^53")
        return starts.astype(np.int64)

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


class _Meter:
    """One resource's costs. Loads add up in exact decimals, so 0.1 + 0.2 does not exceed 0.3."""

    def __init__(self, instance: Instance, resource: Resource) -> None:
        self._resource, self._horizon = resource, instance.horizon
        usages = np.array([job.usages.get(resource.id, 0.0) for job in instance.jobs], np.float64)
        available = Steps.of(resource.availability_steps)
        whole, self._scale = decimals(np.concatenate((usages, available.values)))
        self._usages = whole[: len(usages)]
        self._available = Steps(available.times, whole[len(usages) :])
        self._exponents, self._prices = overshoot_prices(resource)

    def profile(self, starts: Ints, ends: Ints) -> tuple[Profile, NDArray[np.bool_]]:
        """The profile, and where its excess is above 0."""
        edges = distinct(starts, ends, self._available.times, self._prices.times, np.array([self._horizon]))
        edges = edges[(edges >= 0) & (edges <= self._horizon)]
        load = running_total(edges[:-1], starts, ends, self._usages)
        available = self._available.at(edges[:-1])
        excess = np.maximum(load - available, 0)
        return Profile(edges, self._real(load), self._real(available), self._real(excess)), excess > 0

    def cost(self, starts: Ints, ends: Ints) -> ResourceCost:
        profile, over = self.profile(starts, ends)
        peak = float(profile.excess.max(initial=0.0))
        investment = math.fsum(c * peak**exponent for c, exponent in self._resource.investment_costs if c)
        rates = self._prices.at(profile.times[:-1][over]) * profile.excess[over, None] ** self._exponents
        overshoot = math.fsum((rates.sum(axis=1) * np.diff(profile.times)[over]).tolist())
        return ResourceCost(self._resource.id, peak, investment, overshoot)

    def _real(self, whole: NDArray[Any]) -> Floats:
        return np.asarray(whole / self._scale, np.float64)
