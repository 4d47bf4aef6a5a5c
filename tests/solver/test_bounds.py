"""Each lower bound against exhaustive search."""

import math
import random
from itertools import islice

import numpy as np
import pytest
from engines import context_of, run
from tiny_cases import at_most, cases, feasible, key_of, levelling_case, searchable, with_the_worst_schedule

from cpsched import Instance, Job, Resource, evaluate
from cpsched.solver import helper
from cpsched.solver.bounds import forest
from cpsched.solver.bounds.engine import fluid_limits
from cpsched.solver.bounds.levelling import squares_bound
from cpsched.solver.bounds.relaxation import Relaxation
from cpsched.solver.bounds.squares import Lifted, Sets, Squares
from cpsched.solver.clock import Clock
from cpsched.solver.cp import critical
from cpsched.solver.cp.bottlenecks import bottlenecks
from cpsched.solver.cp.least_peaks import least_peaks
from cpsched.solver.mip.task import MODULE as HIGHS
from cpsched.solver.mip.task import Task, is_expressible
from cpsched.solver.presolve.crowds import crowded_spots, only
from cpsched.solver.presolve.distances import Distances
from cpsched.solver.presolve.grids import can_sample, sampled

pytestmark = pytest.mark.usefixtures("no_engine_fails")


@cases()
def test_no_price_bound_is_above_the_optimum(case, kernels, monkeypatch):
    _, problem, costs = searchable(case)
    optimum, problems = min(costs.values()), [problem]
    if case[0] % 4 == 3:
        monkeypatch.setattr(forest, "_LARGEST_TABLE", 0)
    if can_sample(problem):
        problems += [part for spacing in (2, 3) if (part := sampled(problem, spacing)).horizon]
    for relaxed in problems:
        for cutoff in (math.inf, optimum):
            relaxation = Relaxation(relaxed, cutoff, relaxed.earliest)
            for k in range(40):
                assert -math.inf < relaxation.bound() <= optimum + 1e-9 * max(1, abs(optimum))
                relaxation.update(0.9**k)


@cases(2)
def test_no_bound_on_squares_is_above_the_optimum(case, kernels):
    problem, optimum = levelling_case(*case)
    squares = Squares(problem, problem.earliest)
    lifted = Lifted(squares)
    for make in (lambda: lifted, lambda: Sets(squares, lifted, 10**6, lambda: None)):
        dual = make()
        for k in range(40):
            assert dual.bound() > -math.inf
            assert at_most(dual.bound(), optimum)
            dual.update(0.9**k)


def test_sets_see_that_three_jobs_in_two_steps_must_meet(kernels):
    jobs = [Job(j, 0, 2, 1, {0: 3}) for j in range(3)]
    context = context_of(Instance(jobs, [Resource(0, overshoot_costs=[(1, 2)])]), 1)
    context.incumbent.offer(context.first, "start")
    run(squares_bound, context)
    assert context.incumbent.bound == 6**2 + 3**2


@cases(3)
def test_no_bound_from_a_few_jobs_is_above_the_optimum(case, kernels):
    instance, problem, costs = feasible(case, lambda problem: problem.horizon and problem.only_peaks_cost)
    optimum, rng = min(costs.values()), random.Random(case[0])
    part = only(problem, np.array([j == 0 or rng.random() < 0.6 for j in range(problem.size)]))
    assert at_most(part.least_cost, optimum)
    assert not part.horizon or at_most(Relaxation(part, optimum, part.earliest).bound(), optimum)
    context = with_the_worst_schedule(instance, problem, costs, case[0])
    run(bottlenecks, context)
    assert at_most(context.incumbent.bound, optimum)


@cases(3)
def test_no_bound_from_a_crowded_spot_is_above_the_optimum(case, kernels):
    _, problem, costs = feasible(case, lambda problem: problem.horizon and problem.only_peaks_cost)
    optimum, spots = min(costs.values()), list(islice(crowded_spots(problem), 4))
    assert spots
    for spot in spots:
        assert at_most(spot.least_cost, optimum)
        assert not spot.horizon or at_most(Relaxation(spot, math.inf, spot.earliest).bound(), optimum)


@cases(3)
def test_no_bound_from_the_critical_jobs_is_above_the_optimum(case, monkeypatch):
    monkeypatch.setattr(critical, "_FIRST_COUNT", 1)
    monkeypatch.setattr(critical, "_GROWTH", 2)
    instance, problem, costs = feasible(case, lambda problem: problem.horizon and problem.only_peaks_cost)
    context = with_the_worst_schedule(instance, problem, costs, case[0])
    context.incumbent.clock = Clock(5, counted=True)
    if case[0] % 2:
        run(least_peaks, context)
    run(critical.critical_jobs, context)
    assert -math.inf < context.incumbent.bound
    assert at_most(context.incumbent.bound, min(costs.values()))


@cases(2)
def test_a_few_jobs_keep_just_the_starts_that_all_lags_allow_them(case):
    _, problem, costs = feasible(case, lambda problem: len(problem.lags.lag))
    rng = random.Random(case[0])
    held = problem.groups_of(np.array([j == 0 or rng.random() < 0.5 for j in range(problem.size)]))
    part = Distances(problem, lambda: None).only(held)
    for starts, _ in costs:
        own = (np.array(starts) - problem.origin)[held]
        assert (part.least_starts(own) == own).all()
    for _ in range(10):
        floor = problem.earliest.copy()
        floor[held] = list(map(rng.randint, part.earliest.tolist(), part.latest.tolist()))
        assert (part.least_starts(floor[held]) == problem.least_starts(floor)[held]).all()


@cases(3)
def test_the_least_height_of_each_peak_rules_out_no_cheaper_schedule(case, kernels):
    instance, problem, costs = feasible(case, lambda problem: problem.horizon and problem.peaks)
    context = with_the_worst_schedule(instance, problem, costs, case[0])
    context.incumbent.clock = Clock(5, counted=True)
    run(least_peaks, context)
    known, optimum = context.incumbent.with_known_peaks(problem), min(costs.values())
    assert at_most(context.incumbent.bound, optimum)
    assert at_most(known.least_cost, optimum)
    assert at_most(Relaxation(known, math.inf, known.earliest).bound(), optimum)


@cases()
def test_rounding_a_bound_up_never_passes_a_cost(case):
    _, problem, costs = feasible(case)
    for cost in set(costs.values()):
        assert at_most(problem.round_up(cost), cost)
        assert at_most(problem.round_up(cost - 0.3), cost)


def news_from_highs(case):
    """With its instance, problem and costs. A seed that leaves HiGHS nothing to decide moves on."""
    instance, problem, costs = feasible(
        case, lambda problem: problem.resources and problem.horizon and is_expressible(problem)
    )
    incumbent = with_the_worst_schedule(instance, problem, costs, case[0]).incumbent
    incumbent.clock, heard = Clock(30), []
    task = Task(problem, incumbent.schedule(problem.origin), incumbent.cost, 10, case[0], 2 ** (case[0] % 3))
    task = task._replace(most_patterns=(0, 2 * problem.horizon, 10**4, 10**4)[case[0] % 4])
    helper.ask(HIGHS, task, incumbent, 10, on_news=heard.append)
    return (heard, instance, problem, costs) if heard else news_from_highs((case[0] + 10**9, case[1]))


@cases(2)
def test_no_bound_of_the_time_indexed_model_is_above_the_optimum(case):
    heard, instance, problem, costs = news_from_highs(case)
    assert all(at_most(problem.round_up(news.bound), min(costs.values())) for news in heard)
    for schedule in (news.schedule for news in heard if news.schedule is not None):
        judged = evaluate(instance, *schedule.shifted(problem.origin))
        assert not judged.feasible or key_of(judged) in costs


@cases(2)
def test_the_fluid_relaxation_refutes_no_limit_that_can_be_kept(case, kernels):
    instance, _, _ = feasible((case[0] + 1000 * case[1], True), lambda p: p.horizon and p.has_limits)
    context = context_of(instance, 0.02)
    run(fluid_limits, context)
    assert not context.incumbent.infeasible
