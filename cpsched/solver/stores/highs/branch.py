"""Branch and bound in HiGHS, with a binary for each threshold and each pair of rivals."""

import math
from typing import Any

import highspy
import numpy as np

from cpsched.solver.helper.line import Line
from cpsched.solver.stores.highs.solver import INFEASIBLE, OutOfTimeError, Solver, Status
from cpsched.solver.stores.highs.task import Answer, News, Task
from cpsched.solver.stores.programme import TOLERANCE, roomy
from cpsched.support.arrays import Floats, Ints

# The cost is scaled to at least this, so that the tolerances of HiGHS add up to less than the margins.
_SCALED_COST = 1e4
_MARGIN, _SCALED_MARGIN = 2e-7, 1e-5  # Taken off each bound: a share of it, and an amount.
_TAME = 1e6  # With scaled numbers above this, or factors below its inverse, HiGHS proves nothing.
_OPTIONS = {
    "mip_feasibility_tolerance": TOLERANCE,
    "mip_rel_gap": _MARGIN,
    "mip_abs_gap": _SCALED_MARGIN,
    "mip_heuristic_run_feasibility_jump": False,
}
_ITERATIONS_PER_LOOK = 60  # Counted work between two calls from HiGHS.
_SHARE_FOR_POLISH = 0.1


class Branching:
    def __init__(self, task: Task, line: Line) -> None:
        cost = 0.0 if task.start is None else abs(task.programme.cost(task.start))
        least_scale = 0.0 if task.start is None else _SCALED_COST / cost if cost else math.inf
        self._solver = solver = Solver(task, line, least_scale=least_scale)
        self._size, self._told = len(solver.unit), -math.inf
        self._switched, self._whole = self._add_switches()
        sizes = np.abs(solver.factors)
        largest = np.abs([*solver.sides[np.isfinite(solver.sides)], *solver.most, *sizes]).max(initial=0)
        self._tame = largest <= _TAME and sizes.min(initial=1) >= 1 / _TAME

    def run(self) -> Answer:
        solver, task, highs = self._solver, self._solver.task, self._solver.highs
        if not len(self._whole):
            return self._relax()
        self._declare(highspy.HighsVarType.kInteger)
        # With the constant, the gap at which HiGHS stops is that of the real cost.
        highs.changeObjectiveOffset(solver.constant * solver.scale)
        solver.set(**_OPTIONS)
        if not task.counted:
            solver.set(time_limit=max((1 - _SHARE_FOR_POLISH) * solver.remaining, 1e-3))
        if task.start is not None:
            start = task.start / solver.unit
            solver.start_from(np.append(start, start[self._switched] > TOLERANCE))
        highs.cbMipInterrupt.subscribe(self._look_up)
        highs.cbMipImprovingSolution.subscribe(
            lambda event: solver.line.tell(News(values=self._real(np.array(event.data_out.mip_solution))))
        )
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in INFEASIBLE and task.start is None:
            self._tell_bound(math.inf)
        elif (
            status in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt)
            and info.mip_dual_bound < math.inf
        ):
            self._tell_bound(info.mip_dual_bound)
        found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        values = self._real(self._polished(solver.values)) if found else None
        return Answer(values, status not in (Status.kTimeLimit, Status.kInterrupt), solver.work)

    def _relax(self) -> Answer:
        """Without binaries, the prices of the rows give the bound."""
        solver = self._solver
        try:
            solved = solver.relax()
        except OutOfTimeError:
            return Answer(None, False, solver.work)
        if solved:
            solver.line.tell(News(bound=solver.task.programme.bound(solver.prices)))
        elif solver.task.start is None:
            self._tell_bound(math.inf)
        return Answer(self._real(solver.values) if solved else None, True, solver.work)

    def _add_switches(self) -> tuple[Ints, Ints]:
        """A switch is 1 where its column may be above 0. Return those columns, and all binaries."""
        solver, programme = self._solver, self._solver.task.programme
        pairs = programme.rivals[(solver.most > 0)[programme.rivals].all(axis=1)]
        stepped = np.flatnonzero((solver.threshold > solver.least) & (solver.most > 0))
        switched = np.union1d(stepped, pairs[:, 0])
        count, zeros = len(switched), np.zeros(len(switched))
        solver.highs.addVars(count, zeros, zeros + 1)

        def add_rows(columns: Ints, of: Ints, factors: Floats, least: Any, most: Any) -> None:
            """Each bounds a column plus a factor times the switch `of` a column."""
            switches, none = self._size + np.searchsorted(switched, of), np.zeros(len(columns))
            indices = np.column_stack((columns, switches)).ravel().astype(np.int32)
            starts, values = 2 * np.arange(len(columns), dtype=np.int32), np.column_stack((none + 1, factors))
            solver.highs.addRows(
                len(columns), none + least, none + most, len(indices), starts, indices, values.ravel()
            )

        room = roomy(solver.most, 1)
        add_rows(switched, switched, -room[switched], -np.inf, 0)
        add_rows(stepped, stepped, -solver.threshold[stepped], 0, np.inf)
        add_rows(pairs[:, 1], pairs[:, 0], room[pairs[:, 1]], -np.inf, room[pairs[:, 1]])
        return switched, np.append(np.flatnonzero(programme.columns.binary), self._size + np.arange(count))

    def _declare(self, kind: Any) -> None:
        kinds = np.full(len(self._whole), int(kind), np.uint8)
        self._solver.highs.changeColsIntegrality(len(kinds), self._whole.astype(np.int32), kinds)

    def _look_up(self, event: Any) -> None:
        solver = self._solver
        solver.work += _ITERATIONS_PER_LOOK * solver.iteration_seconds
        if event.data_out.mip_dual_bound < math.inf:
            self._tell_bound(event.data_out.mip_dual_bound)
        if solver.line.stopped or (
            solver.task.counted and solver.remaining < _SHARE_FOR_POLISH * solver.task.seconds
        ):
            event.interrupt()

    def _tell_bound(self, scaled: float) -> None:
        if self._tame and scaled > self._told:
            self._told = scaled
            safe = scaled if scaled == math.inf else scaled - _MARGIN * abs(scaled) - _SCALED_MARGIN
            self._solver.line.tell(News(bound=safe / self._solver.scale))

    def _polished(self, values: Floats) -> Floats:
        """With its binaries exactly 0 or 1, the rest of a solution comes out cleaner."""
        solver, whole = self._solver, np.rint(values[self._whole])
        self._declare(highspy.HighsVarType.kContinuous)
        solver.confine(self._whole, whole, whole)
        solver.highs.clearSolver()
        try:
            return solver.values if solver.relax() else values
        except OutOfTimeError:
            return values

    def _real(self, values: Floats) -> Floats:
        return values[: self._size] * self._solver.unit
