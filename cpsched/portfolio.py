"""Which engine gets which core, and for how long.

A lane is one thread. It shares its time among its engines in turns, and gives more to those that narrow the gap.
Engines are imported on their first turn: OR-Tools and numba each take half a second to load.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cpsched.arrays import Ints
from cpsched.incumbent import CallbackError, Incumbent, InterruptedSolveError, logger
from cpsched.precompile import Kernels
from cpsched.presolve.problem import Problem

if TYPE_CHECKING:
    from cpsched.cp.jobs import Constraints

ENGINES = ("auto", "cp", "search")

_TINY = 25  # jobs: CP-SAT may well be done before numba has loaded
_SMALL = 3000  # a model of this size gives CP-SAT a fair chance of a proof
_SIZE_PER_SECOND = 3000  # what CP-SAT can take in, for each second of the time limit
_LARGEST = 300_000
_TURN = 0.2
_MOST_SEARCHES = 16


@dataclass
class Share:
    """An engine's claim on a lane. Each item of `turns` is one turn's work."""

    name: str
    turns: Iterator[None]
    weight: float
    used: float = 0.0


class Portfolio:
    def __init__(
        self,
        problem: Problem,
        incumbent: Incumbent,
        first: Ints,
        seed: int,
        constraints: "Constraints | None",
    ) -> None:
        self._problem, self._incumbent, self._first = problem, incumbent, first
        self._seed, self._constraints = seed, constraints
        self._kernels = Kernels()
        self._cp_has_tried = threading.Event()

    def lanes(self, engine: str, workers: int) -> list[Callable[[], None]]:
        if self._incumbent.done:
            return []
        if (
            engine == "cp"
            or self._constraints is not None
            or not (self._problem.demands and self._problem.horizon)
        ):
            return [partial(self._share, [Share("cp", self._cp(workers, alone=True), 1)])]
        prices = Share("prices", self._prices(), 2)
        cp_workers = max(1, workers // 2) if engine == "auto" else 0
        searches = min(workers - cp_workers, _MOST_SEARCHES)
        lanes = [[Share("search", self._search(lane, waits=True), 1)] for lane in range(searches)]
        if engine == "search":
            self._cp_has_tried.set()
            lanes[-1].append(prices)
        else:
            search = Share("search", self._search(searches, waits=False), 1 if searches else 4)
            lanes.append([Share("cp", self._cp(cp_workers, alone=False), 4), prices, search])
        return [partial(self._share, shares) for shares in lanes]

    def close(self) -> None:
        self._kernels.close()

    def _share(self, shares: list[Share]) -> None:
        incumbent = self._incumbent
        while shares and not incumbent.done:
            share = min(shares, key=lambda share: share.used)
            began = incumbent.elapsed
            try:
                next(share.turns)
            except StopIteration:
                shares.remove(share)
            except (InterruptedSolveError, CallbackError):
                raise
            except Exception:
                logger.warning("the engine '%s' failed; the others go on", share.name, exc_info=True)
                shares.remove(share)
            finally:
                if share.name == "cp":
                    self._cp_has_tried.set()
            share.used += max(incumbent.elapsed - began, _TURN) / share.weight

    def _cp(self, workers: int, alone: bool) -> Iterator[None]:
        from cpsched.cp.engine import CpEngine
        from cpsched.cp.model import model_size
        from cpsched.cp.neighbourhoods import NeighbourhoodEngine

        problem, incumbent = self._problem, self._incumbent
        whole = CpEngine(problem, incumbent, self._seed, self._constraints)
        size = model_size(problem)
        seconds = 0.3
        while whole.may_avoid_excess:
            whole.avoid_excess(seconds, workers)
            seconds *= 100
            yield
        while True:
            if incumbent.best is None:
                whole.find_any(incumbent.remaining, workers, self._first)
            if size > _SMALL * 3 and not alone:
                return
            whole.minimise(incumbent.remaining if alone else seconds, workers)
            seconds *= 4
            yield

    def _prices(self) -> Iterator[None]:
        while not self._kernels.ready("prices"):
            time.sleep(0.01)
            yield
        from cpsched.bounds.engine import PriceEngine

        engine = PriceEngine(self._problem, self._incumbent)
        while not engine.finished:
            engine.step(_TURN)
            yield

    def _search(self, lane: int, waits: bool) -> Iterator[None]:
        if self._problem.size <= _TINY:
            self._cp_has_tried.wait()
            self._incumbent.checkpoint()
        while not self._kernels.ready("search"):
            time.sleep(0.01)
            yield
        from cpsched.search.engine import SearchEngine

        engine = SearchEngine(self._problem, self._incumbent, self._first, self._seed, lane)
        while not engine.finished:
            engine.step(_TURN)
            yield
