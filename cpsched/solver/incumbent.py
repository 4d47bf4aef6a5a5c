"""The best schedule and bound so far. The engines meet only here."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue

import numpy as np

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.result import Progress, proves_optimal
from cpsched.support.arrays import Ints

logger = logging.getLogger("cpsched")


class InterruptedSolveError(Exception):
    """The solve is over, so the work in hand is no longer needed."""


class CallbackError(Exception):
    """Its cause was raised by the user's own code, and goes to the caller."""


class Incumbent:
    def __init__(self, evaluator: Evaluator, began: float, time_limit: float, gap: float = 0.0) -> None:
        self.evaluator = evaluator
        self.best: Evaluation | None = None
        self.bound = -math.inf
        self.infeasible = False
        self.stopped = False
        self.history: list[Progress] = []
        self.news = SimpleQueue[Progress | None]()
        """Each improvement; None only wakes the reader."""
        self._began, self._time_limit, self._gap = began, time_limit, gap
        self._claims: dict[str, float] = {}
        self._lock = threading.Lock()
        self._watchers: set[Callable[[], None]] = set()

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float:
        return self._time_limit - self.elapsed

    @property
    def closed(self) -> bool:
        cost, bound = self.cost, self.bound
        return cost < math.inf and (proves_optimal(cost, bound) or cost - bound <= self._gap * abs(cost))

    @property
    def done(self) -> bool:
        return self.stopped or self.infeasible or self.closed or self.remaining <= 0

    def checkpoint(self) -> None:
        if self.done:
            raise InterruptedSolveError

    def starts(self, origin: Ints) -> Ints | None:
        """The best schedule's starts, each counted from its `origin`."""
        best = self.best
        return None if best is None else np.array(best.start_times, np.int64) - origin

    def offer(self, starts: Ints, engine: str) -> Evaluation:
        """Judge a schedule, and keep it if it is feasible and the cheapest yet."""
        judged = self.evaluator.evaluate(starts)
        with self._lock:
            if judged.feasible and judged.cost < self.cost:
                self._update_bound(judged.cost)
                self.best = judged
                self._announce(engine, "cost")
        return judged

    def raise_bound(self, bound: float, engine: str) -> None:
        with self._lock:
            before = self.bound
            if math.isfinite(bound) and bound > before:
                self._claims[engine] = float(bound)
                self._update_bound(self.cost)
                if self.bound > before:
                    self._announce(engine, "bound")

    def prove_infeasible(self) -> None:
        self.infeasible = self.best is None

    def stop(self) -> None:
        """Takes no lock, so a signal handler may call it."""
        self.stopped = True
        self.news.put(None)

    @contextmanager
    def watched_by(self, watcher: Callable[[], None]) -> Iterator[None]:
        """Have `poll` call the watcher, for an engine that cannot look up from its work."""
        self._watchers.add(watcher)
        try:
            yield
        finally:
            self._watchers.discard(watcher)

    def poll(self) -> None:
        for watcher in self._watchers.copy():
            watcher()

    def _update_bound(self, cost: float) -> None:
        """A bound above a real schedule's cost is a fault, and must never pass for a proof."""
        for engine, claim in list(self._claims.items()):
            if not proves_optimal(claim, cost):
                logger.warning("dropped the bound %r of engine %s: a schedule costs %r", claim, engine, cost)
                del self._claims[engine]
        self.bound = min(cost, max(self._claims.values(), default=-math.inf))

    def _announce(self, engine: str, improved: str) -> None:
        cost, bound = (value if math.isfinite(value) else None for value in (self.cost, self.bound))
        self.history.append(Progress(self.elapsed, cost, bound, engine, improved))
        self.news.put(self.history[-1])
