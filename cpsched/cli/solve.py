"""Find start times that cost least, and a lower bound on the cost of any schedule."""

from __future__ import annotations

import argparse
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from cpsched.cli.common import (
    Exit,
    Interruption,
    UsageError,
    natural,
    non_negative_float,
    positive_float,
    positive_int,
    stop_on_signals,
    warn,
    warn_or_refuse,
)

if TYPE_CHECKING:
    from cpsched.instance import Instance
    from cpsched.result import Result
    from cpsched.scheduler import CpScheduler

_SHORTEST_SOLVE = 0.05  # seconds, when reading has used up the time limit
_READING_GRACE = 1.0  # seconds after a signal, in which a file of usual size is read and gets a schedule
_EXIT_CODES = {"infeasible": Exit.INFEASIBLE, "unknown": Exit.NO_SCHEDULE}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="a JSON file, or - for standard input")
    parser.add_argument("--strict", action="store_true", help="refuse an instance that causes a warning")

    add = parser.add_argument_group("search").add_argument
    add(
        "-l",
        "--time-limit",
        type=positive_float,
        default=30.0,
        metavar="SECONDS",
        help="stop after this long, reading included (default: 30)",
    )
    add("--workers", type=positive_int, metavar="N", help="cores to use (default: all usable)")
    add("--seed", type=natural, default=0, metavar="N", help="seed of the random choices (default: 0)")
    add(
        "--gap",
        type=non_negative_float,
        default=0.0,
        metavar="G",
        help="stop at this proved gap; 0.01 is 1%% (default: 0)",
    )
    add(
        "--engine",
        choices=("auto", "cp", "search"),
        default="auto",
        help="CP-SAT, the local search, or both (default: auto)",
    )

    add = parser.add_argument_group("replanning").add_argument
    add("--start-from", metavar="RESULT", help="begin from the schedule in this result file")
    add("--now", type=natural, metavar="T", help="keep its starts before step T; start no other job before T")

    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="FILE", help="write the result file (JSON)")
    add("--csv", metavar="FILE", help="write the schedule for spreadsheets")
    add("--html", metavar="FILE", help="write the report, one page that works offline")
    add("--json", action="store_true", help="print the result file, and nothing else, on standard output")
    add("-q", "--quiet", action="store_true", help="show no progress and no summary")


def run(args: argparse.Namespace) -> int:
    return _Solve(args).run()


class _Solve:
    """One run from reading to writing, which a signal cuts short without losing the schedule."""

    def __init__(self, args: argparse.Namespace) -> None:
        if args.now is not None and args.start_from is None:
            raise UsageError("--now needs --start-from, the schedule that has been followed so far")
        if args.instance == args.start_from == "-":
            raise UsageError("only one of INSTANCE and --start-from can come from standard input")
        if os.path.isdir(args.instance):
            raise UsageError(f"{args.instance} is a folder; `cpsched batch -d FOLDER` solves all files in it")
        if args.instance.lower().endswith((".sm", ".rcp", ".sch")):
            raise UsageError(f"{args.instance} is a project file; `cpsched convert` makes an instance of it")
        self._args = args
        self._began = time.monotonic()
        self._interruption = Interruption()
        self._scheduler: CpScheduler | None = None
        self._waiting = self._overdue = False

    def run(self) -> int:
        with stop_on_signals(self._stop) as self._interruption:
            from cpsched.cli.outputs import Outputs

            outputs = Outputs(self._args)
            with self._reading_cut_short():
                instance, starts = self._read()
            result = self._solve(instance, starts)
            failure = outputs.deliver(result, stopped=self._interruption.exit_code is not None)
        return self._interruption.exit_code or failure or _EXIT_CODES.get(result.status, Exit.OK)

    def _stop(self) -> None:
        if (self._waiting or self._overdue) and self._interruption.exit_code:
            raise SystemExit(self._interruption.exit_code)
        if self._scheduler is not None:
            self._scheduler.stop()

    @contextmanager
    def _reading_cut_short(self) -> Iterator[None]:
        """Repeat a signal that reading has outlasted, this time to end the run."""
        done = threading.Event()

        def watch() -> None:
            while not self._interruption.exit_code:
                if done.wait(_READING_GRACE / 10):
                    return
            if not done.wait(_READING_GRACE):
                self._overdue = True
                signal.raise_signal(signal.SIGTERM)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
            self._overdue = False

    def _read(self) -> tuple[Instance, dict[int, int] | None]:
        from cpsched.formats import parse_instance, read_bytes
        from cpsched.formats.files import input_name
        from cpsched.formats.results import load_claims

        args = self._args
        # A pipe or a keyboard may never deliver, so a signal ends the wait for one.
        self._waiting = not all(os.path.isfile(path) for path in (args.instance, args.start_from) if path)
        self._stop()
        data = read_bytes(args.instance)
        earlier = None if args.start_from is None else load_claims(args.start_from)
        self._waiting = False
        instance = parse_instance(data, input_name(args.instance), strict=args.strict, on_warning=warn)
        if earlier is None:
            return instance, None
        earlier.require_schedule()
        warn_or_refuse(earlier.mismatch(instance), strict=args.strict)
        return instance, earlier.starts

    def _solve(self, instance: Instance, starts: dict[int, int] | None) -> Result:
        from cpsched.cli.progress import progress_view
        from cpsched.scheduler import CpScheduler

        args = self._args
        time_left = max(args.time_limit - (time.monotonic() - self._began), _SHORTEST_SOLVE)
        try:
            self._scheduler = CpScheduler(
                instance,
                time_limit=time_left,
                workers=args.workers,
                seed=args.seed,
                gap=args.gap,
                engine=args.engine,
                start_from=starts,
                now=args.now,
            )
        except ValueError as problem:
            raise UsageError(str(problem)) from problem
        if self._interruption.exit_code:
            self._scheduler.stop()
        if args.quiet:
            return self._scheduler.solve()
        with progress_view(instance, self._began, args.time_limit) as show:
            return self._scheduler.solve(show)
