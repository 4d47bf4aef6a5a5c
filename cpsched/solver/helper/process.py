"""The helper processes of this program. They wait between tasks, for any thread's next solve."""

import atexit
import os
import sys
import threading
from enum import Enum, auto
from typing import Any

from cpsched.solver.children import Child, ending

_MOST_IDLE_BYTES = 300 * 2**20  # A helper that has grown past this is ended, to give its memory back.


class Kind(Enum):
    """A message is one of these, with its content."""

    TASK = auto()
    STOP = auto()
    READY = auto()
    BEGUN = auto()
    NEWS = auto()
    ANSWER = auto()
    FAILURE = auto()


class Process:
    def __init__(self, module: str) -> None:
        self.module, self.ready = module, False
        self._child = Child("cpsched.solver.helper.child", module)
        _all.add(self)

    @property
    def alive(self) -> bool:
        return self._child.alive

    def send(self, kind: Kind, content: object = None) -> None:
        self._child.connection.send((kind, content))

    def receive(self) -> tuple[Kind, Any]:
        kind, content = self._child.connection.recv()
        return kind, content

    def has_spoken(self, seconds: float) -> bool:
        """Whether `receive` has something to read within this time."""
        return bool(self._child.connection.poll(seconds))

    def memory(self) -> int:
        """The bytes that it has to itself, so without the libraries' code where the system tells that."""
        import psutil

        try:
            used = psutil.Process(self._child.pid).memory_info()
        except psutil.Error:
            return 0
        return int(used.rss - getattr(used, "shared", 0))

    def kill(self) -> None:
        self._child.kill()

    def close(self) -> str:
        """End the process, and say how it ended."""
        _all.discard(self)
        return ending(self._child.close())


_all: set[Process] = set()
_idle: list[Process] = []
_lock = threading.Lock()


def take(module: str) -> Process:
    """An idle helper for this module, or else a new one. One that is ready comes first, then the latest."""
    with _lock:
        for process in sorted(_idle, key=lambda idle: idle.ready)[::-1]:
            if process.module == module:
                _idle.remove(process)
                if process.alive or not process.ready:
                    return process
                process.close()
    return Process(module)


def has_idle(module: str) -> bool:
    return any(process.module == module and process.ready for process in _idle.copy())


def give_back(process: Process, *, may_have_grown: bool = False) -> None:
    if may_have_grown and process.memory() > _MOST_IDLE_BYTES:
        process.close()
    else:
        with _lock:
            _idle.append(process)


@atexit.register
def close_all() -> None:
    with _lock:
        _idle.clear()
    for process in _all.copy():
        process.close()


def _leave_to_parent() -> None:
    """After a fork, the copy must neither talk to the original's helpers nor end them."""
    global _lock
    _lock = threading.Lock()
    _idle.clear()
    _all.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_leave_to_parent)
