"""The best way to lay out two jobs together: the cheapest, then in the fewest pieces, then with short pauses.

It is a dynamic programme over the steps, in each of which either job runs or waits.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpsched.solver.places import Runs
from cpsched.solver.tidy.patterns import as_runs
from cpsched.support.arrays import Floats, Ints

PIECE = 1e-10
"""What a piece weighs, as a share of all costs at stake: far above rounding, far below a real saving."""

_RUN, _WAIT = 0, 1  # Of equals the first wins, so jobs run early.
_NOT_BEGUN, _FINISHED, _BROKEN = 0, 1, 2


class Task(NamedTuple):
    """One of the two jobs. It runs inside `[first_start, last_end)`."""

    duration: int
    min_run: int
    first_start: int
    last_start: int
    last_end: int

    @property
    def states(self) -> int:
        """About how many its automaton has."""
        return self.duration + max(self.duration - 2 * self.min_run + 1, 0) * self.min_run + 2

    def shifted(self, by: int) -> "Task":
        return Task(
            self.duration, self.min_run, self.first_start + by, self.last_start + by, self.last_end + by
        )

    def starting(self, first: float, last: float) -> "Task":
        """With its start also between these two."""
        return self._replace(
            first_start=int(max(self.first_start, first)), last_start=int(min(self.last_start, last))
        )


class _Automaton(NamedTuple):
    """By choice and state of one job."""

    following: Ints
    opens_piece: Floats
    pauses: Floats


def best_layout(costs: Floats, one: Task, other: Task) -> tuple[Runs, Runs] | None:
    """`costs` is by step, and by whether each job waits. Where they cannot, it is infinite."""
    costs, steps = costs.copy(), len(costs)
    costs /= np.abs(costs[np.isfinite(costs)]).sum() or 1.0
    costs[: one.first_start, _RUN] = costs[one.last_end :, _RUN] = math.inf
    costs[: other.first_start, :, _RUN] = costs[other.last_end :, :, _RUN] = math.inf
    a, b = _automaton(one.duration, one.min_run), _automaton(other.duration, other.min_run)
    rows, columns = a.following.shape[1], b.following.shape[1]
    # All pauses together weigh less than one piece.
    weight_a, weight_b = (PIECE * (each.opens_piece + each.pauses / (2 * steps)) for each in (a, b))
    weights = (weight_a[:, None, :, None] + weight_b[None, :, None, :]).reshape(4, -1)
    following = (a.following[:, None, :, None] * columns + b.following[None, :, None, :]).reshape(4, -1)
    costs = costs.reshape(steps, 4)

    rest = np.full((steps + 1, rows, columns), math.inf)
    rest[steps, _FINISHED, _FINISHED] = 0
    flat = rest.reshape(steps + 1, -1)
    for t in range(steps - 1, -1, -1):
        ways = flat[t + 1].take(following)
        ways += weights
        ways += costs[t, :, None]
        np.minimum.reduce(ways, out=flat[t])
        if t > one.last_start:
            rest[t, _NOT_BEGUN] = math.inf
        if t > other.last_start:
            rest[t, :, _NOT_BEGUN] = math.inf
    if rest[0, _NOT_BEGUN, _NOT_BEGUN] == math.inf:
        return None

    state, choices = 0, []
    for t in range(steps):
        choice = int((flat[t + 1].take(following[:, state]) + weights[:, state] + costs[t]).argmin())
        state = following[choice, state]
        choices.append(divmod(choice, 2))
    first, second = (as_runs(t for t, both in enumerate(choices) if both[k] == _RUN) for k in range(2))
    return first, second


def cost_of(costs: Floats, both: Sequence[Runs]) -> float:
    choices = np.full((2, len(costs)), _WAIT)
    for own, runs in zip(choices, both, strict=True):
        for begin, end in runs:
            own[begin:end] = _RUN
    return float(costs[np.arange(len(costs)), *choices].sum())


@lru_cache(maxsize=1024)
def _automaton(duration: int, min_run: int) -> _Automaton:
    """A state is the steps that are done, and how many more the piece needs. In a pause, that is None."""
    finished, broken = (duration, None), (-1, None)
    states: list[tuple[int, int | None]] = [(0, None), finished, broken]
    numbers = {state: k for k, state in enumerate(states)}
    rows = []
    for done, owed in states:  # The list grows as states are found.
        run, wait = (done + 1, min_run - 1 if owed is None else max(owed - 1, 0)), (done, None)
        after_run = broken if done in (-1, duration) else finished if done + 1 == duration else run
        after_wait = broken if owed or 0 < duration - done < min_run else wait
        for state in (after_run, after_wait):
            if numbers.setdefault(state, len(states)) == len(states):
                states.append(state)
        rows.append(((numbers[after_run], numbers[after_wait]), (owed is None, 0), (0, 0 < done < duration)))
    following, opens_piece, pauses = np.array(rows, np.int64).transpose(1, 2, 0)
    return _Automaton(following, opens_piece.astype(np.float64), pauses.astype(np.float64))
