"""A site as an instance. A load is a job, a rigid chain of jobs or a store, and a limit is a resource."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cpsched.instance import Instance, Job, Lag, Resource, Store
from cpsched.site.clock import Timeline
from cpsched.site.model.grid import GRID, billed, clock_of, from_now, grid_of, points, widened
from cpsched.site.model.groups import turns_of
from cpsched.site.model.tasks import Task, tasks_of
from cpsched.site.reading.options import key_of
from cpsched.site.site import Site, Stock
from cpsched.support.arrays import Floats
from cpsched.support.garbage import gc_paused


@dataclass(frozen=True)
class Model:
    """`clock` is the instance's timeline, which may reach a little further than the plan's."""

    site: Site
    clock: Timeline
    tasks: list[Task]
    instance: Instance
    feed_in: int | None
    """The resource of the export limit."""
    circuits: dict[int, str]
    """The key of each resource that is a circuit. The resources after them are groups."""
    stocks: dict[int, int]
    """By the number of a storage, its store."""
    curtailing: int | None
    """The store that takes the solar which is turned down."""

    @property
    def lead(self) -> int:
        """The instance's step at which the plan begins."""
        return self.clock.down(self.site.timeline.begin)

    @property
    def now(self) -> int:
        """The instance's first step that is not past."""
        return self.lead + self.site.past_steps

    def owners(self, jobs: Sequence[int]) -> list[Task]:
        """The tasks that the jobs belong to, each once."""
        wanted = set(jobs)
        return [task for task in self.tasks if not wanted.isdisjoint(task.jobs)]


def predecessor(task: Task, tasks: Sequence[Task]) -> Task | None:
    """The task that must end first. A load that has begun waits no longer."""
    if task.load.after is None or task.account.ran or task.account.under_way:
        return None
    before = tasks[task.load.after]
    return before if before.parts or before.load.after is not None else None


@gc_paused()
def build(site: Site) -> Model:
    return _Builder(site).model()


def _under_way(site: Site) -> Iterator[Task]:
    running = [each for each in site.accounts if each.ran and each.ran[-1].end == site.now]
    return tasks_of(replace(site, accounts=running), site.timeline)


class _Builder:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._clock = clock = clock_of(site, max((task.resumed for task in _under_way(site)), default=0))
        self._now = clock.down(site.timeline.instant(site.past_steps))
        self._end = clock.down(site.timeline.end)
        self._tasks = list(tasks_of(site, clock))
        self._spare = widened(-site.fixed, site, clock)
        for task in self._tasks:
            if task.resumed:  # These steps are in the past's load already, and must not count twice.
                self._spare[self._now - task.resumed : self._now] += task.parts[0][1]
        self._resources = [grid_of(site, clock, self._spare)]
        self._feed_in = self._add_feed_in()
        self._circuits = self._add_circuits()
        self._groups = self._add_groups()

    def model(self) -> Model:
        site, clock = self._site, self._clock
        jobs = list(self._jobs())
        stores = [self._charger(task) for task in self._tasks if task.store is not None]
        stocks, curtailing = {}, None
        for k, stock in enumerate(site.stocks):
            if stock.storage and self._now < self._end:
                stocks[k] = len(stores)
                stores.append(self._storage(stock, len(stores)))
        if (solar := self._curtailable()).any():
            curtailing, name = len(stores), {"name": "Solar turned down"}
            window = (curtailing, self._now, self._end, self._usages(1.0, ()))
            stores.append(Store(*window, max_charge=self._points(solar), additional=name))
        if max([0, *(job.deadline for job in jobs), *(store.deadline for store in stores)]) < clock.steps:
            jobs.append(Job(len(jobs), clock.steps, clock.steps, 0, additional={"name": "end of the plan"}))
        self._resources[GRID] = billed(self._resources[GRID], site, clock, past_wear(site))
        about = {
            "start": clock.time(0).isoformat(),
            "timezone": str(clock.zone),
            "step_minutes": clock.step // 60,
        }
        instance = Instance(jobs, self._resources, site.name, additional=about, stores=stores)
        circuits = {resource: key for key, resource in self._circuits.items()}
        return Model(site, clock, self._tasks, instance, self._feed_in, circuits, stocks, curtailing)

    def _add(self, resource: Resource, name: str) -> int:
        self._resources.append(replace(resource, id=len(self._resources), additional={"name": name}))
        return len(self._resources) - 1

    def _add_capacity(self, amount: float, name: str) -> int:
        limit = [(0, None), (self._now, 0.0)] if self._now and self._site.now is not None else 0.0
        return self._add(Resource(0, free_amount=amount, max_excess=limit), name)

    def _add_feed_in(self) -> int | None:
        """The grid's mirror image, whose excess is what is fed in."""
        if not self._may_pass_export_limit().any():
            return None
        limit = from_now(self._site.export_limit, self._site, self._clock)
        return self._add(Resource(0, availability=points(-self._spare), max_excess=limit), "Feed-in")

    def _add_circuits(self) -> dict[str, int]:
        site = self._site
        names = {name for task in self._tasks if task.parts for name in task.load.circuits}
        used = set(map(key_of, names.union(*(each.storage.circuits for each in site.stocks if each.storage))))
        return {key: self._add_capacity(kw, name) for key, (name, kw) in site.circuits.items() if key in used}

    def _add_groups(self) -> dict[int, int]:
        """By task, its group's resource."""
        resources: dict[int, int] = {}
        for size, members in turns_of(self._tasks, self._site.group_sizes):
            name = ", ".join(dict.fromkeys(self._tasks[k].load.group for k in members))
            resources |= dict.fromkeys(members, self._add_capacity(size, name))
        return resources

    def _usages(self, power: float, circuits: Iterable[str]) -> dict[int, float]:
        usages = {GRID: power, **{self._circuits[key_of(name)]: power for name in circuits}}
        return usages if self._feed_in is None else usages | {self._feed_in: 0.0 - power}

    def _jobs(self) -> Iterator[Job]:
        lags: dict[int, dict[int, Lag]] = defaultdict(dict)
        for task in self._tasks:
            for job, (steps, _) in zip(task.jobs[:-1], task.parts, strict=False):
                lags[job][job + 1], lags[job + 1][job] = Lag(steps), Lag(-steps)
            if before := predecessor(task, self._tasks):
                lags[before.job][task.job] = Lag(before.duration)
        for k, task in enumerate(self._tasks):
            window = (task.release - task.resumed, task.deadline)
            if not task.parts:  # It only hands on the wait for its predecessor.
                window = (self._now, self._end)
            for part, job in enumerate(task.jobs):
                name = task.load.name + (f" (part {part + 1})" if len(task.parts) > 1 else "")
                steps, power = task.parts[part] if task.parts else (0, 0.0)
                usages = self._usages(power, task.load.circuits) if steps else {}
                usages |= {self._groups[k]: 1.0} if k in self._groups else {}
                length, tags = steps + task.resumed, {"name": name}
                yield Job(job, *window, length, usages, lags.get(job, {}), None, tags, task.min_run)

    def _charger(self, task: Task) -> Store:
        least, most = task.powers(self._clock.step)
        return Store(
            task.store or 0,
            task.release,
            task.deadline,
            self._usages(1.0, task.load.circuits),
            max_charge=most,
            min_charge=least,
            capacity=task.amount,
            target=task.amount,
            additional={"name": task.load.name},
        )

    def _storage(self, stock: Stock, number: int) -> Store:
        """A store's levels are in kW times steps."""
        storage, powers, hours = stock.storage, stock.powers, self._clock.hours
        assert storage and powers
        return Store(
            number,
            self._now,
            self._end,
            self._usages(1.0, storage.circuits),
            max_charge=self._points(powers["charge_power"]),
            max_discharge=self._points(powers["discharge_power"]),
            draw=self._points(powers["draw"]),
            initial=float(stock.levels[-1]) / hours,
            capacity=storage.capacity / hours,
            min_level=storage.reserve / hours,
            target=storage.least_final / hours,
            charge_efficiency=storage.charge_efficiency,
            discharge_efficiency=storage.discharge_efficiency,
            loss=1 - (1 - storage.self_discharge) ** hours,
            final_price=storage.final_price * hours,
            wear_price=storage.wear * hours,
            only_from_surplus=not storage.grid_charging,
            never_to_surplus=not storage.export,
            additional={"name": storage.name},
        )

    def _points(self, values: Floats) -> float | list[tuple[int, float]]:
        ahead = [(self._now + step, value) for step, value in points(values[self._site.past_steps :])]
        return ahead[0][1] if len(ahead) == 1 else [(0, ahead[0][1]), *ahead[1:]]

    def _may_pass_export_limit(self) -> Floats:
        site = self._site
        most = sum((each.powers["discharge_power"] for each in site.stocks if each.powers), -site.fixed)
        over = np.zeros(len(most)) if site.export_limit is None else np.maximum(most - site.export_limit, 0)
        return np.where(np.arange(len(over)) < site.past_steps, 0.0, over)

    def _curtailable(self) -> Floats:
        """The solar of the steps in which less of it can be cheaper."""
        site = self._site
        pays = (site.prices < 0) | (site.export_price < 0) | (self._may_pass_export_limit() > 0)
        # A storage that must not feed in can be emptied sooner with less sun, to take more later.
        held_back = [each.storage for each in site.stocks if each.storage and not each.storage.export]
        if any(pays[site.past_steps :].any() or storage.final_price < 0 for storage in held_back):
            pays[:] = True
        pays[: site.past_steps] = False
        return np.where(pays & site.curtails, np.maximum(site.solar, 0), 0.0)


def past_wear(site: Site) -> float:
    per_hour = sum(stock.wear * float(np.maximum(-stock.flowed, 0).sum()) for stock in site.stocks)
    return per_hour * site.timeline.hours
