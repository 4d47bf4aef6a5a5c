"""A running task's connection to the solve that asked for it."""

from collections.abc import Callable

from cpsched.solver.clock import InterruptedSolveError


class Line:
    def __init__(self, tell: Callable[[object], None]) -> None:
        self.tell = tell
        """Pass on news, such as a schedule, before the task has ended."""
        self.on_stop: Callable[[], object] = lambda: None
        """What interrupts the native solver. Another thread calls it, again and again."""
        self.stopped = False

    def stop(self) -> None:
        self.stopped = True
        self.on_stop()

    def checkpoint(self) -> None:
        if self.stopped:
            raise InterruptedSolveError
