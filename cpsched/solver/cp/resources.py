"""A resource's peak and overshoot, tied to the jobs and charged in the objective."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntervalVar, IntVar, LinearExpr

from cpsched.solver.cp.jobs import Expression, Jobs
from cpsched.solver.cp.objective import Excess, Objective, above_zero, written
from cpsched.solver.cp.scaling import Scaled
from cpsched.solver.cp.size import needs_slices
from cpsched.solver.cp.slices import Overlap, Slices, Step
from cpsched.solver.presolve.envelope import Envelope
from cpsched.solver.presolve.resources import ResourceData


def add_capacity(jobs: Jobs, scaled: Scaled, peak: Expression) -> None:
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
    jobs.checkpoint()
    jobs.most_energy = max(jobs.most_energy, sum(demands) * horizon)
    model.add_cumulative(intervals, demands, capacity + peak)


def add_costs(jobs: Jobs, envelope: Envelope, slices: Slices, objective: Objective, spare: float) -> None:
    """Charge one resource. No schedule of interest costs more than `spare` above the least cost."""
    model, resource = jobs.model, envelope.resource
    objective.constant += Fraction(resource.idle_cost) + sum(
        written(c) for c, e in resource.investment if e == 0
    )
    if resource.has_overshoot_cost:
        _charge_overlaps(resource, slices.overlaps, objective)
    # Positive prices are paid on an excess that is rounded down, negative ones on one that is rounded up.
    for upward in (False,) if resource.is_monotone else (False, True):
        scaled = Scaled(resource, jobs.problem, upward)
        investment = [(c, e) for c, e in resource.investment if e > 0 and (c < 0) == upward]
        excesses: list[Expression] = []
        if needs_slices(resource):
            excesses += _charge_steps(jobs, resource, scaled, slices.steps, objective, bool(investment))
            excesses += _excesses_reached(jobs, scaled, slices.overlaps) if investment else ()
        if investment:
            least, most = scaled.amount(envelope.least_peak), scaled.amount(envelope.affordable_peak(spare))
            peak = model.new_int_var(least, most, "")
            if upward:
                _at_most_the_largest(model, peak, [least, *excesses])
            else:
                add_capacity(jobs, scaled, peak)
                for excess in excesses:
                    model.add(peak >= excess)
            for coefficient, exponent in investment:
                objective.add(coefficient, exponent, Excess(peak, most, scaled.unit, (resource.id, upward)))


def _at_most_the_largest(model: CpModel, rewarded: IntVar, amounts: Sequence[Expression]) -> None:
    """A reward pushes the variable up, so it only needs a ceiling.

    Unlike a maximum, one literal for each amount leaves no cycle of bounds that could creep unit by unit.
    """
    chosen = [model.new_bool_var("") for _ in amounts]
    model.add_exactly_one(chosen)
    for literal, amount in zip(chosen, amounts, strict=True):
        model.add(rewarded <= amount).only_enforce_if(literal)


def _charge_steps(
    jobs: Jobs,
    resource: ResourceData,
    scaled: Scaled,
    steps: Sequence[Step],
    objective: Objective,
    always: bool,
) -> Iterator[IntVar]:
    """Yields the excess of each step that has a price of the scaling's sign, or `always` of every step."""
    model, times = jobs.model, np.arange(len(steps))
    columns = scaled.available.at(times).tolist(), resource.prices.at(times).tolist()
    for (time, running), available, prices in zip(steps, *columns, strict=True):
        jobs.checkpoint()
        terms = zip(prices, resource.exponents.tolist(), strict=True)
        charged = [(c, exponent) for c, exponent in terms if c and (c < 0) == scaled.upward]
        usages = [scaled.usage[j] for j in running]
        most = sum(usage for usage in usages if usage > 0) - available
        if most > 0 and (charged or always):
            over = LinearExpr.weighted_sum(list(running.values()), usages) - available
            excess = model.new_int_var(0, most, "")
            if scaled.upward:
                _at_most_the_largest(model, excess, [0, over])
            else:
                model.add(excess >= over)
            for coefficient, exponent in charged:
                objective.add(
                    coefficient,
                    exponent,
                    Excess(excess, most, scaled.unit, (resource.id, scaled.upward, time)),
                )
            yield excess


def _charge_overlaps(resource: ResourceData, overlaps: Sequence[Overlap], objective: Objective) -> None:
    """An overlap's load is known, so its cost is its width times a price."""
    times = np.array([overlap.time for overlap in overlaps], np.int64)
    loads = np.array([resource.usage[list(overlap.jobs)].sum() for overlap in overlaps], resource.usage.dtype)
    prices = (resource.prices.at(times) * resource.powers(loads - resource.available.at(times))).sum(axis=1)
    for overlap, price in zip(overlaps, prices.tolist(), strict=True):
        objective.add_linear(price, overlap.width, overlap.widest)


def _excesses_reached(jobs: Jobs, scaled: Scaled, overlaps: Sequence[Overlap]) -> Iterator[Expression]:
    """Each overlap's excess if it takes any time, and else 0."""
    available = scaled.available.at(np.array([overlap.time for overlap in overlaps], np.int64)).tolist()
    for overlap, amount in zip(overlaps, available, strict=True):
        if (excess := sum(scaled.usage[j] for j in overlap.jobs) - amount) > 0:
            yield excess * above_zero(jobs.model, overlap.width)
