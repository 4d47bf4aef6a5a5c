"""Native solvers run in a helper process, so that an abort, a hang or runaway memory costs only a turn.

A solver's module has a function `answer(task, line)`, which the helper calls. Tasks and answers are pickled.
"""

import logging
import time
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from cpsched.solver.children import GONE
from cpsched.solver.helper.guard import Guard
from cpsched.solver.helper.line import Line
from cpsched.solver.helper.process import Kind, Process, give_back, has_idle, take

if TYPE_CHECKING:  # The helper imports this package too, and should start quickly.
    from cpsched.solver.incumbent import Incumbent

_START_SECONDS = 60  # A start takes a moment, but much longer from a cold network drive.
_START_POLL_SECONDS = 0.01

in_this_process: set[str] = set()
"""The modules for which no helper can be started, as in a frozen application."""


class HelperLostError(Exception):
    """The helper process died or had to be killed."""


def start_early(module: str) -> None:
    """Have a helper load the module, while the caller does something else."""
    if (process := _take(module)) is not None:
        give_back(process)


def wait_for(module: str, checkpoint: Callable[[], None] = lambda: None) -> bool:
    """Return once a helper has loaded the module, or False if none can be started."""
    if (process := _ready(module, checkpoint)) is not None:
        give_back(process)
    return process is not None


def is_warm(module: str) -> bool:
    """Whether a task would begin at once."""
    return module in in_this_process or has_idle(module)


def ask(
    module: str,
    task: object,
    incumbent: "Incumbent",
    seconds: float,
    *,
    workers: int = 1,
    on_news: Callable[[Any], object] = lambda _: None,
    give_up: Callable[[], bool] = lambda: False,
) -> Any:
    """The module's answer to a task that should take at most these seconds. Raises HelperLostError."""

    def hear(news: object) -> None:
        # A counted run must not depend on how much more arrives before the helper stops.
        if not (incumbent.clock.counted and incumbent.done):
            on_news(news)

    incumbent.checkpoint()
    process = _ready(module, incumbent.checkpoint)
    if process is None:
        line = Line(hear)
        with incumbent.watched_by(lambda: line.stop() if incumbent.done or give_up() else None):
            return import_module(module).answer(task, line)
    guard = Guard(process, incumbent, seconds, workers, give_up)
    try:
        with incumbent.watched_by(guard.watch):
            kind, content = _converse(process, task, guard, hear)
    except BaseException as error:
        guard.release()
        ending = process.close()
        if not isinstance(error, GONE):
            raise
        incumbent.clock.spend(seconds)
        incumbent.checkpoint()
        raise HelperLostError(f"its solver {guard.verdict or f'died ({ending})'}") from None
    guard.release()
    if guard.verdict:
        process.close()
    else:
        give_back(process, may_have_grown=guard.was_long)
    if kind is Kind.FAILURE:
        raise RuntimeError(content.strip().splitlines()[-1]) from RuntimeError(content)
    return content


def _converse(process: Process, task: object, guard: Guard, hear: Callable[[Any], None]) -> tuple[Kind, Any]:
    process.send(Kind.TASK, task)
    while True:
        kind, content = process.receive()
        if kind is Kind.BEGUN:
            guard.listening = True
        elif kind is Kind.NEWS:
            hear(content)
        else:
            return kind, content


def _take(module: str) -> Process | None:
    if module in in_this_process:
        return None
    try:
        return take(module)
    except OSError as error:
        _do_without(module, str(error))
        return None


def _ready(module: str, checkpoint: Callable[[], None]) -> Process | None:
    """A helper that has loaded the module. If the solve ends first, it is kept for the next one."""
    process, until = _take(module), time.monotonic() + _START_SECONDS
    while process is not None and not process.ready:
        try:
            process.ready = process.has_spoken(_START_POLL_SECONDS) and process.receive()[0] is Kind.READY
        except GONE:
            if (ending := process.close()).startswith("signal"):
                raise HelperLostError(f"its solver died ({ending})") from None
            _do_without(module, ending)
            return None
        if process.ready:
            break
        if time.monotonic() > until:
            process.close()
            raise HelperLostError("its solver did not start")
        try:
            checkpoint()
        except BaseException:
            give_back(process)
            raise
    return process


def _do_without(module: str, reason: str) -> None:
    logging.getLogger("cpsched").warning(
        "no helper process could be started (%s), so native solvers run unguarded or not at all", reason
    )
    in_this_process.add(module)
