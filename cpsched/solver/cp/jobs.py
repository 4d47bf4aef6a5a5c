"""Jobs as interval variables, under their lags, drain and window extension."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntervalVar, IntVar, LinearExpr

from cpsched.solver.cp.pauses import PausingJob
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Pieces
from cpsched.support.network import Checkpoint

Expression = LinearExpr | int

# A coefficient up to `_WIDEST`, times a delay of up to 2^33, leaves room in int64 to add 256 such terms.
# Longer ones are cut into limbs, whose carry is at most `_MOST_CARRY` for each term.
_WIDEST = 2**22
_LIMB = 2**16
_MOST_CARRY = 2**36


@dataclass(frozen=True)
class JobVariables:
    """One job in the CP-SAT model, in the instance's own time steps.

    For a job that pauses, `length` and `interval` reach from its first step to its last, pauses included.
    """

    start: LinearExpr
    length: Expression
    end: LinearExpr
    interval: IntervalVar
    pieces: Sequence[IntervalVar] = ()
    """When the job really runs: its `interval`, or an optional interval for each step if it may pause."""


Constraints = Callable[[CpModel, Sequence[JobVariables]], object]


class Jobs:
    """With `all_starts`, a pausing job's start is a variable even if no lag needs it."""

    def __init__(self, model: CpModel, problem: Problem, checkpoint: Checkpoint, *, all_starts: bool) -> None:
        self.model, self.problem, self.checkpoint = model, problem, checkpoint
        earliest, latest, leader = problem.earliest.tolist(), problem.latest.tolist(), problem.leader.tolist()
        self.leaders = {j: model.new_int_var(earliest[j], latest[j], "") for j in sorted(set(leader))}
        self.starts: list[LinearExpr] = [
            self.leaders[leader[j]] + offset for j, offset in enumerate(problem.offset.tolist())
        ]
        self.lengths: list[Expression] = problem.duration.tolist()
        self.ends = [start + length for start, length in zip(self.starts, self.lengths, strict=True)]
        self.drained: dict[int, tuple[IntVar, IntVar]] = {}
        self.pausing = {
            j: PausingJob(model, problem, j, checkpoint) for j in np.flatnonzero(problem.min_run).tolist()
        }
        for j, job in self.pausing.items():
            if all_starts or not problem.starts_freely[j]:
                job.start_at(self.starts[j])
            else:
                model.add(self.leaders.pop(j) == earliest[j])
        self._add_drains()
        self.intervals = {j: self._interval(j, 0) for j in range(problem.size) if j not in self.pausing}
        for source, target, lag in zip(*(part.tolist() for part in problem.lags), strict=True):
            checkpoint()
            model.add(self.starts[target] >= self.starts[source] + lag)
        if (problem.earliest < problem.release).any() or (problem.latest_end > problem.deadline).any():
            self._add_extension()

    def variables(self) -> list[JobVariables]:
        return [self._variables(j, origin) for j, origin in enumerate(self.problem.origin.tolist())]

    def schedule(self, value: Callable[[IntVar], int]) -> Schedule:
        starts = np.zeros(self.problem.size, np.int64)
        starts[list(self.leaders)] = [value(start) for start in self.leaders.values()]
        steps = [(j, step, step + 1) for j, job in self.pausing.items() for step in job.steps(value)]
        pieces = Pieces(*np.array(steps, np.int64).reshape(-1, 3).T)
        return Schedule.with_pieces(starts[self.problem.leader] + self.problem.offset, pieces)

    def hint(self, schedule: Schedule) -> None:
        for variable, value in self._decisions(schedule):
            self.model.add_hint(variable, value)
        lengths = self.problem.lengths(schedule.starts)
        for j, (length, end) in self.drained.items():
            self.model.add_hint(length, int(lengths[j]))
            self.model.add_hint(end, int(schedule.starts[j] + lengths[j]))

    def fix(self, schedule: Schedule) -> None:
        for variable, value in self._decisions(schedule):
            self.model.add(variable == value)

    def forbid(self, schedule: Schedule) -> None:
        differences = []
        for variable, value in self._decisions(schedule):
            differences.append(self.model.new_bool_var(""))
            self.model.add(variable != value).only_enforce_if(differences[-1])
        self.model.add_bool_or(differences)

    def _decisions(self, schedule: Schedule) -> Iterator[tuple[IntVar, int]]:
        """The variables that settle a schedule, with their values in this one."""
        for j, start in self.leaders.items():
            yield start, int(schedule.starts[j])
        if self.pausing:
            pieces = zip(*(column.tolist() for column in self.problem.running(schedule)), strict=True)
            taken = {(j, step) for j, begin, end in pieces if j in self.pausing for step in range(begin, end)}
            for j, job in self.pausing.items():
                for step, runs in job.runs.items():
                    yield runs, int((j, step) in taken)

    def _variables(self, j: int, origin: int) -> JobVariables:
        model, start = self.model, self.starts[j] + origin
        if j not in self.pausing:
            interval = self._interval(j, origin)
            return JobVariables(start, self.lengths[j], self.ends[j] + origin, interval, (interval,))
        job = self.pausing[j]
        length, end = model.new_int_var(0, len(job.runs), ""), job.new_end() + origin
        pieces = [
            model.new_optional_fixed_size_interval_var(t + origin, 1, runs, "")
            for t, runs in job.runs.items()
        ]
        return JobVariables(start, length, end, model.new_interval_var(start, length, end, ""), tuple(pieces))

    def _interval(self, j: int, shift: int) -> IntervalVar:
        self.checkpoint()
        return self.model.new_interval_var(self.starts[j] + shift, self.lengths[j], self.ends[j] + shift, "")

    def _add_drains(self) -> None:
        problem, model, drains = self.problem, self.model, self.problem.drains
        recharges = defaultdict[int, list[tuple[int, Expression]]](list)
        columns = (*drains.lags, drains.factor, drains.cap)
        for source, target, lag, factor, cap in zip(*(part.tolist() for part in columns), strict=True):
            self.checkpoint()
            most = max(0, int(problem.latest[target] - problem.earliest[source]) - lag)
            delay = model.new_int_var(0, most, "")
            model.add(delay == self.starts[target] - self.starts[source] - lag)
            recharges[target] += self._recharge(delay, most, factor, cap)
        for j, terms in recharges.items():
            self.checkpoint()
            length = model.new_int_var(int(problem.shortest[j]), int(problem.longest[j]), "")
            end = model.new_int_var(
                int(problem.earliest[j] + problem.shortest[j]), int(problem.latest_end[j]), ""
            )
            self.drained[j] = self.lengths[j], self.ends[j] = length, end
            # Rounded up once: 0 <= scale * (length - duration) - recharge < scale.
            rounding = [(drains.scale, length - int(problem.duration[j])), *((-c, x) for c, x in terms)]
            self._add_nonnegative(rounding)
            self._add_nonnegative([(drains.scale - 1, 1), *((-c, x) for c, x in rounding)])

    def _recharge(self, delay: IntVar, most: int, factor: int, cap: int) -> list[tuple[int, Expression]]:
        """Terms that add up to `min(cap, factor * delay)`."""
        whole_steps, rest = divmod(cap, factor)
        if most <= whole_steps:
            return [(factor, delay)]
        counted, capped = self.model.new_int_var(0, whole_steps, ""), self.model.new_bool_var("")
        self.model.add_min_equality(counted, [delay, whole_steps])
        self.model.add(delay > whole_steps).only_enforce_if(capped)
        self.model.add(delay <= whole_steps).only_enforce_if(~capped)
        return [(factor, counted), (rest, capped)]

    def _add_nonnegative(self, terms: list[tuple[int, Expression]]) -> None:
        """`sum(c * x) >= 0`, exactly. Long decimals outgrow int64, so they are added limb by limb."""
        carry: Expression = 0
        most = _MOST_CARRY * len(terms)
        while max(abs(c) for c, _ in terms) > _WIDEST:
            low = LinearExpr.sum([carry, *(c % _LIMB * x for c, x in terms)])
            carry = self.model.new_int_var(-most, most, "")
            self.model.add_linear_constraint(low - _LIMB * carry, 0, _LIMB - 1)
            terms = [(c // _LIMB, x) for c, x in terms]
        self.model.add(LinearExpr.sum([carry, *(c * x for c, x in terms)]) >= 0)

    def _add_extension(self) -> None:
        problem, model = self.problem, self.model
        steps, sides = [], []
        for j in range(problem.size):
            self.checkpoint()
            release, deadline = int(problem.release[j]), int(problem.deadline[j])
            early = release - self.starts[j], release - int(problem.earliest[j])
            late = self.ends[j] - deadline, int(problem.latest_end[j]) - deadline
            for overrun, most in (early, late):
                if most > 0:
                    steps.append(model.new_int_var(0, most, ""))
                    sides.append(model.new_bool_var(""))
                    model.add(steps[-1] >= overrun)
                    model.add(steps[-1] == 0).only_enforce_if(~sides[-1])
                    model.add(overrun >= 1).only_enforce_if(sides[-1])
        model.add(LinearExpr.sum(steps) <= problem.extension_steps)
        model.add(LinearExpr.sum(sides) <= min(problem.extension_sides, len(sides)))
