"""A problem laid out for the kernels, and schedules to and from that layout."""

import numpy as np

from cpsched.solver.jit.kernels.drain import DOUBT
from cpsched.solver.presolve.drains import SHORT_DECIMALS
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.search.kernels import layout
from cpsched.solver.search.kernels.layout import LINEAR, LOAD, POWERS, SQUARE, SURPLUS, State
from cpsched.solver.search.layers import Layers
from cpsched.support.arrays import Floats, Ints, Pieces, Records, running_total, steps_in

_MOST_PUSHED = 48  # A slide that would push more tasks than this is too dear to try.
_LARGEST_TABLE = 2**20  # A pausing job's move that needs more entries is skipped.
_TOLERANCE = 1e-9  # Of the largest usage. Sums of floats drift by less over a whole annealing.


class Board:
    """The kernels' state for one search. Jobs are stored task by task, and tasks by earliest start.

    A `wary` board keeps a hair below each limit, for decimals too long to tell by doubles whether it is kept.
    """

    def __init__(self, problem: Problem, seed: int, *, wary: bool = False) -> None:
        self.problem = problem
        leaders = np.flatnonzero(problem.leader == np.arange(problem.size))
        self._leaders = leaders[np.argsort(problem.earliest[leaders], kind="stable")]
        task = np.zeros(problem.size, np.int64)
        task[self._leaders] = np.arange(len(leaders))
        self._task = task[problem.leader]
        self._order = np.argsort(self._task, kind="stable")
        tasks, jobs = self._tasks(), self._jobs()
        exponents = sorted(
            {e for resource in problem.resources for e in resource.exponents.tolist()} - {1.0, 2.0}
        )
        usage = problem.usage[self._order]
        cells = self._cells(exponents)
        self._empty = cells[:, LOAD].copy()
        resources = self._resources(cells, usage)
        self.layers = Layers(problem, resources, wary=wary)
        self._pattern_job = np.repeat(np.arange(problem.size), jobs["duration"] * (jobs["min_run"] > 0))
        self._pattern_index = np.arange(len(self._pattern_job)) - jobs["pattern"][self._pattern_job]
        self.state = State(
            tasks=tasks,
            jobs=jobs,
            links=self._links(tasks),
            drains=self._drains(jobs),
            resources=resources,
            layers=self.layers.records,
            totals=self._totals(seed),
            usage=usage,
            cells=cells,
            penalties=np.zeros((len(self.layers.records), 2, problem.horizon)),
            patterns=self._pattern_index.copy(),
            table=np.zeros(_LARGEST_TABLE * problem.has_pauses),
            exponents=np.array(exponents, np.float64),
            scratch=np.zeros((2, problem.horizon + 2)),
            moved=np.zeros(_MOST_PUSHED, np.int64),
        )

    @property
    def current(self) -> Schedule:
        return self.schedule(self.state.tasks["start"], self.state.patterns)

    def schedule(self, task_starts: Ints, patterns: Ints) -> Schedule:
        starts, jobs = task_starts[self._task] + self.problem.offset, self.state.jobs
        job = self._order[self._pattern_job]
        latest = (jobs["last_end"] - jobs["duration"])[self._pattern_job] + self._pattern_index
        steps, order = np.minimum(starts[job] + patterns, latest), np.argsort(job, kind="stable")
        return Schedule.with_pieces(starts, Pieces(job[order], steps[order], steps[order] + 1))

    def heed_prices(self, heed: bool) -> None:
        """Whether the linear and square overshoot costs steer the moves."""
        self.state.resources["priced"] = self.state.cells[:, [LINEAR, SQUARE]].any(axis=(1, 2)) & heed

    def place(self, schedule: Schedule) -> None:
        """Make this schedule, which keeps every lag, the current one."""
        state, jobs, totals, starts = self.state, self.state.jobs, self.state.totals, schedule.starts
        state.tasks["start"] = starts[self._leaders]
        jobs["at"] = starts[self._order]
        wanted = jobs["at"] + self.problem.lengths(starts)[self._order]
        ends = np.minimum(wanted, jobs["last_end"])
        early, late = np.maximum(jobs["release"] - jobs["at"], 0), np.maximum(ends - jobs["deadline"], 0)
        jobs["length"], jobs["overflow"] = ends - jobs["at"], wanted - ends
        jobs["steps"], jobs["sides"] = early + late, np.sign(early) + np.sign(late)
        for name in ("steps", "sides", "overflow"):
            totals[name] = jobs[name].sum()
        job, begin, end = running = self.problem.running(schedule)
        self._place_patterns(running)
        steps, end = np.arange(self.problem.horizon), np.minimum(end, self.problem.last_end[job])
        for r, empty in enumerate(self._empty):
            state.cells[r, LOAD] = empty + running_total(steps, begin, end, self.problem.usage[job, r])

    def _place_patterns(self, running: Pieces) -> None:
        jobs, patterns = self.state.jobs, self.state.patterns
        pauses = np.flatnonzero(self.problem.min_run[running.job])
        pauses = pauses[np.argsort(np.argsort(self._order)[running.job[pauses]], kind="stable")]
        patterns[:] = steps_in(running.begin[pauses], running.end[pauses]) - jobs["at"][self._pattern_job]
        np.maximum.at(jobs["length"], self._pattern_job, patterns + 1)

    def _tasks(self) -> Records:
        problem, tasks = self.problem, np.zeros(len(self._leaders), layout.TASK)
        tasks["earliest"] = problem.earliest[self._leaders]
        tasks["latest"] = problem.latest[self._leaders]
        tasks["jobs_end"] = np.cumsum(np.bincount(self._task))
        tasks["jobs"][1:] = tasks["jobs_end"][:-1]
        tasks["plain_from"], tasks["plain_to"] = tasks["earliest"], tasks["latest"]
        np.maximum.at(tasks["plain_from"], self._task, problem.release - problem.offset)
        np.minimum.at(tasks["plain_to"], self._task, problem.deadline - problem.duration - problem.offset)
        drains = problem.drains.lags
        tasks["plain_to"][
            self._task[np.concatenate((drains.source, drains.target, np.flatnonzero(problem.min_run)))]
        ] = -1
        return tasks

    def _jobs(self) -> Records:
        jobs = np.zeros(self.problem.size, layout.JOB)
        jobs["task"] = self._task[self._order]
        for name in ("offset", "duration", "release", "deadline", "last_end", "min_run"):
            jobs[name] = getattr(self.problem, name)[self._order]
        jobs["pattern"][1:] = np.cumsum(jobs["duration"] * (jobs["min_run"] > 0))[:-1]
        return jobs

    def _links(self, tasks: Records) -> Records:
        lags = self.problem.lags
        source, target = self._task[lags.source], self._task[lags.target]
        order, tasks["before"], tasks["after"], tasks["after_end"] = _in_and_out(source, target, len(tasks))
        links = np.zeros(len(order), layout.LINK)
        links["task"], links["gap"] = np.append(source, target)[order], np.tile(lags.lag, 2)[order]
        return links

    def _drains(self, jobs: Records) -> Records:
        exact, index = self.problem.drains, np.argsort(self._order)
        drains = np.zeros(len(exact.factor), layout.DRAIN)
        drains["source"], drains["target"] = index[exact.lags.source], index[exact.lags.target]
        drains["lag"] = exact.lags.lag
        drains["factor"], drains["cap"] = exact.factor / exact.scale, exact.cap / exact.scale
        order, jobs["drained"], jobs["draining"], jobs["draining_end"] = _in_and_out(
            drains["source"], drains["target"], len(jobs)
        )
        return np.tile(drains, 2)[order]

    def _cells(self, exponents: list[float]) -> Floats:
        problem, steps = self.problem, np.arange(self.problem.horizon)
        planes = {1.0: LINEAR, 2.0: SQUARE} | {exponent: POWERS + k for k, exponent in enumerate(exponents)}
        cells = np.zeros((len(problem.resources), POWERS + len(exponents), problem.horizon))
        for r, resource in enumerate(problem.resources):
            cells[r, LOAD] = -resource.real(resource.available.at(steps))
            cells[r, [planes[exponent] for exponent in resource.exponents.tolist()]] = resource.prices.at(
                steps
            ).T
            cells[r, SURPLUS] = resource.surplus.at(steps)
        return cells

    def _resources(self, cells: Floats, usage: Floats) -> Records:
        resources = np.zeros(len(cells), layout.RESOURCE)
        resources["costs"] = cells[:, LINEAR:POWERS].any(axis=(1, 2))
        resources["sells"] = cells[:, SURPLUS].any(axis=1)
        resources["curved"] = cells[:, POWERS:].any(axis=(1, 2))
        resources["tolerance"] = _TOLERANCE * np.abs(usage).max(axis=0, initial=0)
        return resources

    def _totals(self, seed: int) -> Records:
        problem, totals = self.problem, np.zeros(1, layout.TOTALS)
        totals["random"] = np.random.default_rng(seed).integers(2**63)
        totals["steps_allowed"], totals["sides_allowed"] = problem.extension_steps, problem.extension_sides
        # With long decimals, a recharge that is in doubt is rounded towards the longer job.
        totals["rounding"] = -DOUBT if problem.drains.scale <= SHORT_DECIMALS else DOUBT
        return totals


def _in_and_out(source: Ints, target: Ints, size: int) -> tuple[Ints, Ints, Ints, Ints]:
    """An order of the edges taken twice, in which each node has its incoming and then its outgoing ones."""
    keys = np.append(2 * target, 2 * source + 1)
    order = np.argsort(keys, kind="stable")
    first = np.searchsorted(keys[order], np.arange(2 * size + 1))
    return order, first[:-1:2], first[1::2], first[2::2]
