"""A resource's peak and overshoot, tied to the jobs and charged in the objective."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import IntervalVar, IntVar, LinearExpr, LinearExprT

from cpsched.cp.jobs import Jobs
from cpsched.cp.objective import Excess, Objective, written
from cpsched.cp.scaling import Scaled
from cpsched.cp.size import needs_slices
from cpsched.cp.slices import Slice
from cpsched.presolve.envelope import Envelope


def add_capacity(jobs: Jobs, scaled: Scaled, peak: LinearExprT) -> None:
    """The load stays within the availability plus the peak."""
    model, horizon = jobs.model, jobs.problem.horizon
    intervals: list[IntervalVar] = []
    demands: list[int] = []
    top = capacity = max(0, int(scaled.available.values.max()))
    for j, usage in enumerate(scaled.usage):
        if usage > 0:
            intervals.append(jobs.intervals[j])
            demands.append(usage)
        elif usage < 0:
            # A generator adds to the capacity, and takes that back before its start and after its end.
            capacity -= usage
            intervals.append(model.new_fixed_size_interval_var(jobs.starts[j] - horizon, horizon, ""))
            intervals.append(model.new_fixed_size_interval_var(jobs.ends[j], horizon, ""))
            demands += [-usage, -usage]
    spans = pairwise([*scaled.available.times.tolist(), horizon])
    for (begin, end), amount in zip(spans, scaled.available.values.tolist(), strict=True):
        if amount < top:
            intervals.append(model.new_fixed_size_interval_var(begin, end - begin, ""))
            demands.append(top - amount)
    model.add_cumulative(intervals, demands, capacity + peak)


def add_costs(
    jobs: Jobs, envelope: Envelope, slices: Sequence[Slice], objective: Objective, spare: float
) -> None:
    """Charge one resource. No schedule of interest costs more than `spare` above the least cost."""
    demand = envelope.demand
    objective.constant += Fraction(demand.idle_cost) + sum(written(c) for c, e in demand.investment if e == 0)
    most_peak = envelope.affordable_peak(spare)
    # Positive prices are paid on an excess that is rounded down, negative ones on one that is rounded up.
    for upward in (False, True) if not demand.is_monotone else (False,):
        scaled = Scaled(demand, jobs.problem.horizon, upward)
        investment = [(c, e) for c, e in demand.investment if e > 0 and (c < 0) == upward]
        excesses = []
        if needs_slices(demand):
            excesses = _add_overshoot(jobs, envelope, scaled, slices, objective, bool(investment))
        if investment:
            least, most = scaled.amount(envelope.least_peak), scaled.amount(most_peak)
            peak = jobs.model.new_int_var(least, most, "")
            if upward:
                reached = jobs.model.new_int_var(0, most + len(scaled.usage) + 1, "")
                jobs.model.add_max_equality(reached, [least, *excesses])
                jobs.model.add_min_equality(peak, [reached, most])
            else:
                add_capacity(jobs, scaled, peak)
                for excess in excesses:
                    jobs.model.add(peak >= excess)
            for coefficient, exponent in investment:
                objective.add(coefficient, exponent, Excess(peak, most, scaled.unit, (demand.id, upward)))


def _add_overshoot(
    jobs: Jobs,
    envelope: Envelope,
    scaled: Scaled,
    slices: Sequence[Slice],
    objective: Objective,
    always: bool,
) -> list[IntVar]:
    """The excess of each slice that has a price of the scaling's sign, or of every slice."""
    model, demand, excesses = jobs.model, envelope.demand, []
    times = np.array([piece.time for piece in slices], np.int64)
    columns = scaled.available.at(times).tolist(), demand.prices.at(times).tolist()
    for k, (piece, available, prices) in enumerate(zip(slices, *columns, strict=True)):
        jobs.checkpoint()
        terms = [
            (c, e)
            for c, e in zip(prices, demand.exponents.tolist(), strict=True)
            if c and (c < 0) == scaled.upward
        ]
        usages = [scaled.usage[j] for j in piece.running]
        most = sum(usage for usage in usages if usage > 0) - available
        if most <= 0 or not (terms or always):
            continue
        over = LinearExpr.weighted_sum(list(piece.running.values()), usages) - available
        excess = model.new_int_var(0, most, "")
        used = [] if piece.used is None else [piece.used]
        if scaled.upward:
            positive = model.new_bool_var("")
            model.add(excess == over).only_enforce_if(positive)
            model.add(excess == 0).only_enforce_if(~positive)
            model.add(over <= 0).only_enforce_if([~positive, *used])
            model.add_bool_and(used).only_enforce_if(positive)
        else:
            model.add(excess >= over).only_enforce_if(used)
        excesses.append(excess)
        for coefficient, exponent in terms:
            key = demand.id, scaled.upward, k
            objective.add(coefficient, exponent, Excess(excess, most, scaled.unit, key), piece.width)
    return excesses
