"""Child processes that run a module of this package.

Parent and child talk over a connection of their own. The standard streams would not do: a cluster's start-up
script or a native library may print at any time.
"""

import os
import signal
import subprocess
import sys
import traceback
from importlib import import_module
from multiprocessing import connection
from pathlib import Path
from typing import Any

Connection = Any
"""One end of a `multiprocessing.Pipe`, whose class depends on the system."""

GONE = (EOFError, OSError)
"""What a connection raises once the other side has ended."""

_IMPORT_ROOT = str(Path(__file__).resolve().parents[2])
# The child takes this very package, and then its parent's search path as it is. PYTHONPATH would not do: it
# comes before the standard library, which an installed backport would then replace.
_START = (
    "import os, sys; root, *paths = os.environ.pop('CPSCHED_PATHS').split(os.pathsep); "
    "sys.path.insert(0, root); import cpsched; sys.path[:] = paths; "
    "from cpsched.solver.children import _run; _run(*sys.argv[1:])"
)
_STANDARD_ERROR = 2

_open_ends: set[Connection] = set()


class Child:
    """A process that calls the module's `serve(parent, *arguments)`. Raises OSError if none can be started.

    The main script is not run again, so it needs no guard. What the child prints is dropped, unless it is
    `heard` or CPSCHED_DEBUG is set: then it goes to standard error.
    """

    def __init__(
        self, module: str, *arguments: str, environment: dict[str, str] | None = None, heard: bool = False
    ) -> None:
        interpreter = _interpreter()
        paths = os.pathsep.join([_IMPORT_ROOT, *filter(None, map(str, sys.path)), _IMPORT_ROOT])
        output = _STANDARD_ERROR if heard or os.environ.get("CPSCHED_DEBUG") else subprocess.DEVNULL
        own, other = _pipe()
        self.connection: Connection = own
        _open_ends.add(own)
        try:
            with other:
                self._process = subprocess.Popen(
                    [*interpreter, "-c", _START, module, str(other.fileno()), *arguments],
                    env={**os.environ, "CPSCHED_PATHS": paths, "OPENBLAS_NUM_THREADS": "1"}
                    | (environment or {}),
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,  # Ctrl-C is for the parent, which then stops its children.
                    **_handing_down(other.fileno()),
                )
        except BaseException:
            _hang_up(own)
            raise
        self.pid = self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        """Any thread may call this. It ends a `send` or `recv` that waits."""
        self._process.kill()

    def close(self) -> int:
        """End the process, and return its exit code: minus the number of a signal."""
        self.kill()
        code = self._process.wait()
        _hang_up(self.connection)
        return code


def ending(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"


def _interpreter() -> list[str]:
    """The command for a Python like this one. In an application, `sys.executable` is the application."""
    embedded = not sys.orig_argv and "python" not in Path(sys.executable or "").name.lower()
    if getattr(sys, "frozen", False) or embedded or not sys.executable:
        raise OSError("this application has no Python of its own to start")
    ignored = {"-E": sys.flags.ignore_environment, "-s": sys.flags.no_user_site, "-S": sys.flags.no_site}
    return [sys.executable, "-P", *(flag for flag, is_set in ignored.items() if is_set)]


def _pipe() -> tuple[Connection, Connection]:
    """A daemon may have closed its standard streams. A pipe with their numbers would be lost in the child."""
    ends, too_low = connection.Pipe(), list[Connection]()
    while min(end.fileno() for end in ends) <= _STANDARD_ERROR:
        too_low += ends
        ends = connection.Pipe()
    for end in too_low:
        end.close()
    return ends


def _handing_down(handle: int) -> dict[str, Any]:
    """The options with which a child inherits this handle and no other."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
    return {"pass_fds": [handle]}


def _run(module: str, handle: str, *arguments: str) -> None:
    """The child's side."""
    if sys.platform == "win32":
        parent = connection.PipeConnection(int(handle))
    else:
        os.set_inheritable(int(handle), False)
        parent = connection.Connection(int(handle))
    try:
        import_module(module).serve(parent, *arguments)
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # At once, so that the parent learns this code when the connection closes.


def _hang_up(end: Connection) -> None:
    _open_ends.discard(end)
    end.close()


def _leave_to_parent() -> None:
    """A child ends when its connection does, so a forked copy of the parent must not keep that open."""
    for end in _open_ends.copy():
        _hang_up(end)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_leave_to_parent)
