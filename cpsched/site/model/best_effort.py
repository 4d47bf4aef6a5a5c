"""A site's answer where something may give way: first what is missing is made least, and then the bill.

Each question is an instance of its own, with the jobs and stores of the site's model under the same numbers.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

from cpsched.instance import Resource, Store
from cpsched.result import Result, Status
from cpsched.site.model.answer import Answer
from cpsched.site.model.grid import GRID
from cpsched.site.model.instance import Model
from cpsched.site.model.places import earlier_places

_SHARE = 0.6  # of the time that is left, at most, for a question that comes before the bill
_NOTHING = 1e-9  # of a load's energy; what the last digits of its flows leave missing


class Solve(Protocol):
    def __call__(self, model: Model, places: dict[str, Any], share: float, *, shown: bool) -> Answer:
        """`places` are keywords of `CpScheduler`. Only the search for a bill is `shown` as progress."""


def answer_for(model: Model, solve: Solve) -> Answer:
    site, places = model.site, earlier_places(model)
    answer = _most_for_the_loads(model, places, solve)
    if answer.status == Status.INFEASIBLE and (finals := _finals(model, best_effort=site.best_effort)):
        free = dict.fromkeys(_priorities(model) if site.best_effort else (), 0.0)
        fullest = solve(_unbilled(model, free | dict.fromkeys(finals, 1.0)), places, _SHARE, shown=False)
        if fullest.found:
            reached = {k: min(fullest.result.levels[k][-1], model.instance.stores[k].target) for k in finals}
            lowered = _changed(model, {k: {"target": max(level, 0.0)} for k, level in reached.items()})
            answer = _most_for_the_loads(lowered, _from(fullest.result, places), solve)
            return replace(answer, least_missing=answer.least_missing and _is_proved(fullest))
    if answer.result.conflict and not site.best_effort:
        return replace(answer, best_effort_helps=_would_help(model, places, solve))
    return answer


def _most_for_the_loads(model: Model, places: dict[str, Any], solve: Solve) -> Answer:
    priorities = _priorities(model)
    if not (model.site.best_effort and priorities):
        return solve(model, places, 1.0, shown=True)
    most = solve(_unbilled(model, priorities), places, _SHARE, shown=False)
    if (schedule := most.result.evaluation) is None:
        return replace(most, model=model)
    places = _from(most.result, places)
    if all(schedule.stores[k].shortfall <= _NOTHING * model.instance.stores[k].target for k in priorities):
        return solve(model, places, 1.0, shown=True)
    counted: dict[int, float] = {}
    for k, priority in priorities.items():
        for step, flow in places["start_flows"][k].items():
            counted[step] = counted.get(step, 0.0) + priority * flow
    places["start_flows"][len(model.instance.stores)] = counted
    cheapest = solve(_delivering(model, priorities, math.fsum(counted.values())), places, 1.0, shown=True)
    return replace(cheapest, least_missing=_is_proved(most))


def _would_help(model: Model, places: dict[str, Any], solve: Solve) -> bool:
    """Unless there is provably no plan even with all that best effort lets give way."""
    free = dict.fromkeys([*_priorities(model), *_finals(model, best_effort=True)], 0.0)
    return bool(free) and solve(_unbilled(model, free), places, 1.0, shown=False).status != Status.INFEASIBLE


def _is_proved(answer: Answer) -> bool:
    return answer.result.status == Status.OPTIMAL


def _priorities(model: Model) -> dict[int, float]:
    """By the store of each load that turns down. The highest is 1, so that their scale does not matter."""
    given = {task.store: task.load.priority for task in model.tasks if task.store is not None}
    highest = max(given.values(), default=0) or 1
    return {store: priority / highest for store, priority in given.items()}


def _finals(model: Model, *, best_effort: bool) -> list[int]:
    """The stores whose final level may give way."""
    site = model.site
    return [
        store
        for number, store in model.stocks.items()
        if (storage := site.stocks[number].storage)
        and storage.least_final > storage.reserve
        and storage.final_gives_way(best_effort=best_effort, replans=site.now is not None)
    ]


def _from(result: Result, places: dict[str, Any]) -> dict[str, Any]:
    stores = result.instance.stores
    flows = {k: dict(enumerate(own, stores[k].release)) for k, own in result.flows.items()}
    return places | {"start_from": result, "start_flows": flows}


def _changed(model: Model, changes: Mapping[int, Mapping[str, Any]], *more: Store, **parts: Any) -> Model:
    stores = [replace(store, **changes.get(store.id, {})) for store in model.instance.stores]
    return replace(model, instance=replace(model.instance, stores=[*stores, *more], **parts))


def _unbilled(model: Model, prices: Mapping[int, float]) -> Model:
    """The only cost is what these stores lack at their end, each at its price."""
    grid, *others = model.instance.resources
    free = Resource(GRID, grid.availability, max_excess=grid.max_excess, additional=grid.additional)
    changes = {
        store.id: {"final_price": 0.0, "wear_price": 0.0, "shortfall_price": prices.get(store.id)}
        for store in model.instance.stores
    }
    return _changed(model, changes, resources=[free, *others])


def _delivering(model: Model, priorities: Mapping[int, float], amount: float) -> Model:
    """Any load may be short, but together they get `amount`, weighted by priority.

    A store of its own counts that: on a resource of its own, it can take only what the loads take. A price on
    missing energy would not do, since a few Wh less can spare a whole step at the min power.
    """
    stores, resources = model.instance.stores, model.instance.resources
    own, name = len(resources), {"name": "Energy delivered"}
    changes = {
        k: {"shortfall_price": 0.0, "usages": {**stores[k].usages, own: -priority}}
        for k, priority in priorities.items()
    }
    window = min(stores[k].release for k in priorities), max(stores[k].deadline for k in priorities)
    counter = Store(len(stores), *window, {own: 1.0}, max_charge=amount, target=amount, additional=name)
    return _changed(
        model, changes, counter, resources=[*resources, Resource(own, max_excess=0, additional=name)]
    )
