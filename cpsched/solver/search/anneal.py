"""One cooling of a schedule, from a high temperature to a low one."""

import math

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.search.kernels.layout import LINEAR, PLAN, Run
from cpsched.solver.search.kernels.rounds import search
from cpsched.solver.search.state import Board
from cpsched.solver.search.styles import Style
from cpsched.solver.search.targets import Targets

_SECONDS_PER_WORK = 1.8e-9  # The kernels count cells; this is what one takes on a usual core.
_SECONDS_PER_CALL = 0.08  # A call ends after about this much work, so that a stop takes effect soon.
_SECONDS_TO_ADJUST = 3e-4  # Counted work of adapting the targets.
# The targets adapt between calls of the kernel. With this many moves in a call, that takes 1% of the time.
_MOVES_PER_CALL = 10_000
_LEAST_REACH, _LEAST_SLIDE_REACH = 16, 4  # In steps, so that short jobs can still get away from a peak.

# Between two rounds every step is read, so a round has enough moves to pay for that, even a short one.
# It has not too many either, since the weights change only between rounds.
_STEPS_PER_MOVE, _STEPS_PER_MOVE_IF_SHORT = 50, 100
_FEWEST_MOVES, _FEWEST_IF_SHORT = 8, 100
_MOST_MOVES = 5000
_JOBS_PER_MOVE = 10  # A round of a huge problem may pass the most moves, to reach one job in this many.

# The price of window extension rises while more than this share of a budget is taken, and else falls.
_SCARCE, _RISE, _FALL = 0.9, 1.3, 0.9
# In temperatures. The least prices keep jobs from taking extension for no gain.
_LEAST_PRICE = {"side": 2.0, "step": 0.01}
_HIGHEST_PRICE = 1e6


class Annealing:
    def __init__(self, problem: Problem, seed: int, *, wary: bool = False) -> None:
        self.board = board = Board(problem, seed, wary=wary)
        self._targets = Targets(board, np.random.default_rng(seed))
        self._length = max(1.0, float(problem.longest.mean()))
        self.run = Run(
            plan=np.zeros(1, PLAN),
            peaks=board.layers.peaks,
            spans=board.layers.spans,
            terms=board.layers.terms,
            best=np.zeros(len(board.state.tasks), np.int64),
            best_patterns=board.state.patterns.copy(),
            by_start=np.zeros(problem.size, np.int64),
            first=np.zeros(problem.horizon + 2, np.int64),
            hot=np.zeros(problem.horizon * len(board.state.layers), np.int64),
        )
        self._style, self._unit = Style(), 1.0

    @property
    def best_cost(self) -> float:
        """As the search reckons it; infinite until a schedule is feasible."""
        fixed = sum(resource.fixed_cost for resource in self.board.problem.resources)
        return float(self.run.plan["best"][0] + fixed)

    @property
    def best(self) -> Schedule:
        return self.board.schedule(self.run.best, self.run.best_patterns)

    def begin(self, schedule: Schedule, style: Style) -> None:
        problem, state, plan = self.board.problem, self.board.state, self.run.plan
        self.board.place(schedule)
        self.board.heed_prices(not style.avoids_excess)
        for name in (
            "exchanges",
            "slides",
            "focus",
            "gain",
            "decay",
            "limit_gain",
            "moves_per_step",
            "in_order",
        ):
            plan[name] = getattr(style, name)
        plan["reach"] = max(_LEAST_REACH, style.reach * self._length)
        plan["slide_reach"] = max(_LEAST_SLIDE_REACH, style.slide_reach * self._length)
        plan["spread"] = style.spread * self._length
        plan["longest"] = np.where(
            problem.min_run > 0, problem.last_end - problem.earliest, problem.longest
        ).max()
        cells = problem.horizon * len(problem.resources)
        moves = min(style.moves_per_task * len(state.tasks), max(_MOST_MOVES, problem.size / _JOBS_PER_MOVE))
        plan["moves"] = max(_FEWEST_MOVES, moves, cells / _STEPS_PER_MOVE)
        plan["fewest_moves"] = max(_FEWEST_IF_SHORT, cells / _STEPS_PER_MOVE_IF_SHORT)
        plan["most_work"] = _SECONDS_PER_CALL / _SECONDS_PER_WORK
        plan["best"], self.run.peaks["chased"] = math.inf, False
        search(state, self.run, 0)
        self._style, self._unit = style, self._targets.begin(style, self._price_of_a_step())

    def advance(self, progress: float, rounds: int | None = None) -> float:
        """Search at the temperature for this share of the way. Return the work in seconds of a usual core."""
        style, state = self._style, self.board.state
        heat = style.hot * (style.cold / style.hot) ** progress
        state.totals["temperature"] = heat * self._unit
        # Towards the end a limit's weights stop fading, or some step would always be about to pass it.
        self.run.plan["limit_decay"] = style.limit_decay * (1 - progress) ** 2
        if self.board.problem.extension_steps:
            self._price_extension()
        self._targets.adjust(style, progress, heat)
        search(state, self.run, rounds or max(1, _MOVES_PER_CALL // int(self.run.plan["moves"][0])))
        return _SECONDS_TO_ADJUST + float(state.totals["work"][0]) * _SECONDS_PER_WORK

    def _price_extension(self) -> None:
        """Keep a little of each budget free by its price, or jobs that gain little would hold on to it."""
        totals = self.board.state.totals[0]
        for budget, least in _LEAST_PRICE.items():
            scarce = totals[f"{budget}s"] > _SCARCE * totals[f"{budget}s_allowed"]
            price = totals[f"{budget}_price"] * (_RISE if scarce else _FALL) / totals["temperature"]
            totals[f"{budget}_price"] = min(max(price, least), _HIGHEST_PRICE) * totals["temperature"]

    def _price_of_a_step(self) -> float:
        """What a typical job pays for one step; 0 without step costs."""
        state, usage = self.board.state, self._targets.typical[:, None]
        prices = np.abs(state.cells[:, LINEAR:]).mean(axis=2)
        exponents = np.array([1.0, 2.0, 1.0, *state.exponents])  # Those of the planes.
        return float((prices * np.where(prices > 0, usage, 1.0) ** exponents).sum())


def warm_up(problem: Problem) -> None:
    Annealing(problem, 0).begin(Schedule(problem.earliest), Style())
