"""The worker's side: one task in, one outcome out, whatever goes wrong."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from cpsched.batch.task import ERROR, Outcome, Task
from cpsched.errors import InstanceError
from cpsched.formats import dump_result, parse_instance
from cpsched.instance import Instance
from cpsched.scheduler import CpScheduler
from cpsched.solver.warming import ensure_compiled, load_if_compiled, start_cp_sat, start_highs_for_stores

_FEW_JOBS = 20  # up to here, CP-SAT does not need the search's help
_logger = logging.getLogger("cpsched")


def solve(task: Task, on_start: Callable[[CpScheduler], None] = lambda _: None) -> Outcome:
    """`on_start` gets the scheduler before the search begins, so that it can be stopped."""
    warnings: list[str] = []
    name = None
    try:
        with _collect_warnings(warnings):
            instance = parse_instance(task.content, task.file, strict=False, on_warning=warnings.append)
            name = instance.id
            _warm_up(task, instance)
            options = task.options
            scheduler = CpScheduler(
                instance,
                time_limit=options.seconds,
                effort=options.effort,
                workers=options.threads,
                seed=task.seed,
                engine=options.engine,
            )
            on_start(scheduler)
            result = scheduler.solve()
        figures = (result.cost, result.lower_bound, result.gap, result.run_time)
        return Outcome(result.status.value, name, *figures, dump_result(result), warnings=tuple(warnings))
    except InstanceError as problem:
        message = str(problem)
    except MemoryError:
        message = f"{task.file}: out of memory"
    except Exception as fault:
        message = f"{task.file}: a fault in cpsched: {type(fault).__name__}: {fault}"
    return Outcome(ERROR, name, error=message, warnings=tuple(warnings))


def _warm_up(task: Task, instance: Instance) -> None:
    """Pay for start-up outside the time limit, so that a worker's first instance is not worse off."""
    engine = task.options.engine
    if engine != "search":
        start_cp_sat()
    if instance.stores:
        start_highs_for_stores()
    if engine == "search" or (engine == "auto" and len(instance.jobs) > _FEW_JOBS):
        _load_kernels(task.wait_for_kernels)


@cache
def _load_kernels(wait_for_compiler: bool) -> None:
    try:
        (ensure_compiled if wait_for_compiler else load_if_compiled)()
    except Exception:  # the other engines still work
        _logger.warning("the search kernels could not be compiled", exc_info=True)


@contextmanager
def _collect_warnings(warnings: list[str]) -> Iterator[None]:
    """Carry what the library logs, such as a failed engine, back to the user."""

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            cause = record.exc_info[1] if record.exc_info else None
            warnings.append(record.getMessage() + (f" ({cause!r})" if cause else ""))

    handler = Collector(logging.WARNING)
    _logger.addHandler(handler)
    try:
        yield
    finally:
        _logger.removeHandler(handler)
