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
from cpsched.support.arrays import Floats, Ints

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
    if not len(free.columns):
        return
    if len(free.columns) > _FEW_FLOWS:
        _improve(desk, free, *_with_changes(desk, model, free, values, queue=True), values)
    if len(free.columns) <= _FEW_FLOWS or _SECONDS_PER_FLOW * len(free.columns) < desk.incumbent.remaining:
        _improve(desk, free, *_with_changes(desk, model, free, values, queue=False), values)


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


def _with_changes(
    desk: Desk, model: Model, part: Part, values: Floats, *, queue: bool
) -> tuple[Programme, Floats]:
    """The part, at the cost of its flows and of their changes."""
    stock, columns, flows = desk.stock, model.flows, model.flows.flows(values)
    draft = Draft.of(part.programme, values[part.columns])
    number = np.full(len(values) + 1, -1)
    number[part.columns] = np.arange(len(part.columns))
    ups, downs = number[columns.ups], number[columns.down_of]
    is_battery, is_free = stock.any_slot(stock.least < 0)[stock.owner], (ups >= 0) | (downs >= 0)
    scale = 1 / float(np.median(stock.unit))
    draft.charge(ups[ups >= 0], scale * np.where(is_battery, _FLOW_INTO_BATTERY, _FLOW)[ups >= 0])
    draft.charge(downs[downs >= 0], scale * _FLOW)
    own = np.append(values[part.columns], 0.0)
    held = flows - own[ups] + own[downs]

    def charge_differences(slots: Ints, weights: Floats, others: Ints | None, levels: Floats) -> None:
        """Between each slot's flow, and a level plus the flow of another slot."""
        difference, rest = flows[slots] - levels, levels - held[slots]
        if others is not None:
            difference, rest = difference - flows[others], rest + held[others]
        time, unit = columns.time[slots], stock.unit[stock.owner[slots]]
        rows, most = draft.rows(time, rest, rest), np.abs(difference) + 8 * unit
        for sign, each in ((1, slots), (-1, others)):
            apart = draft.columns(
                time, (sign * difference).clip(min=0), most, cost=scale * weights, unit=unit
            )
            draft.put(rows, apart, -sign)
            for way, own in ((sign, ups[each]), (-sign, downs[each])) if each is not None else ():
                draft.put(rows[own >= 0], own[own >= 0], way)

    if queue:
        waiting = np.flatnonzero(is_free & ~is_battery)
        urgency = 1 - np.argsort(np.argsort(stock.step[stock.last], kind="stable")) / len(stock.last)
        time = columns.time[waiting] - columns.time[is_free].min()
        draft.charge(ups[waiting], scale * urgency[stock.owner[waiting]] * time / (time.max(initial=0) + 1))
        is_free &= is_battery
    weights = np.where(is_battery, _CHANGE_IN_BATTERY, 1.0)
    later = np.flatnonzero((is_free[1:] | is_free[:-1]) & (np.diff(stock.owner) == 0)) + 1
    draft.knots += len(later)
    charge_differences(later, weights[later], later - 1, np.zeros(len(later)))
    for ends in (stock.first, stock.last):  # Outside its window, a store is off.
        ends = ends[is_free[ends]]
        charge_differences(ends, weights[ends], None, np.zeros(len(ends)))
    planned = np.flatnonzero(is_free & stock.planned)
    charge_differences(planned, np.full(len(planned), _AWAY_FROM_EARLIER), None, stock.earlier[planned])
    return draft.finish()
