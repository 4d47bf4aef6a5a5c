"""How much of a solve's time is left: by the wall clock, or by counted work."""

import time
from dataclasses import dataclass


class InterruptedSolveError(Exception):
    """The solve is over, so the work in hand is no longer needed."""


@dataclass
class Stop:
    """The user's wish to stop. It takes no lock, so a signal handler may set it."""

    asked: bool = False


class Clock:
    """Seconds since a solve began.

    A `counted` clock stands still until an engine reports work with `spend`. No decision then depends on
    the machine's speed, so a run can be repeated exactly.
    """

    def __init__(self, limit: float, stop: Stop | None = None, *, counted: bool = False) -> None:
        self.limit, self.stop, self.counted = limit, stop or Stop(), counted
        self._began, self._spent = time.monotonic(), 0.0

    @property
    def wall_seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def elapsed(self) -> float:
        return self._spent if self.counted else self.wall_seconds

    @property
    def remaining(self) -> float:
        return self.limit - self.elapsed

    def spend(self, seconds: float) -> None:
        """Count work that takes about this long on a usual core."""
        self._spent += seconds
