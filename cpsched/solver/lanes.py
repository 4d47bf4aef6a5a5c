"""Threads for the engines. A lane is one thread, whose engines take turns."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from queue import Empty

import numpy as np

from cpsched.result import Progress
from cpsched.solver.clock import Clock, InterruptedSolveError
from cpsched.solver.engine import CallbackError, Context, Engine
from cpsched.solver.helper import HelperLostError
from cpsched.solver.incumbent import Incumbent, logger

_POLL_SECONDS = 0.02  # A stop takes effect this soon.
_SHORTEST_TURN = 0.1  # An engine that only waits is charged this much, so that it lets the others work.
_TURN_OVERHEAD = 0.001  # Every turn counts as some work, so that a counted clock always runs out.
_LAST_WAIT = 0.7  # Engines stop well within this. One that does not is left to end by itself.


class Seat:
    """An engine's place in a lane, with its share of the lane's time."""

    def __init__(self, name: str, engine: Engine, context: Context, share: float = 1.0) -> None:
        self.name, self.share, self.charged = name, share, 0.0
        self._engine, self._context, self._turns = engine, context, engine(context)

    def take_turn(self) -> bool:
        """False once the engine has ended. A lost helper process costs the turn, but not the engine."""
        try:
            next(self._turns)
        except (StopIteration, InterruptedSolveError):
            return False
        except CallbackError:
            raise
        except HelperLostError as loss:
            context = self._context
            if not context.failures:
                logger.warning("the engine '%s' lost a turn: %s", self.name, loss)
            self._context = replace(context, seed=context.seed + 1000, failures=context.failures + 1)
            self._turns, self.share = self._engine(self._context), self.share / 2
        except Exception:
            logger.warning("the engine '%s' failed", self.name, exc_info=True)
            return False
        return True


Lane = list[Seat]


def run(lanes: Sequence[Lane], incumbent: Incumbent, on_progress: Callable[[Progress], object]) -> None:
    """Run the lanes, and pass on the news in the calling thread, until the solve is done."""
    raised: list[BaseException] = []
    busy = set(range(len(lanes)))

    def work(lane: int) -> None:
        try:
            # Extreme costs can overflow an engine's estimates, which must not print.
            with np.errstate(all="ignore"):
                _take_turns(lanes[lane], incumbent)
        except CallbackError as error:
            raised.append(error.__cause__ or error)
            incumbent.end()
        finally:
            busy.discard(lane)
            incumbent.news.put(None)

    threads = [
        threading.Thread(target=work, args=(lane,), name=f"cpsched-{lane}", daemon=True) for lane in busy
    ]
    try:
        for thread in threads:
            thread.start()
        while busy and not incumbent.done:
            incumbent.poll()
            _pass_on(incumbent, on_progress, _POLL_SECONDS)
    except BaseException:
        incumbent.end()
        raise
    finally:
        _join(threads, incumbent)
    if raised:
        raise raised[0]
    while not incumbent.news.empty():
        _pass_on(incumbent, on_progress, 0)


def _pass_on(incumbent: Incumbent, on_progress: Callable[[Progress], object], seconds: float) -> None:
    try:
        progress = incumbent.news.get(timeout=seconds)
    except Empty:
        return
    if progress is not None:
        on_progress(progress)


def _join(threads: Sequence[threading.Thread], incumbent: Incumbent) -> None:
    """Wait for the engines' last schedules. A counted run must have them all, however long they take."""
    clock, until = incumbent.clock, time.monotonic() + _LAST_WAIT
    for thread in threads:
        while thread.is_alive():
            late = clock.stop.asked or (clock.remaining <= 0 and not clock.counted)
            if late and time.monotonic() > until:
                incumbent.end()
                return
            incumbent.poll()
            thread.join(_POLL_SECONDS)


def _take_turns(seats: Lane, incumbent: Incumbent) -> None:
    """The engine that was charged least goes next. A turn that improves nothing is charged double."""
    while seats and not incumbent.done:
        seat = min(seats, key=lambda seat: seat.charged)
        began, known = incumbent.elapsed, len(incumbent.history)
        if not seat.take_turn():
            seats.remove(seat)
        incumbent.clock.spend(_TURN_OVERHEAD)
        helped = any(progress.engine == seat.name for progress in incumbent.history[known:])
        seat.charged += max(incumbent.elapsed - began, _SHORTEST_TURN) * (1 if helped else 2) / seat.share


def run_alone(engine: Engine, context: Context, clock: Clock) -> None:
    """Run one engine after the others, by this clock, which is all that ends it."""
    fresh = Incumbent(context.incumbent.evaluator, clock)
    run([[Seat("cp", engine, replace(context, incumbent=fresh, workers=1))]], fresh, lambda _: None)
