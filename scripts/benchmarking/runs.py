"""One solve as a process of its own, and the checks on what it claims."""

import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from cpsched import Instance, InstanceError, evaluate
from cpsched.cli.common import Exit
from cpsched.result import proves_optimal, relative_gap

MIP = "mip"
GRACE = 120  # seconds past its time limit after which a solve is killed

_HERE = Path(__file__).absolute().parent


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


def compile_kernels() -> bool:
    command = [sys.executable, "-m", "cpsched", "compile"]
    return subprocess.run(command, stdout=subprocess.DEVNULL).returncode == 0


def solve(instance: Instance, path: Path, setting: Setting, seed: int, output: Path) -> Run:
    output.unlink(missing_ok=True)
    if setting.engine == MIP:
        command = [sys.executable, str(_HERE.parent / "time_indexed_mip.py")]
    else:
        command = [sys.executable, "-m", "cpsched", "solve", "--quiet", "--engine", setting.engine]
    command += [str(path.absolute()), "-o", str(output), "--time-limit", str(setting.time_limit)]
    command += ["--workers", str(setting.workers), "--seed", str(seed)]
    measure = [sys.executable, str(_HERE / "measure.py"), str(setting.time_limit + GRACE)]
    done = subprocess.run(measure + command, capture_output=True, text=True, errors="replace", check=True)
    sys.stderr.write(done.stderr)
    code, wall, memory = done.stdout.split()
    run = Run(setting, float(wall), int(memory) / 2**20)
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
    pieces = {job["id"]: job["runs"] for job in result["jobs"] if "runs" in job}
    flows = {store["id"]: store["flows"] for store in result.get("stores", ())}
    try:
        schedule = evaluate(instance, starts, pieces, flows)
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
