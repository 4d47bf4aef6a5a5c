"""Keeping a resource's load within a capacity: for a limit, for a peak, or to avoid all excess."""

from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import IntervalVar, LinearExpr

from cpsched.solver.cp.jobs import Expression, Jobs
from cpsched.solver.cp.scaling import Scaled
from cpsched.solver.cp.slices import Slices
from cpsched.support.arrays import Steps


class Capacities:
    def __init__(self, jobs: Jobs, slices: Slices) -> None:
        self._jobs, self._slices = jobs, slices
        self.most_energy = 0
        """The largest product of a cumulative's usages and the horizon."""

    def add(self, scaled: Scaled, room: Steps, more: Expression = 0) -> None:
        """The load stays within `room`, which is in the resource's own units, plus `more` scaled ones."""
        if not self._jobs.problem.horizon:
            return
        times, amounts = scaled.room(room)
        inside = times < self._jobs.problem.horizon
        # More room than all jobs can use would only make the numbers larger.
        room = Steps(times[inside], np.minimum(amounts[inside], sum(max(usage, 0) for usage in scaled.usage)))
        if any(scaled.usage[j] for j in self._jobs.pausing):
            self._add_by_step(scaled.usage, room, more)
        else:
            self._add_cumulative(scaled.usage, room, more)

    def _add_by_step(self, usage: list[int], room: Steps, more: Expression) -> None:
        steps = self._slices.steps
        for (_, running), amount in zip(steps, room.at(np.arange(len(steps))).tolist(), strict=True):
            self._jobs.checkpoint()
            usages = [usage[j] for j in running]
            if sum(max(each, 0) for each in usages) > amount:
                self._jobs.model.add(LinearExpr.weighted_sum(list(running.values()), usages) <= amount + more)

    def _add_cumulative(self, usages: list[int], room: Steps, more: Expression) -> None:
        jobs = self._jobs
        model, horizon = jobs.model, jobs.problem.horizon
        intervals: list[IntervalVar] = []
        demands: list[int] = []
        top = capacity = max(0, int(room.values.max()))
        for j, usage in enumerate(usages):
            if usage > 0:
                intervals.append(jobs.intervals[j])
                demands.append(usage)
            elif usage < 0:
                # A generator adds to the capacity, and takes that back before its start and after its end.
                capacity -= usage
                intervals.append(model.new_fixed_size_interval_var(jobs.starts[j] - horizon, horizon, ""))
                intervals.append(model.new_fixed_size_interval_var(jobs.ends[j], horizon, ""))
                demands += [-usage, -usage]
        # Where there is less room than at the top, a fixed interval takes the difference.
        for (begin, end), amount in zip(
            pairwise([*room.times.tolist(), horizon]), room.values.tolist(), strict=True
        ):
            if amount < top:
                intervals.append(model.new_fixed_size_interval_var(begin, end - begin, ""))
                demands.append(top - amount)
        jobs.checkpoint()
        self.most_energy = max(self.most_energy, sum(demands) * horizon)
        model.add_cumulative(intervals, demands, capacity + more)
