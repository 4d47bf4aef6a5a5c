"""Solve many instances, on this machine or a Dask cluster, and keep every result in a SQLite store."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cpsched.cli.common import Exit, UsageError, natural, positive_float, positive_int, stop_on_signals, warn
from cpsched.support.extras import require

if TYPE_CHECKING:
    from cpsched.batch.runner import Plan
    from cpsched.batch.task import Pool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("instances").add_argument
    paths: dict[str, Any] = {"type": Path, "nargs": "+", "action": "extend", "default": []}
    add("-d", "--instance-dir", metavar="DIR", help="every .json and .json.gz in and below DIR", **paths)
    add("-f", "--instance-file", metavar="FILE", help="single instances", **paths)
    add("-u", "--unsolved-only", action="store_true", help="skip what the store already answers")
    add("--partition-count", type=positive_int, metavar="N", help="split the files into N parts")
    add("--partition-number", type=natural, metavar="K", help="solve part K, from 0 to N - 1")

    each_solve = parser.add_argument_group("each solve")
    add = each_solve.add_mutually_exclusive_group().add_argument
    add("-l", "--time-limit", type=positive_float, default=30.0, metavar="SECONDS", help="default: 30")
    add("--effort", type=positive_float, metavar="N", help="about N seconds of counted work: repeatable")
    add = each_solve.add_argument
    add("-t", "--threads", type=positive_int, default=1, metavar="N", help="cores per solve (default: 1)")
    add("-g", "--seed", type=natural, default=0, metavar="N", help="the first seed (default: 0)")
    add("--repeats", type=positive_int, default=1, metavar="N", help="solve with N consecutive seeds")
    add("--engine", choices=("auto", "cp", "search"), default="auto", help="default: auto")

    add = parser.add_argument_group("workers").add_argument
    add("-p", "--parallel", type=positive_int, metavar="N", help="solves at once (default: as many as fit)")
    add("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster, as in tcp://head:8786")

    add = parser.add_argument_group("results").add_argument
    add("-s", "--storage", type=Path, default="results.sqlite", metavar="FILE", help="default: %(default)s")
    add("-r", "--run-id", default="default", metavar="NAME", help="the run's name (default: %(default)s)")
    add("-x", "--result-dir", type=Path, metavar="DIR", help="also write each result file to DIR")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run(args: argparse.Namespace) -> int:
    from cpsched.batch.result_files import prepare_folder
    from cpsched.batch.runner import Batch
    from cpsched.cli.batch_view import BatchView

    plan = _plan(args)
    pool = _pool(args)
    if plan.result_dir is not None:
        prepare_folder(plan.result_dir)
    view = BatchView(plan, pool, quiet=args.quiet)
    batch = Batch(plan, pool, view)
    with stop_on_signals(batch.stop) as interruption, view.shown():
        batch.run()
    return interruption.exit_code or (Exit.FAULT if view.errors else Exit.OK)


def _plan(args: argparse.Namespace) -> Plan:
    from cpsched.batch.runner import Plan
    from cpsched.batch.sources import find_sources
    from cpsched.batch.store import MAX_INTEGER
    from cpsched.batch.task import Options

    count, number = args.partition_count, args.partition_number
    if not args.instance_dir and not args.instance_file:
        raise UsageError("name the instances, with --instance-dir DIR or --instance-file FILE")
    if (count is None) != (number is None):
        raise UsageError("--partition-count and --partition-number go together")
    if count is not None and number >= count:
        raise UsageError(f"--partition-number counts from 0, so the last of {count} parts is {count - 1}")
    if max(args.seed + args.repeats, args.threads) > MAX_INTEGER:
        raise UsageError("seeds and --threads must stay below 2^63 - 1 to be stored")
    if not args.run_id:
        raise UsageError("--run-id must not be empty")
    sources = find_sources(args.instance_dir, args.instance_file, args.storage)
    return Plan(
        [source for source in sources if count is None or source.partition(count) == number],
        range(args.seed, args.seed + args.repeats),
        Options(0.0 if args.effort else args.time_limit, args.threads, args.engine, args.effort),
        args.run_id,
        args.storage,
        args.result_dir,
        args.unsolved_only,
    )


def _pool(args: argparse.Namespace) -> Pool:
    if args.scheduler is not None:
        if not args.scheduler.strip():  # Dask would start a cluster of its own
            raise UsageError("--scheduler needs an address, as in tcp://head:8786")
        require("cluster")
        from cpsched.batch.cluster import ClusterPool

        return ClusterPool(args.scheduler, args.parallel, warn)

    from cpsched.batch.local import LocalPool
    from cpsched.support.cores import usable_cores

    return LocalPool(args.parallel or max(1, usable_cores() // args.threads))
