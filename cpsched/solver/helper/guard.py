"""Watching one task in a helper process: asking it to stop, and killing it where that is not enough."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from cpsched.solver.helper.process import Kind, Process
from cpsched.support.memory import usable_memory

if TYPE_CHECKING:
    from cpsched.solver.incumbent import Incumbent

_STOP_SECONDS = 0.25  # Once the solve is done, a solver that does stop has answered within this time.
# A task counts as hung after twice its time plus this. Even on a busy machine, a sound one takes less.
_OVERRUN_SECONDS = 2.0
_COUNTED_SLOWNESS = 30  # Counted work may take this many times longer before it passes for a hang.
_MEMORY_CHECK_SECONDS = 0.1
# The largest models stay below these amounts, while a runaway search takes a gigabyte a second.
_BASE_BYTES = 1024 * 2**20
_BYTES_PER_WORKER = 512 * 2**20
_BYTES_PER_SECOND = 10 * 2**20
# Of the machine's or container's memory, and of what other processes leave of it. The rest is a margin for
# the growth between two checks, since the system would end the caller as readily as the helper.
_SHARE_OF_TOTAL, _SHARE_OF_REST = 0.5, 0.75


class Guard:
    """The calling thread's `watch` runs beside the lane's thread, which waits for the helper."""

    def __init__(
        self,
        process: Process,
        incumbent: "Incumbent",
        seconds: float,
        workers: int,
        give_up: Callable[[], bool],
    ) -> None:
        self._process, self._incumbent, self._give_up = process, incumbent, give_up
        self._workers, self._began = workers, time.monotonic()
        slowness = _COUNTED_SLOWNESS if incumbent.clock.counted else 1
        self._deadline = self._began + slowness * (2 * seconds + _OVERRUN_SECONDS)
        self._stopped_at, self._measured_at = math.inf, self._began
        self._lock, self._released = threading.Lock(), False
        self.listening = False
        """Whether the helper has read its task, so that there is room in the pipe for a stop."""
        self.verdict: str | None = None
        """Why the helper was killed."""

    @property
    def was_long(self) -> bool:
        return self._measured_at > self._began

    def watch(self) -> None:
        with self._lock:
            if not self._released and self.verdict is None:
                self.verdict = self._judge(time.monotonic())
                if self.verdict:
                    self._process.kill()

    def release(self) -> None:
        """After this, the helper is free for another task."""
        with self._lock:
            self._released = True

    def _judge(self, now: float) -> str | None:
        clock = self._incumbent.clock
        # When a stop arrives is a matter of timing, so a counted run leaves the task to its own limit.
        done = (clock.stop.asked or self._incumbent.ended) if clock.counted else self._incumbent.done
        if done or (not clock.counted and self._give_up()):
            self._stopped_at = min(self._stopped_at, now)
            if now > self._stopped_at + (_STOP_SECONDS if done else _OVERRUN_SECONDS):
                return "did not stop when told to"
            if self.listening:
                with suppress(OSError):
                    self._process.send(Kind.STOP)
        if now > self._deadline:
            return "ran far past its time"
        if now > self._measured_at + _MEMORY_CHECK_SECONDS:
            self._measured_at = now
            if self._takes_too_much(now - self._began):
                return "took too much memory"
        return None

    def _takes_too_much(self, seconds: float) -> bool:
        taken, (total, free) = self._process.memory(), usable_memory()
        sound = _BASE_BYTES + self._workers * (_BYTES_PER_WORKER + _BYTES_PER_SECOND * seconds)
        return taken > min(sound, _SHARE_OF_TOTAL * total, _SHARE_OF_REST * (taken + free))
