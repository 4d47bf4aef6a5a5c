"""An instance as arrays for the engines: tightened, grouped, and on a timeline without idle time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cpsched.evaluation.runs import occupied
from cpsched.instance.usages import columns
from cpsched.solver.presolve.drains import Drains
from cpsched.solver.presolve.envelope import Envelope, Spans
from cpsched.solver.presolve.groups import essential_lags, leaders
from cpsched.solver.presolve.peaks import Peak
from cpsched.solver.presolve.resources import ResourceData
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.windows import Windows
from cpsched.support.arrays import Flags, Floats, Ints, Pieces
from cpsched.support.network import Checkpoint, Lags, Network

_ROUNDING = 1e-9  # The most by which floats can put a cost off, as a share of it.


@dataclass(frozen=True)
class Problem:
    """Any start from `earliest` to `latest` extends to starts for all jobs that keep every lag."""

    horizon: int
    origin: Ints
    """Add this to a job's start to get the instance's time."""
    release: Ints
    deadline: Ints
    duration: Ints
    earliest: Ints
    latest: Ints
    last_end: Ints
    min_run: Ints
    """The shortest piece of a job that can pause, and 0 for any other."""
    leader: Ints
    """A job starts a fixed `offset` from its leader, and the `lags` join leaders only."""
    lags: Lags
    drains: Drains
    extension_steps: int
    extension_sides: int
    resources: tuple[ResourceData, ...]
    _envelopes: list[Envelope] = field(default_factory=list, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, windows: Windows) -> "Problem":
        instance, earliest, latest = windows.instance, windows.earliest, windows.latest
        leader = leaders(windows.network, earliest)
        windows.checkpoint()
        resources = []
        for resource, column in zip(
            instance.resources, columns(instance.jobs, len(instance.resources)), strict=True
        ):
            windows.checkpoint()
            resources.append(ResourceData.of(instance, resource, column))
        min_run = np.array([job.min_run or 0 for job in instance.jobs], np.int64)
        can_pause = (2 * min_run <= windows.duration) & (earliest + windows.duration < windows.last_end)
        problem = cls(
            horizon=instance.horizon,
            origin=np.zeros_like(earliest),
            release=windows.release,
            deadline=windows.deadline,
            duration=windows.duration,
            earliest=earliest,
            latest=latest,
            last_end=windows.last_end,
            min_run=min_run * can_pause,
            leader=leader,
            lags=essential_lags(windows.lags, leader, earliest, latest),
            drains=Drains.of(instance, windows.lags),
            extension_steps=windows.reach,
            extension_sides=instance.window_extension.job_limit if windows.reach else 0,
            resources=tuple(resource for resource in resources if resource.matters),
        ).without_idle_time(windows.checkpoint)
        problem._fill_envelopes(windows.checkpoint)
        return problem

    @property
    def size(self) -> int:
        return len(self.duration)

    @cached_property
    def layers(self) -> int:
        """Arrays by step take memory in proportion to this, for the resources and their exponents."""
        exponents = {exponent for resource in self.resources for exponent in resource.exponents.tolist()}
        # A resource takes about four arrays, and each exponent one more.
        return len(self.resources) * (1 + len(exponents) // 4)

    @cached_property
    def offset(self) -> Ints:
        return self.earliest - self.earliest[self.leader]

    @cached_property
    def usage(self) -> Floats:
        """By job and resource."""
        columns = [resource.real(resource.usage) for resource in self.resources]
        return np.array(columns, np.float64).reshape(len(columns), self.size).T.copy()

    @cached_property
    def shortest(self) -> Ints:
        """No job runs shorter than this. Like `longest`, it is cut off at the job's last end."""
        lags = self.drains.lags
        return self._lengths(self.earliest[lags.target] - self.latest[lags.source] - lags.lag)

    @cached_property
    def longest(self) -> Ints:
        lags = self.drains.lags
        return self._lengths(self.latest[lags.target] - self.earliest[lags.source] - lags.lag)

    @cached_property
    def latest_end(self) -> Ints:
        return np.where(
            self.min_run > 0, self.last_end, np.minimum(self.last_end, self.latest + self.longest)
        )

    @cached_property
    def mean_window(self) -> float:
        return float((self.latest_end - self.earliest).mean()) if self.size else 0.0

    @cached_property
    def starts_freely(self) -> Flags:
        """Which jobs may start anywhere in their window without any effect on another job."""
        tied = np.bincount(self.leader, minlength=self.size)[self.leader] > 1
        for lags in (self.lags, self.drains.lags):
            tied[lags.source] = tied[lags.target] = True
        return np.asarray(~tied & (self.latest + self.duration >= self.last_end))

    @property
    def has_pauses(self) -> bool:
        return bool(self.min_run.any())

    @property
    def has_limits(self) -> bool:
        return any(resource.limit is not None for resource in self.resources)

    @property
    def has_step_costs(self) -> bool:
        return any(resource.has_step_cost for resource in self.resources)

    @cached_property
    def peaks(self) -> list[tuple[int, Peak]]:
        """Every peak, with the index of its resource."""
        return [(r, peak) for r, resource in enumerate(self.resources) for peak in resource.peaks]

    @property
    def has_averages(self) -> bool:
        return any(peak.average > 1 for _, peak in self.peaks)

    def running(self, schedule: Schedule) -> Pieces:
        """When every job runs."""
        return occupied(schedule.starts, schedule.starts + self.lengths(schedule.starts), schedule.pieces)

    def admits_starts(self, starts: Ints) -> bool:
        return bool(((self.earliest <= starts) & (starts <= self.latest)).all())

    def lengths(self, starts: Ints) -> Ints:
        return self.duration + self.drains.recharges(self.drains.lags.delays(starts), self.size)

    def _lengths(self, delays: Ints) -> Ints:
        lengths = self.duration + self.drains.recharges(delays, self.size)
        return lengths.clip(max=self.last_end - self.earliest)

    @cached_property
    def envelopes(self) -> tuple[Envelope, ...]:
        self._fill_envelopes()
        return tuple(self._envelopes)

    def _fill_envelopes(self, checkpoint: Checkpoint = lambda: None) -> None:
        """With thousands of resources this takes seconds, so presolve does it with a checkpoint at hand."""
        if len(self._envelopes) < len(self.resources):
            unbroken = np.where(self.min_run > 0, self.min_run, self.shortest)
            spans = Spans(self.earliest, self.latest, self.latest_end, unbroken, self.shortest, self.longest)
            found = []
            for resource in self.resources:
                checkpoint()
                found.append(Envelope.of(resource, spans, self.horizon))
            self._envelopes[:] = found

    @cached_property
    def least_cost(self) -> float:
        """A lower bound that takes no search."""
        return math.fsum(envelope.least_cost for envelope in self.envelopes)

    @property
    def only_adds_cost(self) -> bool:
        """Whether leaving out a job, or a part of one, never makes a schedule dearer."""
        return all(resource.is_monotone for resource in self.resources) and bool((self.usage >= 0).all())

    @property
    def only_peaks_cost(self) -> bool:
        return self.only_adds_cost and bool(self.peaks) and not self.has_step_costs

    @property
    def may_avoid_excess(self) -> bool:
        """Whether a schedule without any paid excess would be optimal, and nothing obvious rules one out."""
        return (
            self.has_step_costs
            and all(resource.is_monotone and not resource.has_surplus_price for resource in self.resources)
            and not any(envelope.least_excess for envelope in self.envelopes if envelope.resource.has_cost)
        )

    @property
    def passes_limit(self) -> bool:
        """Whether it is plain that no schedule keeps the limits."""
        return any(envelope.passes_limit for envelope in self.envelopes)

    def round_up(self, bound: float) -> float:
        """Where every cost is a whole number, the next one from a bound on."""
        whole = math.isfinite(bound) and all(resource.has_whole_costs for resource in self.resources)
        return (
            float(math.ceil(bound - _ROUNDING * (1 + abs(bound))))
            if whole and abs(bound) < 1 / _ROUNDING
            else bound
        )

    def spare(self, cutoff: float) -> float:
        """How much more than the least cost a schedule within the cutoff can cost, with room for rounding."""
        return cutoff - self.least_cost + _ROUNDING * (abs(cutoff) + abs(self.least_cost))

    def least_starts(self, floor: Ints, checkpoint: Checkpoint = lambda: None) -> Ints:
        """The earliest starts at or above `floor` that keep every group and lag."""
        return self._push(floor, self.offset, self.lags, checkpoint)

    def greatest_starts(self, ceiling: Ints, checkpoint: Checkpoint = lambda: None) -> Ints:
        """The latest starts at or below `ceiling` that keep every group and lag."""
        return -self._push(-ceiling, -self.offset, self.lags.reversed(), checkpoint)

    def groups_of(self, jobs: Flags | Ints) -> Flags:
        """Which jobs are in a rigid group with one of these."""
        led = np.zeros(self.size, np.bool_)
        led[self.leader[jobs]] = True
        return led[self.leader]

    def of_jobs(self, held: Flags) -> "Problem":
        """These whole groups and the lags among them."""
        number = np.cumsum(held) - 1

        def renumbered(lags: Lags) -> Lags:
            return Lags(number[lags.source], number[lags.target], lags.lag)

        drains = self.drains.where(held[self.drains.lags.source] & held[self.drains.lags.target])
        return replace(
            self,
            origin=self.origin[held],
            release=self.release[held],
            deadline=self.deadline[held],
            duration=self.duration[held],
            earliest=self.earliest[held],
            latest=self.latest[held],
            last_end=self.last_end[held],
            min_run=self.min_run[held],
            leader=number[self.leader[held]],
            lags=renumbered(self.lags.where(held[self.lags.source] & held[self.lags.target])),
            drains=drains._replace(lags=renumbered(drains.lags)),
            resources=tuple(replace(resource, usage=resource.usage[held]) for resource in self.resources),
        )

    def with_floors(self, heights: Mapping[int, int]) -> "Problem":
        """With these least heights for the `peaks` of these numbers."""
        if not heights:
            return self
        raised = [
            (r, replace(peak, floor=max(peak.floor, heights.get(k, 0))))
            for k, (r, peak) in enumerate(self.peaks)
        ]
        resources = (
            replace(resource, peaks=tuple(peak for owner, peak in raised if owner == r))
            for r, resource in enumerate(self.resources)
        )
        return replace(self, resources=tuple(resources))

    def with_windows(self, earliest: Ints, latest: Ints) -> "Problem":
        """The same jobs with other bounds on their starts, tightened along the lags."""
        return replace(self, earliest=self.least_starts(earliest), latest=self.greatest_starts(latest))

    def _push(self, floor: Ints, offset: Ints, lags: Lags, checkpoint: Checkpoint) -> Ints:
        leaders = floor.copy()
        np.maximum.at(leaders, self.leader, floor - offset)
        if (lags.delays(leaders) < 0).any():
            leaders = Network(self.size, lags, checkpoint).push(leaders)[0]
        return leaders[self.leader] + offset

    def without_idle_time(self, checkpoint: Checkpoint = lambda: None) -> "Problem":
        """Cut out the steps that no job can reach, so that work follows the jobs and not the horizon."""
        order = np.argsort(self.earliest, kind="stable")
        opens, reached = self.earliest[order], np.maximum.accumulate(self.latest_end[order])
        # Only whole blocks of every averaged peak may go.
        block = min(math.lcm(*(peak.average for _, peak in self.peaks)), self.horizon + 1)
        opens, reached = opens - opens % block, np.minimum(reached + -reached % block, self.horizon)
        first = opens > np.append(-1, reached)[:-1]
        begins, ends = opens[first], reached[np.roll(first, -1)]
        widths = ends - begins
        shift = (ends - np.cumsum(widths))[np.searchsorted(begins, self.earliest, side="right") - 1]
        return replace(
            self,
            horizon=int(widths.sum()),
            origin=self.origin + shift,
            release=self.release - shift,
            deadline=self.deadline - shift,
            earliest=self.earliest - shift,
            latest=self.latest - shift,
            last_end=self.latest_end - shift,
            lags=self.lags.shifted(shift),
            drains=self.drains._replace(lags=self.drains.lags.shifted(shift)),
            resources=tuple(
                resource.within(begins, ends, self.horizon, checkpoint) for resource in self.resources
            ),
        )
