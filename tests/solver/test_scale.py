"""Times far from 0, long horizons and long chains, none of which may cost by the step."""

import math
from dataclasses import replace

import pytest
from engines import context_of, run

from cpsched import CpScheduler, Instance, Job, Lag, Resource, WindowExtension, evaluate
from cpsched.generation import generate
from cpsched.solver import tidy
from cpsched.solver.bounds import engine as prices
from cpsched.solver.bounds.relaxation import Relaxation
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.windows import Replan, Windows
from cpsched.solver.search import engine as search

pytestmark = pytest.mark.usefixtures("kernels", "no_engine_fails")

EPOCH = 1_800_000_000
PEAK = Resource(0, investment_costs=[(1, 1)])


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
    result = CpScheduler(Instance(jobs, [PEAK]), engine="search").solve()
    assert (result.status, result.cost) == ("optimal", 3)


def test_idle_steps_still_pay_for_a_base_load():
    resource = Resource(0, free_amount=-2, overshoot_costs=[(1, 1)])
    instance = Instance([Job(0, 0, 5, 2, {0: 1}), Job(1, 10**9 - 5, 10**9, 2, {0: 1})], [resource])
    assert CpScheduler(instance).solve().cost == 2 * 10**9 + 4


def test_a_long_chain_with_maximum_lags_is_spread_out():
    size = 20_000
    links = [{j + 1: Lag(1)} if j + 1 < size else {} for j in range(size)]
    jobs = [Job(j, 0, 5 * size, 4, {0: 1}, links[j] | ({j - 1: Lag(-9)} if j else {})) for j in range(size)]
    instance = Instance(jobs, [PEAK])
    result = CpScheduler(instance).solve()
    assert (result.status, result.cost) == ("optimal", 1)
    assert evaluate(instance, result.start_times).feasible


@pytest.mark.parametrize("horizon", [50_000, 200_000, 300_000])
def test_rounding_over_a_long_horizon_does_not_lift_the_price_bound(horizon):
    """The load can be flat at 6, so any error upwards would be rounded up to a peak of 7."""
    jobs = [Job(j, 0, horizon, horizon // 2, {0: 1}) for j in range(2)] + [
        Job(2, 0, horizon, horizon, {0: 5})
    ]
    problem = Problem.of(Windows(Instance(jobs, [PEAK]), Replan()))
    assert Relaxation(problem, 7, problem.earliest).bound() == 6


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("time_limit", [1e-3, 0.02, 1])
def test_few_jobs_in_a_large_model_end_with_the_time_limit(workers, time_limit):
    jobs = [Job(j, 0, 200, 20 + j, {0: 1 + j % 3}) for j in range(20)]
    instance = Instance(jobs, [Resource(0, overshoot_costs=[(1, 2)])])
    assert CpScheduler(instance, workers=workers, time_limit=time_limit).solve().cost > 0


def test_added_constraints_on_a_model_too_large_still_lower_the_cost():
    instance = Instance(
        [Job(j, 0, 4000, 5, {0: 1}) for j in range(40)], [Resource(0, overshoot_costs=[(1, 2)])]
    )
    scheduler = CpScheduler(
        instance, time_limit=60, constraints=lambda model, jobs: model.add(jobs[0].start == 0)
    )
    result = scheduler.solve(lambda progress: (progress.cost or math.inf) < 8000 and scheduler.stop())
    assert result.start_times[0] == 0
    assert result.cost < result.baseline.cost == 8000


def test_a_search_on_a_coarse_grid_gets_its_first_schedule_from_cp_sat():
    jobs = [Job(0, 10**8, 2 * 10**8, 10**8 + 5, {0: 1}), Job(1, 0, 10**9, 10**8, {0: 1})]
    extension = WindowExtension(5, 1, hard_deadline=10**9)
    instance = Instance(
        [replace(jobs[0], successors={1: Lag(8 * 10**8 + 5)}), jobs[1]], [PEAK], "x", extension
    )
    result = CpScheduler(instance, engine="search").solve()
    assert (result.status, result.start_times) == ("optimal", (10**8 - 5, 9 * 10**8))


def test_a_billion_steps_without_any_cost_are_not_tidied_step_by_step(monkeypatch):
    monkeypatch.setattr(tidy.StepLedger, "__init__", None)
    jobs = [Job(j, 0, 10**9, 10**7, {0: 1}, hint=10**8) for j in range(3)]
    result = CpScheduler(Instance(jobs, [Resource(0)])).solve()
    assert (result.status, result.start_times) == ("optimal", (0, 0, 0))


def test_a_search_without_time_to_anneal_flattens_the_load_first(monkeypatch):
    instance = generate("windows", 3000, 0)

    def cost():
        context = context_of(instance, 0.03)
        context.incumbent.offer(context.first.shifted(context.problem.origin), "start")
        run(search.anneal, context)
        return context.incumbent.cost - context.problem.least_cost

    annealed = cost()
    monkeypatch.setattr(search, "_JOBS_TO_HURRY", 0)
    assert cost() < 0.7 * annealed


def test_a_wide_spot_bounds_a_peak_that_no_narrow_one_does():
    # Jobs come one in each step, and for 1,000 steps they are larger. Run at once, they draw 1,060 at most.
    jobs = [Job(t, t, t + 40, 10, {0: 106 if 1000 <= t < 2000 else 100}) for t in range(8000)]
    instance = Instance(jobs, [PEAK])
    context = context_of(instance, 60)
    bounds = prices._Ascents(context.problem, context.incumbent)._spots()
    assert context.problem.least_cost < max(bounds) <= 1060
