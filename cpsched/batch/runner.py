"""A batch: read each file when its turn comes, hand it to a pool, and commit what comes back."""

import asyncio
import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from cpsched.batch.result_files import export
from cpsched.batch.sources import Source
from cpsched.batch.store import Row, Store, StoreBusyError
from cpsched.batch.task import ERROR, Options, Outcome, Pool, Task
from cpsched.errors import InstanceError
from cpsched.formats import read_bytes
from cpsched.formats.census import Census
from cpsched.instance.validation.findings import Findings

_POLL_SECONDS = 0.1
_LOCK_TURNS_BEFORE_WARNING = 8
_WORTH_COMPILING_SECONDS = 60  # a batch that may take less does not wait for the kernel compiler

T = TypeVar("T")


@dataclass(frozen=True)
class Plan:
    sources: Sequence[Source]
    seeds: range
    options: Options
    run_id: str
    storage: Path
    result_dir: Path | None = None
    unsolved_only: bool = False

    @property
    def size(self) -> int:
        return len(self.sources) * len(self.seeds)


class Observer(Protocol):
    """Hears of each of the plan's solves once: as stored or as skipped."""

    def stored(self, row: Row) -> None: ...

    def skipped(self, reason: str) -> None: ...

    def warn(self, message: str) -> None: ...


class Batch:
    def __init__(self, plan: Plan, pool: Pool, observer: Observer) -> None:
        self._plan, self._pool, self._observer = plan, pool, observer
        self._running: set[asyncio.Task[None]] = set()
        self._stopped = self._reading = False

    def run(self) -> None:
        asyncio.run(self._run_until_stopped())

    def stop(self) -> None:
        """Drop the solves under way: cut short, they are not what their options promise.

        This is for a signal handler. A read holds up the event loop, so it is ended from here.
        """
        self._stopped = True
        if self._reading:
            self._reading = False
            raise asyncio.CancelledError

    async def _run_until_stopped(self) -> None:
        work = asyncio.create_task(self._run())
        while not (work.done() or self._stopped):
            await asyncio.wait([work], timeout=_POLL_SECONDS)
        work.cancel()
        try:
            await work
        except asyncio.CancelledError:
            if not self._stopped:
                raise
        finally:
            await self._pool.close()

    async def _run(self) -> None:
        with await self._patiently(lambda: Store(self._plan.storage, writable=True)) as store:
            try:
                await self._pool.start()
                for task, problem in self._tasks():
                    await self._wait_until(lambda: len(self._running) < self._pool.slots)
                    await self._begin(store, task, problem)
                await self._wait_until(lambda: not self._running)
            finally:
                for solve in self._running:
                    solve.cancel()
                await asyncio.shield(asyncio.gather(*self._running, return_exceptions=True))

    def _tasks(self) -> Iterator[tuple[Task, str | None]]:
        """Each solve, with the reason if its file cannot be read. One file is in memory at a time."""
        plan = self._plan
        patient = plan.size * plan.options.seconds >= _WORTH_COMPILING_SECONDS
        first_with: dict[str, Source] = {}
        for source in plan.sources:
            self._reading = True
            try:
                if self._stopped:
                    return
                content, problem = _read(source)
            finally:
                self._reading = False
            digest = None if problem else hashlib.sha256(content).hexdigest()
            first = first_with.setdefault(digest, source) if digest else source
            if first is not source:
                self._observer.warn(f"{source.path}: left out, as it has the same content as {first.path}")
            for seed in plan.seeds:
                if first is source:
                    yield Task(str(source.path), content, digest, seed, plan.options, patient), problem
                else:
                    self._observer.skipped("duplicate")

    async def _begin(self, store: Store, task: Task, problem: str | None) -> None:
        plan = self._plan
        if problem:
            await self._commit(store, task, Outcome(ERROR, error=problem))
        elif plan.unsolved_only and (row := await self._patiently(lambda: store.solved(plan.run_id, task))):
            await self._export(store, row)  # a kill may have come between the commit and the file
            self._observer.skipped("already solved")
        else:
            self._running.add(asyncio.create_task(self._solve(store, task)))

    async def _solve(self, store: Store, task: Task) -> None:
        outcome = await self._pool.solve(task)
        # A queue system signals the workers too, and that is no fault of the instance.
        if not (self._stopped and outcome.status == ERROR):
            await self._commit(store, task, outcome)

    async def _commit(self, store: Store, task: Task, outcome: Outcome) -> None:
        row = await self._patiently(lambda: store.add(self._plan.run_id, task, outcome))
        if task.seed == self._plan.seeds[0]:
            for message in outcome.warnings:
                self._observer.warn(message if task.file in message else f"{task.file}: {message}")
        self._observer.stored(row)
        await self._export(store, row)

    async def _export(self, store: Store, row: Row) -> None:
        if (folder := self._plan.result_dir) is not None:
            await self._patiently(lambda: export(store, row, folder))

    async def _wait_until(self, condition: Callable[[], bool]) -> None:
        await asyncio.sleep(0)  # results are committed even while thousands of files are skipped
        while not condition():
            done, _ = await asyncio.wait(
                self._running, timeout=_POLL_SECONDS, return_when=asyncio.FIRST_COMPLETED
            )
            for solve in done:
                self._running.remove(solve)
                solve.result()

    async def _patiently(self, use_store: Callable[[], T]) -> T:
        """Outwait another program's lock, however long: giving up would lose a result."""
        turns = 0
        while True:
            try:
                return use_store()
            except StoreBusyError as problem:
                turns += 1
                if turns == _LOCK_TURNS_BEFORE_WARNING:
                    self._observer.warn(f"{problem}; waiting")
            if self._stopped:
                raise asyncio.CancelledError
            await asyncio.sleep(_POLL_SECONDS)


def _read(source: Source) -> tuple[bytes, str | None]:
    if source.problem:
        return b"", f"{source.path}: {source.problem}"
    try:
        content = read_bytes(source.path)
        Census(content, Findings(str(source.path)))  # sending rubbish to a worker copies it several times
    except InstanceError as problem:
        return b"", str(problem)
    return content, None
