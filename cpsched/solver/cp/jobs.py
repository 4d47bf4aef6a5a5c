"""Jobs as interval variables, under their lags, drain and window extension."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntervalVar, IntVar, LinearExpr

from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Ints
from cpsched.support.network import Checkpoint

Expression = LinearExpr | int

# A coefficient up to `_WIDEST`, times a delay of up to 2^33, leaves room in int64 to add 256 such terms.
# Longer ones are cut into limbs, whose carry is at most `_MOST_CARRY` for each term.
_WIDEST = 2**22
_LIMB = 2**16
_MOST_CARRY = 2**36


@dataclass(frozen=True)
class JobVariables:
    """One job in the CP-SAT model, in the instance's own time steps."""

    start: LinearExpr
    length: Expression
    end: LinearExpr
    interval: IntervalVar


Constraints = Callable[[CpModel, Sequence[JobVariables]], object]


class Jobs:
    def __init__(self, model: CpModel, problem: Problem, checkpoint: Checkpoint) -> None:
        self.model, self.problem, self.checkpoint = model, problem, checkpoint
        earliest, latest, leader = problem.earliest.tolist(), problem.latest.tolist(), problem.leader.tolist()
        self.leaders = {j: model.new_int_var(earliest[j], latest[j], "") for j in sorted(set(leader))}
        self.starts: list[LinearExpr] = [
            self.leaders[leader[j]] + offset for j, offset in enumerate(problem.offset.tolist())
        ]
        self.lengths: list[Expression] = problem.duration.tolist()
        self.ends = [start + length for start, length in zip(self.starts, self.lengths, strict=True)]
        self.drained: dict[int, tuple[IntVar, IntVar]] = {}
        self.most_energy = 0
        """The largest product of a cumulative's usages and the horizon."""
        self._add_drains()
        self.intervals = [self._interval(j, 0) for j in range(problem.size)]
        for source, target, lag in zip(*(part.tolist() for part in problem.lags), strict=True):
            checkpoint()
            model.add(self.starts[target] >= self.starts[source] + lag)
        if (problem.earliest < problem.release).any() or (problem.latest_end > problem.deadline).any():
            self._add_extension()

    def variables(self) -> list[JobVariables]:
        return [
            JobVariables(
                self.starts[j] + origin, self.lengths[j], self.ends[j] + origin, self._interval(j, origin)
            )
            for j, origin in enumerate(self.problem.origin.tolist())
        ]

    def schedule(self, value: Callable[[IntVar], int]) -> Ints:
        starts = np.zeros(self.problem.size, np.int64)
        starts[list(self.leaders)] = [value(start) for start in self.leaders.values()]
        return starts[self.problem.leader] + self.problem.offset

    def hint(self, starts: Ints) -> None:
        lengths = self.problem.lengths(starts)
        for j, start in self.leaders.items():
            self.model.add_hint(start, int(starts[j]))
        for j, (length, end) in self.drained.items():
            self.model.add_hint(length, int(lengths[j]))
            self.model.add_hint(end, int(starts[j] + lengths[j]))

    def fix(self, starts: Ints) -> None:
        for j, start in self.leaders.items():
            self.model.add(start == int(starts[j]))

    def forbid(self, starts: Ints) -> None:
        differs = {j: self.model.new_bool_var("") for j in self.leaders}
        for j, start in self.leaders.items():
            self.model.add(start != int(starts[j])).only_enforce_if(differs[j])
        self.model.add_bool_or(differs.values())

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
