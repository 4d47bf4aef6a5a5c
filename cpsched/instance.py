"""What is to be scheduled. The data here knows no solver."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import orjson

Polynomial = Sequence[tuple[float, float]]
"""Terms as (coefficient, exponent)."""


@dataclass(frozen=True, slots=True)
class Lag:
    """The successor starts at least `lag` steps after this job, and runs longer the later it starts."""

    lag: int
    drain_factor: float = 0.0
    max_recharge: float | None = None

    @property
    def drains(self) -> bool:
        return self.drain_factor > 0 and self.max_recharge != 0


@dataclass(frozen=True, slots=True)
class Job:
    """Runs once, without a break, between `release` and `deadline`."""

    id: int
    release: int
    deadline: int
    duration: int
    usages: Mapping[int, float] = field(default_factory=dict)
    successors: Mapping[int, Lag] = field(default_factory=dict)
    hint: int | None = None
    additional: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return _label(self.additional, f"job {self.id}")


@dataclass(frozen=True, slots=True)
class Resource:
    """Free up to its availability; the excess costs money at its peak and in every step."""

    id: int
    availability: Sequence[tuple[int, float]] = ()
    investment_costs: Polynomial = ()
    overshoot_costs: Polynomial = ()
    flex_overshoot_costs: Sequence[tuple[int, Polynomial]] = ()
    free_amount: float = 0.0
    additional: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return _label(self.additional, f"resource {self.id}")

    @property
    def availability_steps(self) -> Sequence[tuple[int, float]]:
        """The availability that applies, as (from step, amount)."""
        return self.availability or ((0, self.free_amount),)


@dataclass(frozen=True, slots=True)
class WindowExtension:
    """Jobs may pass `job_limit` window sides, by `time_limit` steps in all."""

    time_limit: int = 0
    job_limit: int = 0
    hard_deadline: int | None = None


@dataclass(frozen=True, repr=False)
class Instance:
    """Jobs and resources, each kept in the order of its id.

    The constructor checks its arguments by the rules for files, raises InstanceError, and keeps a copy
    in which every number has its declared type and every job has a usage for every resource.
    """

    jobs: Sequence[Job]
    resources: Sequence[Resource]
    id: str = "instance"
    window_extension: WindowExtension = WindowExtension()
    additional: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        from cpsched.validation.reader import InstanceReader

        checked, _ = InstanceReader().read(self)
        vars(self).update(vars(checked))

    @staticmethod
    def from_dict(data: Mapping[str, Any], *, strict: bool = False) -> Instance:
        """Read the data of an instance file. Warnings are logged, or with `strict` raised."""
        from cpsched.validation.reader import InstanceReader

        instance, warnings = InstanceReader(strict=strict).read(data)
        for warning in warnings:
            logging.getLogger("cpsched").warning(warning)
        return instance

    def to_dict(self) -> dict[str, Any]:
        """The data of an instance file. It shares nothing with the instance."""
        data = {"id": self.id, **tags(self)}
        if self.window_extension != WindowExtension():
            data["window_extension"] = {
                k: v for k, v in asdict(self.window_extension).items() if v is not None
            }
        data["resources"] = [_resource_data(resource) for resource in self.resources]
        data["jobs"] = [_job_data(job) for job in self.jobs]
        return data

    def __repr__(self) -> str:
        return f"<Instance {self.id!r}: {len(self.jobs)} jobs, {len(self.resources)} resources>"

    @cached_property
    def horizon(self) -> int:
        """The first step after the last one that a job may use."""
        extension = self.window_extension
        last = max((job.deadline for job in self.jobs), default=0)
        if extension.job_limit > 0:
            last += extension.time_limit
        return last if extension.hard_deadline is None else min(last, extension.hard_deadline)


def tags(owner: Instance | Job | Resource) -> dict[str, Any]:
    """The `additional` entry of a file, where there is one."""
    return {"additional": _copy(owner.additional)} if owner.additional else {}


def job_basics(job: Job) -> dict[str, Any]:
    """The entries that a job has in both instance and result files."""
    return {
        "id": job.id,
        "release": job.release,
        "deadline": job.deadline,
        "duration": job.duration,
        "usages": {str(resource): amount for resource, amount in job.usages.items()},
    }


def _job_data(job: Job) -> dict[str, Any]:
    data = job_basics(job)
    data["successors"] = {str(target): _lag_data(lag) for target, lag in job.successors.items()}
    if job.hint is not None:
        data["hint"] = job.hint
    data.update(tags(job))
    return data


def _lag_data(lag: Lag) -> dict[str, float]:
    data = {"lag": lag.lag, "drain_factor": lag.drain_factor or 0}
    if lag.max_recharge is not None or not lag.drain_factor:  # TCPSPSuite's reader needs all three keys
        data["max_recharge"] = lag.max_recharge or 0
    return data


def _resource_data(resource: Resource) -> dict[str, Any]:
    costs = ("investment_costs", "overshoot_costs")  # TCPSPSuite's reader needs both, even if empty
    given = [
        name for name in ("availability", "free_amount", "flex_overshoot_costs") if getattr(resource, name)
    ]
    return {
        "id": resource.id,
        **{name: _copy(getattr(resource, name)) for name in (*costs, *given)},
        **tags(resource),
    }


def _copy(data: object) -> Any:
    return orjson.loads(orjson.dumps(data))


def _label(additional: Mapping[str, Any], fallback: str) -> str:
    name = additional.get("name")
    return fallback if name is None or name == "" else str(name)
