"""Solve an instance with the benchmark's baseline: a plain time-indexed MIP in HiGHS.

It is a program of its own because highspy cannot share a process with OR-Tools.
"""

import argparse
import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import orjson
from benchmarking.time_indexed import NotSupportedError, Program, TimeIndexedModel, TooLargeError

from cpsched import Instance, evaluate, load_instance
from cpsched.result import proves_optimal

SHORTEST_SOLVE = 0.05  # seconds, when building the model has used up the time limit


def loaded(program: Program, options: dict[str, Any]) -> highspy.Highs:
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_, lp.offset_ = program.width, program.height, program.constant
    lp.col_lower_, lp.col_upper_, whole = program.column_data()
    lp.row_lower_, lp.row_upper_ = program.row_data()
    lp.col_cost_ = program.costs()
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = program.matrix_by_column()
    kinds = highspy.HighsVarType
    lp.integrality_ = [kinds.kInteger if flag else kinds.kContinuous for flag in whole.tolist()]
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, **options}.items():
        highs.setOptionValue(name, value)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise NotSupportedError("numbers outside the range of HiGHS")
    return highs


def solve(instance: Instance, args: argparse.Namespace, began: float) -> dict[str, Any]:
    """The keys of a result file that the benchmark reads."""
    model = TimeIndexedModel(instance)
    highs = loaded(model.program, {"threads": args.workers, "random_seed": args.seed})
    highs.setOptionValue("time_limit", max(args.time_limit - (time.monotonic() - began), SHORTEST_SOLVE))
    history = []

    def note(event: Any) -> None:
        history.append({"seconds": time.monotonic() - began, "cost": event.data_out.objective_function_value})

    highs.cbMipImprovingSolution.subscribe(note)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return {"status": "infeasible"}
    info = highs.getInfo()
    bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return {"status": "unknown", "lower_bound": bound}
    starts, runs = model.schedule(np.array(highs.getSolution().col_value))
    cost = evaluate(instance, starts, runs).cost  # tangents price a square too low
    jobs = [{"id": j, "start_time": start} for j, start in enumerate(starts)]
    for j, pieces in runs.items():
        jobs[j]["runs"] = pieces
    status = "optimal" if bound is not None and proves_optimal(cost, bound) else "feasible"
    return {"status": status, "cost": cost, "lower_bound": bound, "jobs": jobs, "history": history}


def main(argv: Sequence[str]) -> None:
    began = time.monotonic()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--time-limit", type=float, default=10.0, help="reading and building included")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    try:
        found = solve(load_instance(args.instance), args, began)
    except NotSupportedError as reason:
        print(f"{args.instance.name}: the MIP does not support {reason}", file=sys.stderr)
        found = {"status": "not supported"}
    except TooLargeError:
        found = {"status": "too large"}
    result = {"cost": None, "lower_bound": None, "run_time": time.monotonic() - began, **found}
    args.output.write_bytes(orjson.dumps(result))


if __name__ == "__main__":
    main(sys.argv[1:])
