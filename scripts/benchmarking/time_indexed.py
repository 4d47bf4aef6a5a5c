"""The textbook time-indexed model: a binary for each job and start, and an excess for each step.

It is a check on cpsched's solver, so it takes only the instance's data from cpsched.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpsched.instance import Instance, Job, PeakCharge, Polynomial, Resource

MAX_SIZE = 10**7  # rows, columns and nonzeros; HiGHS takes gigabytes beyond, and overruns a short limit
TANGENTS = 64  # under each square
TANGENT_RANGE = 200  # the highest tangent point over the lowest: a square is then at most 0.2% too low

Array = NDArray[Any]


class NotSupportedError(Exception):
    """The instance has a rule or a cost that the model lacks."""


class TooLargeError(Exception):
    """The model would pass MAX_SIZE."""


class Program:
    """A mixed-integer program to be minimised. Arguments broadcast, as in numpy."""

    def __init__(self) -> None:
        self.width = self.height = self._size = 0
        self.constant = 0.0
        self._columns: list[Sequence[Array]] = []
        self._rows: list[Sequence[Array]] = []
        self._entries: list[Sequence[Array]] = []
        self._costs: list[Sequence[Array]] = [(np.zeros(0, int), np.zeros(0))]

    def columns(self, count: int, upper: ArrayLike = np.inf, *, whole: bool = False) -> Array:
        self.reserve(count)
        self._columns.append([np.broadcast_to(value, count) for value in (0.0, upper, whole)])
        self.width += count
        return np.arange(self.width - count, self.width)

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Array:
        self.reserve(count)
        self._rows.append([np.broadcast_to(value, count) for value in (lower, upper)])
        self.height += count
        return np.arange(self.height - count, self.height)

    def put(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        self.reserve(np.broadcast(rows, columns, factors).size)
        self._entries.append([array.ravel() for array in np.broadcast_arrays(rows, columns, factors)])

    def charge(self, columns: ArrayLike, prices: ArrayLike) -> None:
        self._costs.append([array.ravel() for array in np.broadcast_arrays(columns, prices)])

    def reserve(self, count: int) -> None:
        self.check_room(count)
        self._size += count

    def check_room(self, count: int) -> None:
        if self._size + count > MAX_SIZE:
            raise TooLargeError

    def column_data(self) -> list[Array]:
        """The lower bounds, the upper bounds, and which columns are whole."""
        return _joined(self._columns)

    def row_data(self) -> list[Array]:
        return _joined(self._rows)

    def costs(self) -> Array:
        return np.bincount(*_joined(self._costs), minlength=self.width)

    def matrix_by_column(self) -> tuple[Array, Array, Array]:
        rows, columns, factors = _joined(self._entries)
        order = np.argsort(columns, kind="stable")
        return np.searchsorted(columns[order], np.arange(self.width + 1)), rows[order], factors[order]


class TimeIndexedModel:
    def __init__(self, instance: Instance) -> None:
        jobs, extension = instance.jobs, instance.window_extension
        if not jobs:
            raise NotSupportedError("an instance without jobs")
        if extension.time_limit and extension.job_limit:
            raise NotSupportedError("window extension")
        if any(lag.drains for job in jobs for lag in job.successors.values()):
            raise NotSupportedError("drain")
        self.program = program = Program()
        program.check_room(instance.horizon)
        self._jobs, self._steps = jobs, np.arange(instance.horizon)
        self._earliest, self._latest = _start_windows(instance)
        self._starts = program.columns(len(jobs))
        # By job: a binary for each first step, and how many steps it then runs.
        self._placements = [self._place(job) for job in jobs]
        for job in jobs:
            for successor, lag in job.successors.items():
                row = program.rows(1, lower=lag.lag)
                if successor != job.id:
                    program.put(row, self._starts[[successor, job.id]], [1, -1])
        for resource in instance.resources:
            self._add_resource(resource)

    def schedule(self, values: Array) -> tuple[list[int], dict[int, list[list[int]]]]:
        """The starts, and the pieces of the jobs that pause."""
        starts, runs = [], {}
        for job, (binaries, times, _) in zip(self._jobs, self._placements, strict=True):
            chosen = times[values[binaries] > 0.5]
            starts.append(int(chosen[0]))
            if _pauses(job):
                pieces = np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1)
                runs[job.id] = [[int(piece[0]), int(piece[-1]) + 1] for piece in pieces]
        return starts, runs

    def _place(self, job: Job) -> tuple[Array, Array, int]:
        program = self.program
        times = np.arange(self._earliest[job.id], self._latest[job.id] + 1)
        begins = program.columns(len(times), 1, whole=True)
        program.put(program.rows(1, 1, 1), begins, 1)
        start = program.rows(1, 0, 0)
        program.put(start, begins, times)
        program.put(start, self._starts[job.id], -1)
        if _pauses(job) and len(times):
            return *self._pause(job, begins), 1
        return begins, times, job.duration

    def _pause(self, job: Job, begins: Array) -> tuple[Array, Array]:
        """A binary for each step in which the job may run."""
        program, least = self.program, min(job.min_run or 1, job.duration)
        times = np.arange(self._earliest[job.id], min(job.deadline, len(self._steps)))
        runs, count = program.columns(len(times), 1, whole=True), len(begins)
        program.put(program.rows(1, job.duration, job.duration), runs, 1)

        begun = program.columns(count, 1)
        sums = program.rows(count, 0, 0)
        program.put(sums, begun, 1)
        program.put(sums[1:], begun[:-1], -1)
        program.put(sums, begins, -1)
        for smaller, larger in ((begins, runs[:count]), (runs[:count], begun)):
            order = program.rows(count, lower=0)
            program.put(order, larger, 1)
            program.put(order, smaller, -1)

        for ahead in range(1, least):  # a piece that begins in a step still runs this far ahead
            lasts = program.rows(len(runs), upper=0)
            program.put(lasts, runs, 1)
            program.put(lasts[1:], runs[:-1], -1)
            program.put(lasts[:-ahead], runs[ahead:], -1)
        return runs, times

    def _add_resource(self, resource: Resource) -> None:
        program, count = self.program, len(self._steps)
        available, income = self._by_step(resource.availability_steps), self._by_step(resource.surplus_steps)
        limits = self._by_step(resource.limit_steps)
        excess, loads = program.columns(count, limits), program.rows(count, upper=available)
        program.put(loads, excess, -1)

        # The surplus is the excess, less the load, plus the availability.
        program.constant -= float(income @ available)
        earned_before = np.append(0, np.cumsum(income))
        highest, whole = -available, not np.any(available % 1)
        for job, (binaries, times, length) in zip(self._jobs, self._placements, strict=True):
            if (usage := job.usages[resource.id]) and length and len(times):
                program.check_room(len(times) * length)
                program.put(loads[times[:, None] + np.arange(length)], binaries[:, None], usage)
                program.charge(binaries, usage * (earned_before[times + length] - earned_before[times]))
                highest[times[0] : times[-1] + length] += max(usage, 0)
                whole = whole and usage % 1 == 0
        highest = np.clip(highest, 0, limits)

        prices = [(step, _coefficients(terms)) for step, terms in resource.flex_overshoot_costs]
        by_step = self._by_step([(0, np.zeros(3)), *prices]) + _coefficients(resource.overshoot_costs)
        by_step[:, 1] -= income
        self._pay(excess, by_step, highest, whole)

        top = highest.max(initial=0, keepdims=True)
        fixed, *rising = _coefficients(resource.investment_costs)
        program.constant += float(fixed)
        if any(rising):
            self._pay(self._peak(excess[:, None], 0), np.array([[0, *rising]]), top, whole)
        for charge in resource.peak_charges:
            peak = self._peak(excess[self._billed_blocks(charge)], charge.above)
            self._pay(peak, _coefficients(charge.costs)[None], top, whole=False)

    def _peak(self, blocks: Array, above: float) -> Array:
        """A column for how far the highest mean of a block lies above an amount."""
        peak, rows = self.program.columns(1), self.program.rows(len(blocks), upper=above)
        self.program.put(rows[:, None], blocks, 1 / blocks.shape[1])
        self.program.put(rows, peak, -1)
        return peak

    def _billed_blocks(self, charge: PeakCharge) -> Array:
        billed = np.full(len(self._steps), charge.during is None)
        for begin, end in charge.during or ():
            billed[begin:end] = True
        blocks = self._steps[: len(billed) - len(billed) % charge.average].reshape(-1, charge.average)
        return blocks[billed[blocks].all(axis=1)]

    def _pay(self, amounts: Array, coefficients: Array, highest: Array, whole: bool) -> None:
        """An amount is only bounded from below, which is right for a cost that is convex and rises."""
        program = self.program
        fixed, linear, squared = coefficients.T
        if fixed.any():
            raise NotSupportedError("a fixed cost for a step or a tier")
        if (coefficients < 0).any():
            raise NotSupportedError("a negative price, or one below the surplus price")
        program.charge(amounts, linear)
        for k in np.flatnonzero((squared > 0) & (highest > 0)):
            points = _tangent_points(highest[k], whole)
            square, rows = program.columns(1), program.rows(len(points), upper=points**2)
            program.put(rows, amounts[k], 2 * points)
            program.put(rows, square, -1)
            program.charge(square, squared[k])

    def _by_step(self, points: Sequence[tuple[int, Any]]) -> Array:
        times, values = zip(*points, strict=True)
        return np.array(values, float)[np.searchsorted(times, self._steps, side="right") - 1]


def _start_windows(instance: Instance) -> tuple[list[int], list[int]]:
    """Each job's earliest and latest start, by Bellman and Ford's passes over the lags."""
    jobs = instance.jobs
    earliest = [job.release for job in jobs]
    latest = [min(job.deadline, instance.horizon) - job.duration for job in jobs]
    lags = [(job.id, successor, lag.lag) for job in jobs for successor, lag in job.successors.items()]
    for _ in jobs:
        before = earliest + latest
        for first, then, lag in lags:
            earliest[then] = max(earliest[then], earliest[first] + lag)
        for first, then, lag in reversed(lags):
            latest[first] = min(latest[first], latest[then] - lag)
        if earliest + latest == before:
            break
    return earliest, latest


def _pauses(job: Job) -> bool:
    return job.min_run is not None and job.min_run < job.duration


def _coefficients(polynomial: Polynomial) -> Array:
    """Of the exponents 0, 1 and 2."""
    coefficients = np.zeros(3)
    for coefficient, exponent in polynomial:
        if coefficient:
            if exponent not in (0, 1, 2):
                raise NotSupportedError(f"the exponent {exponent:g}")
            coefficients[int(exponent)] += coefficient
    return coefficients


def _tangent_points(highest: float, whole: bool) -> Array:
    if whole and highest <= TANGENTS:
        return np.arange(1, highest + 1)
    points = np.geomspace(highest / TANGENT_RANGE, highest, TANGENTS)
    return np.unique(np.ceil(points)) if whole else points


def _joined(parts: Sequence[Sequence[Array]]) -> list[Array]:
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
