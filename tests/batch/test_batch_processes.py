"""Batches on real worker processes, with crashes, signals and rivals."""

import os
import signal
import sqlite3
from contextlib import closing

import pytest
from batch_support import finish, is_gone, lab_fixture, wait_for  # noqa: F401


def test_a_dead_worker_costs_only_its_own_instance(lab):
    lab.write("hold", "crash", "raise", "noisy", "last")
    batch = lab.start("-p", 2)
    lab.worker_on("last")
    lab.release()
    code, messages = finish(batch)
    assert code == 1
    assert dict(lab.statuses()) == {"": "error", "raise": "error"} | dict.fromkeys(
        ["hold", "noisy", "last"], "optimal"
    )
    assert "001.json: the worker died of signal 9" in messages
    assert "002.json: a fault in cpsched: RuntimeError: staged" in messages
    assert "003.json: an engine failed" in messages
    workers = dict(lab.events("begun"))
    assert workers["raise"] == workers["noisy"] == workers["last"]
    assert all(map(is_gone, workers.values()))


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_stopped_batch_resumes_with_nothing_lost_or_solved_twice(lab, number, code):
    lab.write("first", "hold", "last")
    batch = lab.start("-p", 1, start_new_session=True)
    worker = lab.worker_on("hold")
    os.killpg(batch.pid, number)  # the whole group, as a terminal does
    assert finish(batch)[0] == code
    wait_for(lambda: is_gone(worker))
    assert lab.statuses() == [("first", "optimal")]
    lab.release()
    assert finish(lab.start("-u", "-p", 1))[0] == 0
    assert lab.statuses() == [("first", "optimal"), ("hold", "optimal"), ("last", "optimal")]
    assert [name for name, _ in lab.events("begun")] == ["first", "hold", "hold", "last"]


def test_two_batches_create_and_fill_one_store(lab):
    lab.write("hold", *(f"i{index}" for index in range(19)))
    batches = [lab.start("-p", 1, "-r", run_id) for run_id in "ab"]
    wait_for(lambda: len(lab.events("begun")) == 2)
    lab.release()
    assert [finish(batch)[0] for batch in batches] == [0, 0]
    rows = lab.rows()
    assert len(rows) == len({(row.instance, row.run_id) for row in rows}) == 40


def test_a_result_outwaits_a_locked_store(lab):
    lab.write("hold")
    batch = lab.start("-q")
    lab.worker_on("hold")
    with closing(sqlite3.connect(lab.store)) as rival:
        rival.execute("BEGIN EXCLUSIVE")
        lab.release()
        assert "keeps the store locked; waiting" in batch.stderr.readline()
    assert finish(batch) == (0, "")
    assert lab.statuses() == [("hold", "optimal")]


def test_a_signal_ends_the_wait_for_a_file(lab):
    lab.write("one")
    os.mkfifo(pipe := lab.root / "pipe")
    batch = lab.start("-f", pipe)
    with open(pipe, "wb"):  # opens once the batch reads, and never delivers
        batch.terminate()
        assert finish(batch)[0] == 143
    assert lab.rows() == []


def test_no_thread_of_a_worker_reads_its_pipe_while_it_imports_or_solves(lab):
    lab.write("hold")
    with open(lab.stage / "sitecustomize.py", "a") as staging:
        staging.write(
            "import sys, threading\n"
            "def spy(frame, event, call):\n"
            "    if event == 'c_call' and call.__name__ == 'read':\n"
            "        if frame.f_globals['__name__'] == 'multiprocessing.connection':\n"
            "            note('read', threading.current_thread().name)\n"
            "threading.setprofile(spy)\n"
            "sys.setprofile(spy)\n"
        )
    batch = lab.start()
    worker = lab.worker_on("hold")
    assert {thread for thread, pid in lab.events("read") if pid == worker} == {"MainThread"}
    batch.terminate()
    assert finish(batch)[0] == 143


def test_a_line_printed_at_the_start_of_python_does_not_hang_a_worker(lab):
    lab.write("one")
    with open(lab.stage / "sitecustomize.py", "a") as staging:
        staging.write("print('Welcome', flush=True)\n")
    assert finish(lab.start())[0] == 0
    assert lab.statuses() == [("one", "optimal")]
