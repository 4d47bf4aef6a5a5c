"""A worker process, and the queue of the requests that wait for it."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import psutil

from cpsched.serve import worker
from cpsched.serve.replies import RefusedError
from cpsched.serve.worker import Message, Task
from cpsched.solver.children import GONE, Child, ending

MOST_WAITING = 16
_LOOK = 0.02  # seconds between two looks at a turn while the worker is silent
_SECONDS_TO_LEAVE = 3.0  # A search stops within 2 s. What takes longer is not worth the next client's wait.
_SECONDS_TO_FINISH = 60.0  # past the time limit, in which the largest plans are written
_SECONDS_TO_END = 5.0  # for the last plan of a server that is ending
_MOST_IDLE_BYTES = 2**30  # A worker that has grown past this is replaced, to give its memory back.
_T = TypeVar("_T")


@dataclass
class Turn:
    """One request's use of a lane. The event loop writes the wishes, and the lane's thread the rest."""

    stopped: bool = False
    """The client wants the best answer so far."""
    left: bool = False
    """The client wants no answer."""
    began: float | None = None
    news: Any = None
    """What the task has told last."""


class Lane:
    """Does one task at a time, in the order of arrival, and stops each after `longest` seconds."""

    def __init__(self, longest: float, *, warm: bool) -> None:
        self._longest, self._arguments = longest, [worker.WARM] * warm
        self._thread = ThreadPoolExecutor(1, "cpsched-lane")
        self._child: Child | None = None
        self._is_ready = False
        self._places = 0
        self._ending_since = math.inf

    def start(self) -> None:
        """Have the worker load now, and not at the first task."""
        self._thread.submit(self._worker)

    async def do(
        self, turn: Turn, task: Callable[[], Task[_T]], keep: Callable[[_T], object] = lambda _: None
    ) -> _T:
        """`task` is made when its turn comes, and `keep` has its answer before the next turn begins.

        Raises RefusedError. To cancel this is to leave.
        """
        if self._places > MOST_WAITING:
            raise RefusedError(429, f"{MOST_WAITING} requests are waiting already; try again in a moment")

        def take_turn() -> _T:
            answer: _T = self._ask(task(), turn)
            if not turn.left:
                keep(answer)
            return answer

        self._places += 1
        try:
            return await asyncio.wrap_future(self._thread.submit(take_turn))
        finally:
            self._places -= 1
            turn.left = True

    def wind_down(self) -> None:
        """Stop the task in hand, which still gets its answer, and refuse all others."""
        self._ending_since = min(self._ending_since, time.monotonic())

    def close(self) -> None:
        self.wind_down()
        self._thread.shutdown(cancel_futures=True)
        self._dismiss()

    def _worker(self) -> Child:
        if self._child is None or not self._child.alive:
            self._dismiss()
            self._child, self._is_ready = Child(worker.__name__, *self._arguments, heard=True), False
        return self._child

    def _dismiss(self) -> int:
        child, self._child = self._child, None
        return child.close() if child else 0

    def _ask(self, task: Task[object], turn: Turn) -> Any:
        try:
            message, content = self._converse(task, turn)
            if self._child and _memory_of(self._child) > _MOST_IDLE_BYTES:
                self._dismiss()
        except GONE:
            problem = f"the solver's process ended ({ending(self._dismiss())}); the last plan stays"
            logging.getLogger("cpsched").warning(problem)
            raise RefusedError(500, problem) from None
        finally:
            if self._child is None and self._arguments and math.isinf(self._ending_since):
                self.start()
        if message is Message.REFUSAL:
            raise content
        return content

    def _converse(self, task: Task[object], turn: Turn) -> tuple[Message, Any]:
        connection = self._ready_worker(turn).connection
        turn.began = time.monotonic()
        connection.send((Message.TASK, task))
        deadline = turn.began + self._longest + _SECONDS_TO_FINISH
        while True:
            if connection.poll(_LOOK):
                message, content = connection.recv()
                if message is not Message.NEWS:
                    return message, content
                turn.news = content
            now = time.monotonic()
            if turn.stopped or turn.left or now > min(turn.began + self._longest, self._ending_since):
                connection.send((Message.STOP, None))
            if turn.left:
                deadline = min(deadline, now + _SECONDS_TO_LEAVE)
            if now > min(deadline, self._ending_since + _SECONDS_TO_END):
                self._dismiss()
                self._refuse_unwanted(turn)
                raise RefusedError(504, f"the solver did not stop after {self._longest:g} s, and was ended")

    def _ready_worker(self, turn: Turn) -> Child:
        """One that is still loading is kept for the next turn if this one ends first."""
        self._refuse_unwanted(turn)
        child = self._worker()
        while not self._is_ready:
            self._is_ready = child.connection.poll(_LOOK) and child.connection.recv()[0] is Message.READY
            self._refuse_unwanted(turn)
        return child

    def _refuse_unwanted(self, turn: Turn) -> None:
        if turn.left or not math.isinf(self._ending_since):
            raise RefusedError(503, "the server is ending")


def _memory_of(child: Child) -> int:
    try:
        return int(psutil.Process(child.pid).memory_info().rss)
    except psutil.Error:
        return 0
