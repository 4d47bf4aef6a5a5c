"""What a solve reports while it runs, and when it ends."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from cpsched.evaluation import Evaluation, ResourceCost
from cpsched.instance import Instance, Resource, job_basics, tags
from cpsched.version import __version__

FORMAT_VERSION = 1
"""Of the result file. It rises only when a key changes its meaning or goes."""


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Progress:
    """The best cost and bound after `seconds`, when `engine` improved the `cost` or the `bound`."""

    seconds: float
    cost: float | None
    lower_bound: float | None
    engine: str
    improved: str

    @property
    def gap(self) -> float | None:
        return relative_gap(self.cost, self.lower_bound)


@dataclass(frozen=True, slots=True)
class Conflict:
    """Why no schedule exists or none was found, and the jobs or the store involved."""

    message: str
    jobs: tuple[int, ...] = ()
    resource: int | None = None
    """The resource whose `max_excess` could not be kept."""
    steps: tuple[tuple[int, int], ...] = ()
    """The [begin, end) stretches in which it could not, or in which the store cannot keep a rule."""
    shortfall: float | None = None
    """By how much that limit must rise for the best schedule found, or by how much the store misses."""
    store: int | None = None
    """The store that cannot keep its rules."""

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, repr=False)
class Result:
    """The best schedule found, and how good it is proved to be."""

    instance: Instance
    status: Status
    evaluation: Evaluation | None = None
    lower_bound: float | None = None
    run_time: float = 0.0
    history: tuple[Progress, ...] = ()
    baseline: Evaluation | None = None
    """Every job as early as releases and lags allow. That can pass a limit, or with drain a deadline."""
    conflict: Conflict | None = None
    now: int | None = None
    """The step of a replan: jobs that start before it were fixed."""

    @property
    def cost(self) -> float | None:
        return None if self.evaluation is None else self.evaluation.cost

    @property
    def gap(self) -> float | None:
        return relative_gap(self.cost, self.lower_bound)

    @property
    def saving(self) -> float | None:
        """How much less the schedule costs than the baseline."""
        return None if self.cost is None or self.baseline is None else self.baseline.cost - self.cost

    @property
    def start_times(self) -> tuple[int, ...]:
        """One start per job in the order of the job ids; empty without a schedule."""
        return () if self.evaluation is None else self.evaluation.start_times

    @property
    def end_times(self) -> tuple[int, ...]:
        return () if self.evaluation is None else self.evaluation.end_times

    @property
    def runs(self) -> Mapping[int, tuple[tuple[int, int], ...]]:
        """By job id, the [begin, end) pieces of every job with `min_run`."""
        return {} if self.evaluation is None else self.evaluation.runs

    @property
    def flows(self) -> Mapping[int, tuple[float, ...]]:
        """By store id, the flow in each step of its window. A positive one charges."""
        return {} if self.evaluation is None else self.evaluation.flows

    @property
    def levels(self) -> Mapping[int, tuple[float, ...]]:
        """By store id, the level after each step of its window."""
        return {} if self.evaluation is None else self.evaluation.levels

    def to_dict(self) -> dict[str, Any]:
        """The data of the result file."""
        instance, runs = self.instance, self.runs
        costs = () if self.evaluation is None else self.evaluation.resources
        broken = () if self.baseline is None else self.baseline.violations
        passed = [violation.resource for violation in broken if violation.rule == "limit"]
        jobs = []
        for job, start, end in zip(instance.jobs, self.start_times, self.end_times, strict=False):
            entry = job_basics(job)
            entry["start_time"], entry["end_time"] = start, end
            if job.id in runs:
                entry["runs"] = [list(piece) for piece in runs[job.id]]
            jobs.append(entry | tags(job) if job.additional else entry)
        return {
            "format_version": FORMAT_VERSION,
            "cpsched_version": __version__,
            "instance": instance.id,
            "status": str(self.status),
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "baseline_cost": None if self.baseline is None else self.baseline.cost,
            **({"baseline_passes_limits": passed} if passed else {}),
            "run_time": self.run_time,
            "now": self.now,
            "conflict": self.conflict and _conflict_data(self.conflict),
            **tags(instance),
            "resources": [_cost_data(cost, instance.resources[cost.id]) for cost in costs],
            "jobs": jobs,
            **({"stores": self._stores_data()} if instance.stores else {}),
            "history": [asdict(progress) for progress in self.history],
        }

    def _stores_data(self) -> list[dict[str, Any]]:
        costs = () if self.evaluation is None else self.evaluation.stores
        return [
            {"id": store.id, "release": store.release, "deadline": store.deadline}
            | asdict(cost)
            | tags(store)
            | {"flows": list(self.flows[store.id]), "levels": list(self.levels[store.id])}
            for store, cost in zip(self.instance.stores, costs, strict=False)
        ]

    def __repr__(self) -> str:
        return (
            f"Result(status='{self.status}', cost={self.cost}, lower_bound={self.lower_bound}, "
            f"gap={self.gap}, run_time={self.run_time:.2f})"
        )


def _conflict_data(conflict: Conflict) -> dict[str, Any]:
    data = {
        "message": conflict.message,
        "jobs": list(conflict.jobs),
        "resource": conflict.resource,
        "store": conflict.store,
        "steps": [list(stretch) for stretch in conflict.steps] or None,
        "shortfall": conflict.shortfall,
    }
    return {key: value for key, value in data.items() if value is not None}


def _cost_data(cost: ResourceCost, resource: Resource) -> dict[str, Any]:
    data = asdict(cost)
    del data["peak_charges"], data["surplus_income"]
    if resource.peak_charges:
        charges = zip(cost.peak_charges, resource.peak_charges, strict=True)
        data["peak_charges"] = [asdict(paid) | tags(charge) for paid, charge in charges]
    if resource.surplus_price:
        data["surplus_income"] = cost.surplus_income
    return data | tags(resource)


def relative_gap(cost: float | None, lower_bound: float | None) -> float | None:
    if cost is None or lower_bound is None:
        return None
    return (cost - lower_bound) / max(abs(cost), 1e-9)


def proves_optimal(cost: float, lower_bound: float) -> bool:
    return cost - lower_bound <= 1e-6 * abs(cost) + 1e-9
