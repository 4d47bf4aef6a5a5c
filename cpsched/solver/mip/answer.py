"""One run of HiGHS. This is the helper process's side."""

import heapq
import math
import time
from typing import Any, NamedTuple

import highspy
import numpy as np

from cpsched.solver.clock import InterruptedSolveError
from cpsched.solver.helper.line import Line
from cpsched.solver.mip.costs import Costs
from cpsched.solver.mip.jobs import Jobs
from cpsched.solver.mip.patterns import Ladder
from cpsched.solver.mip.programme import Programme
from cpsched.solver.mip.task import FINEST, News, Task
from cpsched.support.arrays import Floats

# The objective is scaled so that the best schedule's variable cost is about this. HiGHS's tolerances of 1e-6
# and 1e-7 for each row and column then add up to less than the margin that is taken off its bound.
_SCALED_COST = 1e5
# The margin and the least gain that is looked for stay within the 1e-6 that `optimal` allows.
_MARGIN, _LEAST_GAIN = 5e-7 * _SCALED_COST, 2e-7 * _SCALED_COST
_LEAST_WHOLE_GAIN = 0.9  # Where all costs are whole numbers, the bound is rounded up from here.
_LEAST_PRICE = 1e-6  # A scaled price below this is within those tolerances, so it is charged at its least.
_HIGHEST_PRICE = 1e8  # Beside a larger one, the others would be lost in rounding.
# With more rows, the interior point method solves the first LP several times sooner.
_MOST_ROWS_FOR_SIMPLEX = 5000

# The other engines find the schedules, so HiGHS spends its time on the bound.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",  # It takes out the sums by step, on which HiGHS finds its best cuts.
    "mip_rel_gap": 0.0,
    "mip_abs_gap": _LEAST_GAIN,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_Status = highspy.HighsModelStatus


def answer(task: Task, line: Line) -> bool:
    """Tell the bounds and schedules as they come. Return whether a longer or finer run could add anything."""
    until, problem, programme = time.monotonic() + task.seconds, task.problem, Programme()
    ladders = []
    try:
        jobs = Jobs(programme, problem, line.checkpoint)
        guide = problem.running(task.best)
        for envelope in problem.envelopes:
            costs = Costs(programme, jobs, problem, envelope, guide, task.fineness, line.checkpoint)
            costs.add(problem.spare(task.cost), task.most_patterns // len(problem.resources))
            ladders += costs.ladders
    except InterruptedSolveError:
        return True
    size = max(abs(task.cost), abs(task.cost - programme.constant), problem.spare(task.cost))
    if not (size and any(programme.whole) and programme.row_ranges):
        return False
    if _SCALED_COST * np.abs(programme.costs).max() > _HIGHEST_PRICE * size:
        return False
    search = _Search(task, programme, jobs, _SCALED_COST / size, line)
    finished = search.run(max(ladders, key=lambda ladder: len(ladder.rungs), default=None), until)
    return (programme.approximate and task.fineness < FINEST) if finished else not search.failed


class _Range(NamedTuple):
    """The schedules whose peak is on the rungs from `low` to `high`. None of them costs less than `bound`."""

    bound: float
    low: int
    high: int
    is_relaxed: bool = False
    """Whether its LP has been solved."""


class _Search:
    """Looks for schedules below a cutoff. All values are those of the scaled objective.

    A peak that is free to take any height makes a weak LP. So the range of its heights is halved until LPs
    rule out most of them, and under each height that is left, HiGHS solves the model as under a limit.
    """

    def __init__(self, task: Task, programme: Programme, jobs: Jobs, scale: float, line: Line) -> None:
        self._scale, self._line, self._told, self.failed = scale, line, -math.inf, False
        prices = scale * np.array(programme.costs)
        least, most = np.array(programme.ranges, np.float64).reshape(-1, 2).T
        tiny = np.abs(prices) < _LEAST_PRICE
        self._constant = scale * programme.constant + np.minimum(prices * least, prices * most)[tiny].sum()
        whole = all(resource.has_whole_costs for resource in task.problem.resources)
        gain = max(_LEAST_GAIN, _LEAST_WHOLE_GAIN * scale * whole - _MARGIN)
        self._cutoff = scale * task.cost - self._constant - gain
        self._open: list[_Range] = []
        self._highs = highs = _loaded(programme, np.where(tiny, 0.0, prices), least, most)
        highs.setOptionValue("random_seed", task.seed % 2**31)

        def look_up(event: Any) -> None:
            self._tell(event.data_out.mip_dual_bound)
            if line.stopped:
                event.interrupt()

        def found(event: Any) -> None:
            self._cutoff = min(self._cutoff, event.data_out.objective_function_value - _LEAST_GAIN)
            line.tell(News(jobs.schedule(event.data_out.mip_solution)))

        highs.cbMipInterrupt.subscribe(look_up)
        highs.cbMipImprovingSolution.subscribe(found)

    def run(self, ladder: Ladder | None, until: float) -> bool:
        """Take the range with the lowest bound first. Return whether none is left."""
        self._open = [_Range(-math.inf, 0, len(ladder.rungs) - 1 if ladder else 0, ladder is None)]
        while self._open and self._open[0].bound < self._cutoff:
            _, low, high, is_relaxed = heapq.heappop(self._open)
            if ladder is not None:
                self._confine(ladder, low, high)
            bound = self._solve(until, whole=is_relaxed)
            if bound is None:
                return False
            if low < high:
                middle = (low + high) // 2
                heapq.heappush(self._open, _Range(bound, low, middle))
                heapq.heappush(self._open, _Range(bound, middle + 1, high))
            elif not is_relaxed:
                heapq.heappush(self._open, _Range(bound, low, high, is_relaxed=True))
            else:
                self._cutoff = min(self._cutoff, bound)
            self._tell(math.inf)
        return True

    def _confine(self, ladder: Ladder, low: int, high: int) -> None:
        least, most = ladder.rungs[low], ladder.rungs[high]
        self._highs.changeColBounds(ladder.height, least / ladder.unit, most / ladder.unit)
        columns = np.array([column for column, _ in ladder.patterns], np.int32)
        allowed = np.array([over <= most for _, over in ladder.patterns], np.float64)
        self._highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), allowed)

    def _solve(self, until: float, *, whole: bool) -> float | None:
        """A bound that is the optimum, or not below the cutoff. None if HiGHS did not get that far."""
        highs, seconds = self._highs, until - time.monotonic()
        if seconds <= 0 or self._line.stopped:
            return None
        highs.setOptionValue("solve_relaxation", not whole)
        highs.setOptionValue("objective_bound", self._cutoff)
        # An LP's time limit counts all runs so far.
        highs.setOptionValue("time_limit", seconds + (0 if whole else highs.getRunTime()))
        if whole:
            highs.clearSolver()  # HiGHS would complete the LP's solution, and report that model's bounds.
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return math.inf
        if status == _Status.kOptimal:
            return float(info.mip_dual_bound if whole else info.objective_function_value)
        if status == _Status.kTimeLimit and whole:
            self._tell(info.mip_dual_bound)
        self.failed = status not in (_Status.kTimeLimit, _Status.kInterrupt)
        return None

    def _tell(self, bound_in_hand: float) -> None:
        bound = min(bound_in_hand, self._cutoff, *(other.bound for other in self._open[:1]))
        if bound > self._told:
            self._told = bound
            self._line.tell(News(bound=float(bound - _MARGIN + self._constant) / self._scale))


def _loaded(programme: Programme, costs: Floats, least: Floats, most: Floats) -> Any:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    if len(programme.row_ranges) > _MOST_ROWS_FOR_SIMPLEX:
        highs.setOptionValue("mip_lp_solver", "ipm")
    rows = np.array(programme.row_ranges, np.float64).T.copy()
    highs.passModel(
        *(len(costs), len(programme.row_ranges), len(programme.columns)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(costs, least.copy(), most.copy(), *rows),
        *(
            np.array(programme.row_starts, np.int32),
            np.array(programme.columns, np.int32),
            np.array(programme.factors, np.float64),
        ),
        np.array(programme.whole, np.int32),
    )
    return highs
