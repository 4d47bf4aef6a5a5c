"""A solve with stores: its options, its explanations, long timelines, and being cut short."""

import itertools
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from cpsched import CpScheduler, Instance, Job, PeakCharge, Resource, Store, evaluate
from cpsched.generation import generate
from cpsched.solver.helper import process
from cpsched.solver.presolve.windows import Replan, Windows
from cpsched.solver.stores import branching, relaxation
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.model import jobs
from cpsched.solver.stores.repair import repaired
from cpsched.solver.stores.stock import Stock


def grid(*prices, **fields):
    return Resource(0, flex_overshoot_costs=[(t, [(price, 1)]) for t, price in enumerate(prices)], **fields)


def charger(number, release, deadline, energy, **fields):
    fields = {"max_charge": 4, "capacity": energy, "target": energy} | fields
    return Store(number, release, deadline, {0: 1}, **fields)


def solved(instance, **options):
    result = CpScheduler(instance, **{"time_limit": 60, "workers": 1} | options).solve()
    if result.cost is not None:
        judged = evaluate(instance, result.start_times, result.runs, result.flows)
        assert (judged.violations, judged.cost) == ((), result.cost)
    return result


# The job alone would take step 0, and beside it the battery could not charge. So taking turns ends at 4.
# The optimum charges 2 in step 0, and has the job take the sun of step 2 and the battery's 2.
TURNS_GET_STUCK = Instance(
    [Job(0, 0, 3, 1, {0: 3})],
    [grid(4 / 3, 9, 9, availability=[(0, 0), (2, 1)], max_excess=3)],
    stores=[Store(0, 0, 3, {0: 1}, max_charge=2, max_discharge=2, capacity=2)],
)


@pytest.mark.parametrize("engine", ["auto", "cp", "search"])
def test_jobs_and_flows_are_chosen_together(engine, no_engine_fails):
    result = solved(TURNS_GET_STUCK, engine=engine)
    assert (result.status, result.start_times, result.flows[0]) == ("optimal", (2,), (2, 0, -2))


def test_the_bound_for_fixed_flows_never_reaches_the_user(monkeypatch, no_engine_fails):
    monkeypatch.setattr(jobs, "_MOST_ENTRIES", 0)
    result = solved(TURNS_GET_STUCK, engine="cp")
    assert (result.status, result.cost, result.lower_bound) == ("feasible", 4, None)


@pytest.mark.parametrize(
    ("allowed", "status", "cost"),
    [([1, 2], "optimal", 8 / 3), ([1], "feasible", 8 / 3 + 9), ([], "infeasible", None)],
)
def test_added_constraints_hold(allowed, status, cost, no_engine_fails):
    def constraints(model, variables):
        for start in {0, 1, 2} - set(allowed):
            model.add(variables[0].start != start)

    result = solved(TURNS_GET_STUCK, constraints=constraints)
    assert (result.status, result.cost) == (status, pytest.approx(cost))


def test_no_bound_is_claimed_where_the_slack_lifts_the_rules(no_engine_fails):
    instance = Instance([], [grid(1e9)], stores=[charger(0, 0, 2, 1e-7, max_charge=1e-7)])
    assert evaluate(instance, []).feasible
    assert solved(instance).lower_bound is None


def test_a_side_rule_within_the_slack_is_not_called_infeasible(no_engine_fails):
    store = Store(0, 0, 2, {0: 1e-9}, max_charge=1, target=2, only_from_surplus=True)
    assert solved(Instance([], [grid(1)], stores=[store]), time_limit=0.5).flows[0] == (1, 1)


def test_added_constraints_need_no_jobs(no_engine_fails):
    instance = Instance([], [grid(3, 1)], stores=[charger(0, 0, 2, 4)])
    result = solved(instance, constraints=lambda model, variables: None)
    assert (result.status, result.cost) == ("optimal", 4)


@pytest.mark.parametrize(
    ("fields", "step", "shortfall", "words"),
    [
        ({"energy": 14}, 2, 2, "cannot reach its target of 14"),
        ({"energy": 5, "min_charge": 3}, 2, 1, "its min_charge is 3"),
        ({"energy": 8, "draw": [(0, 0), (1, 9), (2, 0)]}, 1, 1, "cannot keep its min_level of 0"),
        ({"energy": 8, "draw": -5}, 1, 2, "cannot stay within its capacity of 8"),
        ({"energy": 3, "only_from_surplus": True}, 2, 3, "it is only_from_surplus"),
    ],
)
def test_an_impossible_store_is_explained(fields, step, shortfall, words):
    result = solved(Instance([], [grid(1)], stores=[charger(0, 0, 3, 1), charger(1, 0, 3, **fields)]))
    conflict = result.conflict
    assert (result.status, conflict.store, conflict.steps) == ("infeasible", 1, ((step, step + 1),))
    assert conflict.shortfall == pytest.approx(shortfall)
    assert words in conflict.message


def test_a_limit_that_is_too_low_is_explained(no_engine_fails):
    result = solved(Instance([], [grid(1, max_excess=3)], stores=[charger(k, 0, 4, 8) for k in range(2)]))
    assert (result.status, result.conflict.resource) == ("infeasible", 0)
    assert result.conflict.shortfall == pytest.approx(1, abs=0.01)


def test_stores_that_need_the_same_sun_are_explained(no_engine_fails):
    stores = [charger(k, 0, 2, 3, only_from_surplus=True) for k in range(2)]
    result = solved(Instance([], [grid(1, availability=[(0, 2)])], stores=stores))
    assert result.status == "infeasible"
    assert "only_from_surplus" in result.conflict.message


def test_a_stop_at_once_leaves_a_plan_within_the_limit(no_engine_fails):
    stores = [charger(0, 0, 6, 9, min_charge=2), charger(1, 0, 3, 12), charger(2, 1, 9, 10, min_charge=3)]
    scheduler = CpScheduler(Instance([], [grid(1, max_excess=5)], stores=stores), workers=1)
    scheduler.stop()
    assert scheduler.solve().cost == pytest.approx(31)


def test_a_stop_leaves_the_best_plan_so_far(no_engine_fails):
    scheduler, costs = CpScheduler(generate("stores", 40, 1), time_limit=600, workers=2), []

    def stop_at_a_rounded_plan(progress):
        if (progress.engine, progress.improved) == ("relaxation", "cost"):
            costs.append(progress.cost)
            scheduler.stop()

    assert scheduler.solve(stop_at_a_rounded_plan).cost <= costs[0] * (1 + 1e-9)


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
@pytest.mark.parametrize("task", [0, 1])
def test_an_abort_in_highs_costs_only_a_turn(task, monkeypatch, caplog):
    sent, send = itertools.count(), process.Process.send

    def staged(self, kind, content=None):
        if kind.name == "TASK" and next(sent) == task:
            os.kill(self._child.pid, signal.SIGABRT)
        send(self, kind, content)

    monkeypatch.setattr(process.Process, "send", staged)
    result = solved(Instance([], [grid(1, 2)], stores=[charger(0, 0, 2, 5, min_charge=2)]))
    assert (result.status, result.flows[0]) == ("optimal", (3, 2))
    assert "lost a turn" in caplog.text


def test_effort_is_repeatable(kernels, no_engine_fails):
    instance = generate("stores", 12, 3)
    first, second = (solved(instance, effort=0.5, workers=workers) for workers in (1, 2))
    assert (first.evaluation, first.lower_bound) == (second.evaluation, second.lower_bound)


def test_an_instance_without_stores_does_not_load_their_layer():
    code = """
import sys, cpsched
cpsched.CpScheduler(cpsched.Instance([cpsched.Job(0, 0, 2, 1)], [])).solve()
sys.exit("cpsched.solver.stores.course" in sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)


def many_days(days, limit):
    """Each day of 24 steps has two chargers and a job. There is a battery, and two billing periods."""
    random, horizon = np.random.default_rng(0), 24 * days
    energies = random.integers(8, 40, 2 * days).tolist()
    stores = [
        charger(k, k // 2 * 24 + 6, k // 2 * 24 + 20, each, min_charge=1) for k, each in enumerate(energies)
    ]
    battery = Store(
        2 * days, 0, horizon, {0: 1}, max_charge=2, max_discharge=2, capacity=9, charge_efficiency=0.9
    )
    charges = [PeakCharge([(20, 1)], [span]) for span in ((0, horizon // 2), (horizon // 2, horizon))]
    resource = grid(
        *random.uniform(0.1, 0.3, horizon).round(2).tolist(), peak_charges=charges, max_excess=limit
    )
    loads = [Job(day, 24 * day + 2, 24 * day + 24, 4, {0: 1}) for day in range(days)]
    return Instance(loads, [resource], stores=[*stores, battery])


def make_timelines_long(monkeypatch):
    """Forty days are then cut into slices, and are too much to branch in as a whole."""
    monkeypatch.setattr(relaxation, "NARROW", 1000)
    monkeypatch.setattr(relaxation, "WIDE", 3000)
    monkeypatch.setattr(branching, "_LARGEST", 0)


@pytest.mark.parametrize(("limit", "workers"), [(None, 2), (6, 1)])
def test_slices_come_close_to_the_whole(limit, workers, monkeypatch, no_engine_fails):
    instance = many_days(40, limit)
    whole = solved(instance, gap=0.005)
    make_timelines_long(monkeypatch)
    sliced = solved(instance, gap=0.005, workers=workers)
    assert max(whole.lower_bound, sliced.lower_bound) <= min(whole.cost, sliced.cost)
    assert sliced.gap <= 0.005
    assert {progress.engine for progress in sliced.history if progress.improved == "bound"} == {"relaxation"}


@pytest.mark.parametrize("slow", [0, 3, 5])
def test_a_slow_core_does_not_weaken_the_bound(slow, monkeypatch, no_engine_fails):
    """One of the six repricings is held up, so that the other core could run ahead of it."""
    calls, relax = itertools.count(), Desk.relax

    def held_up(self, *arguments, **options):
        if next(calls) == slow:
            time.sleep(1)
        return relax(self, *arguments, **options)

    make_timelines_long(monkeypatch)
    monkeypatch.setattr(Desk, "relax", held_up)
    assert solved(many_days(40, None), gap=0.005, workers=2).gap <= 0.005


def test_a_level_does_not_drift_over_a_year():
    """Each flow is off by less than HiGHS allows, and all in one direction."""
    steps = 35_040
    battery = Store(0, 0, steps, {0: 1}, max_charge=1, max_discharge=1, capacity=1 / 3)
    instance = Instance([], [grid(1)], stores=[battery])
    flows = np.resize([1 / 3 + 1e-9, -1 / 3], steps)
    assert not evaluate(instance, [], None, flows).feasible
    assert evaluate(instance, [], None, repaired(Stock(Windows(instance, Replan()), {}), flows)).feasible
