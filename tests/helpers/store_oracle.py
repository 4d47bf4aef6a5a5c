"""Tiny random instances with stores, and their optimum from a model that shares nothing with the solver.

The model picks one of all feasible schedules, has a binary for every choice of a flow, and runs in SCIP.
"""

import itertools
import math
import random
from dataclasses import replace
from typing import NamedTuple

from exhaustive import ledgers_of, schedules, spans_of, tiny_instance, value_at
from ortools.linear_solver import pywraplp

from cpsched import Instance, Store

MOST_SCHEDULES = 150  # SCIP takes seconds with more
BIG = 200  # above every load
CHORDS = (0, 0.25, 0.5, 1, 2, 3, 4, 6, 9, 14, 30, BIG)


class Optimum(NamedTuple):
    cost: float
    starts: tuple
    runs: dict
    flows: dict


def tiny_with_stores(seed, curves=False):
    """Without `curves`, what the stores use costs linearly or in fees, so that `optimum` is exact."""
    rng = random.Random(f"stores {seed}")
    while not _suits(instance := tiny_instance(seed, rules=True)):
        seed += 1_000_000
    stores = [_store(rng, number, instance) for number in range(rng.choice([1, 1, 2, 3]))]

    def eased(terms):
        return [(c, e if curves else 1) if e else (abs(c), 0) for c, e in terms]

    resources = [
        replace(
            each,
            investment_costs=eased(each.investment_costs),
            overshoot_costs=eased(each.overshoot_costs),
            flex_overshoot_costs=[(step, eased(terms)) for step, terms in each.flex_overshoot_costs],
            peak_charges=[replace(charge, costs=eased(charge.costs)) for charge in each.peak_charges],
        )
        if _is_used(each, stores)
        else each
        for each in instance.resources
    ]
    jobs = instance.jobs if rng.random() < 0.9 else ()
    return Instance(jobs, resources, f"tiny-stores-{seed}", instance.window_extension, stores=stores)


def _suits(instance):
    """The rules of stores hold within 1e-6, which is no test for amounts near that, or a million."""
    amounts = [usage for job in instance.jobs for usage in job.usages.values() if usage]
    is_plain = bool(amounts) and all(0.01 < abs(amount) < 10 for amount in amounts)
    return is_plain and sum(1 for _ in schedules(instance)) <= MOST_SCHEDULES


def _is_used(resource, stores):
    return any(store.usages.get(resource.id) for store in stores)


def _store(rng, number, instance):
    def stepwise(*values):
        steps = [0, *sorted(rng.sample(range(1, 8), 2))]
        return [(step, rng.choice(values)) for step in steps] if rng.random() < 0.3 else rng.choice(values)

    def sometimes(chance, **fields):
        return fields if rng.random() < chance else {}

    release, capacity = rng.randint(0, 3), rng.choice([1, 2.5, 4, 7])
    fields = {
        "max_charge": stepwise(1, 2, 2, 3.3, 0.4),
        **sometimes(0.6, max_discharge=stepwise(0, 1, 2, 2.7)),
        **sometimes(0.4, min_charge=rng.choice([0.3, 0.9, 1.4])),
        **sometimes(0.8, capacity=capacity),
        **sometimes(0.6, initial=capacity * rng.choice([0.2, 0.5, 1])),
        **sometimes(0.15, min_level=stepwise(0, 0.2, 1)),
        **sometimes(0.5, charge_efficiency=rng.choice([0.5, 0.9]), discharge_efficiency=rng.choice([0.8, 1])),
        **sometimes(0.2, loss=rng.choice([0.01, 0.1, 1])),
        **sometimes(0.2, draw=stepwise(0, 0.1, 0.5, -0.3)),
        **sometimes(0.6, target=capacity * rng.choice([0.3, 0.5, 1])),
        **sometimes(0.4, shortfall_price=rng.choice([0, 0.5, 4, 1000])),
        **sometimes(0.25, final_price=rng.choice([0.2, 3, -1])),
        **sometimes(0.25, wear_price=rng.choice([0.05, 1])),
        **sometimes(0.2, only_from_surplus=True),
        **sometimes(0.2, never_to_surplus=True),
    }
    usages = {resource.id: rng.choice([1, 1, 1, 1, 0.5, -1, 0]) for resource in instance.resources}
    deadline = min(release + rng.randint(2, 6), instance.window_extension.hard_deadline or math.inf)
    return Store(number, release, deadline, usages, **fields)


def optimum(instance, earlier=None, now=0, allows=lambda starts: True):
    """None if there is no plan. With curves it is just a good plan, as chords stand in for them."""
    model, ledgers = _Model(), ledgers_of(instance)
    used = [ledger for ledger in ledgers if _is_used(ledger.resource, instance.stores)]
    cheapest = {}  # Of the schedules that load the stores' resources alike.
    for starts, runs in schedules(instance):
        spans = spans_of(instance, starts, runs)
        if spans is None or not allows(starts) or not _keeps_the_past(starts, runs, earlier, now):
            continue
        costs = [ledger.cost(spans) for ledger in ledgers if ledger not in used]
        loads = tuple(tuple(x / ledger.scale for x in ledger.balance(spans)) for ledger in used)
        if None not in costs and (loads not in cheapest or sum(costs) < cheapest[loads][0]):
            cheapest[loads] = sum(costs), starts, dict(runs)
    if not cheapest:
        return None
    picks = {loads: model.switch() for loads in cheapest}
    model.add(sum(picks.values()) == 1)
    model.cost += sum(cheapest[loads][0] * pick for loads, pick in picks.items())
    flows = [model.store(store, earlier, now) for store in instance.stores]
    for k, ledger in enumerate(used):
        overs = [sum(loads[k][t] * pick for loads, pick in picks.items()) for t in range(instance.horizon)]
        model.resource(ledger, overs, list(zip(instance.stores, flows, strict=True)))
    if (cost := model.solve()) is None:
        return None
    _, starts, runs = cheapest[max(picks, key=lambda loads: picks[loads].solution_value())]
    found = [[round((up - down).solution_value(), 10) for up, down, _, _ in own.values()] for own in flows]
    return Optimum(cost, starts, runs, dict(enumerate(found)))


def _keeps_the_past(starts, runs, earlier, now):
    def past(pieces):
        return [(begin, min(end, now)) for begin, end in pieces if begin < now]

    return earlier is None or (
        all(new == old if old < now else new >= now for new, old in zip(starts, earlier.starts, strict=True))
        and all(past(pieces) == past(earlier.runs[job]) for job, pieces in runs)
    )


class _Model:
    def __init__(self):
        self._scip = pywraplp.Solver.CreateSolver("SCIP")
        self._scip.SetSolverSpecificParametersAsString(
            "numerics/feastol = 1e-9\nseparating/maxroundsroot = 0"
        )
        self.add, self.cost = self._scip.Add, 0 * self.switch()

    def switch(self):
        return self._scip.BoolVar("")

    def amount(self, most=BIG, least=0):
        amount = self._scip.NumVar(least, BIG, "")
        self.add(amount <= most)
        return amount

    def solve(self):
        self._scip.Minimize(self.cost)
        exactly = pywraplp.MPSolverParameters()
        exactly.SetDoubleParam(exactly.RELATIVE_MIP_GAP, 0)
        status = self._scip.Solve(exactly)
        assert status in (self._scip.OPTIMAL, self._scip.INFEASIBLE)
        return self._scip.Objective().Value() if status == self._scip.OPTIMAL else None

    def store(self, store, earlier, now):
        """By step: how much it charges and discharges, and whether it does."""
        flows, level = {}, store.initial
        for t in range(store.release, store.deadline):
            charges, discharges = self.switch(), self.switch()
            up = self.amount(value_at(store.max_charge, t, 0) * charges)
            down = self.amount(value_at(store.max_discharge, t, 0) * discharges)
            self.add(charges + discharges <= 1)
            self.add(up >= store.min_charge * charges)
            if t < now:
                self.add(up - down == earlier.flows[store.id][t - store.release])
            gain = up * store.charge_efficiency - down / store.discharge_efficiency
            before, level = level, self.amount(store.capacity or BIG, value_at(store.min_level, t, 0))
            self.add(level == before * (1 - store.loss) + gain - value_at(store.draw, t, 0))
            self.cost += store.wear_price * down
            flows[t] = up, down, charges, discharges
        missing = self.amount(0 if store.shortfall_price is None else BIG)
        self.add(level + missing >= store.target)
        self.cost += (store.shortfall_price or 0) * missing - store.final_price * level
        return flows

    def resource(self, ledger, overs, stores):
        resource, excesses = ledger.resource, []
        for t, over in enumerate(overs):
            draws = self.switch()
            excess, surplus = self.amount(BIG * draws), self.amount(BIG * (1 - draws))
            for store, flows in stores:
                if t in flows and (factor := store.usages[resource.id]):
                    up, down, charges, discharges = flows[t]
                    over += factor * (up - down)
                    is_side = not any(store.usages[r] for r in range(resource.id))
                    if is_side and store.only_from_surplus:
                        self.add(excess <= BIG * (1 - charges))
                    if is_side and store.never_to_surplus:
                        self.add(surplus <= BIG * (1 - discharges))
            self.add(excess - surplus == over)
            if t in ledger.limits:
                self.add(excess <= ledger.limits[t] / ledger.scale)
            self._charge(excess, ledger.terms[t])
            self.cost -= ledger.prices[t] * surplus
            excesses.append(excess)
        self.cost += sum(c for c, exponent in resource.investment_costs if not exponent)
        self._charge(self._highest(excesses), [term for term in resource.investment_costs if term[1]])
        for charge, blocks in zip(resource.peak_charges, ledger.blocks, strict=True):
            means = [sum(excesses[t] for t in block) / charge.average - charge.above for block in blocks]
            self._charge(self._highest(means), charge.costs)

    def _highest(self, amounts):
        highest, amounts = self.amount(), [0, *amounts]
        reaches = [self.switch() for _ in amounts]
        self.add(sum(reaches) == 1)
        for amount, reached in zip(amounts, reaches, strict=True):
            self.add(highest >= amount)
            self.add(highest <= amount + 2 * BIG * (1 - reached))
        return highest

    def _charge(self, amount, terms):
        for coefficient, exponent in terms:
            if exponent == 1:
                self.cost += coefficient * amount
            elif exponent == 0:
                self.add(amount <= BIG * (paid := self.switch()))
                self.cost += coefficient * paid
            else:
                pieces, open_ = [], 1
                for low, high in itertools.pairwise(CHORDS):
                    pieces.append(self.amount((high - low) * open_))
                    self.add(pieces[-1] >= (high - low) * (open_ := self.switch()))
                    self.cost += coefficient * (high**exponent - low**exponent) / (high - low) * pieces[-1]
                self.add(amount == sum(pieces))
