"""Tidying the jobs of a plan: beside the flows as they are, and where stores can make room for them."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.solver import finish
from cpsched.solver.clock import InterruptedSolveError
from cpsched.solver.engine import Context
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.jit.readiness import Kernels
from cpsched.solver.places import Place, Runs, overlaid, place_of, places_in, still_fits
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.windows import Replan, Windows
from cpsched.solver.resumption import Resumption
from cpsched.solver.stores.derived import beside_flows
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.stock import Stock
from cpsched.solver.tidy.swaps import Shift, joining_shifts
from cpsched.support.arrays import Floats, Ints

NAME = "tidy"

_ROUNDING = 1e-9  # As a share of the cost, how much the evaluator may find a tidied plan dearer.
_SECONDS_PER_TRY, _SECONDS_PER_ENTRY = 5e-4, 4e-7  # Counted work, and more for each job and flow.


def tidy_jobs(desk: Desk, allowance: finish.Allowance) -> None:
    with suppress(InterruptedSolveError):
        _beside_flows(desk, allowance)
        while desk.options.constraints is None and _with_stores(desk, allowance):
            _beside_flows(desk, allowance)


def _beside_flows(desk: Desk, allowance: finish.Allowance) -> None:
    """As in an instance without stores, where the past pieces of a job are jobs of their own."""
    options, best = desk.options, _best(desk)
    derived, flows = beside_flows(desk.instance, desk.stock, best.storage.flows), best.storage.flows
    now, places = options.now or 0, dict(enumerate(places_in(Schedule.of(best))))
    current, before = (
        Resumption(derived, dict(sorted(each.items())), now) for each in (places, options.earlier)
    )
    parts = current.instance
    schedule = overlaid(np.zeros(len(parts.jobs), np.int64), current.earlier)
    own = Incumbent(Evaluator(parts), desk.incumbent.clock)
    own.offer(schedule, NAME)
    problem = Problem.of(Windows(parts, Replan.at(options.now, dict(enumerate(schedule.starts.tolist())))))
    context = Context(
        problem, own, schedule, Kernels(()), options.seed, current.on_parts(options.constraints)
    )
    kept = {job: place for job, place in before.earlier.items() if still_fits(parts.jobs[job], place)}
    finish.tidy_best(context, kept, allowance)
    if (tidied := current.joined(own.best)) is not None:
        _take(desk, Schedule.of(tidied), flows)


def _with_stores(desk: Desk, allowance: finish.Allowance) -> bool:
    """Join pieces where the stores can do at another time what they did. Return whether any were joined."""
    joined = False
    for job in np.unique(_best(desk).pieces.job).tolist():
        while _join_once(desk, job, allowance):
            joined = True
    return joined


def _join_once(desk: Desk, job: int, allowance: finish.Allowance) -> bool:
    best, jobs, now = _best(desk), desk.jobs, desk.options.now or 0
    runs: Runs = best.runs[job]
    if runs == desk.options.earlier.get(job):
        return False
    schedule, least = Schedule.of(best), int(jobs.min_run[job])
    for shift in joining_shifts(runs, least, int(jobs.earliest[job]), int(jobs.last_end[job])):
        if min(shift.source, shift.target) < now:
            continue
        moved = _moved(schedule, job, place_of(shift.of(runs)))
        allowance.spend(_SECONDS_PER_TRY)
        for flows in _answers(desk.stock, best.storage.flows, jobs.usage[job], shift):
            allowance.spend(_SECONDS_PER_TRY + _SECONDS_PER_ENTRY * (len(flows) + len(schedule.starts)))
            if _take(desk, moved, flows):
                return True
    return False


def _moved(schedule: Schedule, job: int, place: Place) -> Schedule:
    return schedule.updated(np.array([job]), overlaid(np.zeros(1, np.int64), {0: place}))


def _answers(stock: Stock, flows: Floats, usage: Floats, shift: Shift) -> Iterator[Floats]:
    """Other flows for when a job with this usage makes the shift. Each store's flows keep their sum."""
    opens, closes = stock.step[stock.first], stock.step[stock.last] + 1
    low, high = min(shift.source, shift.target), max(shift.source, shift.target) + shift.length
    stores = np.flatnonzero((opens <= low) & (high <= closes) & (stock.usage @ usage != 0))
    slots: Ints = (stock.first - opens)[stores, None] + np.arange(shift.length)
    sources, targets = slots + shift.source, slots + shift.target
    differs = (flows[sources] != flows[targets]).any(axis=1)
    if differs.any():  # All stores trade the flows of the two spans.
        traded = flows.copy()
        traded[sources], traded[targets] = flows[targets], flows[sources]
        yield traded
    # One store after another makes up for the job, as far as it can without turning round.
    evened, left = flows.copy(), np.ones(shift.length)
    for store, source, target in zip(stores.tolist(), sources, targets, strict=True):
        shared = np.flatnonzero(stock.usage[store] * usage)[0]
        whole, was, other = usage[shared] / stock.usage[store, shared], flows[source], flows[target]
        charging = np.minimum(other, stock.most[source] - was) * (was >= 0)
        discharging = np.minimum(-was, other - stock.least[target]) * (other <= 0)
        amount = np.minimum(left * whole, np.maximum(charging, discharging)).clip(min=0)
        for slot, flow in ((source, was + amount), (target, other - amount)):
            amount = np.where((flow > 0) & (flow < stock.threshold[slot]), 0.0, amount)
        evened[source], evened[target] = was + amount, other - amount
        left -= amount / whole
    if (left < 1).any():
        yield evened


def _take(desk: Desk, schedule: Schedule, flows: Floats) -> bool:
    """If the plan keeps all rules and is no dearer."""
    judged, cost = desk.incumbent.evaluator.evaluate(*schedule, flows), desk.incumbent.cost
    taken = (
        judged.feasible and judged.cost <= cost + _ROUNDING * abs(cost) and desk.jobs.keep_the_past(judged)
    )
    if taken:
        desk.incumbent.replace_best(judged, NAME)
    return taken


def _best(desk: Desk) -> Evaluation:
    assert desk.incumbent.best is not None
    return desk.incumbent.best
