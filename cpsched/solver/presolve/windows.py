"""Each job's earliest and latest start, or the reason why it has none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cpsched.evaluation.baseline import lags_of
from cpsched.instance import Instance
from cpsched.result import Conflict
from cpsched.support.arrays import Ints
from cpsched.support.network import Checkpoint, Network, PositiveCycleError


class InfeasibleError(Exception):
    def __init__(self, conflict: Conflict) -> None:
        self.conflict = conflict


@dataclass(frozen=True)
class Replan:
    """The `fixed` jobs keep their start, and no other starts before `now`."""

    now: int = 0
    fixed: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def at(cls, now: int | None, starts: Mapping[int, int]) -> "Replan":
        if now is None:
            return cls()
        return cls(now, {job: start for job, start in starts.items() if start < now})


class Windows:
    """What releases, deadlines and lags allow, before drain and the extension's budget are counted."""

    def __init__(self, instance: Instance, replan: Replan, checkpoint: Checkpoint = lambda: None) -> None:
        jobs = instance.jobs
        self.instance, self.replan, self.checkpoint = instance, replan, checkpoint
        self.release = np.array([job.release for job in jobs], np.int64)
        self.deadline = np.array([job.deadline for job in jobs], np.int64)
        self.duration = np.array([job.duration for job in jobs], np.int64)
        self.lags = lags_of(instance)
        self.network = Network(len(jobs), self.lags, checkpoint)
        extension = instance.window_extension
        self.reach = extension.time_limit if extension.job_limit > 0 else 0
        self.last_end = np.minimum(self.deadline + self.reach, instance.horizon)
        self._fixed = np.array(list(replan.fixed), np.int64)
        self._fixed_at = np.array(list(replan.fixed.values()), np.int64)

    @cached_property
    def as_early_as_released(self) -> Ints:
        """The earliest starts that use no window extension."""
        floor = np.maximum(self.release, self.replan.now)
        floor[self._fixed] = self._fixed_at
        return self._push(floor)[0]

    @cached_property
    def earliest(self) -> Ints:
        opening = np.maximum(self.release - self.reach, 0)
        floor, ceiling = np.maximum(opening, self.replan.now), self._ceiling()
        floor[self._fixed] = np.maximum(opening[self._fixed], self._fixed_at)
        if (floor > ceiling).any():
            raise InfeasibleError(self._short_window(int(np.argmax(floor > ceiling)), floor))
        starts, cause = self._push(floor)
        if (starts > ceiling).any():
            raise InfeasibleError(self._long_chain(int(np.argmax(starts - ceiling)), starts, cause))
        return starts

    @cached_property
    def latest(self) -> Ints:
        mirror = Network(len(self.earliest), self.lags.reversed(), self.checkpoint)
        return -mirror.push(-self._ceiling())[0]

    def _ceiling(self) -> Ints:
        ceiling = self.last_end - self.duration
        ceiling[self._fixed] = np.minimum(ceiling[self._fixed], self._fixed_at)
        return ceiling

    def _push(self, floor: Ints) -> tuple[Ints, Ints]:
        try:
            return self.network.push(floor)
        except PositiveCycleError as error:
            cycle = self.lags.where(np.array(error.lags))
            jobs = cycle.source.tolist()
            message = (
                f"the lags in the cycle {self._route([*jobs, jobs[0]])} add up to {cycle.lag.sum()}, "
                "so a job would have to start after itself"
            )
            raise InfeasibleError(Conflict(message, tuple(jobs))) from None

    def _short_window(self, index: int, floor: Ints) -> Conflict:
        job, start = self.instance.jobs[index], int(floor[index])
        if (fixed := self.replan.fixed.get(index, start)) < start:
            message = f"{job.label} started at {fixed}, before {self._opening(index, start)}"
        else:
            message = (
                f"{job.label} runs for {_steps(job.duration)}, which does not fit between "
                f"{self._opening(index, start)} and {self._closing(index)}: {self._missing(index, start)}"
            )
        return Conflict(message, (index,))

    def _long_chain(self, last: int, starts: Ints, cause: Ints) -> Conflict:
        chain = [last]
        while cause[chain[-1]] >= 0:
            chain.append(int(self.lags.source[cause[chain[-1]]]))
        chain.reverse()
        first, job, start = chain[0], self.instance.jobs[last], int(starts[last])
        if last in self.replan.fixed:
            outcome = f"it started at {self.replan.fixed[last]}"
        else:
            outcome = f"it runs for {_steps(job.duration)} and must end by {self._closing(last)}"
        opening = self._opening(first, int(starts[first]))
        message = (
            f"{self.instance.jobs[first].label} cannot start before {opening}, "
            f"and the lags along {self._route(chain)} add up to {start - starts[first]}, "
            f"so {job.label} cannot start before {start}; but {outcome}: {self._missing(last, start)}"
        )
        return Conflict(message, tuple(chain))

    def _opening(self, job: int, start: int) -> str:
        if self.replan.fixed.get(job) == start:
            return f"its fixed start at {start}"
        if start == self.release[job]:
            return f"its release at {start}"
        return f"its extended release at {start}" if start < self.release[job] else f"now ({start})"

    def _closing(self, job: int) -> str:
        end, deadline = self.last_end[job], self.deadline[job]
        if end < deadline:
            return f"the hard deadline at {end}"
        return f"its deadline at {end}" if end == deadline else f"its extended deadline at {end}"

    def _missing(self, job: int, start: int) -> str:
        return f"{_steps(start - int(self._ceiling()[job]))} missing"

    def _route(self, jobs: Sequence[int]) -> str:
        def labels(part: Sequence[int]) -> list[str]:
            return [self.instance.jobs[job].label for job in part]

        if len(jobs) <= 12:
            return " -> ".join(labels(jobs))
        return " -> ".join([*labels(jobs[:5]), f"({len(jobs) - 10} more)", *labels(jobs[-5:])])


def _steps(count: int) -> str:
    return "1 step" if count == 1 else f"{count} steps"
