"""Solve instances with several settings, one process at a time, and print the results as Markdown.

examples:
  python scripts/benchmark.py                                 every family, auto beside cp
  python scripts/benchmark.py instances/                      every instance in a folder
  python scripts/benchmark.py --engines auto --time-limits 10 60 --workers 1 2
  python scripts/benchmark.py --families windows long-chain --jobs 10000 100000
  python scripts/benchmark.py --level j30/*.sm --hire j30/j301_1.sm 43 --engines auto mip
  python scripts/benchmark.py instances/ --ablate --solver-seed 1 2 3    what each engine is worth

Every schedule is evaluated again, and every bound is held against the cheapest schedule known.
The exit code is 1 if anything is wrong.
"""

import argparse
import functools
import itertools
import shlex
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarking import ablation
from benchmarking.families import LONG_CHAIN, entries, files_in
from benchmarking.runs import MIP, Run, Setting, compile_kernels, cross_check, solve
from benchmarking.tables import family_cells, hardware, print_header, print_row, run_cells, summary_cells

from cpsched import InstanceError, save_instance
from cpsched.cli.common import Exit, natural, positive_float, positive_int
from cpsched.generation import FAMILIES, MAX_SEED
from cpsched.instance.validation.limits import MAX_JOBS
from cpsched.support.text import plain


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("paths", metavar="PATH", nargs="*", type=Path, help="instance files or folders")
    families = (*FAMILIES, LONG_CHAIN)
    several = functools.partial(parser.add_argument, nargs="+")
    several("--families", metavar="NAME", choices=families, help=f"of {', '.join(families)}")
    several("--jobs", metavar="N", type=positive_int, default=[500], help="their sizes (default: 500)")
    several("--seeds", metavar="S", type=natural, default=[0], help="their seeds (default: 0)")
    projects = functools.partial(several, metavar="PROJECT", type=Path, default=[])
    projects("--level", help="project files, with the squared usage as the cost")
    projects("--invest", help="project files, with the peak usage as the cost")
    add = parser.add_argument
    add("--deadline-factor", metavar="F", type=positive_float, help="for both (default: 1.5)")
    hired = {"nargs": 2, "action": "append", "default": [], "metavar": ("PROJECT", "MAKESPAN")}
    add("--hire", help="a project file and its best known makespan; may be repeated", **hired)
    engines = ("auto", "cp", "search", MIP)
    several("--engines", choices=engines, help="default: auto cp, and auto with --ablate")
    several("--time-limits", metavar="SECONDS", type=positive_float, default=[10.0], help="default: 10")
    several("--workers", metavar="N", type=positive_int, default=[2], help="default: 2")
    several("--solver-seed", metavar="S", type=natural, default=[0], help="default: 0; several with --ablate")
    names = {"metavar": "NAME", "nargs": "*", "choices": ablation.names()}
    add("--ablate", help="solve again without each of these rows or engines (default: each row)", **names)
    add(
        "--effort",
        metavar="N",
        type=positive_float,
        help="with --ablate, counted work in place of a time limit",
    )
    args = parser.parse_args(argv)
    args.engines = args.engines or (["auto", "cp"] if args.ablate is None else ["auto"])
    if args.ablate is None and (args.effort or len(args.solver_seed) > 1):
        parser.error("--effort, and more than one --solver-seed, need --ablate")
    if args.ablate is not None and (len(settings(args)) > 1 or MIP in args.engines):
        parser.error("--ablate takes one of cpsched's engines, one time limit and one number of workers")
    try:
        args.hire = [(Path(project), positive_int(makespan)) for project, makespan in args.hire]
    except argparse.ArgumentTypeError as problem:
        parser.error(f"argument --hire: {problem}")
    given = args.paths or args.level or args.invest or args.hire
    args.families = args.families or (() if given else FAMILIES)
    for path in args.paths:
        if not files_in(path):
            parser.error(f"{path} is neither a file nor a folder with .json files")
    if max(args.jobs) > MAX_JOBS or max(args.seeds) > MAX_SEED:
        parser.error(f"--jobs goes up to {MAX_JOBS:,}, and --seeds up to {MAX_SEED:,}")
    return args


def settings(args: argparse.Namespace) -> list[Setting]:
    return [Setting(*choice) for choice in itertools.product(args.engines, args.time_limits, args.workers)]


def main(argv: Sequence[str]) -> int:
    args = parse_arguments(argv)
    if {"auto", "search"} & set(args.engines) and not compile_kernels():
        return Exit.FAULT

    highs = f", highspy {version('highspy')}" if MIP in args.engines else ""
    print(f"`{shlex.join(['python', 'scripts/benchmark.py', *argv])}`\n\nHardware: {hardware()}{highs}.")
    if args.ablate is None:
        return compare(args)
    try:
        options = settings(args)[0]._asdict()
        ablation.ablate(entries(args), args.ablate, args.solver_seed, effort=args.effort, **options)
    except InstanceError as problem:
        print(plain(str(problem)), file=sys.stderr)
        return Exit.FAULT
    return Exit.OK


def compare(args: argparse.Namespace) -> int:
    by_setting: dict[Setting, list[Run]] = {setting: [] for setting in settings(args)}
    by_family: dict[tuple[str, Setting], list[Run]] = {}
    print_header(
        "Instance, Jobs, Engine, Limit (s), Workers, Status, Cost, Bound, Gap, "
        "Wall (s), First schedule (s), Memory (MB)"
    )
    faults = []
    with TemporaryDirectory() as folder:
        output = Path(folder, "result.json")
        for entry in entries(args):
            name, path = entry.name, entry.file or Path(folder, "instance.json")
            try:
                instance = entry.make()
            except InstanceError as problem:
                faults.append(f"{name}: {problem.problems[0]}")
                continue
            if entry.file is None:
                save_instance(instance, path)
            runs = [solve(instance, path, setting, args.solver_seed[0], output) for setting in by_setting]
            cross_check(runs, instance)
            for run in runs:
                by_setting[run.setting].append(run)
                by_family.setdefault((entry.family, run.setting), []).append(run)
                print_row([name, f"{len(instance.jobs):,}", *run_cells(run)])
                if run.fault:
                    faults.append(
                        "{} ({}, {} s, {} workers): ".format(name, *run.setting.cells()) + run.fault
                    )

    print_header("Family, Engine, Limit (s), Workers, Schedules, Optimal, Best, With a gap, Mean gap")
    for (family, setting), runs in by_family.items():
        print_row([family, *setting.cells(), *family_cells(runs)])
    print_header(
        "Engine, Limit (s), Workers, Schedules, Optimal, Best, Cost / best, Median gap, "
        "Longest (s), Most memory (MB)"
    )
    for setting, runs in by_setting.items():
        print_row([*setting.cells(), *summary_cells(runs)])
    print("\nBest is the lowest cost of any run, or the known optimum. Cost / best is a geometric mean.")
    print(f"Faults: {len(faults)}.", *(f"- {plain(fault)}" for fault in faults), sep="\n")
    return Exit.FAULT if faults else Exit.OK


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
