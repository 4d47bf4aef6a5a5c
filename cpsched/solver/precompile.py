"""Getting the engines' kernels ready. Run as a module, this is the child process that compiles them."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from cpsched.instance import Instance, Job, Resource
from cpsched.solver.jit import cache
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.windows import Replan, Windows

if TYPE_CHECKING:
    from cpsched.solver.jit.loader import Compiler


def _example() -> Problem:
    instance = Instance([Job(0, 0, 2, 1, {0: 1})], [Resource(0, investment_costs=[(1, 1)])])
    return Problem.of(Windows(instance, Replan()))


def _use_search() -> None:
    from cpsched.solver.search.anneal import Annealing
    from cpsched.solver.search.styles import Style

    problem = _example()
    Annealing(problem, 0).begin(problem.earliest, Style())


def _use_prices() -> None:
    from cpsched.solver.bounds.relaxation import Relaxation

    problem = _example()
    Relaxation(problem, math.inf, problem.earliest).bound()


_WARM_UPS: dict[str, Callable[[], None]] = {"search": _use_search, "prices": _use_prices}
_loaded: set[str] = set()
_lock = threading.Lock()


class Kernels:
    """Answers whether an engine can run yet, and has the missing kernels compiled meanwhile."""

    def __init__(self) -> None:
        self._compiler: Compiler | None = None

    def ready(self, name: str) -> bool:
        if name in _loaded:
            return True
        from cpsched.solver.jit.loader import Compiler, load

        with _lock:
            if self._compiler is not None and not self._compiler.has_compiled(name):
                return False
            if load(_WARM_UPS[name]):
                _loaded.add(name)
            elif self._compiler is None:
                self._compiler = Compiler()
            else:
                raise RuntimeError("the compiled kernels could not be stored in the cache")
        return name in _loaded

    def close(self) -> None:
        if self._compiler is not None:
            self._compiler.close()


def load_if_compiled() -> None:
    from cpsched.solver.jit.loader import load

    with _lock:
        _loaded.update(name for name, warm_up in _WARM_UPS.items() if load(warm_up))


def ensure_compiled() -> None:
    """Wait until every kernel is in the cache and loaded."""
    kernels = Kernels()
    try:
        while not all(map(kernels.ready, _WARM_UPS)):
            time.sleep(0.05)
    finally:
        kernels.close()


def _compile() -> None:
    from llvmlite import binding

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    # The kernels' loops are short: unrolling them would slow both the compiler and the code.
    for option in ("-force-vector-interleave=1", "-unroll-runtime=false"):
        binding.set_option("", option)
    with cache.turn_to_compile():
        for name, warm_up in _WARM_UPS.items():
            warm_up()
            print(name, flush=True)


if __name__ == "__main__":
    _compile()
