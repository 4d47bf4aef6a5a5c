"""What an engine is: a function that takes a `Context` and works in turns.

An engine is a generator. It does a turn's work, gives what it finds to the incumbent, and yields so that
another engine can have the core. It returns when it has nothing more to add.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from cpsched.solver.incumbent import Incumbent
from cpsched.solver.jit.readiness import Kernels
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule

TURN_SECONDS = 0.6
"""The usual length of a turn, which pays for setting up a small model. CP-SAT's turns grow from it."""

_WAIT_SECONDS = 0.005


class CallbackError(Exception):
    """Its cause was raised by the user's own code, and goes to the caller."""


@dataclass(frozen=True)
class Context:
    problem: Problem
    incumbent: Incumbent
    first: Schedule
    """A schedule that keeps every lag, to begin from while there is no schedule."""
    kernels: Kernels
    seed: int = 0
    constraints: Callable[[Any, Any], object] | None = None
    """The user's callback, which only CP-SAT can follow."""
    workers: int = 1
    """The cores that the engine may use in its turn."""
    copy: int = 0
    """Tells apart the copies of an engine that run side by side."""
    alone: bool = False
    """Whether the engine has its cores to itself."""
    failures: int = 0
    """How often the engine's helper process has been lost in this solve."""


Turns = Iterator[None]
Engine = Callable[[Context], Turns]


def wait_until(ready: Callable[[], bool]) -> Turns:
    """Pass turns, without spinning, until the condition holds. The first is passed at once."""
    if not ready():
        yield
    while not ready():
        time.sleep(_WAIT_SECONDS)
        yield
