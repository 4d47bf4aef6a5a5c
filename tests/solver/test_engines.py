"""Each engine against exhaustive search."""

import math
import random

import numpy as np
import pytest
from engines import context_of, presolved, run
from exhaustive import candidates, places_of, schedule_of, tiny_instance, true_cost
from tiny_cases import (
    SEEDS,
    at_most,
    cases,
    feasible,
    in_problem_time,
    key,
    key_of,
    near,
    places,
    searchable,
    tried,
    with_the_worst_schedule,
)

from cpsched import CpScheduler, evaluate
from cpsched.solver import helper
from cpsched.solver.cp import least_cost, slices
from cpsched.solver.cp.covers import with_covers
from cpsched.solver.cp.neighbourhoods import neighbourhoods
from cpsched.solver.cp.question import MODULE
from cpsched.solver.enumeration import enumeration, is_tiny
from cpsched.solver.lists.engine import within_limits
from cpsched.solver.lists.project import applies as suits_lists
from cpsched.solver.presolve.part import part_of
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.start import settle
from cpsched.solver.presolve.windows import InfeasibleError
from cpsched.solver.search.anneal import Annealing
from cpsched.solver.search.greedy import sweeps
from cpsched.solver.search.grid import Grid
from cpsched.solver.search.kernels.layout import LOAD
from cpsched.solver.search.styles import Style, styles

pytestmark = pytest.mark.usefixtures("no_engine_fails")


def assert_proved(result, costs):
    if costs:
        assert (result.status, result.cost) == ("optimal", near(min(costs.values())))
        assert result.cost == near(costs[key_of(result.evaluation)])
        assert all(
            at_most(p.lower_bound, min(costs.values())) for p in result.history if p.lower_bound is not None
        )
    else:
        assert (result.status, result.cost, result.lower_bound) == ("infeasible", None, None)
        assert result.conflict.jobs or result.conflict.steps


def assert_tidy(result, costs, earlier):
    """On its own and at no higher cost, no job could go back, or else run in fewer pieces or start sooner."""
    instance, final = result.instance, key_of(result.evaluation)
    now = [(start, dict(final[1]).get(j)) for j, start in enumerate(final[0])]

    def rank(job, place):
        start, pieces = place
        return earlier.get(job.id) != (pieces or start), len(pieces) if pieces else 1, start

    for job in instance.jobs:
        for place in places_of(instance, job):
            if rank(job, place) < rank(job, now[job.id]):
                other = schedule_of([*now[: job.id], place, *now[job.id + 1 :]])
                assert costs.get(other, math.inf) > costs[final], f"{job.label} could take {place}"


@pytest.mark.parametrize("seed", SEEDS)
def test_the_evaluator_agrees_with_exact_fractions(seed):
    instance = tiny_instance(seed)
    rng, inside = random.Random(seed), list(candidates(instance))
    anywhere = [tuple(rng.randint(-1, 12) for _ in instance.jobs) for _ in range(10)]
    for starts in rng.sample(inside, min(30, len(inside))) + anywhere:
        judged, cost = evaluate(instance, starts), true_cost(instance, starts)
        assert judged.feasible == (cost is not None)
        assert cost is None or judged.cost == pytest.approx(cost, rel=1e-11, abs=1e-11)


@cases()
def test_presolve_keeps_every_schedule_and_bounds_them_all(case):
    instance, costs = tried(case)
    try:
        problem = presolved(instance)
    except InfeasibleError:
        assert not costs
        return
    assert not (problem.passes_limit and costs)
    for (schedule, runs), cost in costs.items():
        starts = np.array(schedule) - problem.origin
        assert ((problem.earliest <= starts) & (starts + problem.lengths(starts) <= problem.latest_end)).all()
        assert all(pieces[-1][1] - problem.origin[j] <= problem.latest_end[j] for j, pieces in runs)
        assert (problem.least_starts(starts) == starts).all()
        assert at_most(problem.least_cost, cost)
    for starts in (problem.earliest, problem.latest, settle(problem, np.arange(problem.size) * 3)):
        assert all(
            violation.rule != "lag" for violation in evaluate(instance, starts + problem.origin).violations
        )


@cases()
def test_cp_sat_proves_the_optimum_and_it_is_tidy(case):
    instance, costs = tried(case)
    result = CpScheduler(instance, engine="cp", workers=1 + case[0] % 2, seed=case[0]).solve()
    assert_proved(result, costs)
    if costs:
        assert_tidy(result, costs, {})


@cases(3)
def test_overlaps_in_place_of_steps_give_the_same_optimum(case, monkeypatch):
    monkeypatch.setattr(helper, "in_this_process", {MODULE})
    monkeypatch.setattr(slices, "size_by_overlap", lambda _: -1)
    instance, _, costs = feasible(case, lambda problem: not (problem.has_pauses or problem.has_averages))
    assert_proved(CpScheduler(instance, engine="cp", workers=1).solve(), costs)


@cases(3)
def test_all_engines_together_prove_the_optimum(case, kernels):
    instance, costs = tried((case[0] + 500_000, case[1]))
    assert_proved(CpScheduler(instance, workers=1 + case[0] % 3, seed=case[0]).solve(), costs)


@cases(3)
def test_trying_every_schedule_proves_the_optimum(case):
    instance, _, costs = feasible(case, is_tiny)
    context = context_of(instance, 60)
    run(enumeration, context)
    assert context.incumbent.bound == context.incumbent.cost == near(min(costs.values()))


@cases(3)
def test_an_earlier_schedule_stays_as_far_as_that_costs_nothing(case):
    instance, _, costs = feasible(case)
    rng = random.Random(case[0])
    before = rng.choice([key for key in costs if case[0] % 2 or costs[key] == min(costs.values())])
    earlier = {job: place for job, place in places(before).items() if case[0] % 3 or rng.random() < 0.7}
    result = CpScheduler(instance, engine="cp", workers=1, start_from=earlier).solve()
    assert_proved(result, costs)
    assert_tidy(result, costs, earlier)
    if len(earlier) == len(instance.jobs) and costs[before] == min(costs.values()):
        assert key_of(result.evaluation) == before


def past(instance, key, now):
    """For each job, its start and its steps, as far as they lie before `now`."""
    runs = dict(key[1])
    return [
        (
            start if start < now else None,
            [t for begin, end in runs.get(j, ()) for t in range(begin, min(end, now))],
        )
        for j, start in enumerate(key[0])
    ]


@cases(2)
def test_a_replan_is_the_best_schedule_that_keeps_the_past(case):
    instance, _, costs = feasible(case)
    rng = random.Random(case[0])
    earlier, now = rng.choice(list(costs)), rng.randint(0, 6)
    if case[0] % 2:  # As if the instance had changed since.
        starts = [rng.randint(0, 5) for _ in instance.jobs]
        runs = [
            (job.id, ((starts[job.id], starts[job.id] + job.duration),))
            for job in instance.jobs
            if job.min_run
        ]
        earlier = starts, runs
    kept = {
        key: cost for key, cost in costs.items() if past(instance, key, now) == past(instance, earlier, now)
    }
    result = CpScheduler(instance, engine="cp", workers=1, start_from=places(earlier), now=now).solve()
    assert_proved(result, kept)


@cases()
def test_the_search_finds_the_optimum(case, kernels):
    instance, problem, costs = searchable(case)
    found = math.inf
    for attempt, style in enumerate(styles(problem) * 100):
        annealing = Annealing(problem, attempt, wary=attempt % 4 == 3)
        annealing.begin(Schedule(problem.latest if attempt % 2 else problem.earliest), style)
        for stage in range(10):
            annealing.advance(stage / 9, 20)
        if annealing.best_cost < math.inf:
            schedule = key(instance, problem, annealing.best)
            # Only with long decimals may the search take a limit for kept that is not.
            assert schedule in costs or (
                problem.has_limits and max(r.scale for r in problem.resources) > 10**9
            )
            if schedule not in costs and annealing.best_cost < min(costs.values()) + 1e-9:
                return
            found = min(found, costs.get(schedule, math.inf))
        if found == near(min(costs.values())):
            break
    assert found == near(min(costs.values()))


@cases()
def test_the_incremental_cost_is_the_evaluators(case, kernels):
    instance, problem, _ = searchable(case)
    annealing = Annealing(problem, case[0])
    annealing.begin(Schedule(problem.earliest), Style(hot=50))
    board, fixed = annealing.board, sum(resource.fixed_cost for resource in problem.resources)
    scales = [r.scale for r in problem.resources] + [peak.above.denominator for _, peak in problem.peaks]
    short = max(scales) <= 10**9 or not case[1]
    for _ in range(30):
        annealing.advance(0, 1)
        schedule = board.current
        judged = evaluate(instance, *schedule.shifted(problem.origin))
        rules = {violation.rule for violation in judged.violations}
        assert not rules & {"lag", "runs"}
        # The search gives a job one step more where long decimals leave it in doubt.
        if rules <= {"limit"} and problem.drains.scale <= 10**6:
            # Long decimals can also leave in doubt whether a limit or a tier's threshold is passed.
            if short:
                assert bool(annealing.run.plan["passed"][0]) == bool(rules)
                assert annealing.run.plan["cost"][0] + fixed == near(judged.cost)
            load = board.state.cells[:, LOAD].copy()
            board.place(schedule)
            assert load == pytest.approx(board.state.cells[:, LOAD], abs=1e-9 * np.abs(problem.usage).max())


@cases()
def test_every_schedule_on_a_coarse_grid_is_feasible(case, kernels):
    instance, problem, costs = searchable(case)
    given = in_problem_time(instance, problem, random.Random(case[0]).choice(list(costs)))
    grid = Grid(problem, 2 + case[0] % 2, given)
    annealing = Annealing(grid.problem, case[0])
    annealing.begin(grid.schedule, Style(hot=50))
    for _ in range(20):
        annealing.advance(0, 1)
        judged = evaluate(instance, *grid.refined(annealing.board.current).shifted(problem.origin))
        assert key_of(judged) in costs or {violation.rule for violation in judged.violations} == {"limit"}


@cases()
def test_a_part_holds_every_schedule_that_moves_only_its_free_jobs(case):
    instance, problem, costs = feasible(case)
    rng = random.Random(case[0])
    base = rng.choice(list(costs))
    free = np.array([rng.random() < 0.5 for _ in instance.jobs])[problem.leader]
    free |= problem.leader == problem.leader[0]
    part = part_of(problem, in_problem_time(instance, problem, base), free, 100)
    assert key(instance, problem, part.merged(part.schedule)) == base
    assert not part.problem.passes_limit
    for other, cost in costs.items():
        if all(free[j] or place == places(base)[j] for j, place in places(other).items()):
            starts = np.array(other[0]) - problem.origin
            local = starts[part.held] - part.problem.origin
            assert ((part.problem.earliest <= local) & (local <= part.problem.latest)).all()
            assert (part.problem.lengths(local) == problem.lengths(starts)[part.held]).all()
            assert at_most(part.problem.least_cost, cost)


@cases(5)
def test_the_stand_in_engines_offer_only_feasible_schedules(case):
    instance, problem, costs = searchable(case)
    context = with_the_worst_schedule(instance, problem, costs, case[0])
    incumbent, offered = context.incumbent, []
    offer = incumbent.offer
    incumbent.offer = lambda schedule, engine: offered.append(offer(schedule, engine)) or offered[-1]
    run(sweeps, context)
    run(neighbourhoods, context)
    assert offered
    # A limit is only a steep price to the sweeps, and CP-SAT rounds long decimals.
    assert all(
        key_of(judged) in costs or {v.rule for v in judged.violations} == {"limit"} for judged in offered
    )


@cases(5)
def test_the_list_search_offers_only_feasible_schedules(case, kernels):
    # The list search runs jobs unbroken, and cannot tell by long decimals that a load just meets its limit.
    instance, _, costs = feasible(
        case,
        lambda problem: (
            problem.horizon
            and not problem.has_pauses
            and suits_lists(problem)
            and all(r.scale <= 10**6 for r in problem.resources)
        ),
    )
    context = context_of(instance, 0.2, case[0])
    run(within_limits, context)
    assert key_of(context.incumbent.best) in costs


@pytest.mark.parametrize("seed", [500_277, 500_824])
def test_many_schedules_that_pass_a_limit_by_a_hair_do_not_swell_the_model(seed, monkeypatch):
    sizes = []
    monkeypatch.setattr(
        least_cost, "with_covers", lambda *given: sizes.append(len(given[0].resources)) or with_covers(*given)
    )
    instance, costs = tried((seed, True))
    assert_proved(CpScheduler(instance, workers=2, seed=seed % 1000).solve(), costs)
    assert all(size <= len(instance.resources) * (1 + k) for k, size in enumerate(sizes))
