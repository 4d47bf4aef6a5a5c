"""When a search without a time limit has gone on for long enough."""

import threading
import time
from collections.abc import Callable
from typing import Self

from cpsched.result import Progress

GOOD_GAP = 0.02
_MOMENT = 2.8  # seconds that any search gets; with its start-up, the command then ends within 5 s
_FEW_LOADS, _FOR_A_PROOF = 12, 5.0  # So few get their proof within these seconds, even on a busy machine.
_PROGRESS = 0.0005  # of the bill; smaller gains are not worth the wait
_QUIET_SECONDS, _QUIET_SHARE = 1.0, 0.3  # without progress: at least so long, and this share of the search
_LOOK = 0.05  # seconds between two looks at the clock


class Patience:
    """Calls `stop` once no plan can be much cheaper, and the bill has stopped falling."""

    def __init__(
        self, loads: int, stop: Callable[[], None], on_progress: Callable[[Progress], object] | None
    ) -> None:
        self._stop, self._on_progress = stop, on_progress
        self._least = _FOR_A_PROOF if loads <= _FEW_LOADS else _MOMENT
        self._began = self._fell = time.monotonic()
        self._cost: float | None = None
        self._gap: float | None = None
        self._done = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self.ran_out = False

    def __enter__(self) -> Self:
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._watcher.join()

    def note(self, progress: Progress) -> None:
        cost, self._gap = progress.cost, progress.gap
        if cost is not None and (self._cost is None or self._cost - cost > _PROGRESS * abs(cost)):
            self._cost, self._fell = cost, time.monotonic()
        if self._on_progress:
            self._on_progress(progress)

    def has_settled(self, now: float) -> bool:
        searched, quiet = now - self._began, now - self._fell
        is_close = self._gap is not None and self._gap <= GOOD_GAP
        return is_close and searched >= self._least and quiet >= max(_QUIET_SECONDS, _QUIET_SHARE * searched)

    def _watch(self) -> None:
        while not self._done.wait(_LOOK):
            if self.has_settled(time.monotonic()):
                self.ran_out = True
                self._stop()
                return
