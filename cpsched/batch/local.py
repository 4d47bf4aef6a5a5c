"""Long-lived worker processes on this machine. Run as a module, this file is one of them.

Each worker has its own pipes, so a death costs one task; `ProcessPoolExecutor` would lose them all.
Messages are pickles, each behind its length.
"""

import asyncio
import os
import pickle
import signal
import sys
import threading
import time
from asyncio.subprocess import PIPE, Process
from contextlib import suppress

import psutil

from cpsched.batch.task import ERROR, Outcome, Task

_LENGTH_BYTES = 8
_WATCH_SECONDS = 0.2


class LocalPool:
    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._idle: list[Process] = []

    async def start(self) -> None:
        """Workers start when a task needs one."""

    async def solve(self, task: Task) -> Outcome:
        try:
            worker = await self._take_worker()
        except OSError as problem:
            return Outcome(ERROR, error=f"{task.file}: cannot start a worker: {problem.strerror}")
        try:
            outcome = await _ask(worker, task)
        except (asyncio.IncompleteReadError, ConnectionError):
            return Outcome(ERROR, error=f"{task.file}: {_cause_of_death(await _end(worker))}")
        except BaseException:
            await _end(worker)
            raise
        self._idle.append(worker)
        return outcome

    async def close(self) -> None:
        await asyncio.gather(*map(_end, self._idle))

    async def _take_worker(self) -> Process:
        while self._idle:
            worker = self._idle.pop()
            if worker.returncode is None:
                return worker
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__, str(os.getpid())),
            stdin=PIPE,
            stdout=PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the batch, which then ends its workers
        )


async def _ask(worker: Process, task: Task) -> Outcome:
    assert worker.stdin and worker.stdout
    worker.stdin.write(_message(task))
    await worker.stdin.drain()
    length = int.from_bytes(await worker.stdout.readexactly(_LENGTH_BYTES))
    outcome: Outcome = pickle.loads(await worker.stdout.readexactly(length))
    return outcome


async def _end(worker: Process) -> int:
    if worker.returncode is None:
        _kill(worker.pid)
    await worker.communicate(b"")
    return await worker.wait()


def _kill(pid: int) -> None:
    """End a worker together with the kernel compiler it may have started."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"the worker ended with exit code {code}"
    hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
    return f"the worker died of signal {-code} ({signal.strsignal(-code)}){hint}"


def _message(value: Task | Outcome) -> bytes:
    data = pickle.dumps(value)
    return len(data).to_bytes(_LENGTH_BYTES) + data


def _serve(batch: int) -> None:
    """Only this thread reads the pipe: on Windows, a read that waits in another can deadlock an import."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a library prints must not end up among the replies
    threading.Thread(target=_end_with, args=(batch,), daemon=True).start()

    from cpsched.batch.worker import solve

    with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError):  # the batch has gone
        while length := int.from_bytes(requests.read(_LENGTH_BYTES)):
            replies.write(_message(solve(pickle.loads(requests.read(length)))))
            replies.flush()
    _kill(os.getpid())


def _end_with(batch: int) -> None:
    """However the batch ends, kill -9 included, so does the worker."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(batch)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    _kill(os.getpid())


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
