"""A population of lists, which begins afresh and larger whenever it has converged."""

import numpy as np

from cpsched.solver.lists.kernels.evolve import evolve
from cpsched.solver.lists.kernels.layout import BACKWARD, FORWARD, PLAN, STATE, Desk, Menu, Pool, Project
from cpsched.solver.lists.project import ranks, split_lags
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints
from cpsched.support.network import Network

WORK_PER_SECOND = 1_300_000_000

# Each epoch has twice the members and four times the children, so easy problems do not wait for a long one.
_FIRST_MEMBERS, _MOST_MEMBERS = 20, 320
_GENERATIONS_PER_MEMBER = 3
# A child shifts only a few jobs, so beyond this many jobs the generations grow with their number.
_FEW_JOBS = 120
# At first two members are rivals if their jobs start less than so many mean durations apart, on average.
# The radius shrinks to 0 over the epoch.
_RADIUS = 1.3
# Where more jobs than this run at once, the task is to pack them, and that takes many small steps.
# The radius is then narrower and the epochs are longer.
_FEW_AT_ONCE = 6
# A lower budget is a new task, which gets at least this share of an epoch.
_REPRIEVE = 0.2
# What Python does with a schedule counts as this much work, per job and resource.
_FIND_WORK = 400
# Rows of times are filled up to whole vectors.
_LANES = 32


class Evolution:
    def __init__(self, problem: Problem, project: Project, menu: Menu, seed: int) -> None:
        self._problem, self._project, self._menu = problem, project, menu
        lags, _ = split_lags(problem)
        self._ranks = ranks(problem.size, lags)
        self._order = Network(problem.size, lags._replace(lag=np.zeros_like(lags.lag)))
        size, rows = problem.size, _MOST_MEMBERS + 1
        self._pool = Pool(
            lists=np.zeros((rows, 2, size), np.int16),
            times=np.zeros((rows, 2, size + -size % _LANES), np.int16),
            levels=np.zeros((rows, len(menu.words)), np.int64),
            lateness=np.zeros(rows),
        )
        self._desk = Desk(
            plan=np.zeros(1, PLAN),
            starts=np.zeros(size + 1, np.int64),
            states=np.zeros(size, STATE),
            room=np.zeros_like(project.capacity[FORWARD]),
            counts=np.zeros(project.last_start + problem.duration.max() + 1, np.int16),
            parts=np.zeros(size, np.int16),
        )
        self._plan = self._desk.plan[0]
        self._plan["random"] = np.random.default_rng(seed % 2**64).integers(2**63)
        crowding = max(problem.duration.sum() / problem.horizon / _FEW_AT_ONCE, 1)
        self._plan["radius"] = _RADIUS * problem.duration.sum() / crowding
        self._generations = round(_GENERATIONS_PER_MEMBER * crowding**2 * max(size / _FEW_JOBS, 1))
        self._find_work = _FIND_WORK * (len(menu.words) + 1) * (size + _FEW_JOBS)
        self._by_urgency = self._list(problem.latest)
        self._levels: Ints = np.zeros(len(menu.words), np.int64)
        self._begin(_FIRST_MEMBERS)

    @property
    def work(self) -> int:
        return int(self._plan["work"])

    def suggest(self, starts: Ints) -> None:
        """The next child is this schedule's list."""
        self._pool.lists[-1, FORWARD], self._pool.levels[-1] = self._list(starts), self._levels
        self._plan["guest"] = True

    def restrict(self, budget: float, levels: Ints) -> None:
        """All members are judged again within this budget. New ones begin from these levels."""
        plan = self._plan
        plan["budget"], plan["kept"], plan["ready"] = budget, max(plan["kept"], plan["ready"]), 0
        plan["children"] = min(plan["children"], int((1 - _REPRIEVE) * plan["last_child"]))
        self._levels = self._pool.levels[plan["kept"] :] = levels

    def run(self, until: int) -> Ints | None:
        """The first feasible starts that turn up before the work reaches `until`."""
        plan, problem = self._plan, self._problem
        while self.work < until:
            direction = evolve(self._project, self._menu, self._pool, self._desk, until)
            if direction >= 0:
                plan["work"] += self._find_work
                starts = self._desk.starts[:-1].copy()
                return problem.horizon - starts - problem.duration if direction == BACKWARD else starts
            if plan["children"] >= plan["last_child"]:
                self._begin(min(2 * int(plan["size"]), _MOST_MEMBERS))
        return None

    def _begin(self, members: int) -> None:
        plan = self._plan
        plan["size"], plan["ready"], plan["kept"] = members, 0, 0
        plan["children"], plan["last_child"] = 0, self._generations * members**2
        self._pool.lists[:members, FORWARD], self._pool.levels[:members] = self._by_urgency, self._levels

    def _list(self, starts: Ints) -> Ints:
        """The jobs by their starts, but each behind its predecessors."""
        return np.lexsort((self._ranks, self._order.push(starts)[0]))
