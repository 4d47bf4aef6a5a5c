"""Measure what `cpsched batch` costs per instance beyond the solve, and whether its memory stays flat.

    python scripts/batch_overhead.py [--instances 1000] [--parallel 2] [--mode local|dask]

The overhead is the workers' time that did not go into solving: (wall time x workers - solve times) divided
by the instances. It includes starting the batch and importing the solver, but not starting the cluster.
The steady figure is the same for the second half of the instances, when start-up is over.
Memory is the resident size of the batch and its workers, and on Dask also of the scheduler.
"""

import argparse
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import psutil

from cpsched import Instance, Job, Resource, save_instance

MARKS = (0.25, 0.5, 0.75, 0.95)


def write_instances(folder: Path, count: int) -> None:
    draw = random.Random(0)
    for index in range(count):
        jobs = [Job(job, 0, 12, draw.randint(1, 4), {0: draw.randint(1, 9)}) for job in range(4)]
        instance = Instance(jobs, [Resource(0, investment_costs=[(1, 1)])], id=f"tiny-{index}")
        save_instance(instance, folder / f"{instance.id}.json")


@contextmanager
def dask_cluster(folder: Path, workers: int) -> Iterator[str]:
    """A scheduler and its workers on loopback, each in a process of its own."""
    from distributed import Client

    contact = folder / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", str(contact)]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * workers]
    with ExitStack() as stack:
        for command in commands:
            words = [sys.executable, "-m", "dask", *command, *shared]
            stack.callback(stack.enter_context(subprocess.Popen(words, stderr=subprocess.DEVNULL)).kill)
        with Client(scheduler_file=str(contact)) as client:
            client.wait_for_workers(workers, timeout=60)
            address = client.scheduler.address
        yield address


def megabytes(processes: list[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6


def measure(mode: str, folder: Path, args: argparse.Namespace) -> str:
    store = folder / f"{mode}.sqlite"
    words = [sys.executable, "-m", "cpsched", "batch", "-d", str(folder / "instances"), "-s", str(store)]
    words += ["--engine", args.engine]
    with ExitStack() as stack:
        if mode == "dask":
            words += ["--scheduler", stack.enter_context(dask_cluster(folder, args.parallel))]
        else:
            words += ["-p", str(args.parallel)]
        marks = {max(1, round(share * args.instances)) for share in MARKS}
        own, total = [], []
        began = time.perf_counter()
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as batch:
            assert batch.stderr
            for done, _ in enumerate((line for line in batch.stderr if line.startswith("[")), 1):
                if done in marks:
                    own.append(megabytes([psutil.Process(batch.pid)]))
                    total.append(megabytes(psutil.Process().children(recursive=True)))
        wall = time.perf_counter() - began
    if batch.returncode:
        sys.exit(f"exit code {batch.returncode} from {' '.join(words)}")
    with closing(sqlite3.connect(store)) as db:
        seconds = "86400 * (julianday(max(finished)) - julianday(min(finished)))"
        query = f"SELECT count(*), sum(run_time), {seconds}"
        rows, solving, _ = db.execute(f"{query} FROM results").fetchone()
        later, later_solving, span = db.execute(f"{query} FROM results WHERE id > ?", (rows // 2,)).fetchone()
    overhead = (wall * args.parallel - solving) / rows
    steady = (span * args.parallel - later_solving) / later
    memory = " | ".join(", ".join(f"{size:.0f}" for size in sizes) for sizes in (own, total))
    each = " | ".join(f"{1000 * seconds:.1f}" for seconds in (solving / rows, overhead, steady))
    return f"| {mode} | {rows} | {wall:.1f} | {each} | {memory} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--instances", type=int, default=1000)
    parser.add_argument("--parallel", type=int, default=min(2, os.cpu_count() or 1))
    parser.add_argument("--engine", choices=("auto", "cp", "search"), default="auto")
    parser.add_argument("--mode", choices=("local", "dask"), action="append")
    args = parser.parse_args()
    print(f"Memory is taken after {', '.join(f'{share:.0%}' for share in MARKS)} of the instances.\n")
    print("| Mode | Instances | Wall, s | Solve, ms | Overhead, ms | Steady, ms | Batch, MB | All, MB |")
    print("| --- " * 8 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "instances").mkdir()
        write_instances(folder / "instances", args.instances)
        for mode in args.mode or ("local", "dask"):
            print(measure(mode, folder, args), flush=True)


if __name__ == "__main__":
    main()
