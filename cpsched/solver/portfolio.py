"""Which engines run on a problem, and which of them share a core.

Engines are imported on their first turn: OR-Tools and numba each take half a second to load.
"""

import time
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from cpsched.solver.cp.size import SMALL_MODEL, capacity_model_size, model_size
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.lanes import Lane, Share
from cpsched.solver.precompile import Kernels
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.search.greedy import sweeps
from cpsched.solver.search.grid import spacings
from cpsched.support.arrays import Ints

if TYPE_CHECKING:
    from cpsched.solver.cp.engine import CpEngine
    from cpsched.solver.cp.jobs import Constraints

ENGINES = ("auto", "cp", "search")

_TINY = 25  # jobs: CP-SAT may well be done before numba has loaded
_LARGE = 5000  # jobs
_SIZE_PER_SECOND = 2000  # what CP-SAT can take in, for each second of the time limit
_LARGEST = 100_000  # beyond this, its presolve does not stop when told to
_FIRST_TURN = 0.6
_MOST_LANES = 16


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
        self._size = model_size(problem)
        self._room = max(SMALL_MODEL, min(_SIZE_PER_SECOND * incumbent.remaining, _LARGEST))
        self._kernels = Kernels()
        self._cp_goes_first = False

    def lanes(self, engine: str, workers: int) -> list[Lane]:
        problem = self._problem
        if self._constraints is not None or not (problem.resources and problem.horizon):
            return [[Share("cp", self._cp(workers, alone=True))]]
        if engine == "cp":
            return self._cp_lanes(workers)
        if engine == "search":
            lanes = [[Share("search", self._search(lane))] for lane in range(min(workers, _MOST_LANES))]
            lanes[-1].insert(0, Share("prices", self._prices()))
            if self._coarse:
                lanes[-1].insert(0, Share("cp", self._cp(1, minimises=False)))
            return lanes
        small = self._size <= SMALL_MODEL
        self._cp_goes_first = small and problem.size <= _TINY
        cp_workers = max(1, workers // 2) if small else 1
        lanes = [
            [Share("search", self._search(lane))] for lane in range(min(workers - cp_workers, _MOST_LANES))
        ]
        # The last lane is shared, and its engines take their first turns in this order.
        shared = [
            Share("prices", self._prices()),
            Share("cp", self._neighbourhoods(0, standing_in=True), 0.5),
        ]
        # A large problem has time for one annealing only, and a second one beside it would add little.
        if not (lanes and problem.only_peaks_cost and problem.size > _LARGE):
            shared.append(Share("search", self._search(len(lanes)), 1 if lanes else 4))
        if problem.only_peaks_cost and problem.size > 2 * _TINY:
            shared.append(Share("bottleneck", self._bottlenecks(), 0.5 if small else 1))
        cp = Share("cp", self._cp(cp_workers), (6 if lanes else 2) if small else 0.3)
        urgent = small or problem.may_avoid_excess or self._incumbent.best is None
        return [*lanes, [cp, *shared] if urgent else [*shared, cp]]

    def close(self) -> None:
        self._kernels.close()

    @cached_property
    def _coarse(self) -> bool:
        """Whether the search works on a coarser grid, which it lays through a feasible schedule."""
        return spacings(self._problem)[0] > 1

    def _cp_lanes(self, workers: int) -> list[Lane]:
        if self._size <= SMALL_MODEL:
            return [[Share("cp", self._cp(workers, alone=True))]]
        whole = max(1, workers // 2)
        lanes = [
            [Share("cp", self._neighbourhoods(lane))] for lane in range(min(workers - whole + 1, _MOST_LANES))
        ]
        lanes[-1].insert(0, Share("cp", self._cp(whole), 2))
        return lanes

    def _cp(self, workers: int, alone: bool = False, minimises: bool = True) -> Iterator[None]:
        """Runs on the whole problem, each twice as long, so that each starts from a better schedule."""
        problem, incumbent = self._problem, self._incumbent
        probes = minimises and problem.may_avoid_excess and capacity_model_size(problem) <= self._room
        fits = minimises and self._size <= self._room
        engine, turn = None, 0
        try:
            while probes or fits or alone or incumbent.best is None:
                engine = engine or self._cp_engine(workers)
                seconds = (_FIRST_TURN + min(self._size, self._room) / 10_000) * 2 ** min(turn, 20)
                if incumbent.best is None:
                    engine.find_any(2 * seconds, self._first)
                if probes and engine.may_avoid_excess:
                    engine.avoid_excess(2 * min(seconds, 2**turn))
                probes = probes and engine.may_avoid_excess
                if incumbent.best is not None and not (probes and turn < 2):
                    if fits:
                        engine.minimise(
                            incumbent.remaining if alone and workers > 1 and not probes else seconds
                        )
                    elif alone and not engine.improve_nearby(self._room):
                        return
                self._cp_goes_first, turn = False, turn + 1
                yield
        finally:
            self._cp_goes_first = False

    def _cp_engine(self, workers: int) -> "CpEngine":
        from cpsched.solver.cp.engine import CpEngine

        engine = CpEngine(self._problem, self._incumbent, self._seed, workers, self._constraints)
        if self._constraints is not None:
            engine.find_any(self._incumbent.remaining, self._first, exactly=True)
        return engine

    def _neighbourhoods(self, lane: int, standing_in: bool = False) -> Iterator[None]:
        """When `standing_in`, only while the search cannot run, or cannot see single steps."""
        engine = None
        while not standing_in or self._coarse or not self._kernels.ready("search"):
            from cpsched.solver.cp.neighbourhoods import NeighbourhoodEngine

            engine = engine or NeighbourhoodEngine(self._problem, self._incumbent, self._seed + lane)
            engine.step(_FIRST_TURN)
            yield from _pause()

    def _bottlenecks(self) -> Iterator[None]:
        from cpsched.solver.cp.bottlenecks import BottleneckEngine

        engine = BottleneckEngine(self._problem, self._incumbent, self._seed)
        while True:
            engine.step(_FIRST_TURN)
            yield from _pause()

    def _prices(self) -> Iterator[None]:
        while not self._kernels.ready("prices"):
            yield from _pause()
        from cpsched.solver.bounds.engine import PriceEngine

        engine = PriceEngine(self._problem, self._incumbent)
        while not engine.finished:
            engine.step(min(0.15 * self._incumbent.remaining, _FIRST_TURN + self._problem.size / 10_000))
            yield

    def _search(self, lane: int) -> Iterator[None]:
        problem, incumbent = self._problem, self._incumbent
        while self._cp_goes_first or (incumbent.best is None and self._coarse):
            yield from _pause()
        greedy = sweeps(problem, incumbent, self._seed) if lane == 0 else iter(())
        while not self._kernels.ready("search"):
            next(greedy, None)
            yield from _pause()
        from cpsched.solver.search.engine import SearchEngine

        yield from SearchEngine(problem, incumbent, self._first, self._seed, lane).annealings()


def _pause() -> Iterator[None]:
    """End a turn that may have had nothing to do, without spinning."""
    time.sleep(0.005)
    yield
