"""Whether an engine's kernels can run yet. Those that the cache lacks are compiled meanwhile."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from cpsched.solver.children import GONE, Child
from cpsched.solver.jit import cache, compiler

_POLL_SECONDS = 0.05

_loaded: set[str] = set()
_loading = threading.Lock()


class Kernels:
    """`modules` are all that have kernels, in the order in which they are compiled."""

    def __init__(self, modules: Sequence[str], *, announce: bool = False) -> None:
        self._modules, self._announce = modules, announce
        self._compiler: _Compiler | None = None
        self._retried = self._closed = False

    def ready(self, module: str) -> bool:
        if module in _loaded:
            return True
        with _loading:
            if self._compiler is None:
                if not load_if_compiled(module):
                    self._start_compiler()
            elif self._has_compiled(self._compiler, module) and not load_if_compiled(module):
                raise RuntimeError("the compiled kernels could not be stored in the cache")
        return module in _loaded

    def wait(self, checkpoint: Callable[[], None] = lambda: None) -> None:
        """Return once every kernel is in the cache and loaded."""
        while not all(map(self.ready, self._modules)):
            checkpoint()
            time.sleep(_POLL_SECONDS)

    def close(self) -> None:
        self._closed = True
        if self._compiler is not None:
            self._compiler.close()

    def _start_compiler(self) -> None:
        if self._announce and self._compiler is None:
            logging.getLogger("cpsched").info(
                "The search is still compiling, so this run may cost more; `cpsched compile` does that once."
            )
        if not self._closed:
            self._compiler = _Compiler(self._modules)

    def _has_compiled(self, child: "_Compiler", module: str) -> bool:
        code = child.exit_code
        if module in child.lines:
            return True
        if code == compiler.DAMAGED and not self._retried:
            self._retried = True
            child.close()
            self._start_compiler()
        elif code is not None and not self._closed:
            raise RuntimeError(
                f"the kernels did not compile (exit code {code}): {' '.join(child.lines[-3:])}"
            )
        return False


def is_loaded(module: str) -> bool:
    return module in _loaded


def load_if_compiled(module: str) -> bool:
    if module not in _loaded and not cache.damaged():
        from cpsched.solver.jit.loader import load

        if load(module):
            _loaded.add(module)
    return module in _loaded


class _Compiler:
    """Kernels are cached one by one, so what the process has done is kept if it is stopped."""

    def __init__(self, modules: Sequence[str]) -> None:
        self._child = Child(compiler.__name__, *modules, environment={cache.VARIABLE: str(cache.root())})
        self.lines: list[str] = []
        self._reader = threading.Thread(target=self._read, name="cpsched-compiler", daemon=True)
        self._reader.start()

    @property
    def exit_code(self) -> int | None:
        """None until the process has ended and all its lines are read."""
        return None if self._reader.is_alive() or self._child.alive else self._child.close()

    def close(self) -> None:
        self._child.kill()
        self._reader.join()
        self._child.close()

    def _read(self) -> None:
        with suppress(*GONE):
            while True:
                self.lines.append(self._child.connection.recv())
