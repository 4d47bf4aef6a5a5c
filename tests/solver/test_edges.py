"""Proofs at the edges of size: many terms, many digits, long horizons and long chains."""

import itertools
import math
import random
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from engines import context_of
from ortools.sat.python.cp_model import CpModel

from cpsched import CpScheduler, Instance, Job, Lag, Resource, WindowExtension, evaluate
from cpsched.solver.cp.answer import answer
from cpsched.solver.cp.objective import Excess, Objective
from cpsched.solver.cp.question import Goal, Question
from cpsched.solver.helper.line import Line
from cpsched.solver.presolve.schedule import Schedule


def optimum(instance):
    ranges = [range(job.release, job.deadline - job.duration + 1) for job in instance.jobs]
    judged = (evaluate(instance, starts) for starts in itertools.product(*ranges))
    return min(schedule.cost for schedule in judged if schedule.feasible)


@pytest.mark.parametrize(("count", "most"), [(1, 2**23), (40_000, 2**23), (40_000, 2**40), (300, 3)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_objective_keeps_its_sign_and_fits_int64_with_many_large_terms(count, most, sign):
    model = CpModel()
    objective = Objective(model, defaultdict(lambda: {0}), lambda: None)
    for k in range(count):
        objective.add(
            sign * Fraction(8 + k % 7, 4),
            2.0,
            Excess(model.new_int_var(0, most, ""), most, Fraction(1, 10**6), 0),
        )
    objective.minimise(math.inf)
    assert model.validate() == ""
    assert all(sign * weight > 0 for weight in model.proto.objective.coeffs)
    assert objective.bound(1.0) > objective.bound(0.0)


def long_jobs(seed):
    """Two or three jobs with a little slack in a long horizon, so that every schedule can be tried."""
    rng = random.Random(seed)
    steps, digits = rng.choice([300, 2000, 10**6, 4 * 10**9]), rng.choice([0, 3, 6, 15])
    size = rng.choice([1e-7, 1, 1, 1e3, 1e9])

    def amount():
        return float(f"{rng.uniform(1, 9) * size:.{digits}e}")

    def terms():
        exponent = rng.choice([0, 0.5, 1, 2, 2, 3, 7])
        return [(rng.choice([1, 1, 1, -1]) * rng.uniform(1, 4) * rng.choice([1e-9, 1, 1e9]), exponent)]

    points = sorted({0, *(rng.randrange(steps) for _ in range(400 if steps <= 2000 else 2))})
    resource = Resource(
        0,
        free_amount=rng.choice([0, amount(), -amount()]),
        investment_costs=terms() * rng.randint(0, 1),
        flex_overshoot_costs=[(t, terms()) for t in points],
    )
    jobs = []
    for j in range(rng.randint(2, 3)):
        release = rng.choice([0, steps // 2 - 2])
        jobs.append(Job(j, release, release + steps // 2 + 2, steps // 2 - rng.randint(0, 2), {0: amount()}))
    return Instance(jobs, [resource])


@pytest.mark.parametrize("seed", range(24))
def test_no_engine_claims_too_much_with_many_terms_digits_or_steps(seed, kernels, no_engine_fails):
    instance = long_jobs(seed)
    least = optimum(instance)
    result = CpScheduler(instance, engine=["cp", "search"][seed % 2], workers=1, time_limit=0.5).solve()
    assert result.lower_bound <= least + 1e-9 * abs(least)
    assert result.status == "feasible" or result.cost == pytest.approx(least, rel=2e-6, abs=1e-9)


def test_a_bound_that_a_schedule_refutes_discredits_its_engine_for_good(caplog):
    jobs = [Job(j, 0, 4, 2, {0: 1}) for j in range(2)]
    incumbent = context_of(Instance(jobs, [Resource(0, investment_costs=[(1, 1)])]), 1).incumbent
    incumbent.raise_bound(5, "faulty")
    incumbent.raise_bound(0.5, "sound")
    incumbent.prove_infeasible("also faulty")
    incumbent.offer(Schedule(np.array([0, 0])), "start")
    incumbent.raise_bound(2, "faulty")
    assert (incumbent.bound, incumbent.closed, incumbent.infeasible) == (0.5, False, False)
    assert caplog.text.count("dropped the bound") == 2


def awkward_drains(seed):
    rng, steps = random.Random(seed), 10 ** random.Random(seed).choice([6, 9])
    jobs = [
        Job(
            j,
            rng.randrange(steps // 4),
            steps,
            rng.randrange(steps // 20, steps // 6),
            {0: rng.uniform(200, 500)},
            {j + 1: Lag(0, rng.random(), rng.uniform(0, steps / 20))} if j < 4 else {},
        )
        for j in range(5)
    ]
    return Instance(jobs, [Resource(0, free_amount=400, investment_costs=[(-2.3, 1.5), (4.3, 1.01)])])


@pytest.mark.parametrize("seed", range(3))
def test_rewarded_peaks_with_drain_and_long_decimals_lose_no_turn(seed, no_engine_fails):
    result = CpScheduler(awkward_drains(seed), engine="cp", workers=1, time_limit=1).solve()
    assert result.lower_bound <= result.cost <= result.baseline.cost


def test_a_stopped_model_is_not_built():
    line = Line(print)
    line.stop()
    assert (
        answer(Question(context_of(awkward_drains(0), 1).problem, Goal.LEAST_COST, 60), line).schedule is None
    )


@pytest.mark.parametrize("extension", [WindowExtension(), WindowExtension(3, 1)])
@pytest.mark.parametrize("factor", [2, 0.5])
@pytest.mark.parametrize("backwards", [False, True])
def test_presolve_schedules_a_long_chain_that_must_run_late(backwards, factor, extension):
    count = 1000
    number = list(range(count))[:: -1 if backwards else 1]
    jobs = [
        Job(number[k], 0, count + k + 1, 1, {0: 1}, {number[k + 1]: Lag(1, factor)}) for k in range(count - 1)
    ]
    jobs.append(Job(number[-1], 2 * count - 1, 2 * count, 1, {0: 1}))
    instance = Instance(jobs, [Resource(0, investment_costs=[(1, 1)])], "late", extension)
    scheduler = CpScheduler(instance, engine="search")
    result = scheduler.solve(lambda progress: progress.cost and scheduler.stop())
    assert next(progress.engine for progress in result.history if progress.cost) == "start"
