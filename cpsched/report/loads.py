"""The loads worth drawing, before and after, over the time in which something happens."""

from typing import NamedTuple

import numpy as np

from cpsched.evaluation import Evaluator, Profile, ResourceCost
from cpsched.evaluation.store_table import SLACK
from cpsched.instance import Resource
from cpsched.result import Result
from cpsched.support.arrays import Steps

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
    if result.instance.stores:
        after = list(map(_without_slack, after, result.instance.resources))
        before = before and list(map(_without_slack, before, result.instance.resources))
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


def _without_slack(profile: Profile, resource: Resource) -> Profile:
    """Flows meet the availability or a limit only to within a hair, which must not be drawn as passing it."""
    times, load, available, excess = profile
    for mark in (Steps.of(resource.limit_steps).at(times[:-1]), 0.0):
        near = np.abs(load - available - mark) <= SLACK
        load, excess = np.where(near, available + mark, load), np.where(near, mark, excess)
    return Profile(times, load, available, excess)


def _from(begin: int, profile: Profile) -> Profile:
    k = int(np.searchsorted(profile.times, begin, side="right")) - 1
    return Profile(
        np.maximum(profile.times[k:], begin), profile.load[k:], profile.availability[k:], profile.excess[k:]
    )
