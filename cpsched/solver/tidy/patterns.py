"""The ways in which a pausing job could run sooner at no higher price."""

import math
from collections.abc import Iterator

import numpy as np

from cpsched.solver.places import Runs
from cpsched.support.arrays import Floats

_LARGEST_TABLE = 2_000_000  # A job with more entries is left as it is.
_MOST_TRIES = 200  # Patterns and dead ends. Their number can be exponential where the prices say little.


def sooner_patterns(prices: Floats, rises: Floats, budget: float, runs: Runs, min_run: int) -> Iterator[Runs]:
    """Runs that come before these, step by step, and whose prices and greatest rise keep the budget."""
    steps = [step for begin, end in runs for step in range(begin, end)]
    if (len(steps) + 1) * (len(prices) - len(steps) + 1) > _LARGEST_TABLE:
        return
    # First without the steps that would raise a peak above where it is, which finds nearly all.
    own, least = float(rises[steps].max()), float(np.sort(prices)[: len(steps)].sum())
    barred, hopeless = rises > own, (rises == math.inf) | (rises + least > budget)
    yield from _within(np.where(barred, math.inf, prices), rises, budget, steps, min_run)
    if (barred & ~hopeless).any():
        yield from _within(np.where(hopeless, math.inf, prices), rises, budget, steps, min_run)


def _within(prices: Floats, rises: Floats, budget: float, current: list[int], min_run: int) -> Iterator[Runs]:
    """A depth-first search that tries to run before it tries to wait, so the soonest pattern comes first."""
    duration, width = len(current), len(prices) - len(current) + 1
    pieces = np.lib.stride_tricks.sliding_window_view(prices, min_run).sum(axis=1)
    # By steps done and steps idle: the least price of the rest, after a whole piece and after a pause.
    on, off = np.full((2, duration + 1, width + 1), math.inf)
    on[duration] = off[duration] = 0
    for done in range(duration - 1, -1, -1):
        if done + min_run <= duration:
            off[done, :-1] = np.minimum.accumulate(
                (pieces[done : done + width] + on[done + min_run, :-1])[::-1]
            )[::-1]
        on[done, :-1] = np.minimum(off[done, :-1], prices[done : done + width] + on[done + 1, :-1])
    pending: list[tuple[list[int], int, bool, float, float]] = [([], 0, False, 0.0, 0.0)]
    tries = 0
    while pending and tries < _MOST_TRIES:
        steps, idle, running, price, rise = pending.pop()
        done, rest = len(steps), (on if running else off)[len(steps), idle]
        if price + rest == math.inf or price + rest + rise > budget:
            tries += price + rest <= budget < math.inf
        elif steps > current[:done] or steps == current:
            return
        elif done == duration:
            tries += 1
            yield _as_runs(steps)
        else:
            at, length = done + idle, 1 if running else min_run
            pending.append((steps, idle + 1, False, price, rise))
            if done + length <= duration:
                paid = prices[at] if running else pieces[at]
                pending.append(
                    (
                        [*steps, *range(at, at + length)],
                        idle,
                        True,
                        price + paid,
                        max(rise, *rises[at : at + length]),
                    )
                )


def _as_runs(steps: list[int]) -> Runs:
    taken = set(steps)
    begins, ends = (t for t in steps if t - 1 not in taken), (t + 1 for t in steps if t + 1 not in taken)
    return tuple(zip(begins, ends, strict=True))
