"""Threads for the engines. A lane is one thread, whose engines take turns."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from queue import Empty

import numpy as np

from cpsched.result import Progress
from cpsched.solver.incumbent import CallbackError, Incumbent, InterruptedSolveError, logger

_POLL_SECONDS = 0.02
_SHORTEST_TURN = 0.1


@dataclass
class Share:
    """An engine's claim on a lane's time. Each item of `turns` is one turn's work."""

    name: str
    turns: Iterator[None]
    weight: float = 1.0
    charged: float = 0.0


Lane = list[Share]


def run(lanes: Sequence[Lane], incumbent: Incumbent, on_progress: Callable[[Progress], object]) -> None:
    """Pass on the news until all lanes have ended. No thread outlives this call."""
    raised: list[BaseException] = []
    busy = set(range(len(lanes)))

    def work(lane: int) -> None:
        try:
            # Extreme costs can overflow an engine's estimates, which must not print.
            with np.errstate(all="ignore"):
                _take_turns(lanes[lane], incumbent)
        except CallbackError as error:
            raised.append(error.__cause__ or error)
            incumbent.stop()
        finally:
            busy.discard(lane)
            incumbent.news.put(None)

    threads = [
        threading.Thread(target=work, args=(lane,), name=f"cpsched-{lane}", daemon=True) for lane in busy
    ]
    try:
        for thread in threads:
            thread.start()
        while busy or not incumbent.news.empty():
            incumbent.poll()
            try:
                progress = incumbent.news.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            if progress is not None:
                on_progress(progress)
    except BaseException:
        incumbent.stop()
        raise
    finally:
        for thread in threads:
            while thread.is_alive():
                incumbent.poll()
                thread.join(_POLL_SECONDS)
    if raised:
        raise raised[0]


def _take_turns(shares: Lane, incumbent: Incumbent) -> None:
    """The engine that was charged least goes next. A turn that improves nothing is charged double."""
    while shares and not incumbent.done:
        share = min(shares, key=lambda share: share.charged)
        began, known = incumbent.elapsed, len(incumbent.history)
        try:
            next(share.turns)
        except (StopIteration, InterruptedSolveError):
            shares.remove(share)
        except CallbackError:
            raise
        except Exception:
            logger.warning("the engine '%s' failed", share.name, exc_info=True)
            shares.remove(share)
        helped = any(progress.engine == share.name for progress in incumbent.history[known:])
        share.charged += max(incumbent.elapsed - began, _SHORTEST_TURN) * (1 if helped else 2) / share.weight
