"""Which engine gets which core, and for how long."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from cpsched.arrays import Ints
from cpsched.incumbent import Incumbent
from cpsched.presolve.problem import Problem

if TYPE_CHECKING:
    from cpsched.cp.jobs import Constraints

ENGINES = ("auto", "cp", "search")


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

    def lanes(self, engine: str, workers: int) -> list[Callable[[], None]]:
        return [] if self._incumbent.done else [lambda: self._cp(workers)]

    def _cp(self, workers: int) -> None:
        from cpsched.cp.engine import CpEngine

        incumbent = self._incumbent
        cp = CpEngine(self._problem, incumbent, self._seed, self._constraints)
        if incumbent.best is None:
            cp.find_any(incumbent.remaining, workers, self._first)
        cp.minimise(incumbent.remaining, workers)
