"""A site as an instance: the grid is resource 0, in kW, and a load is one job or a rigid chain of them."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cpsched.errors import InstanceError
from cpsched.instance import Instance, Job, Lag, PeakCharge, Resource
from cpsched.site.clock import Timeline, length_text, walls_of
from cpsched.site.reading.loads import Load
from cpsched.site.reading.tables import folded
from cpsched.site.reading.tariff import DemandCharge, months_of
from cpsched.site.site import MAX_STEPS, Site
from cpsched.support.arrays import Floats, merged
from cpsched.support.garbage import gc_paused

GRID = 0
# Amounts are cut to decimals that the evaluator adds exactly, so that three times 10/3 kW keep a limit of 10.
_KW_DIGITS, _PRICE_DIGITS = 8, 12
_NOISE = 1e-9  # of floating point, by which 0.3 kWh at 0.1 kW would take more than three hours
_LONGEST = 1000 * MAX_STEPS  # steps; longer than any window, and still a valid duration


class Task(NamedTuple):
    """A load in the instance's steps. Each of its `parts`, as (steps, kW), is a job from `job` on."""

    load: Load
    job: int
    release: int
    deadline: int
    parts: list[tuple[int, float]]
    min_run: int | None

    @property
    def jobs(self) -> range:
        return range(self.job, self.job + len(self.parts))

    @property
    def duration(self) -> int:
        return sum(steps for steps, _ in self.parts)


@dataclass(frozen=True)
class Model:
    """`clock` is the instance's timeline. It is the plan's, widened to whole blocks of the demand charges."""

    site: Site
    clock: Timeline
    tasks: list[Task]
    instance: Instance

    @property
    def lead(self) -> int:
        """The instance's step at which the plan begins."""
        return self.clock.down(self.site.timeline.begin)

    @property
    def now(self) -> int | None:
        return None if self.site.now is None else self.site.now + self.lead

    def owners(self, jobs: Sequence[int]) -> list[Task]:
        """The tasks that the jobs belong to, each once."""
        wanted = set(jobs)
        return [task for task in self.tasks if not wanted.isdisjoint(task.jobs)]


@gc_paused()
def build(site: Site) -> Model:
    clock = _whole_blocks(site)
    lead = clock.down(site.timeline.begin)
    tasks: list[Task] = []
    for load in site.loads:
        min_run = None if load.min_run is None else max(_steps(load.min_run / clock.step), 1)
        release, deadline = max(clock.up(load.release), lead), max(clock.down(load.deadline), lead)
        parts = _parts(load, clock)
        if parts[0][0] == 0:  # a load of nothing fits any window
            release = min(release, deadline)
        tasks.append(Task(load, tasks[-1].jobs.stop if tasks else 0, release, deadline, parts, min_run))
    turns = _turns(tasks)
    jobs = _jobs(tasks, turns)
    if clock.end > site.timeline.end:
        jobs.append(Job(len(jobs), clock.steps, clock.steps, 0, additional={"name": "end of the last block"}))
    resources = [_grid(site, clock)]
    for resource in range(GRID + 1, len(set(turns.values())) + 1):
        groups = dict.fromkeys(tasks[k].load.group for k, turn in turns.items() if turn == resource)
        resources.append(
            Resource(resource, free_amount=1, max_excess=0, additional={"name": ", ".join(groups)})
        )
    about = {
        "start": clock.time(0).isoformat(),
        "timezone": str(clock.zone),
        "step_minutes": clock.step // 60,
    }
    return Model(site, clock, tasks, Instance(jobs, resources, site.name, additional=about))


def _steps(amount: float) -> int:
    return math.ceil(min(amount * (1 - _NOISE), _LONGEST))


def _parts(load: Load, clock: Timeline) -> list[tuple[int, float]]:
    if load.profile:
        return [(len(list(same)), round(power, _KW_DIGITS)) for power, same in groupby(load.profile)]
    if load.energy == 0:
        return [(0, 0.0)]
    if load.energy is None:
        return [(_steps((load.duration or 0) / clock.step), round(load.power or 0, _KW_DIGITS))]
    steps = _steps(
        load.energy / load.power / clock.hours if load.power else (load.duration or 0) / clock.step
    )
    # Rounded down, but not for the last bits of a quotient that is meant to be exact.
    power = round(load.energy / (steps * clock.hours), _KW_DIGITS + 3)
    return [(steps, math.floor(round(power * 10**_KW_DIGITS, 3)) / 10**_KW_DIGITS)]


def _jobs(tasks: list[Task], turns: dict[int, int]) -> list[Job]:
    lags: dict[int, dict[int, Lag]] = defaultdict(dict)
    for task in tasks:
        for job, (steps, _) in zip(task.jobs[:-1], task.parts, strict=False):
            lags[job][job + 1], lags[job + 1][job] = Lag(steps), Lag(-steps)
    for task in tasks:
        if task.load.after is not None:
            before = tasks[task.load.after]
            lags[before.job][task.job] = Lag(before.duration)
    jobs = []
    for k, task in enumerate(tasks):
        for part, (steps, power) in enumerate(task.parts):
            name = task.load.name + (f" (part {part + 1})" if len(task.parts) > 1 else "")
            usages = {GRID: power, turns[k]: 1.0} if k in turns else {GRID: power}
            job = task.job + part
            window = (task.release, task.deadline)
            jobs.append(
                Job(job, *window, steps, usages, lags.get(job, {}), None, {"name": name}, task.min_run)
            )
    return jobs


def _turns(tasks: list[Task]) -> dict[int, int]:
    """By task, the resource of which only one may run. Groups share one where their windows never meet.

    So a year of sessions, grouped by charge point, needs as many resources as points are contested at once.
    """
    turns: dict[int, int] = {}
    busy: list[tuple[int, int]] = []  # until when, and which resource
    for begin, end, members in sorted(_rivals(tasks)):
        resource = heapq.heappop(busy)[1] if busy and busy[0][0] <= begin else GRID + 1 + len(busy)
        heapq.heappush(busy, (end, resource))
        turns |= dict.fromkeys(members, resource)
    return turns


def _rivals(tasks: list[Task]) -> Iterator[tuple[int, int, list[int]]]:
    """Each set of two or more tasks of one group whose windows overlap, after its first and last step."""
    grouped = sorted((k for k, task in enumerate(tasks) if task.load.group), key=lambda k: tasks[k].release)
    sets: dict[str, list[tuple[int, int, list[int]]]] = defaultdict(list)
    for k in grouped:
        task, own = tasks[k], sets[folded(tasks[k].load.group).rstrip(".")]
        begin, end, members = own.pop() if own and task.release < own[-1][1] else (task.release, 0, [])
        members.append(k)
        own.append((begin, max(end, task.deadline), members))
    return (each for own in sets.values() for each in own if len(each[2]) > 1)


def _grid(site: Site, clock: Timeline) -> Resource:
    lead = clock.down(site.timeline.begin)

    def points(values: Floats, digits: int) -> list[tuple[int, float]]:
        padded = np.pad(values.round(digits) + 0.0, (lead, clock.steps - lead - len(values)))
        changes = np.flatnonzero(np.diff(padded, prepend=np.nan))
        return list(zip(changes.tolist(), padded[changes].tolist(), strict=True))

    prices = points(site.prices * clock.hours, _PRICE_DIGITS)
    return Resource(
        GRID,
        availability=points(site.solar - site.base_load, _KW_DIGITS),
        flex_overshoot_costs=[(step, [(price, 1)]) for step, price in prices] if site.prices.any() else (),
        surplus_price=points(site.export_price * clock.hours, _PRICE_DIGITS)
        if site.export_price.any()
        else 0.0,
        max_excess=None if site.limit is None else points(site.limit, _KW_DIGITS) or None,
        peak_charges=[monthly for charge in site.demand for monthly in _monthly(charge, clock)],
        additional={"name": "Grid"},
    )


def _block(charge: DemandCharge, step: int) -> int:
    """The steps that a charge averages over. Within one step the power is constant anyway."""
    average = charge.average or step
    if average % step and step % average:
        problem = f"an average over {length_text(average)} does not fit steps of {length_text(step)}"
        raise InstanceError(f"{problem}; choose a --step that divides it", charge.name)
    return max(average // step, 1)


def _whole_blocks(site: Site) -> Timeline:
    timeline = site.timeline
    size = math.lcm(*(_block(charge, timeline.step) for charge in site.demand))
    lead = int(walls_of(np.array([timeline.begin]), timeline.zone)[0]) // timeline.step % size
    steps = lead + timeline.steps
    return replace(timeline, begin=timeline.instant(-lead), steps=steps + -steps % size)


def _monthly(charge: DemandCharge, clock: Timeline) -> Iterator[PeakCharge]:
    size, walls = _block(charge, clock.step), walls_of(clock.edges[:-1], clock.zone)
    if size > 1 and len(off := np.flatnonzero(walls[::size] % (size * clock.step))):
        problem = f"blocks of {length_text(size * clock.step)} cannot follow the clock's change"
        raise InstanceError(
            f"{problem} before {clock.text(int(off[0]) * size)}; plan each side of it", charge.name
        )
    months, applies = months_of(walls), charge.when.share(clock) > 0
    for month in np.unique(months[applies]):
        steps = np.flatnonzero(applies & (months == month))
        begins, ends = merged(steps, steps + 1)
        yield PeakCharge(
            [(charge.price, 1)],
            list(zip(begins.tolist(), ends.tolist(), strict=True)),
            size,
            charge.already if month == months[0] else 0.0,
            {"name": f"{charge.name} {np.datetime64(int(month), 'M')}"},
        )
