"""Long-lived worker processes on this machine. `serve` is the worker's side.

Each worker has its own connection, so a death costs one task; `ProcessPoolExecutor` would lose them all.
"""

import asyncio
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from cpsched.batch.task import ERROR, Outcome, Task
from cpsched.solver.children import GONE, Child, Connection

_WATCH_SECONDS = 0.2


class LocalPool:
    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._idle: list[Child] = []
        self._waiters = ThreadPoolExecutor(slots, "cpsched-batch")

    async def start(self) -> None:
        """Workers start when a task needs one."""

    async def solve(self, task: Task) -> Outcome:
        try:
            worker = self._take_worker()
        except OSError as problem:
            return Outcome(ERROR, error=f"{task.file}: cannot start a worker: {problem.strerror or problem}")
        asking = self._waiters.submit(_ask, worker, task)
        try:
            outcome = await asyncio.wrap_future(asking)
        except GONE:
            return Outcome(ERROR, error=f"{task.file}: {_cause_of_death(worker.close())}")
        except BaseException:
            worker.kill()
            asking.add_done_callback(lambda _: worker.close())
            raise
        self._idle.append(worker)
        return outcome

    async def close(self) -> None:
        for worker in self._idle:
            worker.close()
        self._waiters.shutdown()

    def _take_worker(self) -> Child:
        while self._idle:
            if (worker := self._idle.pop()).alive:
                return worker
            worker.close()
        return Child(__name__, str(os.getpid()), heard=True)


def _ask(worker: Child, task: Task) -> Outcome:
    worker.connection.send(task)
    outcome: Outcome = worker.connection.recv()
    return outcome


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"the worker ended with exit code {code}"
    hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
    return f"the worker died of signal {-code} ({signal.strsignal(-code)}){hint}"


def serve(batch: Connection, pid: str) -> None:
    """Only this thread reads: on Windows, a read that waits in another can deadlock an import."""
    threading.Thread(target=_end_with, args=(int(pid),), daemon=True).start()

    from cpsched.batch.worker import solve

    with suppress(*GONE):
        while True:
            batch.send(solve(batch.recv()))
    os._exit(0)


def _end_with(batch: int) -> None:
    """However the batch ends, kill -9 included, so does the worker. Its own children end with it."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(batch)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)
