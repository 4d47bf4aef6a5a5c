"""Solve instances with several settings, one process at a time, and print the results as Markdown.

examples:
  python scripts/benchmark.py                                 every family, auto beside cp
  python scripts/benchmark.py instances/                      every instance in a folder
  python scripts/benchmark.py --engines auto --time-limits 10 60 --workers 1 2
  python scripts/benchmark.py --families windows long-chain --jobs 10000 100000

Every schedule is evaluated again, and every bound is held against the cheapest schedule known.
The exit code is 1 if anything is wrong.
"""

import argparse
import functools
import itertools
import os
import platform
import re
import shlex
import statistics
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import orjson

from cpsched import Instance, InstanceError, Lag, __version__, evaluate, load_instance, save_instance
from cpsched.cli.common import Exit, natural, number, plain, positive_float, positive_int
from cpsched.generation import FAMILIES, MAX_SEED, generate
from cpsched.instance.validation.limits import MAX_JOBS
from cpsched.result import proves_optimal, relative_gap
from cpsched.support.cores import usable_cores

LONG_CHAIN = "long-chain"
GRACE = 120  # seconds past its time limit after which a solve is killed

# A child's peak memory starts at its parent's, so the solver's parent is this small process.
MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
try:
    code = subprocess.run(sys.argv[2:], stdout=subprocess.DEVNULL, timeout=float(sys.argv[1])).returncode
except subprocess.TimeoutExpired:
    print("killed, long after its time limit", file=sys.stderr)
    code = -9
print(code, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Setting(NamedTuple):
    engine: str
    time_limit: float
    workers: int

    def cells(self) -> list[str]:
        return [self.engine, f"{self.time_limit:g}", str(self.workers)]


@dataclass
class Run:
    setting: Setting
    wall: float
    megabytes: float
    status: str = "failed"
    cost: float | None = None
    bound: float | None = None
    first: float | None = None
    best: float | None = None
    """The lowest cost known for the instance."""
    fault: str | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.cost, self.bound)


def long_chain(jobs: int, seed: int) -> Instance:
    """One chain of start-to-start lags through all jobs, which their windows say nothing about."""
    loose = generate("windows", jobs, seed)
    order = sorted(loose.jobs, key=lambda job: job.release)  # the ids are shuffled
    lags = [1 + job.duration // 16 for job in order]
    deadline = 3 * sum(lags) // 2 + max(job.duration for job in order)
    links = {job.id: {then.id: Lag(lag)} for job, then, lag in zip(order, order[1:], lags, strict=False)}
    chained = [replace(job, release=0, deadline=deadline, successors=links.get(job.id, {})) for job in order]
    return Instance(sorted(chained, key=lambda job: job.id), loose.resources, f"{LONG_CHAIN}-{jobs}-{seed}")


def instance_files(args: argparse.Namespace, folder: Path) -> Iterator[tuple[str, Path]]:
    """The given files, then the generated ones, each with a name."""
    for path in args.paths:
        for file in files_in(path):
            name = file.relative_to(path) if path.is_dir() else file.name
            yield re.sub(r"(?i)\.json(\.gz)?$", "", str(name)), file
    for family, jobs, seed in itertools.product(args.families, args.jobs, args.seeds):
        instance = long_chain(jobs, seed) if family == LONG_CHAIN else generate(family, jobs, seed)
        save_instance(instance, folder / "instance.json")
        yield instance.id, folder / "instance.json"


def files_in(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    return sorted(file for file in path.rglob("*") if file.name.lower().endswith((".json", ".json.gz")))


def solve(instance: Instance, path: Path, setting: Setting, seed: int, output: Path) -> Run:
    output.unlink(missing_ok=True)
    command = [sys.executable, "-m", "cpsched", "solve", str(path.absolute()), "--quiet", "-o", str(output)]
    command += ["--engine", setting.engine, "--time-limit", str(setting.time_limit)]
    command += ["--workers", str(setting.workers), "--seed", str(seed)]
    measure = [sys.executable, "-I", "-S", "-c", MEASURE, str(setting.time_limit + GRACE)]
    done = subprocess.run(measure + command, capture_output=True, text=True, errors="replace", check=True)
    sys.stderr.write(done.stderr)
    code, wall, memory = done.stdout.split()
    run = Run(setting, float(wall), int(memory) / (2**20 if sys.platform == "darwin" else 2**10))
    if int(code) in (Exit.OK, Exit.INFEASIBLE, Exit.NO_SCHEDULE) and output.exists():
        recheck(run, instance, orjson.loads(output.read_bytes()))
    else:
        run.fault = " ".join([f"exit code {code}", *done.stderr.splitlines()[-1:]])
    return run


def recheck(run: Run, instance: Instance, result: dict[str, Any]) -> None:
    """Fill in the run from a result file. Only a schedule that the evaluator accepts gets a cost."""
    run.status, run.bound = result["status"], result["lower_bound"]
    if result["cost"] is None:
        return
    starts = [job["start_time"] for job in sorted(result["jobs"], key=lambda job: job["id"])]
    try:
        schedule = evaluate(instance, starts)
    except InstanceError as problem:
        run.fault = str(problem)
        return
    if not schedule.feasible:
        run.fault = str(schedule.violations[0])
        return
    run.cost = schedule.cost
    if exceeds(run.cost, result["cost"]) or exceeds(result["cost"], run.cost):
        run.fault = f"the result says {result['cost']}, but its schedule costs {run.cost}"
    # All time outside the solve is counted as coming before it, so this errs on the late side.
    found = [step["seconds"] for step in result["history"] if step["cost"] is not None]
    run.first = run.wall - result["run_time"] + min(found, default=result["run_time"])


def cross_check(runs: Sequence[Run], instance: Instance) -> None:
    """Hold what each run claims against the schedules of all, and against a planted optimum."""
    costs = [run.cost for run in runs if run.cost is not None]
    if isinstance(optimum := instance.additional.get("optimum"), int | float):
        costs.append(optimum)
    if not costs:
        return
    best = min(costs)
    for run in runs:
        run.best = best
        claimed = run.cost if run.status == "optimal" else None
        if run.status == "infeasible":
            run.fault = "called infeasible, but there is a schedule"
        elif run.bound is not None and exceeds(run.bound, best):
            run.fault = f"the bound {run.bound} is above a schedule that costs {best}"
        elif claimed is not None and exceeds(claimed, best):
            run.fault = f"called optimal at {claimed}, but a schedule costs {best}"


def exceeds(value: float, limit: float) -> bool:
    return not proves_optimal(value, limit)


def run_cells(run: Run) -> list[str]:
    return [
        *run.setting.cells(),
        "FAULT" if run.fault else run.status,
        *("-" if value is None else number(value) for value in (run.cost, run.bound)),
        shown(run.gap, ".2%"),
        shown(run.wall, ".1f"),
        shown(run.first, ".1f"),
        shown(run.megabytes, ".0f"),
    ]


def summary_cells(runs: Sequence[Run]) -> list[str]:
    """One setting over all instances."""
    solved = [(run.cost, run.best) for run in runs if run.cost is not None and run.best is not None]
    ratios = [cost / best for cost, best in solved if best > 0]
    gaps = [run.gap for run in runs if run.gap is not None]
    return [
        f"{len(solved)} of {len(runs)}",
        str(sum(run.status == "optimal" and not run.fault for run in runs)),
        str(sum(not exceeds(cost, best) for cost, best in solved)),
        shown(statistics.geometric_mean(ratios) if ratios else None, ".4f"),
        shown(statistics.median(gaps) if gaps else None, ".2%"),
        shown(max((run.wall for run in runs), default=None), ".1f"),
        shown(max((run.megabytes for run in runs), default=None), ".0f"),
    ]


def shown(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def print_row(cells: Sequence[str]) -> None:
    print("|", " | ".join(plain(cell).replace("|", r"\|") for cell in cells), "|", flush=True)


def print_header(titles: str) -> None:
    columns = titles.split(", ")
    print()
    print_row(columns)
    print_row(["---" if title in ("Instance", "Engine", "Status") else "---:" for title in columns])


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text() if cpuinfo.exists() else "")
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {usable_cores()} usable cores, {memory:.0f} GB, "
        f"{platform.system()}; Python {platform.python_version()}, cpsched {__version__}, "
        f"OR-Tools {version('ortools')}, numba {version('numba')}"
    )


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("paths", metavar="PATH", nargs="*", type=Path, help="instance files or folders")
    families = (*FAMILIES, LONG_CHAIN)
    several = functools.partial(parser.add_argument, nargs="+")
    several("--families", metavar="NAME", choices=families, help=f"of {', '.join(families)}")
    several("--jobs", metavar="N", type=positive_int, default=[500], help="their sizes (default: 500)")
    several("--seeds", metavar="S", type=natural, default=[0], help="their seeds (default: 0)")
    several("--engines", choices=("auto", "cp", "search"), default=["auto", "cp"], help="default: auto cp")
    several("--time-limits", metavar="SECONDS", type=positive_float, default=[10.0], help="default: 10")
    several("--workers", metavar="N", type=positive_int, default=[2], help="default: 2")
    parser.add_argument("--solver-seed", metavar="S", type=natural, default=0, help="default: 0")
    args = parser.parse_args(argv)
    args.families = args.families or (() if args.paths else FAMILIES)
    for path in args.paths:
        if not files_in(path):
            parser.error(f"{path} is neither a file nor a folder with .json files")
    if max(args.jobs) > MAX_JOBS or max(args.seeds) > MAX_SEED:
        parser.error(f"--jobs goes up to {MAX_JOBS:,}, and --seeds up to {MAX_SEED:,}")
    return args


def main(argv: Sequence[str]) -> int:
    args = parse_arguments(argv)
    choices = itertools.product(args.engines, args.time_limits, args.workers)
    by_setting: dict[Setting, list[Run]] = {Setting(*choice): [] for choice in choices}
    if set(args.engines) != {"cp"}:
        compiled = subprocess.run([sys.executable, "-m", "cpsched", "compile"], stdout=subprocess.DEVNULL)
        if compiled.returncode:
            return Exit.FAULT

    print(f"`{shlex.join(['python', 'scripts/benchmark.py', *argv])}`\n\nHardware: {hardware()}.")
    print_header(
        "Instance, Jobs, Engine, Limit (s), Workers, Status, Cost, Bound, Gap, "
        "Wall (s), First schedule (s), Memory (MB)"
    )
    faults = []
    with TemporaryDirectory() as folder:
        output = Path(folder, "result.json")
        for name, path in instance_files(args, Path(folder)):
            try:
                instance = load_instance(path)
            except InstanceError as problem:
                faults.append(f"{name}: {problem.problems[0]}")
                continue
            runs = [solve(instance, path, setting, args.solver_seed, output) for setting in by_setting]
            cross_check(runs, instance)
            for run in runs:
                by_setting[run.setting].append(run)
                print_row([name, f"{len(instance.jobs):,}", *run_cells(run)])
                if run.fault:
                    faults.append(
                        "{} ({}, {} s, {} workers): ".format(name, *run.setting.cells()) + run.fault
                    )

    print_header(
        "Engine, Limit (s), Workers, Schedules, Optimal, Best, Cost / best, Median gap, "
        "Longest (s), Most memory (MB)"
    )
    for setting, runs in by_setting.items():
        print_row([*setting.cells(), *summary_cells(runs)])
    print("\nBest is the lowest cost of any run, or the planted optimum. Cost / best is a geometric mean.")
    print(f"Faults: {len(faults)}.", *(f"- {plain(fault)}" for fault in faults), sep="\n")
    return Exit.FAULT if faults else Exit.OK


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
