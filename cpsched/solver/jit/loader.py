"""Loading kernels from the cache, without ever compiling in the caller's process."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from importlib import import_module
from typing import Any

from cpsched.instance import Instance, Job, Resource
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.windows import Replan, Windows

_loading = threading.local()


class _NotCachedError(Exception):
    pass


def warm_up(module: str) -> None:
    """Have the module call each of its kernels once."""
    instance = Instance([Job(0, 0, 2, 1, {0: 1})], [Resource(0, investment_costs=[(1, 1)])])
    import_module(module).warm_up(Problem.of(Windows(instance, Replan())))


def load(module: str) -> bool:
    """Whether the module's kernels were all in the cache, and could be read.

    The first try takes a shortcut through numba's internals. The second is for a numba that has changed them.
    """
    _loading.active = True
    try:
        for shortcut in (_without_registries, nullcontext):
            # A damaged file can raise anything. The compiler reports a fault that remains.
            with suppress(Exception), _refusing_to_compile(), shortcut():
                warm_up(module)
                return True
    finally:
        _loading.active = False
    return False


@contextmanager
def _refusing_to_compile() -> Iterator[None]:
    """Without numba's events, a kernel that was cached for another processor is compiled here after all."""
    with ExitStack() as listening:
        with suppress(Exception):
            from numba.core import event

            class Refusal(event.Listener):  # type: ignore[misc]
                def on_start(self, _: Any) -> None:
                    if getattr(_loading, "active", False):
                        raise _NotCachedError

                def on_end(self, _: Any) -> None:
                    pass

            listening.enter_context(event.install_listener("numba:compile", Refusal()))
        yield


@contextmanager
def _without_registries() -> Iterator[None]:
    """Before it reads its cache, numba imports all that it can compile. That takes a third of a second.

    Finished code needs only the runtime's symbols. Another thread's compilation still gets the rest.
    """
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    context = cpu_target.target_context
    rtsys.initialize(context)
    context.refresh = lambda: None if getattr(_loading, "active", False) else type(context).refresh(context)
    try:
        yield
    finally:
        vars(context).pop("refresh", None)
