"""Look for aborts, overruns and false claims of the solver. The exit code is 1 if there is a fault.

examples:
  python scripts/soak.py --count 2000                  random instances with awkward numbers
  python scripts/soak.py --count 2000 --stores         the same with stores
  python scripts/soak.py --first-seed 17 --count 1     one of them again
  python scripts/soak.py --first-seed 17 --write 17.json
  python scripts/soak.py --stretch                     each dimension stretched in turn
"""

import argparse
import queue
import sys
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarking.runs import Setting, compile_kernels, cross_check, solve
from benchmarking.tables import print_header, print_row, run_cells
from soaking.awkward import awkward_instance
from soaking.shapes import SHAPES
from soaking.trials import ENGINES, FAULT, LOST_TURN, OVERRUN, STATUS, Child, Note, workers_for

from cpsched import load_instance, save_instance
from cpsched.cli.common import Exit, natural, positive_float, positive_int

SOAK_SECONDS, STRETCH_SECONDS, STRETCH_WORKERS = 0.15, 3.0, 2


def soak(seeds: range, seconds: float, processes: int, stores: bool) -> int:
    """Print each fault with its seed, and return how many there are."""
    idle: queue.SimpleQueue[Child] = queue.SimpleQueue()
    for _ in range(processes):
        idle.put(Child(seconds, stores))

    def run(seed: int) -> list[Note]:
        child = idle.get()
        try:
            return child.run(seed)
        finally:
            idle.put(child)

    kinds, statuses = Counter[str](), Counter[str]()
    threads = ThreadPoolExecutor(processes)
    try:
        for seed, notes in zip(seeds, threads.map(run, seeds), strict=True):
            for kind, text in notes:
                kinds[kind] += 1
                if kind == STATUS:
                    statuses[text] += 1
                elif kind in (FAULT, LOST_TURN):
                    print(f"{kind}: seed {seed}, workers {workers_for(seed)}, {text}", flush=True)
    finally:
        threads.shutdown(cancel_futures=True)
        while not idle.empty():
            idle.get().close()
    ends = ", ".join(f"{count:,} {status}" for status, count in sorted(statuses.items()))
    print(f"Instances: {len(seeds):,}. Solves: {ends or 'none'}. Lost turns: {kinds[LOST_TURN]:,}.")
    return kinds[FAULT]


def stretch(shapes: Sequence[str], seconds: float) -> int:
    """Print a row for each shape and engine, then the faults, and return how many there are."""
    print_header(
        "Instance, Reading (s), Engine, Limit (s), Workers, Status, Cost, Bound, Gap, "
        "Wall (s), First schedule (s), Memory (MB)"
    )
    faults = []
    with TemporaryDirectory() as folder:
        file, output = Path(folder, "instance.json"), Path(folder, "result.json")
        for shape in shapes:
            save_instance(SHAPES[shape](), file)
            began = time.monotonic()
            instance = load_instance(file)
            reading = time.monotonic() - began
            settings = [Setting(engine, seconds, STRETCH_WORKERS) for engine in ENGINES]
            runs = [solve(instance, file, setting, 0, output) for setting in settings]
            cross_check(runs, instance)
            for run in runs:
                if run.wall > seconds + OVERRUN:
                    run.fault = run.fault or f"took {run.wall:.1f} s"
                print_row([shape, f"{reading:.1f}", *run_cells(run)])
                if run.fault:
                    faults.append(f"{FAULT}: {shape}, {run.setting.engine}: {run.fault}")
    print("", *faults, sep="\n")
    return len(faults)


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--count", metavar="N", type=positive_int, default=100, help="instances (default: 100)")
    add("--first-seed", metavar="S", type=natural, default=0, help="default: 0")
    add("--seconds", type=positive_float, help="for each solve (default: 0.15, or 3 with --stretch)")
    add("--processes", metavar="N", type=positive_int, default=1, help="instances at once (default: 1)")
    add("--stores", action="store_true", help="give each instance stores")
    add("--stretch", metavar="SHAPE", nargs="*", choices=SHAPES, help=f"all, or some of {', '.join(SHAPES)}")
    add("--write", metavar="FILE", type=Path, help="only write the first seed's instance, or the first shape")
    return parser.parse_args(argv)


def main(argv: Sequence[str]) -> int:
    args = parse_arguments(argv)
    shapes = None if args.stretch is None else args.stretch or list(SHAPES)
    if args.write:
        save_instance(
            SHAPES[shapes[0]]() if shapes else awkward_instance(args.first_seed, args.stores)[0], args.write
        )
        return Exit.OK
    if not compile_kernels():
        return Exit.FAULT
    if shapes:
        faults = stretch(shapes, args.seconds or STRETCH_SECONDS)
    else:
        seeds = range(args.first_seed, args.first_seed + args.count)
        faults = soak(seeds, args.seconds or SOAK_SECONDS, args.processes, args.stores)
    print(f"Faults: {faults:,}.")
    return Exit.FAULT if faults else Exit.OK


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
