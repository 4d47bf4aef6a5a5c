"""The process in which a request's work is done, so that the server stays quick and outlives an abort."""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from queue import SimpleQueue
from typing import TypeAlias, TypeVar

from cpsched.errors import InstanceError, shortened
from cpsched.serve.replies import RefusedError
from cpsched.solver import warming
from cpsched.solver.children import Connection
from cpsched.solver.helper.line import Line
from cpsched.support.text import plain

_T = TypeVar("_T")
Task: TypeAlias = Callable[[Line], _T]
"""It is pickled, and so is what it returns."""
WARM = "warm"
"""The argument with which a worker loads the solver before its first task."""


class Message(Enum):
    """Each comes with its content."""

    TASK = auto()
    STOP = auto()
    READY = auto()
    NEWS = auto()
    ANSWER = auto()
    REFUSAL = auto()


def serve(server: Connection, *arguments: str) -> None:
    tasks, speaking = SimpleQueue[tuple[Task[object], Line]](), threading.Lock()

    def reply(message: Message, content: object = None) -> None:
        with speaking:
            server.send((message, content))

    def listen() -> None:
        try:
            while True:
                message, content = server.recv()
                if message is Message.TASK:
                    line = Line(lambda news: reply(Message.NEWS, news))
                    tasks.put((content, line))
                else:
                    line.stop()
        finally:
            os._exit(0)  # The connection closes however the server ends.

    threading.Thread(target=listen, daemon=True).start()
    if WARM in arguments:
        threading.Thread(target=_warm_up, daemon=True).start()
    reply(Message.READY)
    while True:
        reply(*_outcome(*tasks.get()))


def _outcome(task: Task[object], line: Line) -> tuple[Message, object]:
    try:
        return Message.ANSWER, task(line)
    except InstanceError as error:
        prefix = f"{error.source}: " if error.source else ""
        return Message.REFUSAL, RefusedError(
            422, *shortened([plain(prefix + each) for each in error.problems])
        )
    except Exception as fault:
        logging.getLogger("cpsched").exception("a fault in cpsched")
        return Message.REFUSAL, RefusedError(
            500, plain(f"a fault in cpsched: {type(fault).__name__}: {fault}")
        )


def _warm_up() -> None:
    """A task need not wait for this, and one that meets the same failure reports it."""
    for load in (warming.start_cp_sat, warming.start_highs_for_stores, warming.ensure_compiled):
        with suppress(Exception):
            load()
