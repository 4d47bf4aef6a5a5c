"""The child process that compiles kernels. Unlike a thread, it can be stopped."""

import gc
import os
import threading
from contextlib import suppress

from cpsched.solver.children import GONE, Connection
from cpsched.solver.jit import cache

QUICK, PLAIN = "quick", "plain"
"""With the shortcuts of `linking`, or with nothing but numba's public interface."""


def serve(parent: Connection, way: str, *modules: str) -> None:
    """Reply with the name of each module once its kernels are in the cache, or with what went wrong."""

    def end_with_parent() -> None:
        with suppress(*GONE):
            parent.recv()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    gc.disable()  # The compiler makes millions of objects, and this process is short-lived.
    try:
        if way == QUICK:
            _take_shortcuts()
        for module in modules:
            compile_into_cache(module)
            parent.send(module)
    except Exception as error:
        parent.send(f"{type(error).__name__}: {error}")
        os._exit(1)
    os._exit(0)


def compile_into_cache(module: str) -> None:
    from cpsched.solver.jit.loader import load, warm_up

    with cache.turn_to_compile(module):
        if not cache.is_whole(module):
            cache.discard(module)
        elif load(module):
            return
        try:
            warm_up(module)
        except Exception:
            cache.discard(module)
            raise
        cache.seal(module)


def _take_shortcuts() -> None:
    from llvmlite import binding

    from cpsched.solver.jit import kernel, linking

    kernel.pipeline = linking.Pipeline
    # The kernels' loops are short: unrolling them would slow both the compiler and the code.
    for option in ("-force-vector-interleave=1", "-unroll-runtime=false"):
        binding.set_option("", option)
