"""Whether an engine's kernels can run yet. Those that the cache lacks are compiled meanwhile."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress

from cpsched.solver.children import GONE, Child, ending
from cpsched.solver.jit import cache, compiler
from cpsched.support.cores import usable_cores

_POLL_SECONDS = 0.05

_loaded: set[str] = set()
_loading = threading.Lock()


class Kernels:
    """`modules` are all that have kernels, in the order in which they are compiled."""

    def __init__(self, modules: Sequence[str], *, announce: bool = False) -> None:
        self._modules, self._announce = modules, announce
        self._compiler: _Compiler | None = None
        self._closed = self._has_no_process = False

    def ready(self, module: str) -> bool:
        if module in _loaded:
            return True
        with _loading:
            if self._compiler is None:
                if not (load_if_compiled(module) or self._has_no_process):
                    self._start_compiler(compiler.QUICK)
            elif self._has_compiled(self._compiler, module) and not load_if_compiled(module):
                raise RuntimeError("the compiled kernels could not be stored in the cache")
        return module in _loaded

    def wait(self, checkpoint: Callable[[], None] = lambda: None) -> None:
        """Return once every kernel is in the cache and loaded."""
        missing = [module for module in self._modules if not self.ready(module)]
        with ExitStack() as running:
            # The first module takes the longest, so a second compiler has time for the others.
            if len(missing) > 1 and cache.CAN_LOCK and usable_cores() > 1:
                with suppress(OSError):
                    running.enter_context(closing(_Compiler(compiler.QUICK, missing[1:])))
            while missing := [module for module in missing if not self.ready(module)]:
                checkpoint()
                if self._has_no_process:
                    compiler.compile_into_cache(missing[0])
                    _loaded.add(missing[0])
                else:
                    time.sleep(_POLL_SECONDS)

    def close(self) -> None:
        self._closed = True
        if self._compiler is not None:
            self._compiler.close()

    def _start_compiler(self, way: str) -> None:
        if self._closed:
            return
        try:
            self._compiler = _Compiler(way, self._modules)
            notice = "The search is still compiling, so this run may cost more"
        except OSError:
            self._compiler, self._has_no_process = None, True
            notice = "The search is not compiled yet, so this run may cost more"
        if self._announce and way == compiler.QUICK:
            logging.getLogger("cpsched").info(f"{notice}; `cpsched compile` does that once.")

    def _has_compiled(self, child: "_Compiler", module: str) -> bool:
        code = child.exit_code
        if module in child.lines:
            return True
        if code is not None and child.way == compiler.QUICK:
            self._start_compiler(compiler.PLAIN)
        elif code is not None and not self._closed:
            raise RuntimeError(f"the kernels did not compile ({ending(code)}): {' '.join(child.lines[-1:])}")
        return False


def is_loaded(module: str) -> bool:
    return module in _loaded


def load_if_compiled(module: str) -> bool:
    if module not in _loaded and cache.is_whole(module):
        from cpsched.solver.jit.loader import load

        if load(module):
            _loaded.add(module)
    return module in _loaded


class _Compiler:
    """Kernels are cached one by one, so what the process has done is kept if it is stopped."""

    def __init__(self, way: str, modules: Sequence[str]) -> None:
        self.way = way
        self._child = Child(compiler.__name__, way, *modules, environment={cache.VARIABLE: str(cache.root())})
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
