"""Of equally cheap flows, those that move little energy and seldom change.

At any prices of the rows, a solution's cost is what its columns cost beyond those prices, plus what its rows
are paid. So where neither a column nor a row with a price moves the dear way, the cost cannot rise. With the
relaxation's prices, that leaves free just what is a tie.
"""

from dataclasses import replace

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.result import proves_optimal
from cpsched.solver.engine import Turns
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.highs.task import Method
from cpsched.solver.stores.model import Model
from cpsched.solver.stores.programme import Draft, Programme
from cpsched.solver.stores.slicing import Part, Slicer, Span
from cpsched.solver.stores.sweep import NARROW, spans_of
from cpsched.support.arrays import Flags, Floats, Ints

NAME = "tidy"

# What a unit of flow weighs against a change of power by one unit. No change is worth more flow.
# A battery would rather take what is spare than see it thrown away, and follows other loads readily.
_FLOW, _FLOW_INTO_BATTERY, _CHANGE_IN_BATTERY = 10.0, 9.0, 0.5
_AWAY_FROM_EARLIER = 0.2  # In a replan, for each step.
# Counting changes takes a row for each flow, and about these seconds for each. With many flows, chargers
# first only queue by their deadlines, which is ten times as quick and removes most changes.
_SECONDS_PER_FLOW, _FEW_FLOWS = 2.5e-4, 500
_SECONDS_FOR_CARE = 0.05
_TIE = 1e-10  # Of a usual cost. A price below this is rounding.
_ROUNDING = 1e-9  # As a share of the cost, how much the evaluator may find a smoothed plan dearer.


def smoothing(desk: Desk, best: Evaluation, results: list[Evaluation]) -> Turns:
    """Adds the smoothed plan to the results. If time runs out, the beginning of the timeline has had it."""
    model = Model(desk.jobs, desk.stock, best, jobs_move=False)
    values = model.values.copy()
    try:
        for begin, end in spans_of(model, NARROW) if desk.has_highs else ():
            _smooth(desk, model, (begin, end + model.margin), values)
    finally:
        if (values != model.values).any():
            results.append(desk.judge(model.plan(values), best.cost))
    yield


def is_no_dearer(smoothed: Evaluation, best: Evaluation, bound: float) -> bool:
    keeps_proof = proves_optimal(smoothed.cost, bound) or not proves_optimal(best.cost, bound)
    return (
        smoothed.feasible and keeps_proof and smoothed.cost <= best.cost + _ROUNDING * (abs(best.cost) + 0.1)
    )


def _smooth(desk: Desk, model: Model, span: Span, values: Floats) -> None:
    part = model.slicer.slice(span, values)
    start = values[part.columns]
    # The lines that stand in for a curve do not tell what is a tie.
    held = part.programme.columns.binary | np.isin(part.columns, model.curved_amounts)
    columns = part.programme.columns
    columns.least[held] = columns.most[held] = start[held]
    if (relaxed := desk.relax(part.programme, start)) is None:
        return
    ties = _ties(part.programme, relaxed.prices, start)
    free = Slicer(ties).part(ties.columns.least < ties.columns.most, start)
    free = free._replace(columns=part.columns[free.columns])
    if not np.isin(free.columns, np.append(model.flows.ups, model.flows.downs)).any():
        return
    if len(free.columns) > _FEW_FLOWS:
        _improve(desk, free, *_Evenness(desk, model, free, values).by_queue(), values)
    if len(free.columns) <= _FEW_FLOWS or _SECONDS_PER_FLOW * len(free.columns) < desk.incumbent.remaining:
        _improve(desk, free, *_Evenness(desk, model, free, values).by_changes(), values)


def _improve(desk: Desk, part: Part, programme: Programme, start: Floats, values: Floats) -> None:
    """Rounding can get stuck, but never if each store stays on and off where it is."""
    for attempt in (programme, programme.settled(np.ones(len(start), np.bool_), start)):
        found = desk.ask(attempt, Method.DIVE, care=_SECONDS_FOR_CARE).values
        if found is not None and programme.cost(found) <= programme.cost(start):
            values[part.columns] = found[: len(part.columns)]
            return


def _ties(programme: Programme, prices: Floats, values: Floats) -> Programme:
    """Without its costs, and narrowed to solutions that cost no more than these values."""
    columns, rows, sums = programme.columns, programme.rows, programme.sums(values)
    sizes = np.abs(columns.cost * columns.unit)
    tie = _TIE * float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0
    reduced, paid = programme.reduced_costs(prices) * columns.unit, prices * programme.row_units()
    least, most = np.minimum(columns.least, values), np.maximum(columns.most, values)
    return replace(
        programme,
        columns=columns._replace(
            least=np.where(reduced < -tie, values, least),
            most=np.where(reduced > tie, values, most),
            cost=np.zeros(len(values)),
        ),
        rows=rows._replace(
            least=np.where(paid < -tie, sums, np.minimum(rows.least, sums)),
            most=np.where(paid > tie, sums, np.maximum(rows.most, sums)),
        ),
    )


class _Evenness:
    """A part of a model, at the cost of its flows and of their changes."""

    def __init__(self, desk: Desk, model: Model, part: Part, values: Floats) -> None:
        self._stock = stock = desk.stock
        self._time, self._flows, self._is_replan = (
            model.flows.time,
            model.flows.flows(values),
            desk.options.now is not None,
        )
        self._draft = Draft.of(part.programme, values[part.columns])
        number, own = np.full(len(values) + 1, -1), np.append(values[part.columns], 0.0)
        number[part.columns] = np.arange(len(part.columns))
        # By slot, its columns in the part, or -1. What these leave of its flow is held.
        self._ups, self._downs = number[model.flows.ups], number[model.flows.down_of]
        self._held = self._flows - own[self._ups] + own[self._downs]
        self._is_free = (self._ups >= 0) | (self._downs >= 0)
        self._is_battery = stock.any_slot(stock.least < 0)[stock.owner]
        self._scale = 1 / float(np.median(stock.unit))
        self._charge(self._ups, np.where(self._is_battery, _FLOW_INTO_BATTERY, _FLOW))
        self._charge(self._downs, np.full(len(self._flows), _FLOW))

    def by_changes(self) -> tuple[Programme, Floats]:
        self._charge_changes(self._is_free)
        return self._draft.finish()

    def by_queue(self) -> tuple[Programme, Floats]:
        """Waiting costs a charger more the sooner it leaves, so that they charge one after another."""
        stock, times = self._stock, self._time[self._is_free]
        urgency = 1 - np.argsort(np.argsort(stock.step[stock.last], kind="stable")) / len(stock.last)
        wait = (self._time - times.min()) / (np.ptp(times) + 1)
        was_off = self._is_replan & stock.planned & (stock.earlier == 0)
        self._charge(self._ups, (urgency[stock.owner] * wait + was_off) * ~self._is_battery)
        self._charge_changes(self._is_free & self._is_battery)
        return self._draft.finish()

    def _charge(self, columns: Ints, weights: Floats) -> None:
        self._draft.charge(columns[columns >= 0], self._scale * weights[columns >= 0])

    def _charge_changes(self, chosen: Flags) -> None:
        stock, weights = self._stock, np.where(self._is_battery, _CHANGE_IN_BATTERY, 1.0)
        later = np.flatnonzero((chosen[1:] | chosen[:-1]) & (np.diff(stock.owner) == 0)) + 1
        self._charge_distance(weights[later], 0.0, (1, later), (-1, later - 1))
        self._draft.knots += len(later)
        for ends in (stock.first, stock.last):  # Outside its window, a store is off.
            self._charge_distance(weights[ends[chosen[ends]]], 0.0, (1, ends[chosen[ends]]))
        planned = np.flatnonzero(chosen & stock.planned)
        self._charge_distance(_AWAY_FROM_EARLIER, stock.earlier[planned], (1, planned))

    def _charge_distance(
        self, weights: Floats | float, aims: Floats | float, *terms: tuple[int, Ints]
    ) -> None:
        """Between each aim and a sum of flows. A term has a sign and the flows' slots."""
        draft, stock, first = self._draft, self._stock, terms[0][1]
        distance = sum(sign * self._flows[slots] for sign, slots in terms) - np.asarray(aims)
        rest = np.asarray(aims) - sum(sign * self._held[slots] for sign, slots in terms)
        most = np.abs(distance) + sum((stock.most - stock.least)[slots] for _, slots in terms)
        time, unit, cost = self._time[first], stock.unit[stock.owner[first]], self._scale * weights
        rows = draft.rows(time, rest, rest)
        for sign in (1, -1):
            draft.put(
                rows, draft.columns(time, (sign * distance).clip(min=0), most, cost=cost, unit=unit), -sign
            )
        for sign, slots in terms:
            for way, columns in ((sign, self._ups[slots]), (-sign, self._downs[slots])):
                draft.put(rows[columns >= 0], columns[columns >= 0], way)
