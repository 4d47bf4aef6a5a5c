"""What `solve` and `plan` share: the solver's options, and a run that a signal cuts short without loss."""

from __future__ import annotations

import argparse
import os
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from cpsched.cli.common import (
    Exit,
    Interruption,
    UsageError,
    logged_notices,
    natural,
    non_negative_float,
    positive_float,
    positive_int,
    stop_on_signals,
)

if TYPE_CHECKING:
    from cpsched.cli.progress import Words
    from cpsched.instance import Instance
    from cpsched.result import Result
    from cpsched.scheduler import CpScheduler

_SHORTEST_SOLVE = 0.05  # seconds, when reading has used up the time limit
_EXIT_CODES = {"infeasible": Exit.INFEASIBLE, "unknown": Exit.NO_SCHEDULE}


def add_search_arguments(parser: argparse.ArgumentParser) -> None:
    search = parser.add_argument_group("search")
    add = search.add_mutually_exclusive_group().add_argument
    add(
        "-l",
        "--time-limit",
        type=positive_float,
        default=30.0,
        metavar="SECONDS",
        help="stop after this long, reading included (default: 30)",
    )
    add(
        "--effort",
        type=positive_float,
        metavar="N",
        help="instead, stop after about N seconds of counted work, so that a run can be repeated",
    )
    add = search.add_argument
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


class Session:
    """One run from reading to writing. After a signal, reading may go on for `grace` seconds."""

    def __init__(self, args: argparse.Namespace, grace: float) -> None:
        self._args, self._grace = args, grace
        self._began = time.monotonic()
        self._interruption = Interruption()
        self._scheduler: CpScheduler | None = None
        self._waiting = self._overdue = False

    @property
    def stopped(self) -> bool:
        return self._interruption.exit_code is not None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Inside, a signal ends the solve and not the program."""
        with stop_on_signals(self._stop) as self._interruption:
            self._start_cp_sat()
            yield

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Repeat a signal that reading has outlasted, this time to end the run."""
        done = threading.Event()

        def watch() -> None:
            while not self._interruption.exit_code:
                if done.wait(self._grace / 10):
                    return
            if not done.wait(self._grace):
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

    @contextmanager
    def waiting_for(self, paths: Iterable[str | None]) -> Iterator[None]:
        """A pipe or a keyboard may never deliver, so a signal ends the wait for one at once."""
        self._waiting = not all(os.path.isfile(path) for path in paths if path)
        self._stop()
        yield
        self._waiting = False

    def solve(
        self, instance: Instance, words: Words, start_from: Any, now: int | None, start_flows: Any = None
    ) -> Result:
        from cpsched.cli.progress import progress_view
        from cpsched.scheduler import CpScheduler

        args = self._args
        time_left = max(args.time_limit - (time.monotonic() - self._began), _SHORTEST_SOLVE)
        try:
            self._scheduler = CpScheduler(
                instance,
                time_limit=time_left,
                effort=args.effort,
                workers=args.workers,
                seed=args.seed,
                gap=args.gap,
                engine=args.engine,
                start_from=start_from,
                now=now,
                start_flows=start_flows,
            )
        except ValueError as problem:
            raise UsageError(str(problem)) from problem
        if self.stopped:
            self._scheduler.stop()
        if args.quiet:
            return self._scheduler.solve()
        limit = args.time_limit if args.effort is None else None
        with logged_notices(), progress_view(words, self._began, limit) as show:
            return self._scheduler.solve(show)

    def exit_code(self, result: Result, failure: Exit | None) -> int:
        return self._interruption.exit_code or failure or _EXIT_CODES.get(result.status, Exit.OK)

    def _start_cp_sat(self) -> None:
        """Its helper takes half a second to load, which it can do while this process imports and reads."""
        if self._args.engine != "search" and self._args.workers != 1:
            from cpsched.solver import helper
            from cpsched.solver.cp.question import MODULE

            helper.start_early(MODULE)

    def _stop(self) -> None:
        if (self._waiting or self._overdue) and self._interruption.exit_code:
            raise SystemExit(self._interruption.exit_code)
        if self._scheduler is not None:
            self._scheduler.stop()
