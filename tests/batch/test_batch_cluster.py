"""Batches on a real Dask scheduler and worker processes, all on loopback."""

import json
import os
import signal
import socket
import subprocess

import psutil
import pytest
from batch_support import finish, lab_fixture, wait_for  # noqa: F401

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, lab):
        self.lab = lab
        contact = lab.root / "scheduler.json"
        env = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
        self.scheduler = self.dask("scheduler", "--port", 0, "--scheduler-file", contact, env=env)
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def dask(self, *words, **options):
        # The cluster runs in another folder than the batch, whose relative paths mean nothing there.
        return self.lab.spawn(
            "dask", *words, *LOOPBACK, cwd=self.lab.stage, stderr=subprocess.DEVNULL, **options
        )

    def add_worker(self, *more):
        return self.dask("worker", self.address, "--nthreads", 1, "--no-nanny", *more)

    def batch(self, *more):
        self.lab.folder = self.lab.folder.name
        batch = self.lab.start("--scheduler", self.address, *more, cwd=self.lab.root)
        self.lab.folder = self.lab.root / self.lab.folder
        return batch


@pytest.fixture
def cluster(lab):
    return Cluster(lab)


def test_the_work_of_a_killed_worker_moves_to_the_other(lab, cluster):
    names = ["hold-a", "hold-b", *(f"i{index}" for index in range(6))]
    lab.write(*names)
    (lab.folder / "broken.json").write_text("[")
    cluster.add_worker()
    cluster.add_worker()
    batch = cluster.batch("-x", "out", "--effort", 5)
    victim, survivor = lab.worker_on("hold-a"), lab.worker_on("hold-b")
    assert len(lab.events("begun")) == 2
    os.kill(victim, signal.SIGKILL)
    lab.release()
    code, messages = finish(batch)
    assert (code, messages.count("error: in/broken.json")) == (1, 1)
    assert {name for name, _ in lab.events("counted")} == set(names)
    assert lab.statuses() == [("", "error"), *((name, "optimal") for name in names)]
    assert {pid for _, pid in lab.events("begun")[2:]} == {survivor}
    assert len(list((lab.root / "out").iterdir())) == len(names)


def test_a_task_that_kills_its_workers_becomes_an_error_row(lab, cluster):
    lab.write("crash", "last")
    for _ in range(3):
        cluster.add_worker()
    code, messages = finish(cluster.batch("-p", 1))
    assert (code, lab.statuses()) == (1, [("", "error"), ("last", "optimal")])
    assert "000.json: its worker died 2 times" in messages


def test_a_stopped_batch_frees_the_workers_and_a_lost_scheduler_is_named(lab, cluster):
    lab.write("first", "hold")
    batch = cluster.batch()
    wait_for(lambda: "has no workers; waiting" in batch.stderr.readline())
    cluster.add_worker()
    lab.worker_on("hold")
    batch.terminate()
    assert finish(batch)[0] == 143
    assert wait_for(lambda: lab.events("stopped"))[0][0] == "hold"

    batch = cluster.batch("-u")
    wait_for(lambda: len(lab.events("begun")) == 3)
    cluster.scheduler.kill()
    code, messages = finish(batch)
    assert (code, lab.statuses()) == (2, [("first", "optimal")])
    assert "lost the Dask scheduler" in messages


def test_a_frozen_scheduler_ends_the_batch_and_loses_nothing(lab, cluster):
    impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
    lab.write("first", "hold")
    cluster.add_worker()
    batch = lab.start("--scheduler", cluster.address, env=impatient)
    lab.worker_on("hold")
    stopped = lab.start("--scheduler", cluster.address, "-u")
    wait_for(lambda: "Run 'default'" in stopped.stderr.readline())
    wait_for(lambda: len(psutil.Process(stopped.pid).net_connections()) > 1)
    cluster.scheduler.send_signal(signal.SIGSTOP)
    stopped.terminate()
    late = lab.start("--scheduler", cluster.address, env=impatient)
    assert finish(stopped)[0] == 143
    for process, expected in ((batch, "lost the Dask scheduler"), (late, "cannot reach a Dask scheduler")):
        code, messages = finish(process)
        assert (code, expected in messages) == (2, True), messages
    assert lab.statuses() == [("first", "optimal")]


def test_a_worker_without_this_cpsched_is_named(lab, cluster):
    lab.write("one")
    preloads = {
        "cannot import cpsched": "import sys; sys.modules['cpsched'] = None",
        "has cpsched 0.0.0": "import cpsched; cpsched.__version__ = '0.0.0'",
    }
    for message, preload in preloads.items():
        worker = cluster.add_worker("--preload", preload)
        code, messages = finish(cluster.batch())
        assert (code, lab.rows()) == (2, [])
        assert "the Dask worker at tcp://127.0.0.1:" in messages
        assert message in messages
        worker.kill()
        worker.wait()


def test_an_unreachable_scheduler_is_named(lab):
    lab.write("one")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        batch = lab.start("--scheduler", address, env={"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "300ms"})
        code, messages = finish(batch)
    assert code == 2
    assert f"cannot reach a Dask scheduler at {address}" in messages
