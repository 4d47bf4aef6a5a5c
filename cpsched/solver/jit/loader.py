"""Kernels from the cache, or compiled by a child process, which unlike a thread can be stopped."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from numba.core import event

from cpsched.solver.jit import cache

_loading = threading.local()


class _NotCachedError(Exception):
    pass


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        if getattr(_loading, "active", False):
            raise _NotCachedError

    def on_end(self, _: Any) -> None:
        pass


def load(warm_up: Callable[[], None]) -> bool:
    """Run `warm_up`, unless one of its kernels would have to be compiled first."""
    _loading.active = True
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            warm_up()
    except _NotCachedError:
        return False
    finally:
        _loading.active = False
    return True


class Compiler:
    """The child process. Kernels are cached one by one, so what it has done is kept if it is stopped."""

    def __init__(self) -> None:
        paths = os.pathsep.join([str(cache.PACKAGE.parent), *filter(None, sys.path)])
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "cpsched.solver.precompile"],
            env=os.environ | {cache.VARIABLE: str(cache.root()), "PYTHONPATH": paths},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        self._output: list[bytes] = []
        self._reader = threading.Thread(target=self._read, name="cpsched-compiler", daemon=True)
        self._reader.start()

    def has_compiled(self, name: str) -> bool:
        """Whether this engine's kernels are in the cache by now. Raises if they never will be."""
        ended = not self._reader.is_alive()
        if name.encode() in self._output:
            return True
        if ended:
            last = b" ".join(self._output[-3:]).decode(errors="replace")
            raise RuntimeError(f"the kernels did not compile (exit code {self._process.wait()}): {last}")
        return False

    def close(self) -> None:
        self._process.kill()
        self._reader.join()
        self._process.communicate()

    def _read(self) -> None:
        assert self._process.stdout is not None
        for line in self._process.stdout:
            self._output.append(line.strip())
