"""Instances, processes and staged faults for the batch tests."""

import json
import os
import subprocess
import sys
import time

import psutil
import pytest

from cpsched.batch.store import Store
from cpsched.cli import main

# Runs at the start of every Python process of a test. The real solver solves; ids stage the faults.
SITECUSTOMIZE = """
import os, pathlib, signal, time
from cpsched.scheduler import CpScheduler

stage = pathlib.Path(__file__).parent
init, solve, stop = CpScheduler.__init__, CpScheduler.solve, CpScheduler.stop

def note(event, name):
    with open(stage / event, "a") as log:
        print(name, os.getpid(), file=log)

def staged_init(self, instance, **options):
    init(self, instance, **options)
    self.staged_name, self.staged_stop = instance.id, False
    if options.get("effort"):
        note("counted", instance.id)

def staged_stop(self):
    self.staged_stop = True
    note("stopped", self.staged_name)
    stop(self)

def staged_solve(self):
    name = self.staged_name
    note("begun", name)
    if name == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if name == "raise":
        raise RuntimeError("staged")
    if name == "noisy":
        import logging
        os.write(1, b"a library prints")
        logging.getLogger("cpsched").warning("an engine failed")
    while name.startswith("hold") and not (stage / "release").exists() and not self.staged_stop:
        time.sleep(0.02)
    return solve(self)

CpScheduler.__init__, CpScheduler.solve, CpScheduler.stop = staged_init, staged_solve, staged_stop
"""


def instance_bytes(name, usage=3, deadline=4):
    """Two jobs that fit one after the other, so the optimum is `usage`."""
    job = {"release": 0, "deadline": deadline, "duration": 2, "usages": {"0": usage}, "successors": {}}
    resources = [{"id": 0, "investment_costs": [[1, 1]]}]
    return json.dumps(
        {"id": name, "jobs": [{"id": 0, **job}, {"id": 1, **job}], "resources": resources}
    ).encode()


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Lab:
    """A folder of instances, a store, and the processes that work on them."""

    def __init__(self, root):
        self.root, self.folder, self.store, self.stage = root, root / "in", root / "store.db", root / "stage"
        self.folder.mkdir()
        self.stage.mkdir()
        (self.stage / "sitecustomize.py").write_text(SITECUSTOMIZE)
        self.processes = []

    def write(self, *names, usage=3):
        """Files are solved in the order given."""
        for index, name in enumerate(names):
            (self.folder / f"{index:03}.json").write_bytes(instance_bytes(name, usage))

    def arguments(self, *more):
        return ["batch", "-d", str(self.folder), "-s", str(self.store), "--engine", "cp", *map(str, more)]

    def run(self, *more):
        return main(self.arguments(*more))

    def spawn(self, *words, **options):
        path = os.pathsep.join(filter(None, [str(self.stage), os.environ.get("PYTHONPATH")]))
        env = {**os.environ, "PYTHONPATH": path, **options.pop("env", {})}
        process = subprocess.Popen([sys.executable, "-m", *map(str, words)], env=env, text=True, **options)
        self.processes.append(process)
        return process

    def start(self, *more, **options):
        return self.spawn("cpsched", *self.arguments(*more), stderr=subprocess.PIPE, **options)

    def rows(self):
        with Store(self.store, patience=30) as store:
            return store.rows()

    def statuses(self):
        return sorted((row.instance or "", row.status) for row in self.rows())

    def events(self, kind):
        """(instance id, process id) of each solve that has `begun`, was `stopped`, or `counted` its work."""
        log = self.stage / kind
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [(name, int(pid)) for name, pid in (line.rsplit(" ", 1) for line in lines)]

    def worker_on(self, name):
        return wait_for(lambda: dict(self.events("begun")).get(name))

    def release(self):
        (self.stage / "release").touch()

    def close(self):
        for process in self.processes:
            with process:
                process.kill()


def finish(process):
    """The exit code and standard error of a batch, which never shows a traceback."""
    messages = process.communicate(timeout=90)[1]
    assert "Traceback" not in messages, messages
    return process.returncode, messages


@pytest.fixture(name="lab")
def lab_fixture(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()
