"""Of equally cheap schedules, one with few starts: held against trying every place of every two jobs."""

import itertools
import random
from dataclasses import replace

import pytest
from engines import presolved
from exhaustive import ledgers_of, places_of, schedule_of, true_cost, value_at
from tiny_cases import SEEDS, at_most, feasible, in_problem_time, key, key_of

from cpsched import CpScheduler, Instance, Job, Lag, PeakCharge, Resource, Store, evaluate
from cpsched.evaluation import Evaluator
from cpsched.solver.stores import course as stores_course
from cpsched.solver.tidy import Tidying
from cpsched.solver.tidy.patterns import as_runs
from cpsched.solver.tidy.swaps import Roster, joining_shifts

pytestmark = pytest.mark.usefixtures("no_engine_fails")


def pieces_in(places):
    return sum(len(pieces) if pieces else 1 for _, pieces in places)


def starts_in(schedule):
    return len(schedule[0]) + sum(len(pieces) - 1 for _, pieces in schedule[1])


def tidied(instance, schedule):
    problem = presolved(instance)
    tidying = Tidying(
        problem, Evaluator(instance), in_problem_time(instance, problem, schedule), {}, lambda _: None
    )
    tidying.run()
    return key(instance, problem, tidying.schedule)


def assert_few_starts(instance, schedule):
    ledgers, runs = ledgers_of(instance), dict(schedule[1])
    cost, now = true_cost(instance, *schedule, ledgers), [(t, runs.get(j)) for j, t in enumerate(schedule[0])]
    choices = [places_of(instance, job) for job in instance.jobs]
    for a, b in itertools.combinations(range(len(now)), 2):
        for both in itertools.product(choices[a], choices[b]):
            if pieces_in(both) < pieces_in([now[a], now[b]]):
                other = now.copy()
                other[a], other[b] = both
                found = true_cost(instance, *schedule_of(other), ledgers)
                assert found is None or not at_most(found, cost), f"jobs {a} and {b} could take {both}"


def depot(seed, horizon=10):
    """A few vans under a limit, with so few prices that many schedules cost the same."""
    rng, jobs = random.Random(seed), []
    for j in range(rng.randint(2, 5)):
        release, duration = rng.randint(0, 2), rng.randint(2, 4)
        deadline, least = min(release + rng.randint(6, 9), horizon), rng.choice([1, 1, 1, 1, 2, None])
        after = {j - 1: Lag(rng.randint(-2, 2))} if j and rng.random() < 0.15 else {}
        jobs.append(Job(j, release, deadline, duration, {0: rng.choice([7.4, 11, 11])}, after, min_run=least))
    grid = Resource(
        0,
        availability=[(t, rng.choice([0, 0, 0, -4, 5]) * (seed % 2)) for t in range(horizon)],
        flex_overshoot_costs=[(t, [(rng.choice([0.1, 0.1, 0.1, 0.3]), 1)]) for t in range(horizon)],
        max_excess=rng.choice([None, 12, 23, 26] if len(jobs) < 4 else [23, 26]),
        peak_charges=[PeakCharge([(rng.choice([0.13, 9]), 1)])] * (seed % 3 == 0),
    )
    return Instance(jobs, [grid])


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_no_van_pauses_where_it_and_one_other_could_do_without(seed):
    instance = depot(seed)
    result = CpScheduler(instance, engine="cp", workers=1, seed=seed).solve()
    if result.status != "infeasible":
        assert_few_starts(instance, key_of(result.evaluation))


def pairs_are_exact(problem):
    """Drain, an averaged peak, or one that may rise for free can hide an exchange."""
    rising = all(peak.is_monotone and any(power for _, power in peak.terms) for _, peak in problem.peaks)
    return problem.has_pauses and rising and not (problem.has_averages or len(problem.drains.factor))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_the_most_broken_optimum_is_joined_under_any_rules(seed):
    instance, _, costs = feasible((seed, True), pairs_are_exact)
    least = min(costs.values())
    after = tidied(instance, max((each for each in costs if at_most(costs[each], least)), key=starts_in))
    assert at_most(costs[after], least)
    assert_few_starts(instance, after)


@pytest.mark.parametrize("seed", range(10))
def test_a_roster_knows_who_can_take_a_shift_without_a_further_piece(seed):
    rng = random.Random(seed)
    steps = {job: set(rng.sample(range(12), rng.randint(1, 9))) for job in range(30)}
    roster = Roster({job: as_runs(own) for job, own in steps.items()})
    for job in steps:
        for shift in joining_shifts(runs := as_runs(steps[job]), 1, 0, 12):
            source, target = (set(range(begin, begin + shift.length)) for begin in shift[:2])
            assert shift.of(runs) == as_runs(steps[job] - source | target)
            assert len(shift.of(runs)) < len(runs)
            assert set(roster.nearest(job, roster.takers(shift))) == {
                other
                for other, own in steps.items()
                if target <= own
                and not source & own
                and len(as_runs(own - target | source)) <= len(as_runs(own))
            }
        begin = rng.randrange(10)
        roster.toggle(job, begin, 2)
        steps[job] ^= {begin, begin + 1}


@pytest.mark.parametrize(
    ("vans", "step"), [(3, 1), (600, 1), (3, 10**6)], ids=["few", "a crowd", "long steps"]
)
def test_vans_that_take_turns_run_once_each(vans, step):
    jobs = [Job(j, 0, 12 * step, 4 * step, {0: 11}, min_run=step) for j in range(vans)]
    instance = Instance(jobs, [Resource(0, overshoot_costs=[(1, 1)], max_excess=11 * vans / 3)])
    runs = tuple((j, tuple((t * step, (t + 1) * step) for t in range(j % 3, 12, 3))) for j in range(vans))
    # In a crowd, the odd pause is left that only three vans together could close.
    assert starts_in(tidied(instance, (tuple(own[0][0] for _, own in runs), runs))) <= vans + vans // 200


def test_one_start_comes_before_an_early_one():
    grid = Resource(0, flex_overshoot_costs=[(0, [(1, 1)]), (1, [(2, 1)]), (2, [(1, 1)])])
    result = CpScheduler(Instance([Job(0, 0, 6, 2, {0: 1}, min_run=1)], [grid]), workers=1).solve()
    assert result.evaluation.runs == {0: ((2, 4),)}


@pytest.mark.parametrize("min_run", [None, 1])
def test_a_job_that_cannot_keep_its_earlier_place_starts_as_soon_as_it_can(min_run):
    grid = Resource(0, flex_overshoot_costs=[(0, [(2, 1)]), (2, [(1, 1)])])
    instance = Instance([Job(0, 0, 30, 2, {0: 1}, hint=20, min_run=min_run)], [grid])
    assert CpScheduler(instance, workers=1, start_from={0: 0}).solve().start_times == (2,)


def night(store):
    """A van that needs four of twelve steps, and a load that takes all the room in step 0."""
    jobs = [Job(0, 0, 12, 4, {0: 11}, min_run=1), Job(1, 0, 1, 1, {0: 11})]
    return Instance(jobs, [Resource(0, overshoot_costs=[(1, 1)], max_excess=12)], stores=[store])


ROOM_MAKERS = {  # Each with flows that leave the van only the odd steps at no more cost.
    "a charger": ({"max_charge": 11, "min_charge": 4, "target": 55}, [0, *[0, 11] * 5, 0]),
    "a weaker charger": ({"max_charge": 5, "target": 39}, [1, *[1, 5] * 4, 5, 5, 4]),
    "a battery": (
        {"max_discharge": 11, "capacity": 55, "initial": 55, "discharge_efficiency": 0.8},
        [0, *[-11, 0] * 4, 0, 0, 0],
    ),
}


@pytest.mark.parametrize("kind", ROOM_MAKERS)
def test_a_store_makes_room_for_a_van_to_run_once(kind, monkeypatch):
    settings, flows = ROOM_MAKERS[kind]
    instance = night(Store(0, 0, 12, {0: 1}, **settings))
    broken = evaluate(instance, [1, 0], {0: [(t, t + 1) for t in (1, 3, 5, 7)]}, {0: flows})
    assert broken.feasible
    monkeypatch.setattr(
        stores_course._Course, "_search", lambda _, desk, __: desk.incumbent.replace_best(broken, "")
    )
    result = CpScheduler(instance, workers=1).solve()
    assert (len(result.evaluation.runs[0]), result.cost) == (1, pytest.approx(broken.cost))
    assert result.evaluation.feasible


def test_joining_pieces_beside_a_store_leaves_the_past_alone():
    instance = night(Store(0, 0, 12, {0: 1}, max_charge=1, target=1))
    earlier = {0: ((1, 2), (3, 4), (8, 10)), 1: 0}
    instance = replace(instance, jobs=[replace(instance.jobs[0], deadline=9), instance.jobs[1]])
    result = CpScheduler(instance, workers=1, start_from=earlier, now=5).solve()
    assert result.evaluation.runs[0] == ((1, 2), (3, 4), (5, 7))


@pytest.mark.parametrize("seed", range(10))
def test_no_van_pauses_needlessly_beside_the_flows_of_a_battery(seed):
    battery = Store(0, 0, 10, {0: 1}, max_charge=5, max_discharge=5, capacity=10, charge_efficiency=0.8)
    instance = depot(seed)
    result = CpScheduler(
        replace(instance, stores=[replace(battery, deadline=instance.horizon)]), workers=1, effort=1
    ).solve()
    if result.status != "infeasible":
        grid, flows = instance.resources[0], result.evaluation.storage.flows.tolist()
        left = [(t, round(value_at(grid.availability, t, 0) - flow, 9)) for t, flow in enumerate(flows)]
        assert_few_starts(
            replace(instance, resources=[replace(grid, availability=left)]), key_of(result.evaluation)
        )
