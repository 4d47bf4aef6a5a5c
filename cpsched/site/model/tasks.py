"""What is left of each load, in the instance's steps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from cpsched.site.clock import Timeline
from cpsched.site.past.needs import KW_DIGITS, Parts, cut_to, rest_of, top_power, whole_steps
from cpsched.site.reading.earlier import GONE
from cpsched.site.reading.loads import Load
from cpsched.site.site import Account, Site


class Task(NamedTuple):
    """Each of its `parts` is a job from `job` on. A load that turns down is a `store` instead."""

    account: Account
    release: int
    deadline: int
    parts: Parts
    min_run: int | None = None
    resumed: int = 0
    """The steps before now that its job takes in, so that a piece under way can go on for any time."""
    job: int = 0
    store: int | None = None

    @property
    def load(self) -> Load:
        return self.account.load

    @property
    def jobs(self) -> range:
        """A load with nothing to do still has a job of no length, so that jobs follow the rows."""
        return range(self.job, self.job + (max(len(self.parts), 1) if self.store is None else 0))

    @property
    def duration(self) -> int:
        return sum(steps for steps, _ in self.parts)

    @property
    def amount(self) -> float:
        """In kW times steps."""
        return math.fsum(steps * power for steps, power in self.parts)

    def powers(self, step: int) -> tuple[float, float]:
        """The least and the most kW of a store. The least is lowered where the energy could not be exact."""
        even = self.parts[0][1]
        return min(self.load.min_power or 0.0, even), max(top_power(self.load, step), even)


def min_run_of(load: Load, step: int) -> int | None:
    if load.min_power is not None:
        return 1
    return None if load.min_run is None else max(whole_steps(load.min_run / step), 1)


def tasks_of(site: Site, clock: Timeline) -> Iterator[Task]:
    """One for each account."""
    now, jobs, stores = clock.down(site.timeline.instant(site.past_steps)), 0, 0
    for account in site.accounts:
        task = _task(account, site, clock, now)._replace(job=jobs)
        # A load that cannot fit its window stays a job, as which the refusal explains it.
        if task.load.min_power is not None and task.amount and task.duration <= task.deadline - task.release:
            task, stores = task._replace(store=stores), stores + 1
        jobs = task.jobs.stop
        yield task


def _task(account: Account, site: Site, clock: Timeline, now: int) -> Task:
    load = account.load
    release, deadline = max(clock.up(load.release), now), max(clock.down(load.deadline), now)
    has_left = site.now is not None and load.deadline < site.now + clock.step
    parts = [] if account.origin == GONE or has_left else rest_of(account, clock.step)
    min_run = min_run_of(load, clock.step)
    if account.under_way or account.ran:  # It may have been switched on before its release.
        release = now
    if site.best_effort and parts and sum(steps for steps, _ in parts) > deadline - release:
        # The power was lowered for an exact energy, which is now out of reach.
        at_full = parts if load.profile else [(parts[0][0], round(top_power(load, clock.step), KW_DIGITS))]
        parts = cut_to(at_full, deadline - release)
    if not parts:
        return Task(account, now, now, [])
    task = Task(account, release, deadline, parts, min_run)
    if min_run is None:
        return task._replace(deadline=min(deadline, now + task.duration)) if account.under_way else task
    return task._replace(resumed=_resumed(task, now, clock))


def _resumed(task: Task, now: int, clock: Timeline) -> int:
    account, least, begin = task.account, task.min_run or 1, clock.instant(now)
    for run in reversed(account.ran):
        if run.end != begin:
            break
        begin = run.begin
    ran = now - clock.down(begin)
    # A piece that was to end just now may go on as well, unless its rest would then have to.
    goes_on = account.under_way or (task.release == now and min(ran, task.duration) >= least)
    return min(ran, least) if least > 1 and goes_on else 0
