"""Rounding a relaxation's solution: settle a few broken discrete rules, solve again, and so on."""

from typing import Any, NamedTuple

import numpy as np

from cpsched.solver.stores.highs.solver import Solver
from cpsched.solver.stores.programme import TOLERANCE
from cpsched.support.arrays import Floats, Ints

_SHARE = 0.4  # Of the open choices, a round settles this many, the clearest first.
_FIRST_REACH, _MOST_DEAD_ENDS = 4, 30  # At a dead end, the choices within so many times are opened again.


class _Choices(NamedTuple):
    """Each has two ways to settle it, the likelier first. A way raises or zeroes a column."""

    columns: Ints
    raised: Floats
    """The new least value, or 0 if the column is to be 0."""
    doubt: Floats

    def where(self, chosen: Ints) -> "_Choices":
        return _Choices(self.columns[chosen], self.raised[chosen], self.doubt[chosen])


class Dive:
    def __init__(self, solver: Solver) -> None:
        self._solver, self._programme = solver, solver.task.programme
        self._least, self._most = solver.least.copy(), solver.most.copy()
        self._floor = np.maximum(solver.threshold, self._programme.columns.binary)
        self._random = np.random.default_rng(solver.task.seed)

    def run(self) -> Floats | None:
        """Go on from the solved relaxation. None means that it got stuck. Raises OutOfTimeError."""
        dead_ends = 0
        while len((choices := self._next_choices(values := self._solver.values)).doubt):
            while not self._settle(choices, 0):
                if len(choices.doubt) > 1:
                    choices = choices.where(np.arange(len(choices.doubt) // 4 + 1))
                elif self._settle(choices, 1):
                    break
                elif (dead_ends := dead_ends + 1) > _MOST_DEAD_ENDS or not self._open_around(choices):
                    return None
                else:
                    break
        return values

    def _next_choices(self, values: Floats) -> _Choices:
        """Jobs go first, as they are the largest lumps."""
        columns, share = self._programme.columns, values / np.maximum(self._floor, TOLERANCE)
        open_ = np.flatnonzero((values > TOLERANCE) & (values < self._floor - TOLERANCE))
        of_jobs = (columns.binary & (columns.owner >= 0))[open_]
        pairs = self._programme.rivals[(values > TOLERANCE)[self._programme.rivals].all(axis=1)]
        if of_jobs.any():
            open_, pairs = open_[of_jobs], pairs[:0]
        up = (share[open_] > 0.5) | of_jobs.any()
        floor = self._floor[open_]
        rounded = _Choices(
            np.column_stack((open_, open_)),
            np.column_stack((floor * up, floor * ~up)),
            np.where(up, 1 - share[open_], share[open_]) + 1e-3 * self._random.random(len(open_)),
        )
        order = np.argsort(rounded.doubt)
        owner = np.where(columns.owner[open_] < 0, -1 - open_, columns.owner[open_])[order]
        order = order[np.sort(np.unique(owner, return_index=True)[1])]
        rounded = rounded.where(order[: int(_SHARE * len(order)) + 1])
        pairs = np.take_along_axis(pairs, np.argsort(values[pairs]), 1)
        pairs = pairs[~np.isin(pairs, rounded.columns).any(axis=1)]
        parted = _Choices(pairs, np.zeros(pairs.shape), values[pairs[:, 0]] / values[pairs].sum(axis=1))
        both: Any = zip(rounded, parted.where(np.argsort(parted.doubt)), strict=True)
        return _Choices(*map(np.concatenate, both))

    def _settle(self, choices: _Choices, way: int) -> bool:
        """Settle the choices in this way, unless that leaves no solution."""
        columns, first = np.unique(choices.columns[:, way], return_index=True)
        raised = choices.raised[first, way]
        least, most = np.maximum(self._least[columns], raised), self._most[columns] * (raised > 0)
        if (least <= most).all():
            self._solver.confine(columns, least, most)
            if self._solver.relax():
                self._least[columns], self._most[columns] = least, most
                return True
            self._solver.confine(columns, self._least[columns], self._most[columns])
        return False

    def _open_around(self, choice: _Choices) -> bool:
        """Undo ever more of the choices near this one, until it can be settled."""
        solver, times, reach = self._solver, self._programme.columns.begin, _FIRST_REACH
        distance = np.abs(times - times[choice.columns[0, 0]])
        while (settled := (self._least != solver.least) | (self._most != solver.most)).any():
            near, reach = np.flatnonzero(settled & (distance <= reach)), 4 * reach
            self._least[near], self._most[near] = solver.least[near], solver.most[near]
            solver.confine(near, solver.least[near], solver.most[near])
            if len(near) and any(self._settle(choice, way) for way in self._random.permutation(2)):
                return True
        return False
