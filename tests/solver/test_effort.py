"""With an effort in place of a time limit, a seed fixes the result."""

import json
import os
import random
import subprocess
import sys
import threading
import time

import pytest

from cpsched import CpScheduler, save_instance
from cpsched.generation import FAMILIES, generate
from cpsched.solver import lanes
from cpsched.solver.jit.readiness import Kernels

pytestmark = pytest.mark.usefixtures("kernels", "no_engine_fails")


def outcome(instance, **options):
    result = CpScheduler(instance, **options).solve()
    course = [(progress.engine, progress.cost, progress.lower_bound) for progress in result.history]
    return result.start_times, dict(result.runs), result.lower_bound, course


@pytest.mark.parametrize("family", FAMILIES)
def test_delays_change_nothing(family, monkeypatch):
    instance = generate(family, 60, 1)
    undisturbed = outcome(instance, effort=1, seed=3, workers=2)
    take_turn, rng = lanes.Seat.take_turn, random.Random(0)
    monkeypatch.setattr(
        lanes.Seat, "take_turn", lambda seat: time.sleep(rng.random() / 20) or take_turn(seat)
    )
    assert outcome(instance, effort=1, seed=3, workers=2) == undisturbed


def test_kernels_that_come_late_change_nothing(monkeypatch):
    instance = generate("chains", 60, 1)
    undisturbed = outcome(instance, effort=0.3)
    ready, asked = Kernels.ready, iter(range(10, 0, -1))
    monkeypatch.setattr(Kernels, "ready", lambda *arguments: not next(asked, 0) and ready(*arguments))
    assert outcome(instance, effort=0.3) == undisturbed
    assert next(asked, 0) == 0


def test_another_process_gives_the_same_result(tmp_path):
    instance = generate("drain", 60, 1)
    save_instance(instance, tmp_path / "i.json")
    command = [
        sys.executable,
        "-m",
        "cpsched",
        tmp_path / "i.json",
        "--json",
        "--effort",
        "0.5",
        "--seed",
        "2",
    ]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": "7"})
    there, here = json.loads(printed), CpScheduler(instance, effort=0.5, seed=2).solve().to_dict()
    assert all(there[name] == here[name] for name in ("jobs", "cost", "lower_bound"))


def test_a_stop_ends_counted_work():
    scheduler = CpScheduler(generate("chains", 300, 1), effort=10**6)
    threading.Timer(0.3, scheduler.stop).start()
    assert scheduler.solve().status == "feasible"


def test_a_callbacks_exception_ends_counted_work():
    def refuse(progress):
        if progress.engine == "search":
            raise KeyError("enough")

    with pytest.raises(KeyError, match="enough"):
        CpScheduler(generate("chains", 300, 1), effort=10**6).solve(refuse)
