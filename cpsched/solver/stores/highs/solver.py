"""A programme loaded into HiGHS, in units that suit its tolerances."""

import time
from typing import Any

import highspy
import numpy as np

from cpsched.solver.helper.line import Line
from cpsched.solver.stores.highs.task import Task
from cpsched.support.arrays import Flags, Floats, Ints

Status = highspy.HighsModelStatus
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)  # Every column has bounds.

# Costs are scaled so that a low one is far above the tolerance of 1e-7, unless the highest would be too high.
_LOW_COST, _HIGHEST_COST, _LOW_PERCENTILE = 10.0, 1e7, 5
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which takes a third less time here.
}
_TRACE = 1e-7
_DUAL, _PRIMAL = 1, 4  # The numbers that HiGHS has for these simplex methods.
_ITERATIONS_PER_INTERIOR = 300  # What an iteration of the interior point method counts as.
# Counted work: for each run and each entry in it, and for each iteration and each entry.
_SECONDS_PER_RUN, _SECONDS_TO_READ = 5e-4, 1e-7
_SECONDS_PER_ITERATION, _SECONDS_TO_PRICE, _MOST_ENTRIES_PRICED = 1e-5, 1.5e-9, 50_000


class OutOfTimeError(Exception):
    pass


class Solver:
    """Here a column's value is counted in its unit."""

    def __init__(self, task: Task, line: Line, *, least_scale: float = 0.0) -> None:
        self.task, self.line, self.work, self._began = task, line, 0.0, time.monotonic()
        programme = task.programme
        columns, (column, row, factor) = programme.columns, programme.entries
        self.unit, self._row_unit = unit, row_unit = columns.unit, programme.row_units()
        self.least, self.most, self.threshold = (
            columns.least / unit,
            columns.most / unit,
            columns.threshold / unit,
        )
        sizes = np.abs(columns.cost * unit)[(columns.cost != 0) & (columns.least < columns.most)]
        low, high = np.percentile(sizes, (_LOW_PERCENTILE, 100)) if len(sizes) else (1.0, 1.0)
        self.scale = float(min(max(_LOW_COST / low, least_scale), _HIGHEST_COST / high))
        free = columns.least < columns.most
        self.constant = programme.cost(np.where(free, 0.0, columns.least))
        self.costs, self.factors = (
            columns.cost * unit * self.scale * free,
            factor * unit[column] / row_unit[row],
        )
        self.sides = np.array(programme.rows[:2]) / row_unit
        self.highs: Any = highspy.Highs()
        self.set(**_OPTIONS, random_seed=task.seed % 2**31)
        self.highs.passModel(
            *(len(unit), len(row_unit), len(factor)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(self.costs, self.least, self.most, *self.sides),
            np.searchsorted(column, np.arange(len(unit) + 1)).astype(np.int32),
            *(row.astype(np.int32), self.factors, np.zeros(len(unit), np.int32)),
        )
        self.iteration_seconds = _SECONDS_PER_ITERATION + _SECONDS_TO_PRICE * min(
            len(factor), _MOST_ENTRIES_PRICED
        )

    def choose_first_method(self) -> None:
        """For a linear programme. Presolving saves little here, and made some take twenty times as long."""
        task = self.task
        if task.programme.is_knotty:
            self.set(solver="ipx")
            return
        self.set(presolve="off")
        if task.start is not None:
            self.start_from(task.start / self.unit)
            self.set(simplex_strategy=_PRIMAL)

    def start_from(self, values: Floats) -> None:
        solution = highspy.HighsSolution()
        solution.col_value = values
        self.highs.setSolution(solution)

    @property
    def remaining(self) -> float:
        return self.task.seconds - (self.work if self.task.counted else time.monotonic() - self._began)

    @property
    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value, np.float64)

    @property
    def prices(self) -> Floats:
        """Of the rows, in the programme's own units."""
        return np.array(self.highs.getSolution().row_dual, np.float64) / (self.scale * self._row_unit)

    @property
    def objective(self) -> float:
        return float(self.highs.getInfo().objective_function_value)

    def set(self, **options: object) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def confine(self, columns: Ints, least: Floats, most: Floats) -> None:
        order = np.argsort(columns)
        self.highs.changeColsBounds(len(columns), columns[order].astype(np.int32), least[order], most[order])

    def add_toll(self, unused: Flags, toll: float) -> None:
        """Make these columns dearer by this share of a low cost. The last solution stays optimal."""
        basic, unused = self.highs.getBasicVariables()[1], unused.copy()
        unused[basic[basic >= 0]] = False
        columns = np.flatnonzero(unused).astype(np.int32)
        self.costs[columns] += toll * _LOW_COST
        self.highs.changeColsCost(len(columns), columns, self.costs[columns])

    def culprits(self, columns: Ints) -> Flags:
        """After a solve without a solution: which of these columns its proof rests on, if HiGHS tells."""
        _, has_ray, ray = self.highs.getDualRay()
        if not has_ray:
            return np.zeros(len(columns), np.bool_)
        column, row, _ = self.task.programme.entries
        weights = np.abs(np.bincount(column, self.factors * ray[row], len(self.unit)))
        return np.asarray(weights[columns] > _TRACE * weights.max())

    def relax(self) -> bool:
        """Solve the linear programme, and say whether it has a solution. Raises OutOfTimeError."""
        for _ in range(2):
            if self.remaining <= 0 or self.line.stopped:
                raise OutOfTimeError
            if self.task.counted:
                self.set(simplex_iteration_limit=int(min(self.remaining / self.iteration_seconds + 1, 2**30)))
            else:  # The clock of HiGHS goes on from run to run.
                self.set(time_limit=self.highs.getRunTime() + max(self.remaining, 1e-3))
            self.highs.run()
            self.set(solver="simplex", simplex_strategy=_DUAL)  # It goes on from the last solution.
            info = self.highs.getInfo()
            iterations = max(info.simplex_iteration_count, 0)
            iterations += _ITERATIONS_PER_INTERIOR * max(info.ipm_iteration_count, 0)
            self.work += (
                _SECONDS_PER_RUN + _SECONDS_TO_READ * len(self.factors) + self.iteration_seconds * iterations
            )
            status = self.highs.getModelStatus()
            if status == Status.kOptimal or status in INFEASIBLE:
                return bool(status == Status.kOptimal)
            self.highs.clearSolver()  # After trouble with rounding, it starts afresh and is less strict.
            self.set(primal_feasibility_tolerance=1e-7)
        raise OutOfTimeError
