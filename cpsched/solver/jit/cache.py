"""The folder that keeps compiled kernels between runs."""

import atexit
import hashlib
import json
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

VARIABLE = "NUMBA_CACHE_DIR"
PACKAGE = Path(__file__).resolve().parents[2]
_CHECKSUMS = "checksums.json"


@cache
def lasting_root() -> Path | None:
    """The first writable of numba's own setting and the user's cache."""
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def root() -> Path:
    """Failing a lasting folder, one for this process alone."""
    if lasting := lasting_root():
        return lasting
    folder = Path(tempfile.mkdtemp(prefix="cpsched-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def folder() -> Path:
    """One per state of the kernels' source, since numba does not notice a change in a callee's file."""
    digest = hashlib.sha256()
    for path in sources():
        digest.update(path.read_bytes())
    return root() / f"kernels-{digest.hexdigest()[:16]}"


def sources() -> list[Path]:
    """The files that compiled code comes from: the kernels, and the decorator with its options."""
    return [*sorted((PACKAGE / "solver").rglob("kernels/*.py")), Path(__file__).with_name("kernel.py")]


def seal() -> None:
    """Note each file's checksum, because loading damaged machine code could end the process."""
    files = folder().rglob("*.nb[ic]")
    checksums = {path.relative_to(folder()).as_posix(): zlib.crc32(path.read_bytes()) for path in files}
    draft = folder() / f"{_CHECKSUMS}.new"
    draft.write_text(json.dumps(checksums))
    draft.replace(folder() / _CHECKSUMS)


def damaged() -> bool:
    """Whether a file has changed or gone since the cache was sealed."""
    if not (folder() / _CHECKSUMS).exists():
        return False
    try:
        checksums = json.loads((folder() / _CHECKSUMS).read_bytes())
        return any(zlib.crc32((folder() / name).read_bytes()) != known for name, known in checksums.items())
    except (OSError, ValueError, AttributeError):
        return True


def unseal() -> None:
    """Before compiling, which changes files. A damaged cache is thrown away."""
    if damaged():
        clear()
    (folder() / _CHECKSUMS).unlink(missing_ok=True)


def clear() -> None:
    shutil.rmtree(folder(), ignore_errors=True)


@contextmanager
def turn_to_compile() -> Iterator[None]:
    """Where files can be locked, one process compiles and the others then find its kernels in the cache."""
    with (root() / "compiling.lock").open("a") as file:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _candidates() -> list[Path]:
    found = [Path(os.environ[VARIABLE])] if os.environ.get(VARIABLE) else []
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    user = Path(home or os.path.expanduser("~/.cache"))
    return [*found, user / "cpsched"] if user.is_absolute() else found
