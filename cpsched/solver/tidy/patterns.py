"""The ways in which a pausing job could run in fewer pieces, or sooner, at no higher price."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cpsched.solver.places import Runs
from cpsched.support.arrays import Floats

_LARGEST_TABLE = 2_000_000  # Entries. Filling it takes some hundredths of a second.
_MOST_TRIES = 200  # Patterns and dead ends. Their number can be exponential where the prices say little.


class Screen(NamedTuple):
    """A place can only be no dearer if its prices and its greatest rise add up to at most the budget."""

    prices: Floats
    """What the job pays in each step."""
    rises: Floats
    """At least how much more the peaks cost if it runs in that step."""
    budget: float
    """What is saved by lifting it from its own place."""


def unbroken_starts(screen: Screen, length: int, count: int) -> Iterator[int]:
    """Those of the first `count` starts that pass the screen."""
    prices, rises, budget = screen
    sums = np.append(0, np.cumsum(prices))
    totals = sums[length : length + count] - sums[:count]
    hopeless = rises + totals.min(initial=math.inf) > budget if budget < math.inf else rises == math.inf
    barred = np.append(0, np.cumsum(hopeless))
    for k in np.flatnonzero(
        (totals <= budget) & (barred[length : length + count] == barred[:count])
    ).tolist():
        if totals[k] + rises[k : k + length].max(initial=0) <= budget:
            yield k


def can_tabulate(runs: Runs, window: int) -> bool:
    duration = sum(end - begin for begin, end in runs)
    return (len(runs) + 1) * (duration + 1) * (window - duration + 2) <= _LARGEST_TABLE


def better_patterns(screen: Screen, runs: Runs, min_run: int, last_start: int) -> Iterator[Runs]:
    """Runs that pass the screen, in fewer pieces than these or else sooner, step by step. Best first."""
    prices, rises, budget = screen
    steps = [step for begin, end in runs for step in range(begin, end)]
    # First without the steps that would raise a peak above where it is, which finds nearly all.
    own, least = float(rises[steps].max()), float(np.sort(prices)[: len(steps)].sum())
    barred, hopeless = rises > own, (rises == math.inf) | (rises + least > budget)
    for left_out in (barred, hopeless) if (barred & ~hopeless).any() else (barred,):
        narrowed = screen._replace(prices=np.where(left_out, math.inf, prices))
        table = _Table(narrowed, len(steps), min_run, len(runs))
        for pieces in range(2, len(runs)):
            yield from table.patterns(pieces, last_start)
        yield from table.patterns(len(runs), last_start, before=steps)


class _Table:
    """The least price of the rest of a job, by steps done, pieces it may yet begin and steps idle."""

    def __init__(self, screen: Screen, duration: int, min_run: int, most_pieces: int) -> None:
        self._screen, self._duration, self._min_run = screen, duration, min_run
        prices, width = screen.prices, len(screen.prices) - duration + 1
        self._openings = openings = np.convolve(prices, np.ones(min_run), "valid")
        # `on` is for a piece that is long enough to end, and `off` for a pause.
        self._on, self._off = on, off = np.full((2, duration + 1, most_pieces + 1, width + 1), math.inf)
        on[duration] = off[duration] = 0
        for done in range(duration - 1, -1, -1):
            if done + min_run <= duration:
                opened = openings[done : done + width] + on[done + min_run, :-1, :-1]
                off[done, 1:, :-1] = np.minimum.accumulate(opened[:, ::-1], axis=1)[:, ::-1]
            going_on = prices[done : done + width] + on[done + 1, :, :-1]
            on[done, :, :-1] = np.minimum(off[done, :, :-1], going_on)

    def patterns(self, pieces: int, last_start: int, before: list[int] | None = None) -> Iterator[Runs]:
        """A depth-first search that runs before it waits, so the soonest pattern comes first."""
        prices, rises, budget = self._screen
        pending: list[tuple[list[int], int, int, bool, float, float]] = [([], pieces, 0, False, 0.0, 0.0)]
        tries = 0
        while pending and tries < _MOST_TRIES:
            steps, left, idle, running, price, rise = pending.pop()
            done = len(steps)
            least = price + (self._on if running else self._off)[done, left, idle]
            if least == math.inf or least + rise > budget or (not done and idle > last_start):
                tries += least <= budget < math.inf
            elif before is not None and (steps > before[:done] or steps == before):
                return
            elif done == self._duration:
                tries += 1
                yield as_runs(steps)
            else:
                at, length = done + idle, 1 if running else self._min_run
                pending.append((steps, left, idle + 1, False, price, rise))
                if done + length <= self._duration:
                    price += prices[at] if running else self._openings[at]
                    steps, rise = [*steps, *range(at, at + length)], max(rise, *rises[at : at + length])
                    pending.append((steps, left - (not running), idle, True, price, rise))


def as_runs(steps: Iterable[int]) -> Runs:
    taken = set(steps)
    begins, ends = (t for t in taken if t - 1 not in taken), (t + 1 for t in taken if t + 1 not in taken)
    return tuple(zip(sorted(begins), sorted(ends), strict=True))
