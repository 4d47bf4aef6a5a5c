"""Limits, peak charges, surplus prices and pauses, as the evaluator judges them."""

import pickle
import random
from collections import Counter

import numpy as np
import pytest
from exhaustive import schedules, solved, true_cost

from cpsched import Instance, InstanceError, Job, Lag, PeakCharge, Resource, evaluate
from cpsched.evaluation import ChargeCost, Evaluator
from cpsched.evaluation.baseline import baseline
from cpsched.support.arrays import Pieces

LINEAR = [(1, 1)]


def as_pieces(runs):
    rows = [(job, begin, end) for job, pieces in runs for begin, end in pieces]
    return Pieces(*np.array(rows, np.int64).reshape(-1, 3).T)


def fixed(*loads, horizon=None, **resource):
    """The evaluation of loads given as (begin, end, usage)."""
    jobs = [Job(j, a, horizon or b, b - a, {0: usage}) for j, (a, b, usage) in enumerate(loads)]
    return evaluate(Instance(jobs, [Resource(0, **resource)]), [job.release for job in jobs])


def charger():
    jobs = [Job(0, 0, 12, 5, {0: 2}, min_run=2), Job(1, 0, 12, 2, {0: 1}), Job(2, 0, 12, 1, min_run=3)]
    return Instance(jobs, [Resource(0, overshoot_costs=LINEAR)])


def test_the_evaluator_agrees_with_exhaustive_search():
    rng, rules = random.Random(0), Counter()
    for seed in range(300):
        instance, costs = solved(seed, rules=True)
        evaluator, every = Evaluator(instance), list(schedules(instance))
        for starts, runs in rng.sample(every, min(len(every), 8)):
            judged = evaluator.evaluate(starts, as_pieces(runs))
            assert judged.feasible == ((starts, runs) in costs), seed
            assert tuple(judged.runs.items()) == runs
            if judged.feasible:
                assert judged.cost == pytest.approx(costs[starts, runs], rel=1e-10, abs=1e-10), seed
            rules.update([violation.rule for violation in judged.violations] or ["none"])
        rules["solvable"] += bool(costs)
    assert rules["none"] > 800 and rules["limit"] > 50 and rules["lag"] > 50 and 250 < rules["solvable"] < 300


def test_garbled_runs_are_judged_as_exhaustive_search_judges_them():
    rng, verdicts = random.Random(1), Counter()
    for seed in range(300):
        instance, costs = solved(seed, rules=True)
        evaluator = Evaluator(instance)
        for starts, runs in rng.sample(list(costs), min(len(costs), 4)):
            job, runs = rng.choice(instance.jobs), dict(runs)
            pieces = list(runs.get(job.id, [(starts[job.id], starts[job.id] + job.duration)]))
            k = rng.randrange(len(pieces))
            (begin, end), shift = pieces[k], rng.choice([-1, 0, 1])
            moved, split = (
                [(begin + shift, end + shift)],
                [(begin, begin + 1), (begin + 1 + shift, end + shift)],
            )
            pieces[k : k + 1] = rng.choice([[], moved, split, [(begin, end + shift)], [(end, begin)]])
            runs[job.id] = pieces
            feasible = evaluator.evaluate(starts, runs).feasible
            assert feasible == (true_cost(instance, starts, runs) is not None), seed
            verdicts[feasible] += 1
    assert min(verdicts[True], verdicts[False]) > 100


def test_runs_give_the_ends_and_the_profile():
    instance = charger()
    judged = evaluate(instance, [1, 0, 4], {0: [[1, 3], [7, 10]]})
    assert judged.runs == {0: ((1, 3), (7, 10)), 2: ((4, 5),)}
    assert (judged.end_times, judged.lengths, judged.feasible) == ((10, 2, 5), (5, 2, 1), True)
    (profile,) = Evaluator(instance).profiles(judged)
    assert np.repeat(profile.load, np.diff(profile.times)).tolist() == [1, 3, 2, 0, 0, 0, 0, 2, 2, 2, 0, 0]


def test_evaluations_are_values():
    instance = charger()
    judged = evaluate(instance, [1, 0, 4], {0: [(1, 3), (7, 10)]})
    judged.pieces.end[:] = 0
    same = evaluate(instance, [1, 0, 4], judged.pieces)
    assert judged == same == pickle.loads(pickle.dumps(judged)) and hash(judged) == hash(same)
    assert judged != evaluate(instance, [1, 0, 4], {0: [(1, 4), (8, 10)]})
    assert evaluate(instance, [1, 0, 4]) == evaluate(instance, [1, 0, 4], {0: [(1, 6)], 1: [(0, 2)]})


@pytest.mark.parametrize(
    ("runs", "rule", "message"),
    [
        ({0: []}, "runs", "job 0 has an empty list of runs"),
        ({0: [(1, 6)]}, "runs", "starts at 0, but its first run begins at 1"),
        ({0: [(0, 2), (2, 5)]}, "runs", "a pause must part them"),
        ({0: [(0, 7), (11, 9)]}, "runs", "ends at 9, before it begins at 11"),
        ({0: [(0, 2), (4, 6)]}, "runs", "runs for 4 steps, but its duration is 5"),
        ({0: [(0, 4), (6, 7)]}, "runs", "runs only from 6 to 7, but its min_run is 2"),
        ({1: [(0, 1), (2, 3)]}, "runs", 'job 1 has no "min_run", so its only run must be from 0 to 2'),
        ({0: [(0, 2), (10, 13)]}, "window", "ends at 13, after its deadline at 12"),
    ],
)
def test_a_broken_run_is_named(runs, rule, message):
    (violation,) = evaluate(charger(), [0, 0, 0], runs).violations
    assert (violation.rule, violation.jobs) == (rule, tuple(runs)) and message in violation.message


@pytest.mark.parametrize(
    "runs",
    [
        *([(0, 5)], {3: [(0, 1)]}, {-1: [(0, 1)]}, {"0": [(0, 5)]}, {0: (0, 5)}, {0: None}),
        *({0: [(0, 1, 2)]}, {0: [(0, 4.5)]}, {0: [("0", "5")]}, {0: [(0, 2**70)]}, {0: [([0, 1], [2, 3])]}),
        *(as_pieces([(2, [(0, 1)]), (0, [(0, 5)])]), as_pieces([(3, [(0, 1)])])),
    ],
)
def test_runs_of_another_shape_are_bad_input(runs):
    with pytest.raises(InstanceError, match="runs: "):
        evaluate(charger(), [0, 0, 0], runs)


def test_a_limit_holds_in_exact_decimals():
    loads = (0, 2, 0.1), (0, 2, 0.2)
    assert fixed(*loads, max_excess=0.3).feasible and fixed(*loads, max_excess=1e300).feasible
    assert not fixed(*loads, max_excess=0.29999999999999993).feasible


def test_a_passed_limit_names_its_resource_steps_and_jobs():
    loads = (0, 3, 4), (1, 4, 3), (4, 6, 9), (7, 8, 6), (7, 8, -0.5), (8, 9, 5)
    (passed,) = fixed(*loads, max_excess=[(0, 5), (2, 4), (4, None), (6, 5)]).violations
    assert (passed.rule, passed.resource, passed.jobs) == ("limit", 0, (0, 1, 3))
    assert (passed.steps, passed.shortfall) == (((1, 3), (7, 8)), 3)
    assert passed.message == (
        "resource 0 passes its max_excess from 1 to 3 and from 7 to 8: "
        "at step 2 the excess is 7, with job 0 and job 1 running, but the limit is 4"
    )


@pytest.mark.parametrize(
    ("options", "peak"),
    [
        ({}, 9),
        ({"during": []}, 0),
        ({"during": [(0, 2)]}, 2),
        ({"during": [(7, 99)]}, 0),
        ({"average": 2}, 4),  # The last step is no whole block.
        ({"average": 2, "during": [(3, 6)]}, 1),
        ({"average": 3, "during": [(4, 6), (3, 4)]}, 8 / 3),
        ({"average": 8}, 0),
    ],
)
def test_a_charge_looks_at_whole_blocks_inside_its_spans(options, peak):
    judged = fixed((0, 5, 2), (3, 4, 4), (6, 7, 9), peak_charges=[PeakCharge(LINEAR, **options)])
    assert judged.resources[0].peak_charges == (ChargeCost(peak, peak),) and judged.cost == peak


def test_a_tier_is_paid_only_above_its_threshold():
    tiers = [PeakCharge([(8, 0)], above=above, average=3) for above in (0.1, 0.09999999999999999)]
    paid = fixed((0, 1, 0.1), (0, 1, 0.2), horizon=3, peak_charges=tiers).resources[0].peak_charges
    assert [charge.cost for charge in paid] == [0, 8]


def test_surplus_earns_over_the_whole_horizon():
    judged = fixed((0, 1, 5), (1, 2, -1), horizon=4, free_amount=3, surplus_price=[(0, 2), (3, -1)])
    assert judged.resources[0].surplus_income == 2 * 4 + 2 * 3 - 3 == -judged.cost


def test_work_does_not_follow_the_horizon():
    charges = [PeakCharge(LINEAR, average=size) for size in (1, 4, 2**32)]
    loads = (0, 2**32, 2**40), (2**31 + 1, 2**31 + 3, 2**33)
    judged = fixed(*loads, peak_charges=charges, max_excess=2**40, surplus_price=1)
    assert [paid.peak - 2**40 for paid in judged.resources[0].peak_charges] == [2**33, 2**32, 4]
    assert judged.violations[0].steps == ((2**31 + 1, 2**31 + 3),)


@pytest.mark.parametrize(
    ("now", "runs"),
    [
        (None, ((0, 6),)),
        (1, ((1, 7),)),
        (2, ((1, 7),)),
        (3, ((1, 7),)),
        (4, ((1, 3), (4, 8))),
        (6, ((1, 3), (5, 9))),
        (8, ((1, 3), (5, 7), (8, 10))),
        (13, ((1, 3), (5, 7), (10, 12))),
    ],
)
def test_the_baseline_of_a_replan_keeps_what_ran(now, runs):
    instance = Instance([Job(0, 0, 14, 6, {}, {1: Lag(2)}, min_run=2), Job(1, 0, 20, 1, min_run=1)], [])
    before = baseline(instance, evaluate(instance, [1, 15], {0: [(1, 3), (5, 7), (10, 12)]}), now)
    second = max(runs[0][0] + 2, now or 0)
    assert before.feasible and before.runs == {0: runs, 1: ((second, second + 1),)}


def test_the_baseline_of_any_replan_has_valid_runs_and_the_same_past():
    def past(evaluation, now):
        pieces = zip(*evaluation.pieces, strict=True)
        return {(job, t) for job, begin, end in pieces for t in range(begin, min(end, now))}

    rng = random.Random(2)
    for seed in range(200):
        instance, costs = solved(seed, rules=True)
        for starts, runs in rng.sample(list(costs), min(len(costs), 2)):
            schedule, now = evaluate(instance, starts, dict(runs)), rng.randint(0, 8)
            before = baseline(instance, schedule, now)
            assert all(violation.rule != "runs" for violation in before.violations)
            assert past(before, now) == past(schedule, now)
