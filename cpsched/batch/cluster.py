"""Workers on an existing Dask cluster."""

import asyncio
import logging
import math
import pkgutil
import threading
import uuid
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar, cast

import dask.config
import dask.utils
import distributed

from cpsched.batch.task import ERROR, Outcome, Task
from cpsched.errors import InstanceError
from cpsched.version import __version__

if TYPE_CHECKING:
    from cpsched.scheduler import CpScheduler

_SURVEY_SECONDS = 1.0
_WATCH_SECONDS = 0.2
_CLOSE_SECONDS = 1.0
# A function of the standard library, so that a machine without cpsched can run it and say so.
_VERSION_PROBE = (pkgutil.resolve_name, "cpsched:__version__")

T = TypeVar("T")


class ClusterPool:
    def __init__(self, address: str, slots: int | None, warn: Callable[[str], None]) -> None:
        """Without `slots`, there is a task for every worker thread, as workers come and go."""
        self._address, self._slots, self._warn = address, slots, warn
        self._client: Any = None
        self._threads: dict[str, int] | None = None
        self._checked: set[str] = set()
        self._surveys: asyncio.Task[None] | None = None
        self._patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))

    @property
    def slots(self) -> int:
        """No task queues at a worker, as Dask would count the worker's death against that one too."""
        return self._slots or max(1, sum((self._threads or {}).values()))

    async def start(self) -> None:
        for name in ("distributed", "distributed.client"):  # they log tracebacks for what is reported here
            logging.getLogger(name).setLevel(logging.CRITICAL)
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"})
        connect: Any = distributed.Client
        try:
            self._client = connect(self._address, asynchronous=True, set_as_default=False, name="cpsched")
            await self._answer(self._client)
        except Exception as problem:
            raise InstanceError(f"cannot reach a Dask scheduler at {self._address}: {problem}") from None
        try:
            version = await self._answer(self._client.run_on_scheduler(*_VERSION_PROBE))
        except TimeoutError as problem:
            raise InstanceError(f"cannot reach a Dask scheduler at {self._address}: {problem}") from None
        except Exception as problem:
            version = problem
        _check_version(f"the Dask scheduler at {self._address}", version)
        await self._survey()
        self._surveys = asyncio.create_task(self._keep_surveying())

    async def solve(self, task: Task) -> Outcome:
        """Dask itself moves the task of a worker that dies to another one."""
        try:
            return await self._while_cluster_is_sound(self._submit(task))
        except InstanceError:
            raise
        except distributed.KilledWorker as problem:
            deaths = problem.allowed_failures + 1
            cause = f"its worker died {deaths} times, last {problem.last_worker.address}"
            return Outcome(ERROR, error=f"{task.file}: {cause}, perhaps for lack of memory")
        except Exception as problem:
            await self._survey()  # where the cluster is at fault, that is no instance's error
            return Outcome(ERROR, error=f"{task.file}: Dask reports {type(problem).__name__}: {problem}")

    async def close(self) -> None:
        if self._surveys:
            self._surveys.cancel()
            await asyncio.gather(self._surveys, return_exceptions=True)
        if self._client is not None:
            with suppress(Exception):
                await self._answer(self._client.close(), _CLOSE_SECONDS)

    async def _answer(self, question: Awaitable[T], seconds: float | None = None) -> T:
        """Dask's own time-outs end once it is connected, and a frozen scheduler keeps its connections.

        The wait is counted in turns, so that a batch which was itself busy or suspended blames no one.
        """
        seconds = seconds or self._patience
        asking = asyncio.ensure_future(question)
        try:
            for _ in range(math.ceil(seconds / _WATCH_SECONDS)):
                await asyncio.wait([asking], timeout=_WATCH_SECONDS)
                if asking.done():
                    return asking.result()
            raise TimeoutError(f"no answer in {seconds:g} s")
        finally:
            asking.cancel()

    async def _while_cluster_is_sound(self, work: Coroutine[None, None, Outcome]) -> Outcome:
        """A task on a worker without cpsched may never return, so a failed survey ends the wait."""
        assert self._surveys is not None
        working = asyncio.create_task(work)
        try:
            await asyncio.wait([working, self._surveys], return_when=asyncio.FIRST_COMPLETED)
            if not working.done():
                self._surveys.result()
            return working.result()
        finally:
            working.cancel()

    async def _submit(self, task: Task) -> Outcome:
        while not self._checked:
            await asyncio.sleep(_WATCH_SECONDS)
        future = self._client.submit(_solve_on_worker, task, key=f"cpsched-{uuid.uuid4().hex}")
        try:
            address, version, outcome = await future
        finally:
            future.release()
        _check_version(f"the Dask worker at {address}", version)  # it may have joined since the last survey
        return cast(Outcome, outcome)

    async def _keep_surveying(self) -> None:
        while True:
            await asyncio.sleep(_SURVEY_SECONDS)
            await self._survey()

    async def _survey(self) -> None:
        """Count the workers, and check those that are new."""
        lost = InstanceError(f"lost the Dask scheduler at {self._address}; --unsolved-only resumes the batch")
        if self._client.status != "running":
            raise lost
        try:
            threads = await self._answer(self._client.nthreads())
            versions = await self._versions([address for address in threads if address not in self._checked])
        except OSError:  # TimeoutError is one
            raise lost from None
        for address, version in versions.items():
            if not isinstance(version, OSError):  # that one has just gone
                _check_version(f"the Dask worker at {address}", version)
                self._checked.add(address)
        if not threads and self._threads != {}:
            self._warn(f"the Dask scheduler at {self._address} has no workers; waiting for one")
        self._threads = threads

    async def _versions(self, workers: list[str]) -> dict[str, object]:
        """A slow answer may be a worker's doing, so the scheduler is asked something else meanwhile."""
        if not workers:
            return {}
        probe = asyncio.ensure_future(self._client.run(*_VERSION_PROBE, workers=workers, on_error="return"))
        try:
            while not (await asyncio.wait([probe], timeout=_SURVEY_SECONDS))[0]:
                await self._answer(self._client.nthreads())
            return dict(probe.result())
        finally:
            probe.cancel()


def _check_version(who: str, version: object) -> None:
    if version != __version__:
        found = f"has cpsched {version}" if isinstance(version, str) else f"cannot import cpsched ({version})"
        raise InstanceError(f"{who} {found}; install cpsched {__version__} there and restart it")


def _solve_on_worker(task: Task) -> tuple[str, str, Outcome]:
    """Dask cannot end a running task, so the task watches whether the batch still wants it."""
    from cpsched.batch.worker import solve

    worker = distributed.get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    done, cut_short = threading.Event(), threading.Event()

    def watch(scheduler: "CpScheduler") -> None:
        while not done.wait(_WATCH_SECONDS):
            if state.state == "cancelled":
                cut_short.set()
                scheduler.stop()

    try:
        outcome = solve(task, lambda s: threading.Thread(target=watch, args=(s,), daemon=True).start())
    finally:
        done.set()
    if cut_short.is_set():
        raise distributed.Reschedule  # should it be wanted again, it starts afresh
    return worker.address, __version__, outcome
