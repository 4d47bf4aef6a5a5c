"""Every engine on one random instance, inside a long-lived child whose death or silence is noticed."""

import logging
import multiprocessing
import signal
import time
import traceback
from collections.abc import Iterator, Mapping
from logging.handlers import BufferingHandler
from multiprocessing.connection import Connection
from typing import NamedTuple

from benchmarking.runs import exceeds

from cpsched import CpScheduler, Instance, Result, Status, evaluate
from cpsched.solver import warming
from soaking.awkward import Drawn, awkward_instance

ENGINES = ("cp", "search", "auto")
OVERRUN = 1.5  # seconds past its limit that a solve may take
HANG = 30  # seconds past its limit after which a silent child is killed
START_UP = 600  # seconds, in which the kernels can be compiled

SOLVING, STATUS, FAULT, LOST_TURN, _DONE = "solving", "status", "fault", "lost turn", "done"


class Note(NamedTuple):
    kind: str
    text: str = ""


def workers_for(seed: int) -> int:
    return 1 + seed % 2


def trial(seed: int, seconds: float, stores: bool = False) -> Iterator[Note]:
    """With stores, most of the work is the same under each engine, so the seeds take them in turn."""
    instance, drawn = awkward_instance(seed, stores)
    results = {}
    for engine in [ENGINES[seed % len(ENGINES)]] if stores else ENGINES:
        yield Note(SOLVING, engine)
        log = BufferingHandler(capacity=10**9)
        log.setLevel(logging.WARNING)
        logging.getLogger("cpsched").addHandler(log)
        began = time.monotonic()
        try:
            options = {"time_limit": seconds, "workers": workers_for(seed), "seed": seed, "engine": engine}
            results[engine] = CpScheduler(instance, **options).solve()
            yield Note(STATUS, results[engine].status.value)
        except Exception:
            yield Note(FAULT, f"{engine}: {traceback.format_exc().rstrip()}")
        finally:
            logging.getLogger("cpsched").removeHandler(log)
        if (taken := time.monotonic() - began) > seconds + OVERRUN:
            yield Note(FAULT, f"{engine}: took {taken:.1f} s")
        for record in log.buffer:
            kind = LOST_TURN if "lost a turn" in record.getMessage() else FAULT
            yield Note(kind, f"{engine}: warning: {log.format(record)}")
    for fault in contradictions(instance, drawn, results):
        yield Note(FAULT, fault)


def contradictions(instance: Instance, drawn: Drawn, results: Mapping[str, Result]) -> Iterator[str]:
    """Hold each result against the evaluator, the other results and the drawn schedule."""
    witness = evaluate(instance, drawn.starts, None, drawn.flows)
    costs = {"the drawn schedule": witness.cost} if witness.feasible else {}
    for engine, result in results.items():
        if result.cost is None:
            continue
        schedule = evaluate(instance, result.start_times, result.runs, result.flows)
        if not schedule.feasible:
            yield f"{engine}: the evaluator refuses its schedule: {schedule.violations[0]}"
            continue
        costs[engine] = schedule.cost
        if schedule.cost != result.cost:
            yield f"{engine}: says {result.cost!r}, but its schedule costs {schedule.cost!r}"
    if not costs:
        return
    cheapest = min(costs, key=costs.__getitem__)
    for engine, result in results.items():
        if result.status == Status.INFEASIBLE:
            yield f"{engine}: says infeasible, but {cheapest} costs {costs[cheapest]!r}"
        elif result.lower_bound is not None and exceeds(result.lower_bound, costs[cheapest]):
            yield f"{engine}: the bound {result.lower_bound!r} is above {cheapest} at {costs[cheapest]!r}"


class Child:
    """A process that runs trials. After a death or a hang, the next trial gets a new one."""

    def __init__(self, seconds: float, stores: bool = False) -> None:
        self._seconds, self._stores = seconds, stores
        self.process: multiprocessing.process.BaseProcess | None = None

    def run(self, seed: int) -> list[Note]:
        notes, doing = [], "start-up"
        try:
            if self.process is None:
                self._start()
            doing = "the generator"
            self._pipe.send(seed)
            while (note := self._next(self._seconds + HANG)).kind != _DONE:
                doing = note.text if note.kind == SOLVING else doing
                notes.append(note)
        except TimeoutError:
            self.close()
            notes.append(Note(FAULT, f"{doing}: hung, and was killed"))
        except (EOFError, OSError):
            notes.append(Note(FAULT, f"{doing}: the process died with exit code {self.close()}"))
        return notes

    def close(self) -> int | None:
        process, self.process = self.process, None
        if process is None:
            return None
        self._pipe.close()
        process.join(1)  # to learn the exit code of one that is ending by itself
        process.kill()
        process.join()
        return process.exitcode

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, other_end = context.Pipe()
        with other_end:
            process = context.Process(
                target=_serve, args=(other_end, self._seconds, self._stores), daemon=True
            )
            process.start()
        self.process = process
        self._next(START_UP)

    def _next(self, patience: float) -> Note:
        if not self._pipe.poll(patience):
            raise TimeoutError
        return self._pipe.recv()


def _serve(pipe: Connection, seconds: float, stores: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    warming.ensure_compiled()
    warming.start_cp_sat()
    while True:
        if stores:
            warming.start_highs_for_stores()  # again if the last solve ended its helper
        try:
            pipe.send(Note(_DONE))
            seed = pipe.recv()
        except (EOFError, OSError):
            return
        for note in trial(seed, seconds, stores):
            pipe.send(note)
