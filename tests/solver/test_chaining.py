"""Instances whose many small limits are turned into lags."""

import pickle
import random
from dataclasses import replace

import pytest

from cpsched import CpScheduler, Instance, Job, Lag, Resource, Store, evaluate
from cpsched.evaluation.baseline import earliest_starts
from cpsched.instance import usages
from cpsched.solver import chaining
from cpsched.solver.chaining.chains import turns_by_resource
from cpsched.solver.presolve.windows import Replan, Windows

PEAK = Resource(0, investment_costs=[(1, 1)])


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(chaining, "MANY_LIMITS", 1)
    monkeypatch.setattr(chaining, "_MOST_CELLS", 0)


def circuits(dice):
    resources = [PEAK, *(Resource(r, free_amount=0.1, max_excess=dice.choice((0.2, 0.5))) for r in (1, 2, 3))]
    jobs = [
        Job(
            j,
            dice.randint(0, 4),
            dice.randint(9, 16),
            dice.randint(0, 3),
            {0: dice.randint(1, 4)} | {r: dice.choice((0.1, 0.2, 0.3)) for r in dice.sample((1, 2, 3), 2)},
            {j + 1: Lag(dice.randint(-2, 1))} if j < 6 and dice.random() < 0.2 else {},
            min_run=dice.choice((None, 1)),
        )
        for j in range(7)
    ]
    return Instance(jobs, resources)


def pairs(count, deadline=8, grid=PEAK):
    jobs = [Job(j, 0, deadline, 2, {0: 1, 1 + j // 2: 1}) for j in range(2 * count)]
    return Instance(jobs, [grid, *(Resource(r + 1, free_amount=1, max_excess=0) for r in range(count))])


def test_any_schedule_in_turns_keeps_the_limits():
    dice, checked = random.Random(0), 0
    for _ in range(150):
        instance = circuits(dice)
        turns = turns_by_resource(Windows(instance, Replan()), {})
        starts = earliest_starts(chaining._in_turns(instance, turns), [dice.randint(0, 5) for _ in range(7)])
        if starts is not None:
            assert not {each.resource for each in evaluate(instance, starts).violations} & set(turns)
            checked += len(turns)
    assert checked > 300


@pytest.mark.parametrize("seed", range(4))
def test_cost_and_bound_enclose_the_optimum_and_an_earlier_schedule_is_kept(seed, request):
    instance = circuits(random.Random(seed))
    best = CpScheduler(instance, engine="cp", workers=1).solve()
    request.getfixturevalue("always")
    found = CpScheduler(instance, engine="cp", workers=1).solve()
    assert best.status == "optimal" and found.evaluation.feasible
    assert found.lower_bound <= best.cost <= found.cost
    assert all((step.lower_bound or 0) <= best.cost <= step.cost for step in found.history if step.cost)
    again = CpScheduler(instance, engine="cp", workers=1, start_from=best, now=3).solve()
    assert again.cost == best.cost


def test_an_order_that_fails_is_no_proof(always):
    jobs = [Job(0, 0, 11, 4, {1: 1}), Job(1, 0, 8, 4, {0: 1, 1: 1})]
    instance = Instance(jobs, [replace(PEAK, max_excess=[(0, 0), (4, None)]), Resource(1, max_excess=1)])
    assert turns_by_resource(Windows(instance, Replan()), {}) == {1: [(1, 0)]}
    assert CpScheduler(instance, engine="cp", workers=1).solve().start_times == (0, 4)


def test_a_limit_that_no_order_can_keep_is_named(always):
    instance = pairs(3, deadline=4)
    chargers = [replace(resource, id=resource.id - 1) for resource in instance.resources[1:]]
    jobs = [replace(job, usages={3: 1, job.id // 2: 1}) for job in instance.jobs]
    result = CpScheduler(Instance(jobs, [*chargers, replace(PEAK, id=3, max_excess=2)]), workers=1).solve()
    assert (result.status, result.conflict.resource, result.conflict.shortfall) == ("infeasible", 3, 1)
    assert "resource 3" in result.conflict.message


def test_a_wide_instance_stores_no_zeros_and_gets_a_schedule():
    instance = pairs(800)
    job = instance.jobs[5]
    assert (job.usages[3], job.usages[800], len(job.usages), job.usages.get(801)) == (1, 0, 801, None)
    assert len(pickle.dumps(instance)) < 10**6 and replace(instance, id="instance") == instance
    result = CpScheduler(instance, effort=0.2).solve()
    assert evaluate(instance, result.start_times).feasible and result.lower_bound == 400 <= result.cost


def test_an_instance_without_its_zeros_is_read_written_and_judged_the_same(monkeypatch):
    def made():
        stores = [Store(0, 0, 2, {7: 2}, max_charge=1, only_from_surplus=True)]
        jobs = [Job(j, 0, 8, 3, {0: 0.1, 1 + j // 2: 1}, min_run=1) for j in range(40)]
        return Instance(jobs, pairs(20).resources, stores=stores)

    dense = made()
    monkeypatch.setattr(usages, "_MOST_STORED", 0)
    wide = made()
    assert isinstance(wide.jobs[0].usages, usages.Usages) and type(dense.jobs[0].usages) is dict
    assert wide == dense and wide.to_dict() == dense.to_dict()
    schedule = [j % 5 for j in range(40)], {0: [(0, 1), (4, 6)]}, {0: [1, 0.5]}
    assert evaluate(wide, *schedule) == evaluate(dense, *schedule)
    assert {each.rule for each in evaluate(wide, *schedule).violations} == {"limit", "side"}
