"""Whatever happens to CP-SAT's process, the solve goes on and nothing is left behind."""

import logging
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from engines import context_of

from cpsched import CpScheduler, Instance, Job, Resource
from cpsched.generation import generate
from cpsched.solver import helper, lanes
from cpsched.solver.helper import guard, process

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

THREE_JOBS = Instance(
    [Job(j, 0, 6, 2, {0: 3 + j}) for j in range(3)], [Resource(0, investment_costs=[(1, 2)])]
)
NEEDS_CP = Instance([Job(j, 0, 4, 2, {0: 3 + j}) for j in range(3)], [Resource(0, investment_costs=[(1, 1)])])


def helpers(parent=None):
    found = psutil.Process(parent).children()
    return [child for child in found if "cpsched.solver.helper.child" in child.cmdline()]


def signal_at_the_next_task(monkeypatch, number, times=1):
    left, send = [times], process.Process.send

    def staged(self, kind, content=None):
        if left[0] and kind.name == "TASK":
            left[0] -= 1
            os.kill(self._child.pid, number)
        send(self, kind, content)

    monkeypatch.setattr(process.Process, "send", staged)


@pytest.mark.parametrize("number", [signal.SIGABRT, signal.SIGKILL, signal.SIGSTOP])
def test_a_lost_helper_costs_only_a_turn(number, monkeypatch, caplog):
    monkeypatch.setattr(guard, "_OVERRUN_SECONDS", 0.5)
    signal_at_the_next_task(monkeypatch, number)
    result = CpScheduler(NEEDS_CP, engine="cp", workers=1, time_limit=60).solve()
    assert (result.status, result.cost) == ("optimal", 7)
    assert "lost a turn" in caplog.text


def test_a_frozen_helper_does_not_hold_up_a_stop(monkeypatch, no_engine_fails):
    scheduler = CpScheduler(generate("chains", 300, 1), engine="cp", workers=1, time_limit=600)
    send = process.Process.send

    def freeze_and_stop(self, kind, content=None):
        os.kill(self._child.pid, signal.SIGSTOP)
        scheduler.stop()
        send(self, kind, content)

    monkeypatch.setattr(process.Process, "send", freeze_and_stop)
    assert scheduler.solve().status == "feasible"
    assert not [child for child in helpers() if child.status() == psutil.STATUS_STOPPED]


@pytest.mark.parametrize("memory", [(1, 2**40), (2**40, 1)], ids=["small container", "taken by others"])
def test_runaway_memory_ends_the_helper(memory, monkeypatch, caplog):
    monkeypatch.setattr(guard, "usable_memory", lambda: memory)
    scheduler = CpScheduler(generate("chains", 300, 1), engine="cp", workers=1, time_limit=600)
    caplog.handler.addFilter(lambda _: scheduler.stop() or True)
    try:
        assert scheduler.solve().status == "feasible"
    finally:
        caplog.handler.filters.clear()
    assert "took too much memory" in caplog.text


def test_solves_in_a_loop_share_one_helper():
    process.close_all()
    for _ in range(3):
        assert CpScheduler(NEEDS_CP, engine="cp", workers=1).solve().status == "optimal"
    assert len(helpers()) == 1


def test_solves_from_other_threads_find_the_helper_of_a_thread_that_has_ended(no_engine_fails):
    process.close_all()
    seen = set()
    for _ in range(3):
        with ThreadPoolExecutor(1) as thread:
            assert thread.submit(CpScheduler(NEEDS_CP, engine="cp", workers=1).solve).result().cost == 7
        seen |= {child.pid for child in helpers()}
    assert len(seen) == 1


def test_a_helper_loads_pandas_only_for_those_who_use_it(tmp_path, monkeypatch):
    (tmp_path / "asking.py").write_text(
        "import sys\n"
        "import cpsched.solver.cp.answer\n"
        "import pandas\n"
        "def answer(task, line):\n"
        "    return 'pandas.core' in sys.modules, len(pandas.DataFrame({'a': task}))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert helper.ask("asking", [1, 2], context_of(THREE_JOBS, 60).incumbent, 60) == (False, 2)
    process.close_all()


def test_a_helper_that_died_while_idle_is_replaced(no_engine_fails):
    CpScheduler(NEEDS_CP, engine="cp", workers=1).solve()
    for child in helpers():
        child.kill()
        os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
    assert CpScheduler(NEEDS_CP, engine="cp", workers=1).solve().status == "optimal"


@pytest.mark.parametrize(
    "host",
    [
        {"executable": os.devnull},
        {"executable": None},
        {"frozen": True},
        {"orig_argv": [], "executable": "/bin/true"},
    ],
    ids=["broken", "unknown", "frozen", "embedded"],
)
def test_without_an_interpreter_to_start_the_solver_runs_in_this_process(host, monkeypatch, caplog):
    process.close_all()
    monkeypatch.setattr(helper, "in_this_process", set())
    for name, value in host.items():
        monkeypatch.setattr(sys, name, value, raising=False)
    assert CpScheduler(NEEDS_CP, engine="cp", workers=1).solve().cost == 7
    assert [record.levelno for record in caplog.records] == [logging.WARNING]
    assert not helpers()


SCRIPT = """
import os, sys
from cpsched import CpScheduler
from cpsched.generation import generate

def report(progress):
    if progress.engine == "cp":
        print("solving", flush=True)
        if sys.argv[1] == "ends":
            scheduler.stop()
        elif sys.argv[1] == "forks" and not os.fork():
            sys.stdin.read()
            os._exit(0)

scheduler = CpScheduler(generate("chains", 300, 1), engine="cp", workers=1, time_limit=600)
scheduler.solve(report)
sys.stdin.readline()
"""


@pytest.mark.parametrize("caller", ["ends", "is killed", "forks"])
def test_no_helper_outlives_a_script_without_a_main_guard(caller, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py", caller]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as script:
        assert script.stdout.readline() == b"solving\n"
        (child,) = helpers(script.pid)
        if caller == "ends":
            script.communicate(b"\n")
        else:
            script.kill()
        for _ in range(600):
            try:
                if child.status() == psutil.STATUS_ZOMBIE:
                    break
            except psutil.NoSuchProcess:
                break
            time.sleep(0.05)
        else:
            pytest.fail("the helper still runs")


def test_an_engine_that_never_looks_at_the_clock_is_left_behind():
    context = context_of(THREE_JOBS, 60)
    incumbent, released = context.incumbent, []

    def deaf(context):
        incumbent.clock.stop.asked = True
        while not released:
            time.sleep(0.01)
        incumbent.offer(context.first, "deaf")
        released.append("offered")
        yield

    lanes.run([[lanes.Seat("deaf", deaf, context)]], incumbent, print)
    released.append(True)
    while "offered" not in released:
        time.sleep(0.01)
    assert incumbent.best is None
