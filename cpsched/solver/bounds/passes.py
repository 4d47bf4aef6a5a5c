"""Subgradient ascent on any relaxation, in passes that grow longer and finer."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Protocol

from cpsched.solver.engine import TURN_SECONDS, Turns
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.presolve.problem import Problem

FEWEST_PASSES = 3

# A pass lowers its step from the first to a share of it. Each pass is twice as long and begins lower.
FIRST_ROUNDS, _FIRST_STEP, _LAST_STEP_SHARE, _NEXT_STEP_SHARE = 100, 0.3, 0.02, 0.7
# Passes end once one closes less than this share of the gap, taking the gap as a tenth of the cost at most.
_LEAST_GAIN, _WIDEST_GAP = 0.01, 0.1

_JOBS_PER_SECOND = 10_000  # A turn is longer by a second for this many jobs, so that it has enough rounds.
_SHARE_OF_TIME = 0.15  # No turn takes more than this share of the time that is left.


class Dual(Protocol):
    seconds: float
    """The counted work of the last round."""

    def bound(self) -> float:
        """The bound at the current prices."""

    def update(self, step: float) -> None:
        """Move the prices along the last bound's subgradient."""


def passes(
    dual: Dual, incumbent: Incumbent, most: float = math.inf, first_rounds: int = FIRST_ROUNDS
) -> Iterator[float]:
    """The best bound so far after each round, until a pass no longer narrows the gap."""
    best = -math.inf
    for done in count(1):
        before, rounds = best, first_rounds * 2 ** (done - 1)
        for k in range(rounds):
            bound = dual.bound()
            best = max(best, bound)
            incumbent.clock.spend(dual.seconds)
            yield best
            if bound == -math.inf:
                return
            dual.update(_FIRST_STEP * _NEXT_STEP_SHARE ** (done - 1) * _LAST_STEP_SHARE ** (k / rounds))
        size = abs(best if incumbent.best is None else incumbent.cost)
        gap = min(incumbent.cost - max(best, incumbent.bound), _WIDEST_GAP * size)
        if done >= most or (done >= FEWEST_PASSES and not best - before > _LEAST_GAIN * gap):
            return


def in_turns(bounds: Iterator[float], problem: Problem, incumbent: Incumbent, name: str) -> Turns:
    """Take the bounds, and claim the best of each turn."""
    while True:
        seconds = min(_SHARE_OF_TIME * incumbent.remaining, TURN_SECONDS + problem.size / _JOBS_PER_SECOND)
        best, until = -math.inf, incumbent.elapsed + seconds
        try:
            while not incumbent.done and incumbent.elapsed <= until and best < incumbent.cost:
                best = max(best, next(bounds))
        except StopIteration:
            return
        finally:
            incumbent.raise_bound(problem.round_up(best), name)
        yield
