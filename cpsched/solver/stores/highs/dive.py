"""Rounding a relaxation's solution: settle a few broken discrete rules, solve again, and so on."""

import math
from typing import NamedTuple

import numpy as np

from cpsched.solver.stores.highs.solver import Solver
from cpsched.solver.stores.programme import TOLERANCE, where
from cpsched.solver.stores.stock import positions
from cpsched.support.arrays import Flags, Floats, Ints

# Of the choices for split jobs, a round settles this share, the clearest first. A dive with time for care
# takes the smaller one.
_CAREFUL_SHARE, _HASTY_SHARE = 0.4, 0.6
_SHARE_OF_STEPS = 0.8  # Of the steps that a pausing job has split, so many are a choice in one round.
# Among equally cheap solutions, a relaxation only moves a fraction to the next column when one is settled.
# So each round puts a toll on the columns that are not in use. It starts at this share of a low cost.
_FIRST_JOB_TOLL, _JOB_TOLL_GROWTH = 1e-3, 1.3
_FIRST_FLOW_TOLL, _FLOW_TOLL_GROWTH = 1e-2, 2.0
_HIGHEST_TOLL = 1e3
# A careful round may raise the cost by this share of it, and by this share of what the dive has lost so far.
_ROUNDING, _SHARE_OF_LOSS = 1e-8, 0.01
_FIRST_REACH, _MOST_DEAD_ENDS = 4, 30  # At a dead end, the choices within so many times are opened again.


class _Choices(NamedTuple):
    """Each has two ways to settle it, the likelier first. A way raises or zeroes a column."""

    columns: Ints
    raised: Floats
    """The new least value, or 0 if the column is to be 0."""


class Dive:
    """Goes on from a solved relaxation. Jobs go first, as they are the largest lumps."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._programme = solver, solver.task.programme
        columns = self._programme.columns
        self._least, self._most = solver.least.copy(), solver.most.copy()
        self._floor = np.maximum(solver.threshold, columns.binary)
        self._of_jobs = columns.binary & (columns.owner >= 0)
        self._random = np.random.default_rng(solver.task.seed)
        self._bound, self._dead_ends = solver.objective, 0
        self._culprits = np.zeros(0, np.int64)
        """The columns for which the last choices had no solution."""

    def run(self) -> Floats | None:
        """None means that it got stuck. Raises OutOfTimeError."""
        solver, job_toll, flow_toll = self._solver, _FIRST_JOB_TOLL, _FIRST_FLOW_TOLL
        care, count = solver.task.care, len(self._floor)
        share = _CAREFUL_SHARE if care else _HASTY_SHARE
        while self._dead_ends <= _MOST_DEAD_ENDS:
            values, cost, began = solver.values, solver.objective, solver.remaining
            split = (values > TOLERANCE) & (values < self._floor - TOLERANCE)
            if (split & self._of_jobs).any():
                choices = self._of_split(values, split & self._of_jobs)
                solver.add_toll(self._of_jobs & (values <= TOLERANCE), job_toll)
                job_toll = min(job_toll * _JOB_TOLL_GROWTH, _HIGHEST_TOLL)
                self._settle_some(choices, int(share * len(choices.raised)) + 1, math.inf)
                continue
            choices = self._with_rivals(values, self._of_split(values, split))
            if not len(choices.raised):
                return values
            if care > 0:
                allowed = cost + _ROUNDING * (1 + abs(cost)) + _SHARE_OF_LOSS * (cost - self._bound)
                count = self._settle_some(choices, 2 * count, allowed)
                care -= began - solver.remaining
            else:
                solver.add_toll((self._floor > 0) & (values <= TOLERANCE), flow_toll)
                flow_toll = min(flow_toll * _FLOW_TOLL_GROWTH, _HIGHEST_TOLL)
                self._settle_some(choices, len(choices.raised), math.inf)
        return None

    def _of_split(self, values: Floats, split: Flags) -> _Choices:
        """The fullest first, and mostly one for each owner. Raising leaves fewer fractions than zeroing."""
        columns = np.flatnonzero(split)
        shares = values[columns] / self._floor[columns] + 1e-3 * self._random.random(len(columns))
        # A flow beside one that is on goes first, which keeps a charger's runs together.
        is_on = np.append((self._solver.threshold > 0) & (values >= self._floor - TOLERANCE), False)
        columns = columns[np.argsort(-shares - (is_on[columns - 1] | is_on[columns + 1]))]
        owner = self._programme.columns.owner[columns]
        _, group = np.unique(np.where(owner < 0, -1 - columns, owner), return_inverse=True)
        rank = np.empty(len(columns), np.int64)
        rank[np.argsort(group, kind="stable")] = positions(np.bincount(group))[1]
        mass = np.bincount(group, values[columns] * self._of_jobs[columns])[group]
        columns = columns[(rank == 0) | (rank + 1 <= _SHARE_OF_STEPS * mass)]
        floor = self._floor[columns]
        return _Choices(np.column_stack((columns, columns)), np.column_stack((floor, 0 * floor)))

    def _with_rivals(self, values: Floats, choices: _Choices) -> _Choices:
        """Of two rivals that are both in use, the smaller is zeroed."""
        pairs = self._programme.rivals[(values > TOLERANCE)[self._programme.rivals].all(axis=1)]
        pairs = pairs[~np.isin(pairs, choices.columns).any(axis=1)]
        pairs = np.take_along_axis(pairs, np.argsort(values[pairs]), 1)
        pairs = pairs[np.argsort(values[pairs[:, 0]] / values[pairs[:, 1]])]
        return _Choices(np.vstack((choices.columns, pairs)), np.vstack((choices.raised, 0.0 * pairs)))

    def _settle_some(self, choices: _Choices, count: int, allowed: float) -> int:
        """Settle up to so many within the allowed cost, or else one in its cheaper way. Return how many."""
        count = min(count, len(choices.raised))
        first = where(choices, np.arange(count))
        while True:
            if (cost := self._settle(first, 0, allowed)) < allowed:
                return len(first.raised)
            if len(first.raised) == 1:
                break
            first = self._fewer(first)
        if self._settle(first, 1, cost) >= cost and (cost == math.inf or self._settle(first, 0) == math.inf):
            self._dead_ends += 1 if self._open_around(first) else _MOST_DEAD_ENDS + 1
        return 1

    def _fewer(self, choices: _Choices) -> _Choices:
        """After they have failed together. Of those that clash only the first stays, and one alone turns."""
        guilty = np.flatnonzero(np.isin(choices.columns[:, 0], self._culprits))
        if len(guilty) == 1 and choices.raised[guilty[0], 0] > 0:
            choices.raised[guilty, 0] = 0
            return choices
        if len(guilty) > 1:
            return where(choices, np.delete(np.arange(len(choices.raised)), guilty[1:]))
        return where(choices, np.arange((len(choices.raised) + 3) // 4))

    def _settle(self, choices: _Choices, way: int, allowed: float = math.inf) -> float:
        """The cost with the choices settled in this way. They stay so only if it is below the allowed one."""
        solver, (columns, first) = self._solver, np.unique(choices.columns[:, way], return_index=True)
        raised = choices.raised[first, way]
        least, most = np.maximum(self._least[columns], raised), self._most[columns] * (raised > 0)
        self._culprits = columns[least > most]
        if len(self._culprits):
            return math.inf
        solver.confine(columns, least, most)
        cost = solver.objective if solver.relax() else math.inf
        if cost == math.inf:
            self._culprits = columns[solver.culprits(columns)]
        if cost < allowed:
            self._least[columns], self._most[columns] = least, most
        else:
            solver.confine(columns, self._least[columns], self._most[columns])
        return cost

    def _open_around(self, choice: _Choices) -> bool:
        """Undo ever more of the choices near this one, until it can be settled."""
        solver, times, reach = self._solver, self._programme.columns.begin, _FIRST_REACH
        distance = np.abs(times - times[choice.columns[0, 0]])
        while (settled := (self._least != solver.least) | (self._most != solver.most)).any():
            near, reach = np.flatnonzero(settled & (distance <= reach)), 4 * reach
            self._least[near], self._most[near] = solver.least[near], solver.most[near]
            solver.confine(near, solver.least[near], solver.most[near])
            if len(near) and any(self._settle(choice, way) < math.inf for way in self._random.permutation(2)):
                return True
        return False
