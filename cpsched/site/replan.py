"""Where an earlier plan put each load, in the steps of the new instance."""

from collections import defaultdict
from dataclasses import dataclass, field

from cpsched.errors import InstanceError
from cpsched.site.clock import clock_text, length_text
from cpsched.site.model import Model, Task
from cpsched.site.reading.earlier import PlannedLoad
from cpsched.support.lists import listed

Runs = list[tuple[int, int]]


@dataclass(frozen=True)
class Places:
    """`runs` are by the first job of a task, and `by_job` is the same as the scheduler takes it."""

    runs: dict[int, Runs] = field(default_factory=dict)
    by_job: dict[int, int | Runs] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def earlier_places(model: Model) -> Places:
    places, earlier, now = Places(), model.site.earlier, model.now or 0
    if earlier is None:
        return places
    pairs, unmatched = _matched(model.tasks, earlier.loads)
    late = []
    for task, planned in pairs:
        runs = _in_steps(planned, model, earlier.source)
        if not runs or not task.duration:
            continue
        if runs[0][0] < min(task.release, now):
            late.append(task.load.name)
            continue
        places.runs[task.job], start = runs, runs[0][0]
        for job, (steps, _) in zip(task.jobs, task.parts, strict=True):
            places.by_job[job] = start if task.min_run is None else runs
            start += steps
    if late:
        places.notes.append(
            f"Planned anew, since the release is now after the earlier start: {listed(late, 5)}."
        )
    gone = [load.name for load in unmatched if load.runs and load.runs[0][0] < model.clock.instant(now)]
    if gone:
        places.notes.append(f"Had begun but is no longer in the table, nor in the bill: {listed(gone, 5)}.")
    if not pairs:
        places.notes.append(f"No load of {earlier.source} is in the table, so all are planned anew.")
    return places


def _matched(
    tasks: list[Task], planned: list[PlannedLoad]
) -> tuple[list[tuple[Task, PlannedLoad]], list[PlannedLoad]]:
    """Pairs by name, and the planned loads that are left. Of namesakes, each takes the one in its window."""
    left, namesakes = defaultdict(list), defaultdict(list)
    for load in planned:
        left[load.name].append(load)
    for task in tasks:
        namesakes[task.load.name].append(task)
    pairs = []
    for name, own in namesakes.items():
        alone = len(own) == len(left[name]) == 1
        for task in own:
            found = next((load for load in left[name] if alone or _overlaps(load, task)), None)
            if found is not None:
                left[name].remove(found)
                pairs.append((task, found))
    return pairs, [load for loads in left.values() for load in loads]


def _overlaps(planned: PlannedLoad, task: Task) -> bool:
    return any(begin < task.load.deadline and end > task.load.release for begin, end in planned.runs)


def _in_steps(planned: PlannedLoad, model: Model, source: str) -> Runs:
    """The runs, with those that touch joined."""
    clock, runs = model.clock, Runs()
    for begin, end in planned.runs:
        for instant in (begin, end):
            if clock.up(instant) != clock.down(instant):
                problem = f"{planned.name} starts or ends at {clock_text(instant, clock.zone)}"
                advice = "replan with the --step of that plan"
                raise InstanceError(
                    f"{problem}, inside a step of {length_text(clock.step)}; {advice}", source
                )
        if runs and clock.down(begin) <= runs[-1][1]:
            runs[-1] = runs[-1][0], max(runs[-1][1], clock.down(end))
        elif begin < end:
            runs.append((clock.down(begin), clock.down(end)))
    return runs
