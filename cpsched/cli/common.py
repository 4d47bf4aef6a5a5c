"""What the commands share: exit codes, consoles, argument types and signals."""

from __future__ import annotations

import argparse
import logging
import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from typing import IO, TYPE_CHECKING, Any

from cpsched.support.text import number, plain

if TYPE_CHECKING:
    from rich.console import Console

__all__ = [
    "STOP_SIGNALS",
    "Exit",
    "UsageError",
    "console",
    "discard",
    "error",
    "exit_on_signals",
    "logged_notices",
    "logged_warnings",
    "natural",
    "non_negative_float",
    "number",
    "plain",
    "positive_float",
    "positive_int",
    "signal_exit",
    "stop_on_signals",
    "warn",
    "warn_or_refuse",
    "write_stdout",
]

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Exit(IntEnum):
    OK = 0
    FAULT = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    NO_SCHEDULE = 4


class UsageError(Exception):
    """Arguments that cannot work together."""


def console(stderr: bool = False) -> Console:
    """A console that takes text as text, and falls silent when its reader has gone."""
    from rich.console import Console

    class PipeConsole(Console):
        def on_broken_pipe(self) -> None:
            self.quiet = True
            discard(self.file)

        def print(self, *objects: Any, **settings: Any) -> None:
            try:
                super().print(*objects, **settings)
            except OSError:
                if not stderr:
                    raise
                self.on_broken_pipe()  # a log on a full disk must not end a solve

    return PipeConsole(stderr=stderr, markup=False, emoji=False, highlight=False)


def discard(stream: IO[str]) -> None:
    """Send all further output of a broken stream nowhere."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def write_stdout(data: bytes) -> None:
    """Print bytes as they are, whatever the terminal's encoding."""
    try:
        sys.stdout.flush()
        rest = memoryview(data)
        while rest:  # a signal cuts an unbuffered write short
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.flush()
    except BrokenPipeError:
        discard(sys.stdout)


def warn(message: str) -> None:
    _tell("warning: ", "yellow", plain(message))


def error(message: str) -> None:
    _tell("error: ", "bold red", "\n".join(plain(line) for line in message.split("\n")))


def _tell(kind: str, style: str, message: str) -> None:
    from rich.text import Text

    if hasattr(sys.stderr, "rich_proxied_file"):  # a live view is on, and puts the line above itself
        print(kind + message, file=sys.stderr)
    else:
        console(stderr=True).print(Text.assemble((kind, style), message), soft_wrap=True)


class _WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        cause = record.exc_info[1] if record.exc_info else None
        if cause and os.environ.get("CPSCHED_DEBUG"):
            error(self.format(record))
        else:
            warn(record.getMessage() + (f" ({type(cause).__name__}: {cause})" if cause else ""))


@contextmanager
def logged_warnings() -> Iterator[None]:
    """Show the library's log records, such as a failed engine's, as one-line warnings."""
    logger, handler = logging.getLogger("cpsched"), _WarningHandler(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            _tell("", "", plain(record.getMessage()))


@contextmanager
def logged_notices() -> Iterator[None]:
    """Show what the library notes without warning, such as that it is still compiling, as plain lines."""
    logger, handler = logging.getLogger("cpsched"), _NoticeHandler(logging.INFO)
    level = logger.level
    logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _argument_type(kind: type[float], accept: Callable[[float], bool], expected: str, text: str) -> float:
    try:
        value = kind(text)
    except ValueError:
        value = math.nan
    if not accept(value):
        raise argparse.ArgumentTypeError(f"expected {expected}, got {text!r}")
    return value


def positive_float(text: str) -> float:
    return _argument_type(float, lambda value: 0 < value < math.inf, "a number above 0", text)


def non_negative_float(text: str) -> float:
    return _argument_type(float, lambda value: 0 <= value < math.inf, "a number, 0 or more", text)


def positive_int(text: str) -> int:
    return int(_argument_type(int, lambda value: value > 0, "a whole number above 0", text))


def natural(text: str) -> int:
    return int(_argument_type(int, lambda value: value >= 0, "a whole number, 0 or more", text))


def signal_exit(signal_number: int) -> int:
    """The exit code that shells give a process ended by the signal."""
    return 128 + signal_number


@dataclass
class Interruption:
    exit_code: int | None = None


@contextmanager
def stop_on_signals(stop: Callable[[], None]) -> Iterator[Interruption]:
    """Call `stop` on each SIGINT and SIGTERM instead of dying. The first one sets the exit code."""
    interruption = Interruption()

    def handle(signal_number: int, _frame: object) -> None:
        interruption.exit_code = interruption.exit_code or signal_exit(signal_number)
        stop()

    with _handling_signals(handle):
        yield interruption


@contextmanager
def exit_on_signals() -> Iterator[None]:
    """Raise SystemExit on SIGINT and SIGTERM, so that drafts and child processes are tidied up."""

    def leave(signal_number: int, _frame: object) -> None:
        codes.append(signal_exit(signal_number))
        raise SystemExit(codes[0])

    codes: list[int] = []
    with _handling_signals(leave):
        try:
            yield
        finally:
            if codes:  # a library that is being imported may turn the exit into an error of its own
                raise SystemExit(codes[0])


@contextmanager
def _handling_signals(handle: Callable[[int, object], None]) -> Iterator[None]:
    numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = {signal_number: signal.signal(signal_number, handle) for signal_number in numbers}
    try:
        yield
    finally:
        for signal_number, handler in previous.items():
            signal.signal(signal_number, handler)


def warn_or_refuse(problem: Exception | None, *, strict: bool) -> None:
    if problem is not None:
        if strict:
            raise problem
        warn(str(problem))
