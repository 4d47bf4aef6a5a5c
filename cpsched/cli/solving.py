"""What `solve` and `plan` share: the solver's options, and a run that a signal cuts short without loss."""

from __future__ import annotations

import argparse
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol, TypeVar

from cpsched.cli.common import (
    Exit,
    Interruption,
    logged_notices,
    natural,
    non_negative_float,
    positive_float,
    positive_int,
    stop_on_signals,
)
from cpsched.errors import InstanceError

if TYPE_CHECKING:
    from cpsched.cli.progress import Words
    from cpsched.result import Progress, Result

_T = TypeVar("_T")
_EXIT_CODES = {"infeasible": Exit.INFEASIBLE, "unknown": Exit.NO_SCHEDULE}


class Stoppable(Protocol):
    def stop(self) -> None: ...


class _GivenUp(BaseException):
    """Raised by a signal inside a library, which may swallow any ordinary exception."""


def add_search_arguments(parser: argparse.ArgumentParser, *, settles: bool = False) -> None:
    """A command that `settles` ends its search early unless it is told when to, so it must know if it was."""
    usual = "30, or less once the bill has settled" if settles else "30"
    search = parser.add_argument_group("search")
    add = search.add_mutually_exclusive_group().add_argument
    add(
        "-l",
        "--time-limit",
        type=positive_float,
        default=None if settles else 30.0,
        metavar="SECONDS",
        help=f"stop after this long, reading included (default: {usual})",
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
        default=None if settles else 0.0,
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
        self.began = time.monotonic()
        self._interruption = Interruption()
        self._search: Stoppable | None = None
        self._waiting = self._overdue = self._writing = False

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
        self._leave_if_stuck()
        yield
        self._waiting = False

    def attach(self, search: Stoppable) -> None:
        """A signal stops this search, also one that has come already."""
        self._search = search
        if self.stopped:
            search.stop()

    @contextmanager
    def showing(self, words: Words, limit: float) -> Iterator[Callable[[Progress], None]]:
        """Yield the callback that shows a search's progress."""
        from cpsched.cli.progress import progress_view

        if self._args.quiet:
            yield lambda _: None
            return
        seconds = limit if self._args.effort is None else None
        with logged_notices(), progress_view(words, self.began, seconds) as show:
            yield show

    def stoppable(self, dump: Callable[[_T], bytes]) -> Callable[[_T], bytes]:
        """A slow writer that a further signal gives up, as if it had failed."""

        def attempt(outcome: _T) -> bytes:
            try:
                self._writing = True
                return dump(outcome)
            except BaseException:  # A library may have turned `_GivenUp` into an error of its own.
                if self._writing:
                    raise
                raise InstanceError("stopped by a signal") from None
            finally:
                self._writing = False

        return attempt

    def exit_code(self, result: Result, failure: Exit | None) -> int:
        return self._interruption.exit_code or failure or _EXIT_CODES.get(result.status, Exit.OK)

    def _start_cp_sat(self) -> None:
        """Its helper takes half a second to load, which it can do while this process imports and reads."""
        if self._args.engine != "search" and self._args.workers != 1:
            from cpsched.solver import helper
            from cpsched.solver.cp.question import MODULE

            helper.start_early(MODULE)

    def _leave_if_stuck(self) -> None:
        if (self._waiting or self._overdue) and self._interruption.exit_code:
            raise SystemExit(self._interruption.exit_code)

    def _stop(self) -> None:
        self._leave_if_stuck()
        if self._writing:
            self._writing = False
            raise _GivenUp
        if self._search is not None:
            self._search.stop()
