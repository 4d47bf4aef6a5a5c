"""The folders that keep compiled kernels between runs, one for each engine."""

import atexit
import hashlib
import json
import os
import shutil
import sys
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from glob import escape, glob
from itertools import takewhile
from pathlib import Path

from cpsched.version import __version__

VARIABLE = "NUMBA_CACHE_DIR"
PACKAGE = Path(__file__).resolve().parents[2]
PARTS = "parts"
"""The subfolder for an engine's inner kernels, while it is not yet compiled in full."""
CAN_LOCK = sys.platform != "win32"

_CHECKSUMS = "checksums.json"
_IN_MEMORY = "/dev/shm"  # A container with a read-only file system can still write here.


@cache
def lasting_root() -> Path | None:
    """The first of numba's own setting and the user's cache in which this user can write the kernels."""
    for candidate in _candidates():
        with suppress(OSError):
            (candidate / _name()).mkdir(parents=True, exist_ok=True)
            for inside in glob(f"{escape(str(candidate / _name()))}/**/", recursive=True):
                with suppress(FileNotFoundError):  # A compiler may be clearing up.
                    tempfile.TemporaryFile(dir=inside).close()
            return candidate
    return None


@cache
def root() -> Path:
    """Failing a lasting folder, one for this process alone."""
    if lasting := lasting_root():
        return lasting
    try:
        made = tempfile.mkdtemp(prefix="cpsched-")
    except OSError:
        made = tempfile.mkdtemp(prefix="cpsched-", dir=_IN_MEMORY)
    atexit.register(shutil.rmtree, made, ignore_errors=True)
    return Path(made)


def folder() -> Path:
    return root() / _name()


def folder_of(module: str) -> Path:
    """That of the engine to which a module of the solver belongs."""
    return folder() / module.removeprefix("cpsched.solver.").partition(".")[0]


def sources() -> list[Path]:
    """The files that compiled code comes from: the kernels, and the compiler with its options."""
    solver = PACKAGE / "solver"
    return [*sorted(solver.rglob("kernels/*.py")), solver / "jit/kernel.py", solver / "jit/linking.py"]


def is_whole(module: str) -> bool:
    """Whether the engine's kernels are sealed and unchanged. Damaged machine code could end the process.

    numba reads only a cache that it can write. So kernels that lie in a read-only one are copied from there.
    """
    own = folder_of(module)
    if _sealed_files(own):
        return True
    for read_only in takewhile(lambda candidate: candidate != lasting_root(), _candidates()):
        if files := _sealed_files(read_only / _name() / own.name):
            with suppress(OSError):
                for name, content in files.items():
                    _write(own / name, content)
                return True
    return False


def seal(module: str) -> None:
    """Note the checksum of each file of an engine that is compiled in full."""
    own = folder_of(module)
    shutil.rmtree(own / PARTS, ignore_errors=True)
    checksums = {p.relative_to(own).as_posix(): zlib.crc32(p.read_bytes()) for p in own.rglob("*.nb[ic]")}
    _write(own / _CHECKSUMS, json.dumps(checksums).encode())


def discard(module: str) -> None:
    """Delete the engine's kernels, but not the parts from which a compiler can go on."""
    own = folder_of(module)
    for path in [own / _CHECKSUMS, *own.glob("*/*.nb[ic]")]:
        path.unlink(missing_ok=True)


@contextmanager
def turn_to_compile(module: str) -> Iterator[None]:
    """Where files can be locked, one process compiles an engine and the others then find it in the cache."""
    folder().mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                lock = held.enter_context(folder_of(module).with_suffix(".lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@cache
def _name() -> str:
    """One per state of the kernels' source, since numba does not notice a change in a callee's file."""
    digest = hashlib.sha256(__version__.encode())
    for path in filter(Path.is_file, sources()):  # A frozen application has no source.
        digest.update(path.read_bytes())
    return f"kernels-{digest.hexdigest()[:16]}"


def _sealed_files(engine: Path) -> dict[str, bytes] | None:
    """By name, with the checksums last. None if a file has changed or gone."""
    try:
        listed = (engine / _CHECKSUMS).read_bytes()
        checksums = json.loads(listed)
        files = {name: (engine / name).read_bytes() for name in checksums}
        intact = all(zlib.crc32(files[name]) == known for name, known in checksums.items())
    except (OSError, ValueError, TypeError, AttributeError):
        return None
    return files | {_CHECKSUMS: listed} if intact else None


def _write(path: Path, content: bytes) -> None:
    """Another process sees all of the file or none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.new")
    draft.write_bytes(content)
    draft.replace(path)


def _candidates() -> list[Path]:
    found = [Path(os.environ[VARIABLE])] if os.environ.get(VARIABLE) else []
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    user = Path(home or os.path.expanduser("~/.cache"))
    return [*found, user / "cpsched"] if user.is_absolute() else found
