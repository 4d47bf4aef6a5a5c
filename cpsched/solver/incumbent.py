"""The best schedule and bound so far. The engines meet only here."""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue

import numpy as np

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.result import Progress, proves_optimal
from cpsched.solver.clock import Clock, InterruptedSolveError
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Ints

logger = logging.getLogger("cpsched")

# The cost has stalled once it has not fallen by this share for as long as it took so far, plus these seconds.
_NOTABLE_GAIN, _STALL_SECONDS = 0.02, 0.3


class Incumbent:
    def __init__(self, evaluator: Evaluator, clock: Clock, gap: float = 0.0) -> None:
        self.evaluator, self.clock = evaluator, clock
        self.best: Evaluation | None = None
        self.bound = -math.inf
        self.least_heights: dict[int, int] = {}
        self.history: list[Progress] = []
        self.news = SimpleQueue[Progress | None]()
        """Each improvement; None only wakes the reader."""
        self._gap = gap
        self._claims: dict[str, float] = {}
        """Each engine's highest bound. An infinite one says that there is no schedule."""
        self._discredited: set[str] = set()
        self._anchor: Evaluation | None = None
        self._first_found_at = math.inf
        self.ended = False
        self.reserve = 0.0
        """The engines stop this many seconds before the time limit."""
        self.patience = math.inf
        """Without a schedule, the engines stop after this many seconds."""
        self.settles_above = math.inf
        """With a bound above this, the engines stop once the cost has stalled."""
        self._notable_cost, self._stalls_at, self._began = math.inf, math.inf, clock.elapsed
        self._lock = threading.Lock()
        self._watchers: set[Callable[[], None]] = set()

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    @property
    def elapsed(self) -> float:
        return self.clock.elapsed

    @property
    def remaining(self) -> float:
        return self.clock.remaining - self.reserve

    @property
    def infeasible(self) -> bool:
        return self.best is None and self.bound == math.inf

    @property
    def closed(self) -> bool:
        cost, bound = self.cost, self.bound
        return cost < math.inf and (proves_optimal(cost, bound) or cost - bound <= self._gap * abs(cost))

    @property
    def gave_up(self) -> bool:
        """Whether `patience` ran out. If a later schedule undid that, only some engines would go on."""
        return min(self.elapsed, self._first_found_at) > self.patience

    @property
    def settled(self) -> bool:
        return self.bound > self.settles_above and self.elapsed > self._stalls_at

    @property
    def done(self) -> bool:
        timed_out = self.remaining <= 0 or self.gave_up or self.settled
        return self.ended or self.clock.stop.asked or self.infeasible or self.closed or timed_out

    def checkpoint(self) -> None:
        if self.done:
            raise InterruptedSolveError

    def starts(self, origin: Ints) -> Ints | None:
        """The best schedule's starts, each counted from its `origin`."""
        best = self.best
        return None if best is None else np.array(best.start_times, np.int64) - origin

    def schedule(self, origin: Ints) -> Schedule | None:
        """The same, with the pieces of the jobs that pause."""
        best = self.best
        return None if best is None else Schedule.of(best).shifted(-origin)

    def anchor(self, judged: Evaluation) -> None:
        """Prefer this schedule, which has been offered, to any that is not cheaper beyond doubt."""
        with self._lock:
            if judged.feasible and self.best is not None and proves_optimal(judged.cost, self.cost):
                self.best = self._anchor = judged

    def offer(self, schedule: Schedule, engine: str) -> Evaluation:
        """Judge a schedule, and keep it if it is feasible and the cheapest yet."""
        judged = self.evaluator.evaluate(
            schedule.starts, schedule.pieces if len(schedule.pieces.job) else None
        )
        self.take(judged, engine)
        return judged

    def take(self, judged: Evaluation, engine: str) -> None:
        """The same for a schedule that the evaluator has judged."""
        with self._lock:
            tied = (
                self.best is not None and self.best is self._anchor and proves_optimal(self.cost, judged.cost)
            )
            if judged.feasible and judged.cost < self.cost and not (tied or self.ended):
                # The bound comes first, so that no reader sees the new cost beside a bound that it refutes.
                self._update_bound(judged.cost)
                self.best, self._first_found_at = judged, min(self._first_found_at, self.elapsed)
                self._announce(engine, "cost")
                if judged.cost + _NOTABLE_GAIN * abs(judged.cost) < self._notable_cost:
                    self._notable_cost = judged.cost
                    self._stalls_at = 2 * self.elapsed - self._began + _STALL_SECONDS

    def replace_best(self, judged: Evaluation, engine: str) -> None:
        """After the end, take a feasible schedule that is no dearer than the best, but for rounding."""
        with self._lock:
            cheaper = not proves_optimal(self.cost, judged.cost)
            self._update_bound(judged.cost)
            self.best = judged
            if cheaper:
                self._announce(engine, "cost")

    def raise_bound(self, bound: float, engine: str) -> None:
        if math.isfinite(bound):
            self._claim(float(bound), engine)

    def raise_peak(self, number: int, height: int) -> None:
        """No schedule has a lower height on the peak with this number in the problem's `peaks`."""
        self.least_heights = self.least_heights | {number: max(height, self.least_heights.get(number, 0))}

    def with_known_peaks(self, problem: Problem) -> Problem:
        """The solve's whole problem, with what has been proved about its peaks."""
        return problem.with_floors(self.least_heights)

    def prove_infeasible(self, engine: str) -> None:
        self._claim(math.inf, engine)

    def end(self) -> None:
        """Tell the engines to stop, and take nothing more from them."""
        with self._lock:
            self.ended = True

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

    def _claim(self, bound: float, engine: str) -> None:
        with self._lock:
            if self.ended or engine in self._discredited or bound <= self._claims.get(engine, -math.inf):
                return
            before, self._claims[engine] = self.bound, bound
            self._update_bound(self.cost)
            if before < self.bound < math.inf:
                self._announce(engine, "bound")

    def _update_bound(self, cost: float) -> None:
        """A bound above a real schedule's cost shows a faulty model, so none of its bounds count any more."""
        for engine, claim in list(self._claims.items()):
            if cost < claim and (claim == math.inf or not proves_optimal(claim, cost)):
                logger.warning("dropped the bound %r of engine %s: a schedule costs %r", claim, engine, cost)
                self._discredited.add(engine)
                del self._claims[engine]
        # What is left passes the cost by rounding at most.
        self.bound = min(cost, max(self._claims.values(), default=-math.inf))

    def _announce(self, engine: str, improved: str) -> None:
        cost, bound = (value if math.isfinite(value) else None for value in (self.cost, self.bound))
        self.history.append(Progress(self.clock.wall_seconds, cost, bound, engine, improved))
        self.news.put(self.history[-1])
