"""A resource's costs, tied to the jobs and charged in the objective."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from cpsched.solver.cp.capacity import Capacities
from cpsched.solver.cp.jobs import Expression, Jobs
from cpsched.solver.cp.objective import Excess, Objective, above_zero, written
from cpsched.solver.cp.scaling import Scaled
from cpsched.solver.cp.slices import Slices
from cpsched.solver.presolve.envelope import Envelope, PeakRange
from cpsched.solver.presolve.peaks import Peak
from cpsched.support.arrays import Steps, distinct

_MOST_BILLED_UNITS = 2**40  # A threshold between two units gets finer ones, as long as they stay this few.


class Parts(NamedTuple):
    """What the costs of all resources are built from and into."""

    jobs: Jobs
    slices: Slices
    capacities: Capacities
    objective: Objective


def add_costs(parts: Parts, envelope: Envelope, spare: float) -> None:
    """Charge one resource. No schedule of interest costs more than `spare` above the least cost."""
    resource = envelope.resource
    parts.objective.constant += Fraction(resource.fixed_cost)
    if resource.has_step_cost and parts.slices.by_overlap:
        _charge_overlaps(parts, envelope)
    # Positive prices are paid on a load that is rounded down, negative ones on one that is rounded up.
    for upward in (False,) if resource.is_monotone and not resource.has_surplus_price else (False, True):
        side = _Side(parts, envelope, upward)
        if resource.has_step_cost and not parts.slices.by_overlap:
            side.charge_steps()
        for number, heights in enumerate(envelope.peaks):
            side.charge_peak(number, heights, spare)


def _charge_overlaps(parts: Parts, envelope: Envelope) -> None:
    """An overlap's load is known, so its cost is its width times a price."""
    resource, overlaps = envelope.resource, parts.slices.overlaps
    times = np.array([overlap.time for overlap in overlaps], np.int64)
    loads = np.array([resource.usage[list(overlap.jobs)].sum() for overlap in overlaps], resource.usage.dtype)
    prices = resource.step_costs(times, loads - resource.available.at(times))
    for overlap, price in zip(overlaps, prices.tolist(), strict=True):
        parts.objective.add_linear(written(price), overlap.width, overlap.widest)


class _Over(NamedTuple):
    """A step's load less its availability."""

    amount: Expression
    least: int
    most: int


class _Side:
    """The terms of a resource that are paid (not `upward`), or those that are rewarded."""

    def __init__(self, parts: Parts, envelope: Envelope, upward: bool) -> None:
        self._parts, self._model, self._envelope, self._upward = parts, parts.jobs.model, envelope, upward
        self._scaled = Scaled(envelope.resource, parts.jobs.problem, upward)
        self._excesses: dict[int, Excess] = {}
        """By step, as far as they have been needed."""

    def charge_steps(self) -> None:
        """A surplus is the excess less `over`. So it is a price on `over`, and a lower one on the excess."""
        resource, objective = self._envelope.resource, self._parts.objective
        steps = np.arange(self._parts.jobs.problem.horizon)
        surplus = np.where(self._envelope.by_step(steps)[0] < 0, resource.surplus.at(steps), 0.0)
        for step, (prices, earned) in enumerate(
            zip(resource.prices.at(steps).tolist(), surplus.tolist(), strict=True)
        ):
            self._parts.jobs.checkpoint()
            terms = dict(zip(resource.exponents.tolist(), map(written, prices), strict=True))
            if earned:
                terms[1.0] = terms.get(1.0, 0) - written(earned)
            if self._is_own(earned):
                over, price = self._over(step), written(earned) * self._scaled.unit
                above_least = self._model.new_int_var(0, over.most - over.least, "")
                self._model.add(above_least == over.amount - over.least)
                objective.add_linear(price, above_least, over.most - over.least)
                objective.constant += price * over.least
            for exponent, coefficient in terms.items():
                if self._is_own(coefficient) and (excess := self._excess(step)):
                    objective.add(coefficient, exponent, excess)

    def charge_peak(self, number: int, heights: PeakRange, spare: float) -> None:
        peak, model, scaled = heights.peak, self._model, self._scaled
        terms = [(c, exponent) for c, exponent in peak.terms if self._is_own(c)]
        if not terms:
            return
        least, most = scaled.amount(heights.least), scaled.amount(heights.affordable(spare))
        height = model.new_int_var(least, most, "")
        if self._upward:
            _at_most_the_largest(model, height, [least, *self._block_sums(peak)])
        elif peak.average > 1:
            for total in self._block_sums(peak):
                model.add(height >= total)
        else:
            self._parts.capacities.add(scaled, self._room_under(peak), height)
            # This says the same again, in a form that the LP can use.
            for step, billed in zip(self._excesses, peak.bills(np.array(list(self._excesses))), strict=True):
                if billed:
                    model.add(height >= self._excesses[step].variable)
        billed = self._billed(
            peak, Excess(height, most, scaled.unit / peak.average, self._key("peak", number))
        )
        for coefficient, exponent in terms:
            self._parts.objective.add(written(coefficient), exponent, billed)

    def _is_own(self, coefficient: float | Fraction) -> bool:
        return coefficient < 0 if self._upward else coefficient > 0

    def _key(self, kind: str, number: int) -> tuple[object, ...]:
        return self._envelope.resource.id, self._upward, kind, number

    def _over(self, step: int) -> _Over:
        running, scaled = self._parts.slices.steps[step].running, self._scaled
        usages, available = [scaled.usage[j] for j in running], int(scaled.available.at(np.array(step)))
        return _Over(
            LinearExpr.weighted_sum(list(running.values()), usages) - available,
            sum(usage for usage in usages if usage < 0) - available,
            sum(usage for usage in usages if usage > 0) - available,
        )

    def _excess(self, step: int) -> Excess | None:
        """None where the step cannot have one."""
        if step not in self._excesses and (over := self._over(step)).most > 0:
            variable = self._model.new_int_var(0, over.most, "")
            if self._upward:
                _at_most_the_largest(self._model, variable, [0, over.amount])
            else:
                self._model.add(variable >= over.amount)
            self._excesses[step] = Excess(variable, over.most, self._scaled.unit, self._key("step", step))
        return self._excesses.get(step)

    def _block_sums(self, peak: Peak) -> Iterator[Expression]:
        """The excess of each billed block. An overlap counts as one if it takes any time."""
        scaled, slices = self._scaled, self._parts.slices
        if slices.by_overlap:
            times = np.array([overlap.time for overlap in slices.overlaps], np.int64)
            columns = scaled.available.at(times).tolist(), peak.bills(times).tolist()
            for overlap, available, billed in zip(slices.overlaps, *columns, strict=True):
                if billed and (amount := sum(scaled.usage[j] for j in overlap.jobs) - available) > 0:
                    yield amount * above_zero(self._model, overlap.width)
        else:
            for block in peak.billed_steps().reshape(-1, peak.average).tolist():
                self._parts.jobs.checkpoint()
                yield LinearExpr.sum([excess.variable for excess in map(self._excess, block) if excess])

    def _room_under(self, peak: Peak) -> Steps:
        """The availability in the billed steps, and room for all jobs in the others."""
        resource = self._envelope.resource
        times = distinct(resource.available.times, peak.begins, peak.ends)
        plenty = np.array([np.maximum(resource.usage, 0).sum()], resource.usage.dtype)
        return Steps(times, np.where(peak.bills(times), resource.available.at(times), plenty))

    def _billed(self, peak: Peak, height: Excess) -> Excess:
        """What the height lies above the peak's threshold."""
        if not peak.above:
            return height
        above = peak.above / height.unit
        fine = max(1, min(above.denominator, _MOST_BILLED_UNITS // (height.most + 1)))
        threshold = (math.floor if self._upward else math.ceil)(min(above, Fraction(height.most)) * fine)
        most = height.most * fine - threshold
        billed = self._model.new_int_var(0, most, "")
        if self._upward:
            _at_most_the_largest(self._model, billed, [0, fine * height.variable - threshold])
        else:
            self._model.add(billed >= fine * height.variable - threshold)
        return Excess(billed, most, height.unit / fine, height.key)


def _at_most_the_largest(model: CpModel, rewarded: IntVar, amounts: Sequence[Expression]) -> None:
    """A reward pushes the variable up, so it only needs a ceiling.

    Unlike a maximum, one literal for each amount leaves no cycle of bounds that could creep unit by unit.
    """
    chosen = [model.new_bool_var("") for _ in amounts]
    model.add_exactly_one(chosen)
    for literal, amount in zip(chosen, amounts, strict=True):
        model.add(rewarded <= amount).only_enforce_if(literal)
