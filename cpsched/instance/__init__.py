"""What is to be scheduled. The data here knows no solver."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

import orjson

from cpsched.instance.parts import (
    Job,
    Lag,
    PeakCharge,
    Polynomial,
    Resource,
    Store,
    WindowExtension,
    horizon_of,
)
from cpsched.instance.validation.reader import InstanceReader

__all__ = ["Instance", "Job", "Lag", "PeakCharge", "Polynomial", "Resource", "Store", "WindowExtension"]

_NO_EXTENSION = WindowExtension()

# Whatever logs has an instance, so this silences the library before its first record.
logging.getLogger("cpsched").addHandler(logging.NullHandler())


@dataclass(frozen=True, repr=False)
class Instance:
    """Jobs, resources and stores, each kept in the order of its id.

    The constructor checks its arguments by the rules for files, raises InstanceError, and keeps a copy
    in which every number has its declared type and every job and store has a usage for every resource.
    """

    jobs: Sequence[Job]
    resources: Sequence[Resource]
    id: str = "instance"
    window_extension: WindowExtension = _NO_EXTENSION
    additional: Mapping[str, Any] = field(default_factory=dict)
    stores: Sequence[Store] = ()

    def __post_init__(self) -> None:
        checked, _ = read_instance(self, InstanceReader())
        vars(self).update(vars(checked))

    @staticmethod
    def from_dict(data: Mapping[str, Any], *, strict: bool = False) -> Instance:
        """Read the data of an instance file. Warnings are logged, or with `strict` raised."""
        instance, warnings = read_instance(data, InstanceReader(strict=strict))
        for warning in warnings:
            logging.getLogger("cpsched").warning(warning)
        return instance

    def to_dict(self) -> dict[str, Any]:
        """The data of an instance file. It shares nothing with the instance."""
        data = {"id": self.id, **tags(self)}
        if self.window_extension != _NO_EXTENSION:
            data["window_extension"] = {
                k: v for k, v in asdict(self.window_extension).items() if v is not None
            }
        data["resources"] = [_resource_data(resource) for resource in self.resources]
        data["jobs"] = [_job_data(job) for job in self.jobs]
        if self.stores:
            data["stores"] = [_store_data(store) for store in self.stores]
        return data

    def __repr__(self) -> str:
        stores = f", {len(self.stores)} stores" if self.stores else ""
        return f"<Instance {self.id!r}: {len(self.jobs)} jobs, {len(self.resources)} resources{stores}>"

    @cached_property
    def horizon(self) -> int:
        """The first step after the last one that a job or a store may use."""
        return horizon_of(self.jobs, self.stores, self.window_extension)


def read_instance(
    data: Any, reader: InstanceReader, default_id: str = "instance"
) -> tuple[Instance, list[str]]:
    """The instance in a file's data, and the warnings. Raises InstanceError."""
    if isinstance(data, Instance):
        data = {part.name: getattr(data, part.name) for part in fields(Instance)}
    checked, warnings = reader.read(data, default_id)
    instance = object.__new__(Instance)  # Its constructor would check everything again.
    vars(instance).update(checked)
    return instance, warnings


def tags(owner: Instance | Job | Resource | PeakCharge | Store) -> dict[str, Any]:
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
    if job.min_run is not None:
        data["min_run"] = job.min_run
    data.update(tags(job))
    return data


def _lag_data(lag: Lag) -> dict[str, float]:
    data = {"lag": lag.lag, "drain_factor": lag.drain_factor or 0}
    if lag.max_recharge is not None or not lag.drain_factor:  # TCPSPSuite's reader needs all three keys
        data["max_recharge"] = lag.max_recharge or 0
    return data


def _resource_data(resource: Resource) -> dict[str, Any]:
    costs = ("investment_costs", "overshoot_costs")  # TCPSPSuite's reader needs both, even if empty
    optional = ("availability", "free_amount", "flex_overshoot_costs", "surplus_price")
    given = [name for name in optional if getattr(resource, name)]
    data = {"id": resource.id, **{name: _copy(getattr(resource, name)) for name in (*costs, *given)}}
    if resource.max_excess is not None:
        data["max_excess"] = _copy(resource.max_excess)
    if resource.peak_charges:
        data["peak_charges"] = [_charge_data(charge) for charge in resource.peak_charges]
    return data | tags(resource)


def _charge_data(charge: PeakCharge) -> dict[str, Any]:
    data = {"costs": _copy(charge.costs)}
    if charge.during is not None:
        data["during"] = _copy(charge.during)
    if charge.average != 1:
        data["average"] = charge.average
    if charge.above:
        data["above"] = charge.above
    return data | tags(charge)


def _store_data(store: Store) -> dict[str, Any]:
    data: dict[str, Any] = {"id": store.id, "release": store.release, "deadline": store.deadline}
    data["usages"] = {str(resource): factor for resource, factor in store.usages.items()}
    data.update(_copy(store.settings))
    return data | tags(store)


def _copy(data: object) -> Any:
    return orjson.loads(orjson.dumps(data))
