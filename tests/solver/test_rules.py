"""Limits and pauses in a whole solve: what the user is told, replans and added constraints."""

from dataclasses import replace

import pytest

from cpsched import CpScheduler, Instance, Job, Resource
from cpsched.evaluation import Evaluator
from cpsched.solver import portfolio
from cpsched.solver.clock import Clock
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.mip import engine as mip
from cpsched.solver.presolve.schedule import Schedule

pytestmark = pytest.mark.usefixtures("kernels", "no_engine_fails")


def priced(prices):
    return Resource(0, flex_overshoot_costs=[(t, [(price, 1)]) for t, price in enumerate(prices)])


@pytest.mark.parametrize("engine", ["auto", "cp"])
def test_a_limit_that_cannot_be_kept_is_explained(engine):
    jobs = [Job(j, 0, 4, 2, {0: usage}) for j, usage in enumerate([3, 4, 5])]
    result = CpScheduler(Instance(jobs, [Resource(0, max_excess=6)]), engine=engine).solve()
    conflict = result.conflict
    assert (result.status, conflict.resource, conflict.jobs, conflict.shortfall) == (
        "infeasible",
        0,
        (0, 1),
        1,
    )
    assert conflict.steps in (((0, 2),), ((2, 4),))
    assert "The smallest limit for which a schedule was found is 7, not 6" in conflict.message


def vans(usages, duration, deadline=70):
    return [Job(j, 0, deadline, duration, {0: usage}, min_run=1) for j, usage in enumerate(usages)]


NIGHT = [0.3 - 0.01 * (7 * (t // 4) % 18) for t in range(70)]


@pytest.mark.parametrize("engine", ["auto", "cp"])
def test_two_vans_that_must_take_turns_are_proved(engine):
    site = replace(priced(NIGHT), max_excess=12)
    result = CpScheduler(Instance(vans([11, 11], 16), [site]), engine=engine, effort=2).solve()
    assert (result.status, result.cost) == ("optimal", pytest.approx(11 * sum(sorted(NIGHT)[:32])))


def test_two_vans_that_have_no_time_to_take_turns_are_refuted():
    instance = Instance(vans([11, 11.1], 36), [Resource(0, max_excess=20)])
    assert CpScheduler(instance, effort=2).solve().status == "infeasible"


def test_the_time_indexed_model_proves_a_few_vans_under_a_demand_charge(monkeypatch):
    monkeypatch.setattr(portfolio, "ENGINES", [row for row in portfolio.ENGINES if row.name == "mip"])
    site = replace(priced(NIGHT), investment_costs=[(10, 1)])
    result = CpScheduler(Instance(vans([10.1, 10.2, 10.3, 10.4, 10.5], 14), [site]), workers=1).solve()
    # The vans take turns, and the largest gets the cheapest steps.
    energy = sum(price * (10.5 - k // 14 / 10) for k, price in enumerate(sorted(NIGHT)))
    assert (result.status, result.cost) == ("optimal", pytest.approx(105 + energy))


def test_a_limit_that_is_too_low_ends_the_solve_early():
    late = Job(30, 200, 400, 10, {0: 1})  # With it, the mean load keeps the limit.
    jobs = [*vans([7 + j / 7 for j in range(30)], 20), late]
    instance = Instance(jobs, [Resource(0, max_excess=70)])
    result = CpScheduler(instance, engine="search", effort=10**6).solve()
    assert result.status == "infeasible"
    assert 7.5 < result.conflict.shortfall < 17


def test_runs_that_touch_are_one_run():
    instance = Instance([Job(0, 0, 12, 4, {0: 1}, min_run=2)], [Resource(0, investment_costs=[(1, 1)])])
    result = CpScheduler(instance, start_from={0: [(0, 1), (1, 4)]}, now=3).solve()
    assert (result.status, result.runs[0]) == ("optimal", ((0, 4),))


@pytest.mark.parametrize("engine", ["auto", "cp", "search"])
def test_a_replan_keeps_what_has_run_and_moves_the_rest(engine):
    instance = Instance([Job(0, 0, 8, 4, {0: 1}, min_run=2)], [priced([9, 9, 9, 9, 1, 9, 1, 1])])
    result = CpScheduler(instance, start_from={0: [(0, 4)]}, now=2, engine=engine, effort=0.5).solve()
    assert (result.runs[0], result.cost) == (((0, 2), (6, 8)), 20)


def test_added_constraints_see_the_start_and_end_of_a_job_that_pauses():
    instance = Instance([Job(0, 10, 16, 2, {0: 1}, min_run=1)], [priced([0] * 10 + [1, 5, 2, 4, 3, 1])])
    result = CpScheduler(instance, constraints=lambda model, jobs: model.add(jobs[0].end <= 15)).solve()
    assert (result.status, result.runs[0], result.cost) == ("optimal", ((10, 11), (12, 13)), 3)


def test_a_schedule_that_comes_after_the_patience_does_not_revive_some_engines():
    instance = Instance([Job(0, 0, 2, 1, {0: 1})], [Resource(0, max_excess=1)])
    incumbent = Incumbent(Evaluator(instance), Clock(10, counted=True))
    incumbent.patience = 1
    incumbent.clock.spend(2)
    incumbent.offer(Schedule.of(incumbent.evaluator.evaluate([0])), "search")
    assert incumbent.best is not None
    assert incumbent.done


def test_the_time_indexed_model_does_not_move_work_that_is_under_way(monkeypatch):
    only_mip = [row._replace(applies=lambda case: True) for row in portfolio.ENGINES if row.name == "mip"]
    monkeypatch.setattr(portfolio, "ENGINES", only_mip)
    monkeypatch.setattr(mip, "_WAIT_SHARE", 0)
    site = Resource(0, [(0, 2), (4, 0)], overshoot_costs=[(1, 1)], surplus_price=[(0, 0.5), (4, 0)])
    instance = Instance([Job(0, 0, 12, 6, {0: 1}, min_run=2), Job(1, 0, 12, 3, {0: 2})], [site])
    result = CpScheduler(instance, start_from={0: [(0, 6)], 1: 0}, now=2, workers=1).solve()
    assert result.start_times == (0, 0)
    assert result.runs[0][0][1] >= 2
