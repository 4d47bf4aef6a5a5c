"""Where a result goes: paths are checked before the solve, and one failure never costs the schedule."""

import argparse
import os
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import combinations

from cpsched.cli.common import Exit, UsageError, console, error, warn, write_stdout
from cpsched.cli.summary import print_summary, verdict
from cpsched.errors import InstanceError
from cpsched.formats import dump_result
from cpsched.formats.csv import dump_schedule
from cpsched.formats.files import check_writable, write_atomically
from cpsched.report import render_html
from cpsched.result import Result
from cpsched.support.extras import require
from cpsched.support.text import plain

_WRITERS: dict[str, Callable[[Result], bytes]] = {
    "--output": dump_result,
    "--json": dump_result,
    "--csv": dump_schedule,
    "--html": lambda result: render_html(result).encode(),
}


class Outputs:
    """The files and the printing that `solve` was asked for."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._quiet: bool = args.quiet
        self._old_schedule: str | None = args.start_from
        asked = {"--output": args.output, "--csv": args.csv, "--html": args.html}
        asked["--json"] = "-" if args.json else None
        self._paths: dict[str, str] = {flag: path for flag, path in asked.items() if path is not None}
        if args.html is not None:
            require("report")
        for (flag, path), (other_flag, other_path) in combinations(self._paths.items(), 2):
            if _same_place(path, other_path):
                place = "standard output" if path == "-" else path
                raise UsageError(f"{flag} and {other_flag} would both write to {place}")
        for flag, path in self._paths.items():
            # A replan may replace the result that it starts from.
            kept = [args.instance] if flag == "--output" else [args.instance, args.start_from]
            check_writable(path, inputs=[name for name in kept if name is not None])

    def deliver(self, result: Result, *, stopped: bool) -> Exit | None:
        """Write and print everything that can be; return the exit code of a failure."""
        steps = {flag: partial(self._write, result, flag, stopped) for flag in self._paths}
        steps["the summary"] = partial(self._summarise, result, stopped)
        failures = {name: code for name, step in steps.items() if (code := _attempt(name, step))}
        saved = any(flag in self._paths and flag not in failures for flag in ("--output", "--json"))
        if failures and not saved and result.evaluation is not None:
            _rescue(dump_result(result))
        return min(failures.values(), default=None)

    def _write(self, result: Result, flag: str, stopped: bool) -> None:
        path = self._paths[flag]
        replans = self._old_schedule is not None and _same_place(path, self._old_schedule)
        if path == "-":
            write_stdout(_WRITERS[flag](result))
        elif result.evaluation is None and (replans or (stopped and os.path.isfile(path))):
            warn(f"this run has no schedule, so {path} keeps the old one")
        else:
            write_atomically(path, _WRITERS[flag](result))
            if not self._quiet:
                console(stderr=True).print(f"Wrote {plain(path)}", style="dim", soft_wrap=True)

    def _summarise(self, result: Result, stopped: bool) -> None:
        stdout_taken = "-" in self._paths.values()
        if not self._quiet and not stdout_taken:
            print_summary(console(), result, stopped=stopped)
        elif not self._quiet or result.evaluation is None or not self._paths:
            console(stderr=bool(self._paths)).print(verdict(result, stopped=stopped), soft_wrap=True)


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
