"""Why a site has no plan, in loads and clock times."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpsched.evaluation.baseline import earliest_starts
from cpsched.result import Conflict, Result, Status
from cpsched.site.clock import length_text
from cpsched.site.model import GRID, Model, Task
from cpsched.site.reading.tables import quoted
from cpsched.site.replan import Places
from cpsched.support.lists import listed
from cpsched.support.text import number

_MOST_NAMED = 8
_MOST_SPANS = 3


def obstacles(model: Model, places: Places, result: Result) -> list[str]:
    """A line for each. The solver names one conflict, but a planner wants every misfit at once."""
    conflict = result.conflict
    if misfits := list(_misfits(model, places)):
        return misfits
    if conflict is None:
        return ["No plan was found in the time given, and none was ruled out."]
    proved = result.status == Status.INFEASIBLE
    tasks = model.owners(conflict.jobs)
    spans = listed([model.clock.span(*stretch) for stretch in conflict.steps], _MOST_SPANS)
    if conflict.resource == GRID:
        return [_limit(model, conflict, tasks, spans, proved)]
    names = listed([task.load.name for task in tasks], _MOST_NAMED) or "the loads"
    if conflict.resource is not None:
        groups = listed(list(dict.fromkeys(quoted(task.load.group) for task in tasks if task.load.group)), 3)
        opening = "No plan lets" if proved else "No plan was found that lets"
        limited = "" if model.site.limit is None else " under the limit"
        clash = limited + (f"; they clash from {spans}" if spans else "")
        return [
            f"{opening} {names} of the group {groups} take turns{clash}. Widen a window, or split the group."
        ]
    if tasks:
        names += f" from {model.clock.span(min(t.release for t in tasks), max(t.deadline for t in tasks))}"
    return [f"The windows, the order and what has begun leave no room for {names}."]


def _limit(model: Model, conflict: Conflict, tasks: Sequence[Task], spans: str, proved: bool) -> str:
    site = model.site
    limits = np.zeros(1) if site.limit is None else site.limit
    constant = not np.ptp(limits)
    limit = f"the limit of {number(limits[0])} kW" if constant else "the limit"
    text = f"No plan {'keeps' if proved else 'was found that keeps'} {limit}."
    if len(over := np.flatnonzero(site.base_load - site.solar > limits + 1e-9)):
        k = int(over[0])
        net = number(site.base_load[k] - site.solar[k])
        text += f" The base load, less solar, already draws {net} kW at {site.timeline.text(k)}."
    if spans:
        powers = [f"{task.load.name} ({number(max(kw for _, kw in task.parts))} kW)" for task in tasks]
        running = f", with {listed(powers, _MOST_NAMED)} running" if powers else ""
        text += f" The best attempt passes it from {spans}{running}."
    elif tasks:
        text += f" It is too small for {listed([task.load.name for task in tasks], _MOST_NAMED)}."
    if conflict.shortfall is not None:
        more = np.ceil(conflict.shortfall * 1000 - 1e-6) / 1000  # up to a watt, so that the advice holds
        raised = f"a limit of {limits[0] + more:.10g} kW" if constant else f"{more:.10g} kW more"
        text += f" There is a plan with {raised}."
    return text


def _misfits(model: Model, places: Places) -> Iterator[str]:
    """Every load that ends too late even if all start as soon as they may."""
    clock, now = model.clock, model.now or 0
    begun = {job: runs for job, runs in places.runs.items() if runs[0][0] < now}
    floor = [job.release for job in model.instance.jobs]
    for task in model.tasks:
        floor[task.job] = begun[task.job][0][0] if task.job in begun else max(task.release, now)
    starts = earliest_starts(model.instance, floor)
    if starts is None:
        circle = _circle(model.tasks)
        yield f"{' after '.join(circle)}: these loads wait for each other. Clear one `after`."
        return
    for task in model.tasks:
        name, start, duration = task.load.name, starts[task.job], task.duration
        before = None if task.load.after is None else model.tasks[task.load.after].load.name
        if task.job in begun and start > floor[task.job]:
            yield f"{name} began at {clock.text(floor[task.job])}, before {before} can have ended."
            continue
        end, opening = start + duration, f"its release at {clock.text(start)}"
        if task.job in begun:
            opening = f"its start at {clock.text(start)}"
            if task.min_run is not None:
                duration -= sum(min(stop, now) - begin for begin, stop in begun[task.job] if begin < now)
                end, opening = now + duration, f"now ({clock.text(now)})"
        elif start > floor[task.job]:
            opening = f"the end of {before} at {clock.text(start)}"
        elif start > task.release:
            opening = f"now ({clock.text(start)})"
        if duration > 0 and end > task.deadline:
            room = max(task.deadline - (end - duration), 0)
            needs, has, lacks = (
                length_text(steps * clock.step) for steps in (duration, room, duration - room)
            )
            lacks += _missing_energy(task, duration - room, model)
            yield (
                f"{name} needs {needs}{_energy(task)}, but has {has} between {opening} and its deadline at "
                f"{clock.text(task.deadline)}: it lacks {lacks}."
            )


def _energy(task: Task) -> str:
    load = task.load
    return f" for {number(load.energy)} kWh at {number(load.power)} kW" if load.energy and load.power else ""


def _missing_energy(task: Task, steps: int, model: Model) -> str:
    load = task.load
    if not (load.energy and load.power):
        return ""
    return f", or {number(load.energy - load.power * (task.duration - steps) * model.clock.hours)} kWh"


def _circle(tasks: list[Task]) -> list[str]:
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
