"""Costs, bounds and statuses with stores, against an independent model."""

import os
import random

import pytest
from store_oracle import optimum, tiny_with_stores

from cpsched import CpScheduler, Instance, Resource, evaluate

SEEDS = range(int(os.environ.get("CPSCHED_TEST_SEEDS", "150")) // 3)

LATEST_START_OF_A_PAUSING_JOB = 211

pytestmark = pytest.mark.usefixtures("no_engine_fails")


def solved(instance, **options):
    result = CpScheduler(instance, **{"time_limit": 60, "workers": 1} | options).solve()
    if result.cost is not None:
        judged = evaluate(instance, result.start_times, result.runs, result.flows)
        assert (judged.violations, judged.cost) == ((), result.cost)
    return result


def assert_proves(result, best):
    if best is None:
        assert result.status == "infeasible"
        assert result.conflict.message
    else:
        assert result.status == "optimal"
        assert result.cost == pytest.approx(best.cost, rel=2e-6, abs=1e-6)
        assert result.lower_bound <= best.cost + 1e-7 * (1 + abs(best.cost))


def with_a_plan(seed, curves=False):
    while (best := optimum(instance := tiny_with_stores(seed, curves))) is None:
        seed += 10_000_000
    return instance, best


@pytest.mark.parametrize("seed", sorted({*SEEDS, LATEST_START_OF_A_PAUSING_JOB}))
def test_a_tiny_instance_is_proved(seed):
    instance = tiny_with_stores(seed)
    assert_proves(solved(instance), optimum(instance))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 5])
def test_with_curves_no_plan_beats_the_bound(seed):
    instance, good = with_a_plan(seed, curves=True)
    rival, result = evaluate(instance, good.starts, good.runs, good.flows), solved(instance, gap=1e-3)
    assert rival.feasible
    assert result.cost - result.lower_bound <= 1e-3 * abs(result.cost) + 1e-6
    assert result.lower_bound <= rival.cost + 1e-7 * (1 + abs(rival.cost))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_a_replan_keeps_the_past_and_is_proved(seed):
    instance, _ = with_a_plan(seed)
    other_prices = [
        Resource(each.id, each.availability_steps, max_excess=each.max_excess) for each in instance.resources
    ]
    earlier = optimum(
        Instance(instance.jobs, other_prices, "", instance.window_extension, stores=instance.stores)
    )
    now = random.Random(seed).randint(1, 4)
    flows = {s: dict(enumerate(own, instance.stores[s].release)) for s, own in earlier.flows.items()}
    places = dict(enumerate(earlier.starts)) | earlier.runs
    result = solved(instance, start_from=places, start_flows=flows, now=now)
    assert_proves(result, optimum(instance, earlier, now))
    for store in instance.stores:
        past = max(now - store.release, 0)
        assert list(result.flows[store.id][:past]) == earlier.flows[store.id][:past]
