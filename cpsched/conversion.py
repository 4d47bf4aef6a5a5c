"""Makes a benchmark project time-constrained: it gets a deadline, and its resources get costs."""

import logging
import math
from collections.abc import Callable
from fractions import Fraction

from cpsched.errors import InstanceError
from cpsched.evaluation.baseline import earliest_starts
from cpsched.formats.files import FilePath, input_name
from cpsched.formats.projects import Project, read_project
from cpsched.instance import Instance, Job, Lag, Resource
from cpsched.instance.validation.limits import MAX_TIME

__all__ = ["convert"]

_DEFAULT_FACTOR = 1.5
_LINEAR, _SQUARED = ((1.0, 1.0),), ((1.0, 2.0),)


def convert(
    path: FilePath,
    *,
    deadline: int | None = None,
    deadline_factor: float | None = None,
    objective: str = "peak",
    on_warning: Callable[[str], None] | None = None,
) -> Instance:
    """Read a PSPLIB, Patterson or ProGen/max file. Without `on_warning`, warnings are logged."""
    if objective not in ("peak", "level", "overshoot"):
        raise ValueError(f"objective must be 'peak', 'level' or 'overshoot', not {objective!r}")
    if deadline is not None and deadline_factor is not None:
        raise ValueError("give deadline or deadline_factor, not both")
    if deadline_factor is not None and not 0 < deadline_factor < math.inf:
        raise ValueError(f"deadline_factor must be a number above 0, not {deadline_factor!r}")

    project = read_project(path, on_warning or logging.getLogger("cpsched").warning)
    try:
        resources = _resources(project, objective)
        critical_path = _critical_path(project, resources)
        if deadline is None:
            deadline = _deadline(project, critical_path, deadline_factor)
        if deadline < critical_path:
            raise InstanceError(
                f"no schedule ends by the deadline {deadline}: the critical path takes {critical_path} steps"
            )
        if deadline > MAX_TIME:
            raise InstanceError(f"the deadline is past the limit of {MAX_TIME:,} steps")
        additional = {"objective": objective, "critical_path": critical_path, "deadline": deadline}
        name = f"{project.name}-{objective}-{deadline}"
        return Instance(_jobs(project, deadline), resources, name, additional=additional)
    except InstanceError as problem:
        raise InstanceError(problem.problems, input_name(path)) from None


def _deadline(project: Project, critical_path: int, factor: float | None) -> int:
    if factor is None and project.deadline is not None:
        return project.deadline
    written = Fraction(str(factor or _DEFAULT_FACTOR))  # in decimals, 1.1 x 50 is 55
    if written < 1:
        raise InstanceError(
            f"the deadline factor must be 1 or more: the critical path takes {critical_path} steps"
        )
    return math.ceil(written * critical_path)


def _critical_path(project: Project, resources: tuple[Resource, ...]) -> int:
    """The shortest time in which the lags let all activities end."""
    ample = sum(max([activity.duration, *activity.lags.values()]) for activity in project.activities)
    starts = earliest_starts(Instance(_jobs(project, min(ample, MAX_TIME)), resources))
    if starts is None or (project.fixed_source and starts[0] > 0):
        raise InstanceError("no schedule exists: the lags make an activity start after itself")
    return max(start + activity.duration for start, activity in zip(starts, project.activities, strict=True))


def _jobs(project: Project, deadline: int) -> tuple[Job, ...]:
    return tuple(
        Job(
            id=k,
            release=0,
            deadline=activity.duration if k == 0 and project.fixed_source else deadline,
            duration=activity.duration,
            usages=dict(enumerate(map(float, activity.demands))),
            successors={successor: Lag(lag) for successor, lag in activity.lags.items()},
            additional={"name": f"activity {activity.number}"},
        )
        for k, activity in enumerate(project.activities)
    )


def _resources(project: Project, objective: str) -> tuple[Resource, ...]:
    if objective == "peak":
        costs = enumerate(project.unit_costs)
        return tuple(Resource(k, investment_costs=((float(cost), 1.0),)) for k, cost in costs)
    if objective == "level":
        return tuple(Resource(k, overshoot_costs=_SQUARED) for k in range(len(project.unit_costs)))
    if project.capacities is None:
        raise InstanceError("a resource investment file has no capacities to overshoot; choose peak or level")
    capacities = enumerate(project.capacities)
    return tuple(Resource(k, overshoot_costs=_LINEAR, free_amount=float(free)) for k, free in capacities)
