"""The loads worth drawing, before and after, over the time in which something happens."""

from typing import NamedTuple

import numpy as np

from cpsched.evaluation import Evaluator, Profile, ResourceCost
from cpsched.instance import Resource
from cpsched.result import Result

MOST_RESOURCES = 12


class Load(NamedTuple):
    resource: Resource
    cost: ResourceCost
    after: Profile
    before: Profile | None


def time_span(result: Result) -> tuple[int, int]:
    """The horizon, less a long empty lead such as the one before times in epoch seconds."""
    instance = result.instance
    releases = [job.release for job in instance.jobs] + [store.release for store in instance.stores]
    first = min((*result.start_times, *releases), default=0)
    return (first if 4 * first > instance.horizon > first else 0), max(instance.horizon, 1)


def loads(result: Result) -> list[Load]:
    """One per resource in the order of the ids; of very many resources, the costliest."""
    if result.evaluation is None or result.instance.horizon <= 0:
        return []
    evaluator, (begin, _) = Evaluator(result.instance), time_span(result)
    after = evaluator.profiles(result.evaluation)
    before = None if result.baseline is None else evaluator.profiles(result.baseline)
    costliest = sorted(result.evaluation.resources, key=lambda cost: -abs(cost.cost))[:MOST_RESOURCES]
    return [
        Load(
            result.instance.resources[cost.id],
            cost,
            _from(begin, after[cost.id]),
            None if before is None else _from(begin, before[cost.id]),
        )
        for cost in sorted(costliest, key=lambda cost: cost.id)
    ]


def left_out(result: Result) -> str | None:
    total = len(result.instance.resources)
    if result.evaluation is None or total <= MOST_RESOURCES:
        return None
    return f"The charts show the {MOST_RESOURCES} costliest of {total:,} resources."


def _from(begin: int, profile: Profile) -> Profile:
    k = int(np.searchsorted(profile.times, begin, side="right")) - 1
    return Profile(
        np.maximum(profile.times[k:], begin), profile.load[k:], profile.availability[k:], profile.excess[k:]
    )
