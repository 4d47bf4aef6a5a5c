"""Each engine, and each bound, against exhaustive search."""

import math
import os
import random

import numpy as np
import pytest
from engines import context_of, presolved, run
from exhaustive import candidates, solved, tiny_instance, true_cost

from cpsched import CpScheduler, evaluate
from cpsched.solver import helper
from cpsched.solver.bounds.relaxation import Relaxation
from cpsched.solver.cp import slices
from cpsched.solver.cp.bottlenecks import bottlenecks
from cpsched.solver.cp.neighbourhoods import neighbourhoods
from cpsched.solver.cp.question import MODULE
from cpsched.solver.presolve.crowds import only
from cpsched.solver.presolve.grids import sampled
from cpsched.solver.presolve.part import part_of
from cpsched.solver.presolve.start import settle
from cpsched.solver.presolve.windows import InfeasibleError
from cpsched.solver.search.anneal import Annealing
from cpsched.solver.search.greedy import sweeps
from cpsched.solver.search.grid import Grid
from cpsched.solver.search.kernels.layout import LOAD
from cpsched.solver.search.styles import Style, styles

pytestmark = pytest.mark.usefixtures("no_engine_fails")

SEEDS = range(int(os.environ.get("CPSCHED_TEST_SEEDS", "150")))


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-8)


def at_most(bound, cost):
    return bound <= cost + 1e-9 * max(1, abs(cost))


def feasible(seed):
    """The instance, its problem and its schedules' costs. An infeasible seed moves on to another."""
    while not solved(seed)[1]:
        seed += 1_000_000
    instance, costs = solved(seed)
    return instance, presolved(instance), costs


def searchable(seed):
    while not ((problem := feasible(seed)[1]).resources and problem.horizon):
        seed += 1_000_000
    return feasible(seed)


def assert_proved(result, costs):
    if costs:
        assert (result.status, result.cost) == ("optimal", near(min(costs.values())))
        assert result.cost == near(costs[result.start_times])
        assert all(
            at_most(p.lower_bound, min(costs.values())) for p in result.history if p.lower_bound is not None
        )
    else:
        assert (result.status, result.cost, result.lower_bound) == ("infeasible", None, None)
        assert result.conflict.jobs


@pytest.mark.parametrize("seed", SEEDS)
def test_the_evaluator_agrees_with_exact_fractions(seed):
    instance = tiny_instance(seed)
    rng, inside = random.Random(seed), list(candidates(instance))
    anywhere = [tuple(rng.randint(-1, 12) for _ in instance.jobs) for _ in range(10)]
    for starts in rng.sample(inside, min(30, len(inside))) + anywhere:
        judged, cost = evaluate(instance, starts), true_cost(instance, starts)
        assert judged.feasible == (cost is not None)
        assert cost is None or judged.cost == pytest.approx(cost, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("seed", SEEDS)
def test_presolve_keeps_every_schedule_and_bounds_them_all(seed):
    instance, costs = solved(seed)
    try:
        problem = presolved(instance)
    except InfeasibleError:
        assert not costs
        return
    for schedule, cost in costs.items():
        starts = np.array(schedule) - problem.origin
        assert ((problem.earliest <= starts) & (starts + problem.lengths(starts) <= problem.latest_end)).all()
        assert (problem.least_starts(starts) == starts).all()
        assert at_most(problem.least_cost, cost)
    for starts in (problem.earliest, problem.latest, settle(problem, np.arange(problem.size) * 3)):
        assert all(
            violation.rule != "lag" for violation in evaluate(instance, starts + problem.origin).violations
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_cp_sat_proves_the_optimum(seed):
    instance, costs = solved(seed)
    assert_proved(CpScheduler(instance, engine="cp", workers=1 + seed % 2, seed=seed).solve(), costs)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_overlaps_in_place_of_steps_give_the_same_optimum(seed, monkeypatch):
    monkeypatch.setattr(helper, "in_this_process", {MODULE})
    monkeypatch.setattr(slices, "size_by_overlap", lambda _: -1)
    instance, _, costs = feasible(seed)
    assert_proved(CpScheduler(instance, engine="cp", workers=1).solve(), costs)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_all_engines_together_prove_the_optimum(seed, kernels):
    instance, costs = solved(seed + 500_000)
    assert_proved(CpScheduler(instance, workers=1 + seed % 3, seed=seed).solve(), costs)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_a_replan_is_the_best_schedule_that_keeps_the_past(seed):
    instance, _, costs = feasible(seed)
    rng = random.Random(seed)
    earlier, now = rng.choice(list(costs)), rng.randint(0, 4)
    if seed % 2:  # as if the instance had changed since
        earlier = [rng.randint(0, 5) for _ in earlier]
    kept = {
        starts: cost
        for starts, cost in costs.items()
        if all(new == old if old < now else new >= now for new, old in zip(starts, earlier, strict=True))
    }
    assert_proved(CpScheduler(instance, engine="cp", workers=1, start_from=earlier, now=now).solve(), kept)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_the_optimum(seed, kernels):
    _instance, problem, costs = searchable(seed)
    found = math.inf
    for attempt, style in enumerate(styles(problem) * 100):
        annealing = Annealing(problem, attempt)
        annealing.begin(problem.latest if attempt % 2 else problem.earliest, style)
        for stage in range(10):
            annealing.advance(stage / 9, 20)
        if annealing.best_cost < math.inf:
            found = min(found, costs[tuple(annealing.best_starts + problem.origin)])
        if found == near(min(costs.values())):
            break
    assert found == near(min(costs.values()))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_incremental_cost_is_the_evaluators(seed, kernels):
    instance, problem, _ = searchable(seed)
    annealing = Annealing(problem, seed)
    annealing.begin(problem.earliest, Style(hot=50))
    board, idle = annealing.board, sum(resource.idle_cost for resource in problem.resources)
    for _ in range(30):
        annealing.advance(0, 1)
        starts = board.job_starts(board.state.tasks["start"])
        judged = evaluate(instance, starts + problem.origin)
        assert all(violation.rule != "lag" for violation in judged.violations)
        # The search gives a job one step more where long decimals leave it in doubt.
        if judged.feasible and problem.drains.scale <= 10**6:
            assert annealing.run.plan["cost"][0] + idle == near(judged.cost)
            load = board.state.cells[:, LOAD].copy()
            board.place(starts)
            assert load == pytest.approx(board.state.cells[:, LOAD], abs=1e-9 * np.abs(problem.usage).max())


@pytest.mark.parametrize("seed", SEEDS)
def test_no_price_bound_is_above_the_optimum(seed, kernels):
    _, problem, costs = searchable(seed)
    optimum, problems = min(costs.values()), [problem]
    if all(resource.is_monotone for resource in problem.resources) and (problem.usage >= 0).all():
        problems += [part for spacing in (2, 3) if (part := sampled(problem, spacing)).horizon]
    for relaxed in problems:
        for cutoff in (math.inf, optimum):
            relaxation = Relaxation(relaxed, cutoff, relaxed.earliest)
            for k in range(40):
                assert -math.inf < relaxation.bound() <= optimum + 1e-9 * max(1, abs(optimum))
                relaxation.update(0.9**k)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_schedule_on_a_coarse_grid_is_feasible(seed, kernels):
    _instance, problem, costs = searchable(seed)
    grid = Grid(problem, 2 + seed % 2, np.array(random.Random(seed).choice(list(costs))) - problem.origin)
    annealing = Annealing(grid.problem, seed)
    annealing.begin(grid.starts, Style(hot=50))
    for _ in range(20):
        annealing.advance(0, 1)
        starts = annealing.board.job_starts(annealing.board.state.tasks["start"])
        assert tuple(grid.in_instance_time(starts)) in costs


@pytest.mark.parametrize("seed", SEEDS)
def test_a_part_holds_every_schedule_that_moves_only_its_free_jobs(seed):
    _, problem, costs = feasible(seed)
    rng = random.Random(seed)
    base = np.array(rng.choice(list(costs))) - problem.origin
    free = np.array([rng.random() < 0.5 for _ in base])[problem.leader]
    free |= problem.leader == problem.leader[0]
    part, kept = part_of(problem, base, free, 100)
    for schedule, cost in costs.items():
        starts = np.array(schedule) - problem.origin
        if (starts == base)[~free].all():
            local = starts[kept] - part.origin
            assert ((part.earliest <= local) & (local <= part.latest)).all()
            assert (part.lengths(local) == problem.lengths(starts)[kept]).all()
            assert at_most(part.least_cost, cost)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_no_bound_from_a_few_jobs_is_above_the_optimum(seed, kernels):
    while not searchable(seed)[1].only_peaks_cost:
        seed += 1000
    instance, problem, costs = searchable(seed)
    optimum, rng = min(costs.values()), random.Random(seed)
    part = only(problem, np.array([j == 0 or rng.random() < 0.6 for j in range(problem.size)]))
    assert at_most(part.least_cost, optimum)
    assert not part.horizon or at_most(Relaxation(part, optimum, part.earliest).bound(), optimum)
    context = context_of(instance, 0.02, seed)
    incumbent = context.incumbent
    incumbent.offer(np.array(max(costs, key=costs.get)), "start")
    run(bottlenecks, context)
    assert at_most(incumbent.bound, optimum)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 5])
def test_the_stand_in_engines_offer_only_feasible_schedules(seed):
    instance, problem, costs = searchable(seed)
    context = context_of(instance, 0.02, seed)
    incumbent = context.incumbent
    incumbent.offer(np.array(max(costs, key=costs.get)), "start")
    offer, offered = incumbent.offer, []
    incumbent.offer = lambda starts, engine: offered.append(tuple(starts)) or offer(starts, engine)
    list(sweeps(problem, incumbent, seed))
    run(neighbourhoods, context)
    assert offered
    assert set(offered) <= set(costs)
