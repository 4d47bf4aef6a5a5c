"""`CpScheduler` inside other code."""

import logging
import random
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from cpsched import CpScheduler, Instance, InstanceError, Job, Lag, Resource, evaluate
from cpsched.generation import FAMILIES, generate
from cpsched.solver.bounds.relaxation import Relaxation
from cpsched.solver.cp.asker import Asker
from cpsched.solver.search.anneal import Annealing

PEAK = Resource(0, investment_costs=[(10, 1)])


def three_jobs():
    """In six steps, 3 + 4 on top of each other beside 5 cost 70, and all in a row 50."""
    return Instance([Job(j, 0, 6, 2, {0: usage}) for j, usage in enumerate([3, 4, 5])], [PEAK])


@pytest.fixture(scope="module")
def hard():
    return generate("chains", 300, 1)


def test_a_result_holds_the_schedule_and_its_proof(no_engine_fails):
    result = CpScheduler(three_jobs(), time_limit=20, workers=2, seed=0).solve()
    assert (result.status, result.cost, result.lower_bound, result.gap) == ("optimal", 50, 50, 0)
    assert sorted(result.start_times) == [0, 2, 4]
    assert (result.baseline.cost, result.saving) == (120, 70)


@pytest.mark.parametrize("engine", ["auto", "cp", "search"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_engine_improves_every_family(family, engine, kernels, no_engine_fails):
    instance, seen = generate(family, 120, 3), []
    scheduler = CpScheduler(instance, time_limit=30, workers=2, engine=engine)

    def stop_at_the_first_gain(progress):
        seen.append(progress)
        if progress.improved == "cost" and progress.engine != "start":
            scheduler.stop()

    result = scheduler.solve(stop_at_the_first_gain)
    assert tuple(seen) == result.history
    assert evaluate(instance, result.start_times, result.runs, result.flows).feasible
    first = [p.cost for p in seen if p.engine == "start" and p.cost]  # Under a limit there may be none.
    assert result.lower_bound <= result.cost < min(first, default=result.baseline.cost)


def test_the_gap_ends_a_solve(hard, kernels):
    result = CpScheduler(hard, time_limit=600, gap=0.2).solve()
    assert result.status == "feasible"
    assert result.gap <= 0.2


def test_a_stop_from_another_thread_or_beforehand_keeps_a_schedule(hard):
    scheduler = CpScheduler(hard, time_limit=600)
    scheduler.stop()
    assert scheduler.solve().status == "feasible"
    assert scheduler.solve(lambda _: threading.Thread(target=scheduler.stop).start()).status == "feasible"


def test_a_stop_ends_one_solve_only():
    scheduler = CpScheduler(three_jobs())
    scheduler.stop()
    scheduler.solve()
    assert scheduler.solve().status == "optimal"


def test_a_solve_leaves_no_trace(hard, kernels, capfd):
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    states, threads = (random.getstate(), np.random.get_state()[1].tolist()), threading.enumerate()
    CpScheduler(hard, time_limit=1, workers=2).solve()
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == handlers
    assert (random.getstate(), np.random.get_state()[1].tolist()) == states
    assert threading.enumerate() == threads
    assert capfd.readouterr() == ("", "")


def test_several_solves_run_at_once_in_other_threads(kernels, no_engine_fails):
    instances = [generate(family, 60, 0) for family in FAMILIES[:4]]
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda instance: CpScheduler(instance, time_limit=1, workers=2).solve(), instances)
        )
    for instance, result in zip(instances, results, strict=True):
        assert evaluate(instance, result.start_times) == result.evaluation


def test_a_callbacks_exception_reaches_the_caller_after_the_engines_end(hard):
    def fail(progress):
        if progress.engine not in ("start", "presolve"):
            raise KeyError("mine")

    threads = threading.enumerate()
    with pytest.raises(KeyError, match="mine"):
        CpScheduler(hard, time_limit=600).solve(fail)
    assert threading.enumerate() == threads


@pytest.mark.parametrize(
    ("engine", "method", "name"),
    [(Asker, "ask", "cp"), (Annealing, "advance", "search"), (Relaxation, "bound", "prices")],
)
def test_a_failed_engine_is_logged_and_the_others_go_on(engine, method, name, kernels, monkeypatch, caplog):
    failed = threading.Event()

    def fail(*_):
        failed.set()
        raise MemoryError

    monkeypatch.setattr(engine, method, fail)
    scheduler = CpScheduler(generate("windows", 200, 0), time_limit=60, workers=2)
    with ThreadPoolExecutor(1) as pool, caplog.at_level(logging.WARNING):
        solving = pool.submit(scheduler.solve)
        failed.wait(60)
        scheduler.stop()
    assert solving.result().status == "feasible"
    assert f"the engine '{name}' failed" in caplog.text


@pytest.mark.parametrize(
    "options",
    [
        {"time_limit": 0},
        {"time_limit": float("nan")},
        {"time_limit": "10"},
        {"workers": 0},
        {"workers": 1.5},
        {"seed": -1},
        {"gap": -0.1},
        {"engine": "best"},
        {"now": 3},
        {"start_from": [0.5, 1, 2]},
        {"start_from": 5},
        {"constraints": 5},
        {"engine": "search", "constraints": print},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=list(options)[-1]):
        CpScheduler(three_jobs(), **options)


@pytest.mark.parametrize("starts", [[0, 1], [0, 1, 0.5], [0, 1, None], [0, 1, 10**30], "012", [0, 1, [2]]])
def test_evaluate_refuses_what_is_no_schedule(starts):
    with pytest.raises(InstanceError, match="start_times"):
        evaluate(three_jobs(), starts)


def test_an_earlier_schedule_is_never_lost(hard, kernels):
    earlier = CpScheduler(hard, time_limit=1).solve()
    for engine in ("auto", "cp", "search"):
        assert (
            CpScheduler(hard, time_limit=1e-6, engine=engine, start_from=earlier).solve().cost <= earlier.cost
        )


def test_an_earlier_schedule_is_a_hint_once_the_instance_has_changed():
    old = three_jobs()
    jobs = [replace(old.jobs[0], release=3, deadline=8), *old.jobs[1:], Job(3, 0, 8, 2, {0: 5})]
    result = CpScheduler(Instance(jobs, [PEAK]), start_from={0: 0, 1: 2, 2: 4, 9: 1}).solve()
    assert (result.status, result.cost) == ("optimal", 50)


def test_now_fixes_the_past():
    result = CpScheduler(three_jobs(), start_from=[0, 0, 3], now=1).solve()
    assert (result.status, result.cost, result.start_times[:2]) == ("optimal", 70, (0, 0))
    assert (result.now, result.baseline.start_times) == (1, (0, 0, 1))


def test_added_constraints_hold_in_the_instances_own_time(no_engine_fails):
    instance = Instance([replace(job, release=1000, deadline=1006) for job in three_jobs().jobs], [PEAK])

    def keep_the_middle_free(model, jobs):
        lunch = model.new_fixed_size_interval_var(1002, 2, "lunch")
        for job in jobs:
            model.add_no_overlap([job.interval, lunch])
        model.add(jobs[2].end <= 1002)

    result = CpScheduler(instance, constraints=keep_the_middle_free, start_from=[1000, 1002, 1004]).solve()
    assert (result.status, result.cost, result.start_times) == ("optimal", 70, (1004, 1004, 1000))
    assert {progress.engine for progress in result.history if progress.improved == "cost"} == {"cp"}


def test_constraints_that_leave_no_schedule_are_blamed():
    result = CpScheduler(three_jobs(), constraints=lambda model, jobs: model.add(jobs[0].start > 4)).solve()
    assert (result.status, str(result.conflict)) == ("infeasible", "no schedule meets the added constraints")


def test_constraints_apply_even_where_nothing_costs():
    instance = Instance([Job(0, 0, 9, 1, successors={1: Lag(1)}), Job(1, 0, 9, 1)], [])
    result = CpScheduler(instance, constraints=lambda model, jobs: model.add(jobs[0].start == 7)).solve()
    assert (result.status, result.start_times) == ("optimal", (7, 8))


def test_an_exception_in_constraints_reaches_the_caller():
    with pytest.raises(IndexError):
        CpScheduler(three_jobs(), constraints=lambda _, jobs: jobs[3]).solve()
