"""What HiGHS is asked, and what it says."""

import math
from enum import Enum, auto
from typing import NamedTuple

from cpsched.solver.stores.programme import Programme
from cpsched.support.arrays import Floats

MODULE = "cpsched.solver.stores.highs.answer"


class Method(Enum):
    RELAX = auto()
    """Solve without the discrete rules."""
    DIVE = auto()
    """Then round that solution, a few columns at a time."""
    BRANCH = auto()
    """Search for the optimum, and prove it."""


class Task(NamedTuple):
    programme: Programme
    method: Method
    seconds: float
    counted: bool
    seed: int
    start: Floats | None = None
    """A solution to begin from."""
    care: float = 0.0
    """The seconds in which a dive looks for the cheaper way to round each flow."""


class Relaxed(NamedTuple):
    """The optimum without the discrete rules."""

    values: Floats
    prices: Floats
    """Of the rows."""


class News(NamedTuple):
    """Each has one of these."""

    relaxed: Relaxed | None = None
    values: Floats | None = None
    """A solution."""
    bound: float = -math.inf
    """From the branching. An infinite one says that there is no solution."""


class Answer(NamedTuple):
    values: Floats | None
    """The best solution."""
    finished: bool
    """Whether more time would add nothing. Without values, HiGHS then sees no solution."""
    work: float
    """In seconds of a usual core, counted and not measured."""
