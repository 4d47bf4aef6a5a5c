"""Parts of a timeline that are to be priced again, in an order that holds however many cores share them."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from cpsched.solver.stores.slicing import Span


class Repricing(NamedTuple):
    span: Span
    heights: Mapping[int, float]
    """By peak. In the span, these peaks are at least so high, and have their whole price."""
    sets_a_peak: bool = False
    """It then takes what the other parts leave of that peak's price."""

    def depends_on(self, earlier: "Repricing") -> bool:
        meets = self.span[0] <= earlier.span[1] and earlier.span[0] <= self.span[1]
        return meets or (self.sets_a_peak and not earlier.sets_a_peak)


class Repricings:
    def __init__(self, repricings: Iterable[Repricing]) -> None:
        self._open, self._busy, self._lock = deque(repricings), list[Repricing](), threading.Lock()

    def work(self, reprice: Callable[[Repricing], None], pause: Callable[[], None]) -> None:
        """Return only when the other cores have done theirs too, since the prices fit together only then."""
        while True:
            with self._lock:
                if not (self._open or self._busy):
                    return
                taken = self._take()
            if taken is None:
                pause()
                continue
            try:
                reprice(taken)
            finally:
                with self._lock:
                    self._busy.remove(taken)

    def _take(self) -> Repricing | None:
        if not self._open or any(self._open[0].depends_on(earlier) for earlier in self._busy):
            return None
        self._busy.append(self._open.popleft())
        return self._busy[-1]
