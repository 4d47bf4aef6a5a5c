"""The list search returns only feasible schedules, and finds those that exhaustive search finds."""

import random
from dataclasses import replace

import numpy as np
import pytest
from exhaustive import candidates, tiny_instance, true_cost

from cpsched import Instance, Job, Lag, Resource, WindowExtension, evaluate
from cpsched.solver.lists.evolution import WORK_PER_SECOND
from cpsched.solver.lists.feasible import ListSearch
from cpsched.solver.lists.peaks import PeakSearch
from cpsched.solver.lists.project import applies
from cpsched.solver.lists.warming import warm_up
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.windows import InfeasibleError, Replan, Windows

MOMENT = WORK_PER_SECOND // 200
HIRED, BOUGHT = {"overshoot_costs": [(1, 1)]}, {"investment_costs": [(1, 1)]}


def problem_of(instance):
    return Problem.of(Windows(instance, Replan()))


def availability(instance, problem):
    """By load and step of the problem, and infinite where no job can run."""
    capacity = np.full((len(instance.resources), problem.horizon), np.inf)
    for first, end, origin in zip(problem.earliest, problem.latest_end, problem.origin, strict=True):
        for row, resource in zip(capacity, instance.resources, strict=True):
            for time, amount in resource.availability_steps:
                row[max(first, time - origin) : end] = amount
    return capacity


def search_of(instance, seed=0):
    problem = problem_of(instance)
    return problem, ListSearch(problem, availability(instance, problem), seed)


def peak_search(instance, problem):
    def cost(peaks):
        terms = zip(instance.resources, peaks, strict=True)
        return sum(c * peak**e for resource, peak in terms for c, e in resource.investment_costs)

    return PeakSearch(problem, cost, problem.earliest, 0)


def cost_of(instance, problem, starts):
    evaluation = evaluate(instance, (starts + problem.origin).tolist())
    assert evaluation.feasible, evaluation.violations
    return evaluation.cost


def tiny_cases(costs):
    """Tiny instances without what the search declines, and with the least cost of each."""
    for seed in range(250):
        drawn = tiny_instance(seed, jobs=4)
        jobs = [
            replace(
                job,
                usages={r: abs(usage) for r, usage in job.usages.items()},
                successors={k: Lag(lag.lag) for k, lag in job.successors.items()},
            )
            for job in drawn.jobs
        ]
        resources = [
            Resource(r.id, availability=[(t, 2 * abs(v)) for t, v in r.availability_steps], **costs)
            for r in drawn.resources
        ]
        instance = Instance(jobs, resources)
        try:
            problem = problem_of(instance)
        except InfeasibleError:
            continue
        if applies(problem):
            each = (true_cost(instance, starts) for starts in candidates(instance))
            yield instance, problem, min(cost for cost in each if cost is not None)


def is_complete(instance, problem):
    """No list puts a job before its predecessor, and numbers of many digits are rounded."""
    amounts = [v for resource in instance.resources for _, v in resource.availability_steps]
    plain = all(float(f"{v:.3g}") == v for v in [*problem.usage.ravel(), *amounts])
    return plain and all(lag.lag >= 0 for job in instance.jobs for lag in job.successors.values())


def planted(seed, size=40, loads=3, longest=6, unit=1, slack=0, costs=HIRED, play=None):
    """A random schedule, with lags that it keeps and, up to `slack`, just the availability that it needs.

    With `play`, some lags are answered by one that leads back, and leaves the pair so many steps to move in.
    """
    rng = random.Random(seed)
    horizon = 6 * longest
    durations = [rng.randint(0, longest) for _ in range(size)]
    starts = [rng.randint(0, horizon - duration) for duration in durations]
    usage = np.array([[rng.randint(0, 9) for _ in range(loads)] for _ in range(size)])
    load = np.zeros((horizon, loads), np.int64)
    jobs = []
    for j, (start, duration) in enumerate(zip(starts, durations, strict=True)):
        load[start : start + duration] += usage[j]
        others = rng.sample(range(j + 1, size), min(4, size - j - 1))
        lags = {k: Lag(rng.randint(0, starts[k] - start)) for k in others if starts[k] >= start}
        window = rng.choice([0, rng.randint(0, start)]), rng.choice([horizon, start + duration])
        amounts = {r: round(unit * int(usage[j, r]), 9) for r in range(loads)}
        jobs.append(Job(j, *window, duration, amounts, lags))
    pairs = [] if play is None else [(job.id, k) for job in jobs[::4] for k in job.successors]
    for j, k in pairs[::2]:
        there, back = {k: Lag(starts[k] - starts[j])}, {j: Lag(starts[j] - starts[k] - play)}
        jobs[j] = replace(jobs[j], successors={**jobs[j].successors, **there})
        jobs[k] = replace(jobs[k], successors={**jobs[k].successors, **back})
    resources = [
        Resource(r, availability=[(t, round(unit * (v + slack), 9)) for t, v in enumerate(row)], **costs)
        for r, row in enumerate(load.T.tolist())
    ]
    return Instance(jobs, resources), np.array(starts)


SHAPES = [{}, {"unit": 0.1}, {"loads": 14}, {"longest": 70}, {"longest": 17, "loads": 5, "unit": 1000.001}]
CYCLES = [{"play": 0}, {"play": 2}, {"play": 20, "longest": 70, "loads": 14}]


def test_finds_a_schedule_exactly_where_one_exists():
    found = refused = 0
    for instance, problem, least in tiny_cases(HIRED):
        starts = search_of(instance)[1].advance(MOMENT // 10)
        if starts is not None:
            assert cost_of(instance, problem, starts) == 0
            found += 1
        elif is_complete(instance, problem):
            assert least > 0, instance
            refused += 1
    assert min(found, refused) > 20


def test_finds_the_cheapest_peaks():
    improved = 0
    for instance, problem, least in tiny_cases(BOUGHT):
        cost = cost_of(instance, problem, problem.earliest)
        starts = peak_search(instance, problem).advance(MOMENT // 5)
        if starts is not None:
            before, cost = cost, cost_of(instance, problem, starts)
            assert cost < before
            improved += 1
        if is_complete(instance, problem):
            assert cost == pytest.approx(least, abs=0), instance
    assert improved > 50


@pytest.mark.parametrize("shape", SHAPES + CYCLES)
@pytest.mark.parametrize("seed", range(4))
def test_keeps_capacities_that_vary(seed, shape):
    instance, _ = planted(seed, slack=9, **shape)
    problem, search = search_of(instance, seed)
    assert cost_of(instance, problem, search.advance(100 * MOMENT)) == 0


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(4))
def test_a_feasible_suggestion_is_enough(seed, shape):
    instance, starts = planted(seed, **shape)
    problem, search = search_of(instance)
    search.suggest(starts - problem.origin)
    assert cost_of(instance, problem, search.advance(1)) == 0


@pytest.mark.parametrize("shape", SHAPES + CYCLES)
def test_each_schedule_of_the_peak_search_is_cheaper(shape):
    instance, _ = planted(0, costs=BOUGHT, **shape)
    problem = problem_of(instance)
    search = peak_search(instance, problem)
    found = [problem.earliest, *(search.advance(1) for _ in range(200))]
    costs = [cost_of(instance, problem, starts) for starts in found if starts is not None]
    assert len(costs) > 2
    assert costs == sorted(set(costs), reverse=True)


@pytest.mark.parametrize("play", [0, 2])
def test_a_job_waits_for_the_one_that_must_soon_follow_it(play):
    # Only the last step has room for the second job.
    jobs = [Job(0, 0, 9, 1, {0: 1}, {1: Lag(1)}), Job(1, 0, 9, 1, {0: 2}, {0: Lag(-1 - play)})]
    _, search = search_of(Instance(jobs, [Resource(0, availability=[(0, 1), (8, 2)], **HIRED)]))
    assert search.advance(1).tolist() == [7 - play, 8]


def test_the_peak_search_keeps_a_limit():
    # A third job that joins the first is cheaper than one that joins the second, but needs 2 of resource 0.
    jobs = [Job(0, 0, 1, 1, {0: 1}), Job(1, 1, 2, 1, {1: 1}), Job(2, 0, 2, 1, {0: 1, 1: 1})]
    jobs += [Job(3, 0, 3, 1, {1: 1})]
    resources = [Resource(0, investment_costs=[(1, 1)]), Resource(1, investment_costs=[(5, 1)])]
    instance = Instance(jobs, resources)
    problem = problem_of(instance)
    assert cost_of(instance, problem, peak_search(instance, problem).advance(MOMENT)) == 7
    for limit in 1, [(0, 1), (1, None)]:
        instance = Instance(jobs, [replace(resources[0], max_excess=limit), resources[1]])
        problem = problem_of(instance)
        assert cost_of(instance, problem, peak_search(instance, problem).advance(MOMENT)) == 11


@pytest.mark.parametrize("seed", range(20))
def test_lists_that_overrun_by_far_still_keep_their_lags(seed):
    # Most lists push jobs so far past the horizon that the decoder gives up on them.
    rng = random.Random(seed)
    durations = [rng.randint(1, 4) for _ in range(12)]
    horizon = sum(durations)
    jobs = [
        Job(j, 0, horizon, d, {0: j + 1}, {j + 3: Lag(d)} if j < 9 else {}) for j, d in enumerate(durations)
    ]
    steps = [(sum(durations[:j]), j + 1) for j in range(12)]
    instance = Instance(jobs, [Resource(0, availability=steps, **HIRED)])
    problem, search = search_of(instance, seed)
    assert cost_of(instance, problem, search.advance(100 * MOMENT)) == 0


def test_a_sum_of_doubles_holds_what_it_should():
    instance = Instance([Job(0, 0, 1, 1, {0: 0.8})], [Resource(0, **BOUGHT)])
    problem = problem_of(instance)
    for capacity, fits in (0.7 + 0.1, True), (np.inf, True), (0.799999999999, False), (-1, False):
        assert (ListSearch(problem, np.array([[capacity]]), 0).advance(1000) is not None) == fits


def test_the_seed_fixes_the_result_however_the_work_is_cut():
    instance, _ = planted(1, slack=3)
    whole = search_of(instance, 5)[1].advance(100 * MOMENT)
    _, search = search_of(instance, 5)
    calls = [search.advance(1)]
    while calls[-1] is None:
        calls.append(search.advance(1))
    assert len(calls) > 20
    assert calls[-1].tolist() == whole.tolist()


@pytest.mark.parametrize(
    ("first", "second", "extension"),
    [
        ({"successors": {1: Lag(1, 0.5)}}, {}, WindowExtension()),
        ({"usages": {0: -1}}, {}, WindowExtension()),
        ({"deadline": 20_000}, {}, WindowExtension()),
        ({}, {}, WindowExtension(1, 1)),
    ],
)
def test_declines_what_it_cannot_keep(first, second, extension):
    jobs, resources = [Job(j, 0, 9, 2, {0: 1}) for j in range(2)], [Resource(0, **BOUGHT)]
    assert applies(problem_of(Instance(jobs, resources)))
    problem = problem_of(
        Instance([replace(jobs[0], **first), replace(jobs[1], **second)], resources, "", extension)
    )
    assert not applies(problem)
    with pytest.raises(ValueError, match="does not apply"):
        warm_up(problem)
