"""The sets of jobs that may run together in a step, as columns.

A row on the load lets the LP run one and a half vans under a limit that has room for one. With a column for
each set that fits, it can only mix such sets, and HiGHS has little left to branch on.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from cpsched.solver.mip.programme import Programme, Terms, times


class Pattern(NamedTuple):
    column: int
    over: int
    """The load less the availability, in the resource's exact units."""


def add_patterns(
    programme: Programme, certain: int, jobs: Sequence[tuple[int, Terms]], highest: int, most: int
) -> list[Pattern]:
    """Choose one set of the jobs that keeps `over` at most `highest`. Add nothing if there are over `most`.

    `jobs` holds each one's usage, and whether it runs.
    """
    sets = _sets(certain, [usage for usage, _ in jobs], highest, most)
    patterns, holding = [], defaultdict[int, Terms](list)
    for over, members in sets:
        patterns.append(Pattern(programme.column(), over))
        for member in members:
            holding[member].append((patterns[-1].column, 1.0))
    if patterns:
        programme.row([(column, 1.0) for column, _ in patterns], 1, 1)
        for member, (_, runs) in enumerate(jobs):
            programme.row(holding[member] + times(-1, runs), 0, 0)
    return patterns


def _sets(certain: int, usages: list[int], highest: int, most: int) -> list[tuple[int, tuple[int, ...]]]:
    sets: list[tuple[int, tuple[int, ...]]] = [(certain, ())]
    # Generators come first, so that a set which is too high stays so whatever joins it.
    for member in sorted(range(len(usages)), key=usages.__getitem__):
        usage = usages[member]
        sets += [
            (over + usage, (*rest, member)) for over, rest in sets if usage < 0 or over + usage <= highest
        ]
        if len(sets) > most:
            return []
    return [(over, members) for over, members in sets if over <= highest]


class Ladder(NamedTuple):
    """The heights that a peak can have, where all of its steps have patterns."""

    height: int
    """The peak's column, which counts in `unit`s."""
    unit: int
    rungs: list[int]
    patterns: list[Pattern]
