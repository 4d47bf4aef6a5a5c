"""Where a result goes: paths are checked before the solve, and one failure never costs the schedule."""

import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Generic, TypeVar

from rich.text import Text

from cpsched.cli.common import Exit, UsageError, console, error, warn, write_stdout
from cpsched.errors import InstanceError
from cpsched.formats.files import check_writable, write_atomically
from cpsched.support.text import plain

_T = TypeVar("_T")


@dataclass(frozen=True)
class Target(Generic[_T]):
    """An option that writes to a path, or to standard output for "-". Without a path it was not given."""

    flag: str
    path: str | None
    dump: Callable[[_T], bytes]


@dataclass(frozen=True)
class View(Generic[_T]):
    """How a command shows its outcome: as the file that a replan can start from, in full, and in short."""

    record: Callable[[_T], bytes]
    print_summary: Callable[..., None]
    verdict: Callable[..., Text]


class Outputs(Generic[_T]):
    """The files and the printing that a command was asked for.

    `earlier` is the file of a replan. With `keeps_files`, a run without a schedule writes to no file.
    """

    def __init__(
        self,
        targets: Sequence[Target[_T]],
        view: View[_T],
        *,
        inputs: Sequence[str],
        earlier: str | None,
        quiet: bool,
        keeps_files: bool = False,
    ) -> None:
        self._view, self._earlier, self._quiet, self._keeps_files = view, earlier, quiet, keeps_files
        self._targets = [(target.path, target) for target in targets if target.path is not None]
        for (path, target), (other_path, other) in combinations(self._targets, 2):
            if _same_place(path, other_path):
                place = "standard output" if path == "-" else path
                raise UsageError(f"{target.flag} and {other.flag} would both write to {place}")
        for path, target in self._targets:
            # A replan may replace the record that it starts from.
            replaceable = earlier is None or target.dump is view.record
            check_writable(path, inputs=[*inputs, *([] if replaceable else [earlier or ""])])

    def deliver(self, outcome: _T, *, has_schedule: bool, stopped: bool) -> Exit | None:
        """Write and print everything that can be; return the exit code of a failure."""
        failures, saved = [], False
        for path, target in self._targets:
            replans = self._earlier is not None and _same_place(path, self._earlier)
            keeps = self._keeps_files or replans or (stopped and os.path.isfile(path))
            if path != "-" and keeps and not has_schedule:
                state = "keeps the old one" if os.path.exists(path) else "is not written"
                warn(f"this run has no schedule, so {path} {state}")
            elif code := _attempt(target.flag, partial(self._write, path, target, outcome)):
                failures.append(code)
            else:
                saved |= target.dump is self._view.record
        if code := _attempt("the summary", partial(self._summarise, outcome, has_schedule, stopped)):
            failures.append(code)
        if failures and not saved and has_schedule:
            _rescue(self._view.record(outcome))
        return min(failures, default=None)

    def _write(self, path: str, target: Target[_T], outcome: _T) -> None:
        if path == "-":
            write_stdout(target.dump(outcome))
            return
        write_atomically(path, target.dump(outcome))
        if not self._quiet:
            console(stderr=True).print(f"Wrote {plain(path)}", style="dim", soft_wrap=True)

    def _summarise(self, outcome: _T, has_schedule: bool, stopped: bool) -> None:
        stdout_taken = any(path == "-" for path, _ in self._targets)
        if not self._quiet and not stdout_taken:
            self._view.print_summary(console(), outcome, stopped=stopped)
        elif not self._quiet or not has_schedule or not self._targets:
            verdict = self._view.verdict(outcome, stopped=stopped)
            console(stderr=bool(self._targets)).print(verdict, soft_wrap=True)


def _attempt(name: str, step: Callable[[], None]) -> Exit | None:
    try:
        step()
    except (OSError, InstanceError) as problem:
        error(f"{name} was not written: {problem}")
        return Exit.BAD_INPUT
    except Exception as fault:
        error(f"{name} was not written, by a fault in cpsched: {type(fault).__name__}: {fault}")
        return Exit.FAULT
    return None


def _rescue(result_file: bytes) -> None:
    try:
        with tempfile.NamedTemporaryFile(prefix="cpsched-", suffix=".json", delete=False) as spare:
            spare.write(result_file)
    except OSError:
        warn("the result file follows on standard output instead")
        write_stdout(result_file)
    else:
        warn(f"the result is saved in {spare.name}")


def _same_place(path: str, other: str) -> bool:
    if "-" in (path, other):
        return path == other
    try:
        return os.path.samefile(path, other)
    except OSError:
        return os.path.normcase(os.path.realpath(path)) == os.path.normcase(os.path.realpath(other))
