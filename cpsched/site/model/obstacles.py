"""Why a site has no plan, in loads and clock times."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpsched.evaluation.baseline import earliest_starts
from cpsched.result import Conflict, Result, Status
from cpsched.site.clock import HOUR, length_text
from cpsched.site.model.grid import GRID
from cpsched.site.model.instance import Model, predecessor
from cpsched.site.model.tasks import Task
from cpsched.site.past.needs import energy_of
from cpsched.site.reading.options import key_of
from cpsched.site.reading.words import quoted
from cpsched.support.arrays import Floats
from cpsched.support.lists import listed
from cpsched.support.text import number

_MOST_NAMED = 8
_MOST_SPANS = 3


def obstacles(model: Model, result: Result) -> list[str]:
    """A line for each. The solver names one conflict, but a planner wants every misfit at once."""
    if misfits := list(_misfits(model)):
        is_cut = any(task.duration > max(task.deadline - task.release, 0) for task in model.tasks)
        return [*misfits, *["--best-effort cuts a load to what fits its window."] * is_cut]
    if (conflict := result.conflict) is None:
        return ["No plan was found in the time given, and none was ruled out."]
    return [_explained(model, conflict, result.status == Status.INFEASIBLE), *_under_way(model, conflict)]


def _under_way(model: Model, conflict: Conflict) -> Iterator[str]:
    tasks = model.owners(conflict.jobs)
    if names := [task.load.name for task in tasks if task.account.under_way and task.min_run is None]:
        advice = "A min run lets a load pause, and an energy of 0 stops it"
        yield f"Under way, and not to be paused: {listed(names, _MOST_NAMED)}. {advice}."


def _explained(model: Model, conflict: Conflict, proved: bool) -> str:
    site, resource, tasks = model.site, conflict.resource, model.owners(conflict.jobs)
    spans = listed([model.clock.span(*stretch) for stretch in conflict.steps], _MOST_SPANS)
    if conflict.store is not None:
        return _store(model, conflict.store, conflict, spans)
    if resource == GRID and site.limit is not None:
        return _limit(model, conflict, "limit", site.limit, proved)
    if resource is not None and resource == model.feed_in and site.export_limit is not None:
        return _limit(model, conflict, "export limit", site.export_limit, proved)
    if resource in model.circuits:
        name, power = site.circuits[model.circuits[resource]]
        limits = np.full(site.timeline.steps, power)
        return _limit(model, conflict, f"limit for the circuit {quoted(name)}", limits, proved)
    names = listed([task.load.name for task in tasks], _MOST_NAMED) or "the loads"
    if resource is not None:
        groups = {key_of(task.load.group): quoted(task.load.group) for task in tasks if task.load.group}
        opening = "No plan lets" if proved else "No plan was found that lets"
        limited = "" if site.limit is None else " under the limit"
        clash = limited + (f"; they clash from {spans}" if spans else "")
        advice = "Widen a window, or let more run at once with --group"
        return (
            f"{opening} {names} of the group {listed(list(groups.values()), 3)} take turns{clash}. {advice}."
        )
    if tasks:
        names += f" from {model.clock.span(min(t.release for t in tasks), max(t.deadline for t in tasks))}"
    elif model.stocks:
        storage = listed([site.stocks[number].name for number in model.stocks], _MOST_NAMED)
        opening = "No plan keeps" if proved else "No plan was found that keeps"
        return f"{opening} the levels of {storage} beside the loads. Check final, reserve and grid_charging."
    return f"The windows, the order and what has begun leave no room for {names}."


def _store(model: Model, store: int, conflict: Conflict, spans: str) -> str:
    name = model.instance.stores[store].label
    lacks = "" if conflict.shortfall is None else f" {number(conflict.shortfall * model.clock.hours)} kWh"
    when = f" by {model.clock.text(conflict.steps[0][1])}" if spans else ""
    if store not in model.stocks.values():
        return f"{name} lacks{lacks or ' energy'}{when}."
    advice = "Lower its final, reserve or draw, or allow grid_charging"
    return f"{name} cannot be charged enough: it lacks{lacks or ' energy'}{when}. {advice}."


def _limit(model: Model, conflict: Conflict, name: str, limits: Floats, proved: bool) -> str:
    site, past, tasks = model.site, model.site.past_steps, model.owners(conflict.jobs)
    constant = past < len(limits) and not np.ptp(limits[past:])
    limit = f"the {name}" + f" of {number(limits[-1])} kW" * bool(constant)
    text = f"No plan {'keeps' if proved else 'was found that keeps'} {limit}."
    if conflict.resource == GRID and len(over := np.flatnonzero((site.fixed > limits + 1e-9)[past:])):
        k = past + int(over[0])
        draws = f"{number(site.fixed[k])} kW at {site.timeline.text(k)}"
        text += f" The base load, less solar, already draws {draws}."
    if spans := listed([model.clock.span(*stretch) for stretch in conflict.steps], _MOST_SPANS):
        powers = [
            f"{task.load.name} ({number(max(kw for _, kw in task.parts))} kW)" for task in tasks if task.parts
        ]
        running = f", with {listed(powers, _MOST_NAMED)} running" if powers else ""
        text += f" The best attempt passes it from {spans}{running}."
    elif tasks:
        text += f" It is too small for {listed([task.load.name for task in tasks], _MOST_NAMED)}."
    if conflict.shortfall is not None:
        more = np.ceil(conflict.shortfall * 1000 - 1e-6) / 1000  # up to a watt, so that the advice holds
        raised = f"a limit of {limits[-1] + more:.10g} kW" if constant else f"{more:.10g} kW more"
        text += f" There is a plan with {raised}."
    return text


def _misfits(model: Model) -> Iterator[str]:
    """Every load that ends too late even if all start as soon as they may."""
    clock = model.clock
    if (starts := earliest_starts(model.instance)) is None:
        circle = _circle(model.tasks)
        yield f"{' after '.join(circle)}: these loads wait for each other. Clear one `after`."
        return
    for task in model.tasks:
        if task.store is not None or not task.parts:
            continue
        start, before = max(starts[task.job], task.release), predecessor(task, model.tasks)
        if start + task.duration <= task.deadline:
            continue
        if before and start > task.release:
            opening = f"the end of {before.load.name} at {clock.text(start)}"
        elif model.site.now is not None and start == model.now:
            opening = f"now ({clock.text(start)})"
        else:
            opening = f"its release at {clock.text(start)}"
        room = max(task.deadline - start, 0)
        needs, has, lacks = (length_text(n * clock.step) for n in (task.duration, room, task.duration - room))
        energy, power = energy_of(task.parts, clock.step), task.load.power
        if task.load.energy and power:
            needs += f"{' more' * bool(task.account.had)} for {number(energy)} kWh at {number(power)} kW"
            lacks += f", or {number(energy - power * room * clock.hours)} kWh"
        yield (
            f"{task.load.name} needs {needs}, but has {has} between {opening} and its deadline at "
            f"{clock.text(task.deadline)}: it lacks {lacks}.{_rounding(task, start, model)}"
        )


def _rounding(task: Task, start: int, model: Model) -> str:
    """Advice for a load that fits its window by the minute."""
    load, site = task.load, model.site
    seconds = load.duration or (
        energy_of(task.parts, model.clock.step) / load.power * HOUR if load.power else None
    )
    if (
        start > task.release
        or not seconds
        or max(load.release, site.now or 0) + seconds > load.deadline + 1e-6
    ):
        return ""
    return f" Only the rounding to {length_text(model.clock.step)} makes it so; choose a shorter --step."


def _circle(tasks: Sequence[Task]) -> list[str]:
    """The names along a cycle of `after`, with the first one again at the end."""
    cleared: set[int] = set()
    for first in range(len(tasks)):
        path: dict[int, None] = {}
        k: int | None = first
        while k is not None and k not in cleared and k not in path:
            path[k], k = None, tasks[k].load.after
        if k is not None and k in path:
            walk = list(path)
            return [tasks[each].load.name for each in [*walk[walk.index(k) :], k]]
        cleared.update(path)
    return []
