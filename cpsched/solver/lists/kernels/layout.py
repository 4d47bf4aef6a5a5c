"""The arrays that the kernels work on.

Most come once for each direction of time. Backward is the same problem with time mirrored at the horizon,
so one decoder serves both.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.support.arrays import Floats, Ints, Records, record

Shorts = NDArray[np.int16]
"""Jobs and times fit, and the distance between two members is the faster for it."""

u = np.uint64
"""An unsigned index spares the test for a negative one."""

FORWARD, BACKWARD = range(2)
# Links come in bundles, filled up with ones that never bind, since a loop of uneven length mispredicts.
BUNDLE = 3
# The steps that the decoder looks at, and that it books, in one vector operation.
SIGHT, STRIDE = 32, 16

# The links to a job's predecessors are those from `links` to `links_end`. `weight` prices its lateness.
# Its `ties` are the lags from it that close a cycle. They do not order the list.
JOB = record("earliest latest duration links links_end ties ties_end", "weight")
# `gap` is the least distance from the start of `job`, or for a tie to it.
LINK = record("job gap")
# While a list is decoded: the least start that ties leave a job, how often they have moved it, and its place.
STATE = record("floor moves position")


class Project(NamedTuple):
    jobs: Records
    """By direction and job."""
    links: Records
    usage: Ints
    """By job and word. A word holds several resources, each in a field of bits."""
    guards: Ints
    """By word, the top bit of each field. It is set in the room, and falls if more is taken than is there."""
    capacity: Ints
    """By direction, word and step, with the guards. It goes on past the horizon, for late jobs."""
    last_start: int
    """A job that fits nowhere before this step is left here."""
    overlaps: bool
    """Whether a job may start before a predecessor has ended."""


class Menu(NamedTuple):
    """Capacity for sale, in levels. Without resources, the capacity is fixed."""

    prices: Floats
    """By resource and level, rising to infinity."""
    amounts: Ints
    """By resource and level, shifted to the resource's field."""
    words: Ints
    """By resource."""


class Pool(NamedTuple):
    """The population. Its last row is the child in the making."""

    lists: Shorts
    """By member, direction and position."""
    times: Shorts
    """By member, direction and job: the starts that the list is sorted by."""
    levels: Ints
    """By member and resource of the menu."""
    lateness: Floats


# Members from `ready` to `size` are still to be decoded, and those from `kept` on to be shuffled first.
# With `guest`, the next child is already in its row. The levels of a member cost at most the `budget`.
PLAN = record("random work size ready kept guest children last_child", "budget radius")


class Desk(NamedTuple):
    """The state of a run, and scratch space."""

    plan: Records
    starts: Ints
    """By job. One more entry stays 0, for the links that only fill a bundle."""
    states: Records
    """By job."""
    room: Ints
    """By word and step."""
    counts: Shorts
    """By step, for sorting."""
    parts: Shorts
    """By job, for crossing."""
