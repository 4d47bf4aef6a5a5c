"""One run of HiGHS. This is the helper process's side."""

import math
import time
from typing import Any

import highspy
import numpy as np

from cpsched.solver.clock import InterruptedSolveError
from cpsched.solver.helper.line import Line
from cpsched.solver.mip.costs import Costs
from cpsched.solver.mip.jobs import Jobs
from cpsched.solver.mip.programme import Programme
from cpsched.solver.mip.task import FINEST, News, Task
from cpsched.support.arrays import Floats

# The objective is scaled so that the best schedule's variable cost is about this. HiGHS's tolerances of 1e-6
# and 1e-7 for each row and column then add up to far less than the margin that is taken off its bound.
_SCALED_COST = 1e4
_MARGIN = 2e-5
_LEAST_PRICE = 1e-6  # A scaled price below this is within those tolerances, so it is charged at its least.
_HIGHEST_PRICE = 1e7  # Beside a larger one, the others would be lost in rounding.
# With more rows, the interior point method solves the first LP several times sooner.
_MOST_ROWS_FOR_SIMPLEX = 5000

# The other engines find the schedules, so HiGHS spends its time on the bound.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",  # It takes out the sums by step, on which HiGHS finds its best cuts.
    "mip_rel_gap": _MARGIN / 10,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def answer(task: Task, line: Line) -> bool:
    """Tell the bounds and schedules as they come. Return whether a longer or finer run could add anything."""
    began, problem, programme = time.monotonic(), task.problem, Programme()
    try:
        jobs = Jobs(programme, problem, line.checkpoint)
        guide = problem.running(task.best)
        for envelope in problem.envelopes:
            costs = Costs(programme, jobs, problem, envelope, guide, task.fineness, line.checkpoint)
            costs.add(problem.spare(task.cost))
    except InterruptedSolveError:
        return True
    size = max(abs(task.cost), abs(task.cost - programme.constant), problem.spare(task.cost))
    if not size:
        return False
    scale = _SCALED_COST / size
    prices = scale * np.array(programme.costs)
    least, most = np.array(programme.ranges, np.float64).reshape(-1, 2).T
    if not (any(programme.whole) and programme.row_ranges and np.abs(prices).max() <= _HIGHEST_PRICE):
        return False
    tiny = np.abs(prices) < _LEAST_PRICE
    constant = scale * programme.constant + float(np.minimum(prices * least, prices * most)[tiny].sum())
    highs, told = _loaded(programme, np.where(tiny, 0.0, prices), least, most), -math.inf
    highs.setOptionValue("time_limit", task.seconds)
    _begin_from(highs, jobs.written(task.best), least, most)

    def tell_bound(value: float) -> None:
        nonlocal told
        if told < value < math.inf:
            told = value
            line.tell(News(bound=(value + constant) / scale - _MARGIN * size))

    def look_up(event: Any) -> None:
        tell_bound(event.data_out.mip_dual_bound)
        if line.stopped:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(look_up)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: line.tell(News(jobs.schedule(event.data_out.mip_solution)))
    )
    highs.setOptionValue("random_seed", task.seed % 2**31)
    highs.setOptionValue("time_limit", max(task.seconds - (time.monotonic() - began), 0.01))
    highs.run()
    status = highs.getModelStatus()
    if status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        tell_bound(highs.getInfo().mip_dual_bound)
    if status == highspy.HighsModelStatus.kOptimal:
        return programme.approximate and task.fineness < FINEST
    return bool(status == highspy.HighsModelStatus.kTimeLimit)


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


def _begin_from(highs: Any, values: dict[int, bool], least: Floats, most: Floats) -> None:
    """Complete these values to a solution, and make that the first one.

    HiGHS could complete them itself, but would report the bounds of that narrower model as the whole one's.
    """
    columns, fixed = np.array(list(values), np.int32), np.array(list(values.values()), np.float64)
    highs.changeColsBounds(len(columns), columns, fixed, fixed)
    highs.setOptionValue("presolve", "on")
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    solution = highspy.HighsSolution()
    solution.col_value = highs.getSolution().col_value
    highs.changeColsBounds(len(columns), columns, least[columns], most[columns])
    highs.setOptionValue("presolve", _OPTIONS["presolve"])
    highs.clearSolver()
    if solved:
        highs.setSolution(solution)
