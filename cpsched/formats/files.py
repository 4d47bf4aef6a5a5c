"""Reading files within the size limit, and writing them without ever leaving half of one."""

import gzip
import io
import os
import secrets
import stat
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from cpsched.errors import InstanceError
from cpsched.instance.validation import limits

FilePath = str | os.PathLike[str]


def input_name(path: FilePath) -> str:
    """What messages call an input file."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def read_bytes(path: FilePath) -> bytes:
    """A file's content, unpacked if it is gzip. "-" is standard input."""
    name = input_name(path)
    with _explained("cannot be read", name):
        if os.fspath(path) == "-":
            return unpack(_read_standard_input(name), name)
        with open(path, "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, name)
            return unpack(_read_limited(file, name), name)


def unpack(data: bytes, name: str) -> bytes:
    """The content of gzip data, and other data as it is."""
    _check_size(len(data), name)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return _read_limited(file, name)
    except (OSError, EOFError, zlib.error) as error:
        raise InstanceError(f"the gzip data is damaged or cut short ({error})", name) from None


def check_writable(path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Raise InstanceError now if `write_atomically` would fail later, or would replace an input."""
    name = os.fspath(path)
    if name == "-":
        return
    with _explained("cannot be written", name):
        present = _existing(name)
        sources = (0 if os.fspath(source) == "-" else os.fspath(source) for source in inputs)
        if present and stat.S_ISREG(present.st_mode) and any(_is_same(present, source) for source in sources):
            raise InstanceError("is also an input file; choose another name for the output", name)
        if not _is_stream(name, present):
            with _draft(os.path.realpath(name)):
                pass


def write_atomically(path: FilePath, data: bytes) -> None:
    """Replace a file in one step, keeping its permissions and any symbolic link to it.

    A name that ends in .gz gets gzip data. Devices, pipes and "-" (standard output) are written in place.
    """
    name = os.fspath(path)
    if name.lower().endswith(".gz"):
        data = gzip.compress(data, compresslevel=6, mtime=0)
    with _explained("cannot be written", name):
        present = None if name == "-" else _existing(name)
        if name == "-" or (present and _is_same(present, 1)):
            sys.stdout.flush()
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
        elif _is_stream(name, present):
            with open(name, "ab") as stream:
                stream.write(data)
        else:
            _replace(os.path.realpath(name), data, present)


def _read_standard_input(name: str) -> bytes:
    if sys.stdin is None:
        raise InstanceError("is closed", name)
    binary = getattr(sys.stdin, "buffer", None)
    return sys.stdin.read().encode() if binary is None else _read_limited(binary, name)


def _read_limited(file: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(2**20):
        content.write(chunk)
        _check_size(content.tell(), name)
    return content.getvalue()


def _check_size(size: int, name: str) -> None:
    if size > limits.MAX_BYTES:
        raise InstanceError(f"is over the limit of {limits.MAX_BYTES // 2**20} MB after unpacking", name)


def _existing(name: str) -> os.stat_result | None:
    """The status of the file to be replaced, if there is one and it may be replaced."""
    if os.path.isdir(name) or not os.path.basename(name):
        raise InstanceError("cannot be written: expected the name of a file, not of a folder", name)
    try:
        present = os.stat(name)
    except FileNotFoundError:
        if not os.path.isdir(os.path.dirname(os.path.realpath(name))):
            raise InstanceError("cannot be written: its folder does not exist", name) from None
        return None
    if not os.access(name, os.W_OK):
        raise InstanceError("cannot be written: permission denied", name)
    return present


def _is_same(present: os.stat_result, other: str | int) -> bool:
    try:
        return os.path.samestat(present, os.stat(other))
    except OSError:
        return False


def _is_stream(name: str, present: os.stat_result | None) -> bool:
    """A device, a pipe or an open descriptor, which a rename would cut off from its reader."""
    return present is not None and (
        not stat.S_ISREG(present.st_mode)
        or name.startswith(("/dev/fd/", "/proc/self/fd/"))
        or any(_is_same(present, descriptor) for descriptor in (1, 2))
    )


@contextmanager
def _draft(target: str) -> Iterator[IO[bytes]]:
    """A new file beside the target, removed afterwards unless it was renamed."""
    name = os.path.join(os.path.dirname(target), f".cpsched-{secrets.token_hex(8)}.tmp")
    try:
        with open(name, "xb") as file:
            yield file
    finally:
        with suppress(OSError):
            os.unlink(name)


def _replace(target: str, data: bytes, present: os.stat_result | None) -> None:
    with _draft(target) as file:
        if present:
            if hasattr(os, "chown"):
                with suppress(OSError):  # only some users may give a file away
                    os.chown(file.name, present.st_uid, present.st_gid)
            with suppress(OSError):  # some file systems have no permissions
                os.chmod(file.name, stat.S_IMODE(present.st_mode))
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
        file.close()
        os.replace(file.name, target)


@contextmanager
def _explained(failure: str, name: str) -> Iterator[None]:
    try:
        yield
    except (InstanceError, BrokenPipeError):  # a reader that left, like `head`, is not bad input
        raise
    except MemoryError:
        raise InstanceError(
            f"{failure}: the memory limit of this machine or process is reached", name
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InstanceError(f"{failure}: {reason[:1].lower()}{reason[1:]}", name) from None
