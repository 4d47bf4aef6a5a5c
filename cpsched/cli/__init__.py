"""The command line. Each command is a module with `add_arguments` and `run`, imported when chosen."""

import argparse
import difflib
import io
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from cpsched.cli.common import (
    STOP_SIGNALS,
    Exit,
    UsageError,
    discard,
    error,
    exit_on_signals,
    logged_warnings,
    signal_exit,
)
from cpsched.errors import InstanceError
from cpsched.support.extras import MissingExtraError
from cpsched.version import __version__

__all__ = ["main"]

_COMMANDS = {
    "plan": "plan a site from a table of loads, prices and a tariff, in clock time",
    "serve": "keep the solver warm behind a page for planners and a JSON API",
    "solve": "find a cheap schedule; the word 'solve' may be left out",
    "check": "validate and summarise an instance without solving it",
    "verify": "judge a schedule: its cost and the rules it breaks",
    "report": "draw a result as one HTML page",
    "schema": "print the JSON Schema of the instance format",
    "convert": "read a PSPLIB, Patterson or ProGen/max file",
    "generate": "write a random, feasible instance",
    "batch": "solve many instances into a SQLite store",
    "results": "list and compare the runs in stores",
    "compile": "compile the search kernels ahead of time",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    sys.stdout = sys.stdout or io.TextIOWrapper(io.BytesIO())  # None where it was closed, as by `>&-`
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    code = _exit_code(list(sys.argv[1:] if argv is None else argv))
    if argv is None:  # the process ends here, and a late signal must not change how
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    try:
        sys.stdout.flush()
    except OSError as problem:
        discard(sys.stdout)
        if not isinstance(problem, BrokenPipeError):
            error(f"standard output: {problem.strerror}")
            return code or Exit.BAD_INPUT
    return code


def _exit_code(words: list[str]) -> int:
    try:
        with exit_on_signals(), logged_warnings():
            return int(_dispatch(words))
    except SystemExit as stop:  # a signal, or argparse: --help, --version and bad arguments
        return int(stop.code or 0)
    except (InstanceError, MissingExtraError, UsageError) as problem:
        error(str(problem))
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        return signal_exit(signal.SIGINT)
    except BrokenPipeError:
        discard(sys.stdout)
        return signal_exit(13)  # as if by SIGPIPE, which Windows does not name
    except Exception as fault:
        if os.environ.get("CPSCHED_DEBUG"):
            traceback.print_exc()
        error(f"a fault in cpsched: {type(fault).__name__}: {fault} (CPSCHED_DEBUG=1 shows where)")
        return Exit.FAULT


def _dispatch(words: list[str]) -> int:
    if not words:
        raise UsageError("name an instance, as in `cpsched instance.json`; `cpsched --help` shows more")
    if words[0] == "help" and not os.path.isfile("help"):
        words = [*words[1:2], "--help"]
    named = words[0] in _COMMANDS
    name = words[0] if named else "solve"
    command = import_module(f"cpsched.cli.{name}")
    parser = argparse.ArgumentParser(
        prog=f"cpsched {name}" if named else "cpsched",
        description=command.__doc__,
        epilog=None if named else _command_list(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.add_arguments(parser)
    parser.add_argument("--version", action="version", version=f"cpsched {__version__}")
    if not named:
        _refuse_mistyped(words[0])
        first = parser.parse_known_args(words)[0].instance
        if first in _COMMANDS and not os.path.isfile(first):
            raise UsageError(f"the command comes before its options: cpsched {first} ...")
    code: int = command.run(parser.parse_args(words[1:] if named else words))
    return code


def _refuse_mistyped(word: str) -> None:
    if word.isalpha() and not os.path.exists(word):
        close = difflib.get_close_matches(word.lower(), _COMMANDS, n=1)
        advice = f"Did you mean '{close[0]}'?" if close else f"The commands are {', '.join(_COMMANDS)}."
        raise UsageError(f"'{word}' is neither a command nor a file. {advice}")


def _command_list() -> str:
    rows = "".join(f"\n  {name:<10}{purpose}" for name, purpose in _COMMANDS.items())
    return f"commands (`cpsched COMMAND --help` shows their options):{rows}"
