"""The helper processes of this program. They wait between tasks, since starting one takes half a second."""

import atexit
import os
import selectors
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from cpsched.solver.children import spawn
from cpsched.solver.helper.messages import Kind, receive, send

_MOST_IDLE_BYTES = 300 * 2**20  # A helper that has grown past this is ended, to give its memory back.


class Process:
    def __init__(self, module: str) -> None:
        self.module, self.ready = module, False
        self._child = child = spawn("cpsched.solver.helper.child", module)
        assert child.stdin and child.stdout
        self._requests, self._replies = child.stdin, child.stdout
        _all.add(self)

    @property
    def alive(self) -> bool:
        return self._child.poll() is None

    def send(self, kind: Kind, content: object = None) -> None:
        send(self._requests, kind, content)

    def receive(self) -> tuple[Kind, Any]:
        return receive(self._replies)

    def has_spoken(self, seconds: float) -> bool:
        """Whether `receive` has something to read within this time. Windows cannot tell, and says yes."""
        if sys.platform == "win32":
            return True
        with selectors.DefaultSelector() as selector:
            selector.register(self._replies, selectors.EVENT_READ)
            return bool(selector.select(seconds))

    def memory(self) -> int:
        import psutil

        try:
            return int(psutil.Process(self._child.pid).memory_info().rss)
        except psutil.Error:
            return 0

    def kill(self) -> None:
        """Any thread may call this. It ends a `send` or `receive` that waits."""
        self._child.kill()

    def close(self) -> str:
        """End the process, and say how it ended."""
        self.kill()
        code = self._child.wait()
        self.disown()
        return f"exit code {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"

    def disown(self) -> None:
        _all.discard(self)
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()


_all: set[Process] = set()
_idle: list[Process] = []
_lock = threading.Lock()


def take(module: str) -> Process:
    """An idle helper for this module, the most recently used first, or else a new one."""
    with _lock:
        for process in _idle[::-1]:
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
    """After a fork, the copy must neither talk to the original's helpers nor keep their pipes open."""
    global _lock
    _lock = threading.Lock()
    _idle.clear()
    for process in _all.copy():
        process.disown()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_leave_to_parent)
