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
# Once the time is up or the user has stopped, the solve waits this long for its threads. A sound engine needs
# far less. The thread of one that hangs is left behind, and what it finds later is ignored.
_LAST_WAIT = 0.7
# An engine whose helper was lost begins again with other seeds, so as not to meet the same fault. Its share
# shrinks too, so that one which keeps failing wastes less and less.
_SEED_AFTER_LOSS, _SHARE_AFTER_LOSS = 1000, 0.5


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
            self._context = replace(
                context, seed=context.seed + _SEED_AFTER_LOSS, failures=context.failures + 1
            )
            self._turns, self.share = self._engine(self._context), self.share * _SHARE_AFTER_LOSS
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
    """Wait for the threads to offer their last schedules and end.

    A counted run waits however long they take, or its result would depend on timing. Only a stop ends that.
    """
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
        # Progress names only the engine, so a gain by its copy in another lane counts as well.
        helped = any(progress.engine == seat.name for progress in incumbent.history[known:])
        seat.charged += max(incumbent.elapsed - began, _SHORTEST_TURN) * (1 if helped else 2) / seat.share


def run_alone(engine: Engine, context: Context, clock: Clock) -> None:
    """Run an engine after the solve is done. It gets a new incumbent, so only this clock ends it."""
    fresh = Incumbent(context.incumbent.evaluator, clock)
    run([[Seat("cp", engine, replace(context, incumbent=fresh, workers=1))]], fresh, lambda _: None)
