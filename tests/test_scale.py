"""Times far from 0, long horizons and long chains, none of which may cost by the step."""

from dataclasses import replace

import pytest

from cpsched import CpScheduler, Instance, Job, Lag, Resource, evaluate
from cpsched.generation import generate

pytestmark = pytest.mark.usefixtures("kernels", "no_engine_fails")

EPOCH = 1_800_000_000


def test_epoch_times_give_the_same_cost():
    near = generate("drain", 10, 0)
    jobs = [replace(job, release=job.release + EPOCH, deadline=job.deadline + EPOCH) for job in near.jobs]
    steps = [(0, 0), *((time + EPOCH, amount) for time, amount in near.resources[0].availability)]
    far = Instance(jobs, [replace(near.resources[0], availability=steps)])
    results = [CpScheduler(instance).solve() for instance in (near, far)]
    assert [result.status for result in results] == ["optimal"] * 2
    assert results[1].cost == pytest.approx(results[0].cost)


@pytest.mark.parametrize("engine", ["auto", "cp"])
@pytest.mark.parametrize(
    ("resource", "optimum"),
    [
        (Resource(0, investment_costs=[(1, 2)]), 25),
        (Resource(0, overshoot_costs=[(1, 1)], free_amount=5), 0),
        (Resource(0, overshoot_costs=[(1, 1)], free_amount=4), 4e8),
        (Resource(0, flex_overshoot_costs=[(0, [(3, 1)]), (6 * 10**8, [(1, 1)])]), 2.8e9),
    ],
)
def test_a_billion_steps_with_few_jobs(resource, optimum, engine):
    instance = Instance(
        [Job(j, 0, 10**9, 4 * 10**8, {0: usage}) for j, usage in enumerate([2, 5])], [resource]
    )
    result = CpScheduler(instance, engine=engine, workers=2).solve()
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum))


def test_the_search_works_on_a_coarse_grid():
    jobs = [Job(j, 0, 10**9, 10**8 - 7 * j - 1, {0: 1}) for j in range(27)]
    result = CpScheduler(Instance(jobs, [Resource(0, investment_costs=[(1, 1)])]), engine="search").solve()
    assert (result.status, result.cost) == ("optimal", 3)


def test_idle_steps_still_pay_for_a_base_load():
    resource = Resource(0, free_amount=-2, overshoot_costs=[(1, 1)])
    instance = Instance([Job(0, 0, 5, 2, {0: 1}), Job(1, 10**9 - 5, 10**9, 2, {0: 1})], [resource])
    assert CpScheduler(instance).solve().cost == 2 * 10**9 + 4


def test_a_long_chain_with_maximum_lags_is_spread_out():
    size = 20_000
    links = [{j + 1: Lag(1)} if j + 1 < size else {} for j in range(size)]
    jobs = [Job(j, 0, 5 * size, 4, {0: 1}, links[j] | ({j - 1: Lag(-9)} if j else {})) for j in range(size)]
    instance = Instance(jobs, [Resource(0, investment_costs=[(1, 1)])])
    result = CpScheduler(instance).solve()
    assert (result.status, result.cost) == ("optimal", 1)
    assert evaluate(instance, result.start_times).feasible
