"""The child process that compiles kernels. Unlike a thread, it can be stopped.

Its arguments are modules with a `warm_up`. It replies with a line for each module that is in the cache.
"""

import os
import threading
from contextlib import suppress

from cpsched.solver.children import GONE, Connection
from cpsched.solver.jit import cache

DAMAGED = 3
"""The exit code after clearing a cache that could not be read."""


def serve(parent: Connection, *modules: str) -> None:
    def end_with_parent() -> None:
        with suppress(*GONE):
            parent.recv()
        os._exit(0)

    def reply(line: str, exit_code: int | None = None) -> None:
        parent.send(line)
        if exit_code is not None:
            os._exit(exit_code)

    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        from llvmlite import binding

        from cpsched.solver.jit.loader import warm_up

        # The kernels' loops are short: unrolling them would slow both the compiler and the code.
        for option in ("-force-vector-interleave=1", "-unroll-runtime=false"):
            binding.set_option("", option)
        with cache.turn_to_compile():
            cache.unseal()
            for module in modules:
                try:
                    warm_up(module)
                except Exception as error:
                    cache.clear()
                    reply(f"{type(error).__name__}: {error}", DAMAGED)
                if module == modules[-1]:
                    cache.seal()
                reply(module)
    except Exception as error:
        reply(f"{type(error).__name__}: {error}", 1)
    os._exit(0)
