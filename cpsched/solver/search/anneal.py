"""One cooling of a schedule, from a high temperature to a low one."""

import math

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.search.kernels.layout import LINEAR, PLAN, POWERS, WEIGHT, Run
from cpsched.solver.search.kernels.rounds import search
from cpsched.solver.search.state import Board
from cpsched.solver.search.styles import Style
from cpsched.solver.search.targets import Targets
from cpsched.support.arrays import Ints


class Annealing:
    def __init__(self, problem: Problem, seed: int) -> None:
        self.board = board = Board(problem, seed)
        self._targets = Targets(problem, board.state)
        self._length = max(1.0, float(problem.longest.mean()))
        terms = max((len(resource.investment) for resource in problem.resources), default=0)
        investment = np.zeros((len(problem.resources), terms, 2))
        for r, resource in enumerate(problem.resources):
            investment[r, : len(resource.investment)] = np.reshape(resource.investment, (-1, 2))
        self.run = Run(
            plan=np.zeros(1, PLAN),
            investment=investment,
            best=np.zeros(len(board.state.tasks), np.int64),
            by_start=np.zeros(problem.size, np.int64),
            first=np.zeros(problem.horizon + 2, np.int64),
            hot=np.zeros(problem.horizon * len(problem.resources), np.int64),
        )
        self._style, self._unit = Style(), 1.0

    @property
    def best_cost(self) -> float:
        """As the search reckons it; infinite until a schedule is feasible."""
        idle = sum(resource.idle_cost for resource in self.board.problem.resources)
        return float(self.run.plan["best"][0] + idle)

    @property
    def best_starts(self) -> Ints:
        return self.board.job_starts(self.run.best)

    @property
    def moves(self) -> int:
        """In one round."""
        return int(self.run.plan["moves"][0])

    def begin(self, starts: Ints, style: Style) -> None:
        problem, state, plan = self.board.problem, self.board.state, self.run.plan
        self.board.place(starts)
        state.cells[:, WEIGHT] = 1
        state.resources["priced"] = state.cells[:, LINEAR:POWERS].any(axis=(1, 2)) & (not style.avoids_excess)
        self._style, self._unit = style, self._price_of_a_step() if not style.avoids_excess else 0.0
        for name in ("exchanges", "slides", "focus", "gain", "decay", "moves_per_step"):
            plan[name] = getattr(style, name)
        plan["reach"] = max(16, style.reach * self._length)
        plan["slide_reach"] = max(4, style.slide_reach * self._length)
        plan["longest"] = problem.longest.max()
        share = min(style.moves_per_task * len(state.tasks), max(5000, problem.size / 10))
        plan["moves"] = max(8, share, state.cells[:, WEIGHT].size / 50)
        plan["fewest_moves"] = max(100, state.cells[:, WEIGHT].size / 100)
        plan["spread"] = style.spread * self._length
        plan["best"], plan["chases"] = math.inf, False
        search(state, self.run, 0)
        plan["chases"] = self._targets.begin(
            style.step, style.linear, style.stiffness, self._unit, style.avoids_excess
        )

    def halt(self) -> None:
        """End the current `advance` after its next move. Any thread may call this."""
        self.run.plan["halt"] = True

    def advance(self, progress: float, rounds: int) -> None:
        """Search at the temperature for this share of the way."""
        style, totals = self._style, self.board.state.totals
        heat = style.hot * (style.cold / style.hot) ** progress
        totals["temperature"] = heat * (self._unit or 1.0)
        if self.board.problem.extension_steps:
            self._price_extension()
        self._targets.adjust(style.margin * math.sqrt(heat), style.pace)
        self.run.plan["halt"] = False
        search(self.board.state, self.run, rounds)

    def _price_extension(self) -> None:
        """Keep a little of each budget free by its price, or jobs that gain little would hold on to it."""
        totals = self.board.state.totals[0]
        for budget, price, least in (("sides", "side_price", 2.0), ("steps", "step_price", 0.01)):
            scarce = totals[budget] > 0.9 * totals[f"{budget}_allowed"]
            changed = totals[price] * (1.3 if scarce else 0.9)
            totals[price] = min(max(changed, least * totals["temperature"]), 1e6 * totals["temperature"])

    def _price_of_a_step(self) -> float:
        """What a typical job pays in overshoot for one step; 0 without overshoot costs."""
        state, usage = self.board.state, self._targets.typical[:, None]
        prices = np.abs(state.cells[:, LINEAR:]).mean(axis=2)
        exponents = np.array([1.0, 2.0, *state.exponents])
        return float((prices * np.where(prices > 0, usage, 1.0) ** exponents).sum())


def warm_up(problem: Problem) -> None:
    Annealing(problem, 0).begin(problem.earliest, Style())
