"""Where the earlier plan had what is left to do, so that a replan moves only what it must or what pays."""

from typing import Any

import numpy as np

from cpsched.site.model.instance import Model
from cpsched.site.model.tasks import Task
from cpsched.site.past.series import resampled
from cpsched.site.site import power_of

Spans = list[tuple[int, int]]


def earlier_places(model: Model) -> dict[str, Any]:
    """As the keywords of `CpScheduler`."""
    site, clock = model.site, model.clock
    places: dict[int, int | Spans] = {}
    flows: dict[int, dict[int, float]] = {}
    for task in model.tasks:
        if task.store is not None and task.account.planned:
            window = clock.part(task.release, task.deadline)
            flows[task.store] = dict(enumerate(power_of(task.account.planned, window).tolist(), task.release))
        elif task.store is None and task.parts and (spans := _spans(task, model)):
            start = spans[0][0]
            for job, (steps, _) in zip(task.jobs, task.parts, strict=True):
                places[job] = start if task.min_run is None else spans
                start += steps
    for number, store in model.stocks.items():
        if (planned := site.stocks[number].planned) is not None:
            flows[store] = dict(enumerate(planned[site.past_steps :].tolist(), model.now))
    if model.curtailing is not None and site.earlier and "curtailed" in site.earlier.series:
        ahead = site.timeline.part(site.past_steps, site.timeline.steps)
        curtailed = np.nan_to_num(resampled(site.earlier.series["curtailed"], site.earlier, ahead))
        flows[model.curtailing] = dict(enumerate(curtailed.tolist(), model.now))
    keywords: dict[str, Any] = {"start_from": places} if places or flows else {}
    # Only a piece under way reaches into the past. The solver's own `now` holds it there.
    keywords |= {"now": model.now} if any(task.resumed for task in model.tasks) else {}
    return keywords | ({"start_flows": flows} if flows else {})


def _spans(task: Task, model: Model) -> Spans:
    """The runs, with those that touch joined."""
    clock, spans = model.clock, [(model.now - task.resumed, model.now)] * bool(task.resumed)
    for run in task.account.planned:
        begin, end = max(clock.down(run.begin), model.now), clock.down(run.end)
        if spans and begin <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], end)
        elif begin < end:
            spans.append((begin, end))
    return spans
