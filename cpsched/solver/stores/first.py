"""The plans that need no solver, so that there is one at once."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.evaluation.plain_flows import plain_flows
from cpsched.solver.places import overlaid, start_of, still_fits
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.plan import Plan
from cpsched.solver.stores.stock import Stock
from cpsched.support.arrays import Floats, Ints, Steps
from cpsched.support.network import Checkpoint

NAME = "start"

_DUST = 1e-9  # As a share of a charger's power, so much is rounding.


class _Slot(NamedTuple):
    number: int
    store: int
    last_step: int
    least: float
    most: float


def first_plan(desk: Desk, checkpoint: Checkpoint) -> Evaluation:
    """Offer the earlier plan, and those in which all is done as early as it can be. Return one of these.

    It breaks rules only if they all do.
    """
    instance, incumbent, is_free = desk.instance, desk.incumbent, desk.options.constraints is None
    hints = {job.id: job.hint for job in instance.jobs if job.hint is not None}
    earlier = {
        j: at if still_fits(instance.jobs[j], at) else start_of(at) for j, at in desk.options.earlier.items()
    }
    early = desk.jobs.windows.as_early_as_released
    wish = overlaid(early, hints | earlier)
    if desk.stock.planned.any() and is_free:
        before = incumbent.evaluator.evaluate(*wish, desk.stock.earlier)
        if desk.jobs.keep_the_past(before):
            incumbent.take(before, NAME)
            incumbent.anchor(before)

    def judge(plan: Plan) -> Evaluation:
        return desk.offer(plan, NAME) if is_free else desk.judge(plan)

    flows = plain_flows(instance, desk.stock.earlier, desk.jobs.windows.replan.now)
    first = judge(Plan(wish, flows))
    if not first.feasible and (hints or earlier):
        first = judge(Plan(Schedule(early), flows))
    if incumbent.best is None and any(broken.rule == "limit" for broken in first.violations):
        rationed = judge(Plan(Schedule.of(first), _rationed(desk, first, checkpoint)))
        return rationed if rationed.feasible else first
    return first


def _rationed(desk: Desk, plan: Evaluation, checkpoint: Checkpoint) -> Floats:
    """Chargers share what the limits leave, step by step. The one with the least time to spare goes first."""
    stock, wanted = desk.stock, plan.storage.flows
    is_charger = ~stock.any_slot(~stock.past & ((stock.least < 0) | (stock.draw != 0))) & (stock.kept == 1)
    is_open = is_charger[stock.owner] & ~stock.past
    flows, needs = np.where(is_open, 0.0, wanted), np.bincount(stock.owner, wanted * is_open).tolist()
    rooms, uses = defaultdict[int, dict[int, float]](dict), defaultdict[int, list[tuple[int, float]]](list)
    idle, steps = desk.incumbent.evaluator.evaluate(*Schedule.of(plan), flows), np.unique(stock.step)
    for resource, (times, load, available, _) in zip(
        desk.instance.resources, desk.incumbent.evaluator.profiles(idle), strict=True
    ):
        if resource.max_excess is not None:
            spare = (available - load)[np.searchsorted(times, steps, "right") - 1]
            room = Steps.of(resource.limit_steps).at(steps) + spare
            rooms[resource.id] = dict(zip(steps.tolist(), room.tolist(), strict=True))
            for store in np.flatnonzero(stock.usage[:, resource.id] > 0).tolist():
                uses[store].append((resource.id, float(stock.usage[store, resource.id])))
    for step, chargers in _by_step(stock, np.flatnonzero(is_open & (stock.most > 0))):
        checkpoint()
        chargers.sort(key=lambda each: each.last_step - needs[each.store] / each.most)
        for slot, store, _, least, most in chargers:
            flow = min(most, needs[store], *(rooms[r][step] / factor for r, factor in uses[store]))
            if _DUST * most < needs[store] - flow < least:  # The rest could not be charged.
                flow = needs[store] - least
            if flow >= max(least, _DUST * most) - _DUST * most / 2:
                flows[slot], needs[store] = flow, needs[store] - flow
                for r, factor in uses[store]:
                    rooms[r][step] -= factor * flow
    return flows


def _by_step(stock: Stock, slots: Ints) -> Iterator[tuple[int, list[_Slot]]]:
    slots = slots[np.argsort(stock.step[slots], kind="stable")]
    owner = stock.owner[slots]
    fields = (slots, owner, stock.step[stock.last[owner]], stock.threshold[slots], stock.most[slots])
    rows = zip(stock.step[slots].tolist(), map(_Slot, *(field.tolist() for field in fields)), strict=True)
    for step, group in groupby(rows, key=lambda row: row[0]):
        yield step, [slot for _, slot in group]
