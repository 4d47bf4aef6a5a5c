"""Stores under the evaluator, against a step-by-step judge in exact fractions."""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from cpsched import Instance, InstanceError, Job, PeakCharge, Resource, Store, evaluate
from cpsched.evaluation import Evaluator, feed
from cpsched.evaluation.baseline import baseline
from cpsched.evaluation.plain_flows import plain_flows

SLACK = Fraction(1, 10**6)


def exact(function, step=0):
    if isinstance(function, tuple):
        function = [value for since, value in function if since <= step][-1]
    return None if function is None else Fraction(str(function))


def priced(terms, x):
    return sum(exact(coefficient) * x ** int(exponent) for coefficient, exponent in terms)


def judged(instance, starts, flows):
    """The cost, the levels, and each broken rule with its store or resource and its step."""
    over = {
        (r.id, t): sum(exact(j.usages[r.id]) for j in instance.jobs if 0 <= t - starts[j.id] < j.duration)
        + sum(
            exact(s.usages[r.id]) * exact(flows[s.id][t - s.release])
            for s in instance.stores
            if s.release <= t < s.deadline
        )
        - exact(r.availability, t)
        for r in instance.resources
        for t in range(instance.horizon)
    }
    cost, levels, broken = 0, {}, set()
    for s in instance.stores:
        level, levels[s.id] = exact(s.initial), []
        slack = SLACK * max(1, exact(s.target if s.capacity is None else s.capacity))
        used = [r for r in sorted(s.usages) if s.usages[r]]
        for t, flow in enumerate(map(exact, flows[s.id]), s.release):
            gain = flow * exact(s.charge_efficiency) if flow > 0 else flow / exact(s.discharge_efficiency)
            level += gain - level * exact(s.loss) - exact(s.draw, t)
            levels[s.id].append(float(level))
            cost += exact(s.wear_price) * max(0, -flow)
            side = over[used[0], t] if used else 0
            faults = {
                "flow": SLACK < flow < exact(s.min_charge) - SLACK,
                "level": level < exact(s.min_level, t) - slack
                or (s.capacity is not None and level > exact(s.capacity) + slack),
                "side": (s.only_from_surplus and min(flow, side) > SLACK)
                or (s.never_to_surplus and max(flow, side) < -SLACK),
            }
            broken |= {(rule, s.id, t) for rule, fault in faults.items() if fault}
        missing = max(0, exact(s.target) - level)
        if s.shortfall_price is None and missing > slack:
            broken.add(("target", s.id, s.deadline - 1))
        cost += missing * exact(s.shortfall_price or 0) - level * exact(s.final_price)
    for r in instance.resources:
        excess = [max(0, over[r.id, t]) for t in range(instance.horizon)]
        slack = SLACK * any(s.usages[r.id] for s in instance.stores)
        cost += priced(r.investment_costs, max(excess)) + sum(
            priced(r.overshoot_costs, x) for x in excess if x
        )
        cost += sum(exact(r.surplus_price) * min(0, over[r.id, t]) for t in range(instance.horizon))
        for charge in r.peak_charges:
            size = charge.average
            means = [
                sum(excess[t : t + size]) / Fraction(size) for t in range(0, len(excess) - size + 1, size)
            ]
            billed = max(means, default=0) - exact(charge.above)
            cost += priced(charge.costs, billed) if billed > 0 else 0
        if r.max_excess is not None:
            broken |= {("limit", r.id, t) for t, x in enumerate(excess) if x > exact(r.max_excess) + slack}
    return float(cost), levels, broken


def random_case(dice):
    def amount(most=30):
        return dice.randint(0, most) / 10

    def sometimes(value, otherwise=0):
        return value if dice.random() < 0.4 else otherwise

    def stepwise(draw):
        return sometimes([(t, draw()) for t in (0, *sorted(dice.sample(range(1, 20), 2)))], draw())

    def terms():
        return [(amount(), exponent) for exponent in (0, 1, 2) if dice.random() < (0.6 if exponent else 0.15)]

    resources = [
        Resource(
            r,
            [(t, amount() - 1) for t in (0, 3, 9)],
            terms(),
            terms(),
            max_excess=sometimes(amount(80), None),
            peak_charges=sometimes([PeakCharge(terms(), None, dice.randint(1, 3), amount())], ()),
            surplus_price=sometimes(amount()),
        )
        for r in range(dice.randint(1, 3))
    ]
    stores = [
        Store(
            s,
            release := dice.randint(0, 6),
            release + dice.choice((1, 2, 3, 5, 8, 17)),
            {r.id: dice.choice((0, 1, 1, 0.3, -2)) for r in resources},
            max_charge=stepwise(amount),
            max_discharge=sometimes(stepwise(amount)),
            min_charge=sometimes(amount(10)),
            initial=amount(90),
            capacity=sometimes(amount(300), None),
            min_level=sometimes(stepwise(amount)),
            charge_efficiency=sometimes(0.9, 1),
            discharge_efficiency=sometimes(0.7, 1),
            loss=sometimes(dice.choice((0.01, 0.3, 1))),
            draw=sometimes(stepwise(lambda: amount(6) - 0.2)),
            target=sometimes(amount(90)),
            shortfall_price=sometimes(amount(), None),
            final_price=sometimes(amount() - 1),
            wear_price=sometimes(amount()),
            only_from_surplus=dice.random() < 0.2,
            never_to_surplus=dice.random() < 0.2,
        )
        for s in range(dice.randint(1, 4))
    ]
    jobs = [
        Job(j, 0, 12, dice.randint(0, 4), {r.id: amount() for r in resources})
        for j in range(dice.randint(0, 3))
    ]
    instance = Instance(jobs, resources, stores=stores)
    digits = dice.choice((1, 17))

    def flow(store, t):
        low, high = -float(exact(store.max_discharge, t)), float(exact(store.max_charge, t))
        return dice.choice((0.0, low, high, round(dice.uniform(low, high), digits)))

    flows = {s.id: [flow(s, t) for t in range(s.release, s.deadline)] for s in instance.stores}
    return instance, [dice.randint(0, 8) for _ in jobs], flows


@pytest.mark.parametrize("few_flows", [0, feed.FEW_FLOWS], ids=["floats", "decimals"])
def test_random_flows_are_judged_as_in_fractions(monkeypatch, few_flows):
    monkeypatch.setattr(feed, "FEW_FLOWS", few_flows)
    dice, seen = random.Random(few_flows), set()
    for _ in range(250):
        instance, starts, flows = random_case(dice)
        cost, levels, broken = judged(instance, starts, flows)
        found = evaluate(instance, starts, flows=flows)
        assert found.cost == pytest.approx(cost, rel=1e-11, abs=1e-11)
        assert found.levels == {s: pytest.approx(own, abs=1e-12) for s, own in levels.items()}
        assert broken == {
            (each.rule, each.resource if each.store is None else each.store, t)
            for each in found.violations
            for span in each.steps
            for t in range(*span)
        }
        seen |= {rule for rule, _, _ in broken} or {"none"}
    assert seen == {"none", "flow", "level", "target", "side", "limit"}


def one(resource=None, deadline=4, **fields):
    return Instance([], [resource or Resource(0)], stores=[Store(0, 0, deadline, {0: 1}, **fields)])


def test_a_year_of_losses_does_not_drift():
    instance = one(
        deadline=35040, max_charge=1, max_discharge=1, initial=500, loss=1e-5, charge_efficiency=0.9
    )
    flows, level = np.random.default_rng(0).uniform(-1, 1, 35040), 500
    for flow in flows.tolist():
        level = level * (1 - 1e-5) + min(flow, 0.9 * flow)
    assert evaluate(instance, [], flows={0: flows}).levels[0][-1] == pytest.approx(level, abs=1e-9)


def test_the_last_digit_of_many_flows_decides_a_fee():
    instance = one(Resource(0, free_amount=0.3, overshoot_costs=[(7, 0)]), deadline=3000, max_charge=1)
    assert evaluate(instance, [], flows={0: [0.3] * 2999 + [0.1 + 0.2]}).cost == 7


@pytest.mark.parametrize(("miss", "rules"), [(9e-7, []), (2e-6, ["flow", "limit"])])
def test_flows_and_limits_have_a_slack(miss, rules):
    instance = one(Resource(0, max_excess=2), max_charge=2)
    assert [each.rule for each in evaluate(instance, [], flows={0: [0, 2 + miss, 0, 0]}).violations] == rules


@pytest.mark.parametrize(
    ("capacity", "miss", "kept"), [(1000, 9e-4, True), (1000, 2e-3, False), (None, 2e-5, False)]
)
def test_the_slack_of_a_target_follows_the_capacity(capacity, miss, kept):
    instance = one(max_charge=10, target=10, capacity=capacity)
    assert evaluate(instance, [], flows={0: [10 - miss, 0, 0, 0]}).feasible is kept


def test_a_violation_names_the_store_the_worst_step_and_the_amount():
    instance = one(Resource(0, max_excess=4), max_charge=5, capacity=6, additional={"name": "Tank"})
    flow, level, limit = evaluate(instance, [], flows={0: [5, 2, 0, -1e300]}).violations
    assert flow.message == "Tank discharges with 1e+300 in step 3, but its max_discharge is 0"
    assert level.message == "Tank holds 7 after step 1, but its capacity is 6 (and 2 more like it)"
    assert (level.store, level.steps, level.shortfall) == (0, ((1, 4),), 1)
    assert "the excess is 5, with Tank running" in limit.message


def test_flows_are_in_the_profiles_and_a_store_without_any_is_idle():
    stores = [Store(0, 10**9, 10**9 + 2, {0: 2}, max_charge=3), Store(1, 0, 2, {0: 1}, max_charge=3)]
    evaluator = Evaluator(Instance([Job(0, 0, 5, 5, {0: 1})], [Resource(0)], stores=stores))
    schedule = evaluator.evaluate([0], flows={0: [0, 1.5]})
    assert schedule == evaluator.evaluate([0], flows=np.array([0, 1.5, 0, 0])) != evaluator.evaluate([0])
    (profile,) = evaluator.profiles(schedule)
    assert (profile.times.tolist(), profile.load.tolist()) == ([0, 5, 10**9 + 1, 10**9 + 2], [1, 0, 3])


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ({1: [0] * 4}, "no store 1"),
        ({0: [0] * 3}, "expected 4 numbers"),
        ({0: [0, 0, 0, np.nan]}, "finite"),
        ({0: list("1234")}, "finite"),
        ({0: [0, [0], 0, 0]}, "flat"),
        ([[0] * 4], "a mapping"),
    ],
)
def test_bad_flows_are_refused(flows, message):
    with pytest.raises(InstanceError, match=message):
        evaluate(one(max_charge=1), [], flows=flows)


@pytest.mark.parametrize(
    ("fields", "flows"),
    [
        ({"target": 7}, [3, 3, 1, 0]),
        ({"target": 7, "capacity": 7, "min_charge": 2}, [3, 2, 2, 0]),
        ({"target": 1, "min_charge": 2}, [2, 0, 0, 0]),
        ({"target": 4, "max_charge": [(0, 0), (2, 4)], "charge_efficiency": 0.5}, [0, 0, 4, 4]),
        ({"initial": 5, "target": 5, "max_discharge": 3}, [0, 0, 0, 0]),
        ({"initial": 4, "min_level": 4, "loss": 0.25}, [1, 1, 1, 1]),
        ({"min_level": 1, "draw": [(0, 0), (3, 4)], "capacity": 4}, [3, 1, 0, 1]),
        ({"initial": 1, "capacity": 2, "draw": -1, "max_discharge": 1}, [0, -1, -1, -1]),
        ({"target": 20, "shortfall_price": 1}, [3, 3, 3, 3]),
    ],
)
def test_without_a_plan_a_store_charges_what_it_needs_at_once(fields, flows):
    instance = one(**{"max_charge": 3} | fields)
    assert plain_flows(instance).tolist() == pytest.approx(flows)
    assert evaluate(instance, [], flows={0: flows}).feasible


def test_the_baseline_of_a_replan_keeps_the_past_flows():
    instance = one(max_charge=3, target=5)
    instance = replace(instance, stores=[*instance.stores, Store(1, 0, 1, {0: 1}, max_charge=1)])
    schedule = evaluate(instance, [], flows={0: [1, 0, 2, 2], 1: [0.5]})
    assert baseline(instance, schedule, 2).flows == {0: (1, 0, 3, 1), 1: (0.5,)}
    assert baseline(instance, schedule, None).flows == {0: (3, 2, 0, 0), 1: (0,)}
