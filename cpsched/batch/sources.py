"""Which files a batch solves, and which of them are one partition's share."""

import hashlib
import os
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from cpsched.batch.result_files import is_result_name
from cpsched.errors import InstanceError

_SUFFIXES = (".json", ".json.gz")


class Source(NamedTuple):
    path: Path
    name: str
    """The path below the instance folder: the same on every machine and mount point."""
    problem: str | None = None
    """Why it cannot be read, where the search already saw that."""

    def partition(self, count: int) -> int:
        """Depends on the name alone, so adding, editing or packing a file moves no file."""
        name = unicodedata.normalize("NFC", self.name).removesuffix(".gz")
        digest = hashlib.sha256(name.encode("utf-8", "surrogateescape")).digest()
        return int.from_bytes(digest[:8]) % count


def find_sources(folders: Sequence[Path], files: Sequence[Path], store: Path) -> list[Source]:
    """The named files, then each folder's instances by name. A batch's own output is left out."""
    sources = []
    for file in files:
        if os.path.isdir(file):
            raise InstanceError(f"{file}: this is a folder; name it with --instance-dir")
        if not os.path.exists(file) and str(file) != "-":
            raise InstanceError(f"{file}: there is no such file")
        sources.append(Source(file, file.name))
    store_file = os.path.realpath(store)
    for folder in folders:
        if not os.path.isdir(folder):
            advice = "; name a file with --instance-file" if os.path.exists(folder) else ""
            raise InstanceError(f"{folder}: there is no such folder{advice}")
        found = [s for s in _walk(folder, "", frozenset()) if os.path.realpath(s.path) != store_file]
        if not found:
            raise InstanceError(f"{folder}: there is no .json or .json.gz instance in or below this folder")
        sources += found
    return sources


def _walk(folder: Path, prefix: str, parents: frozenset[str]) -> Iterator[Source]:
    real = os.path.realpath(folder)
    if real in parents:  # a link back up
        return
    try:
        names = sorted(os.listdir(folder))
    except OSError as problem:
        yield Source(folder, prefix, f"cannot list this folder: {problem.strerror}")
        return
    for name in names:
        path = folder / name
        if name.startswith(".") or is_result_name(name):
            continue
        if os.path.isdir(path):
            yield from _walk(path, f"{prefix}{name}/", parents | {real})
        elif name.lower().endswith(_SUFFIXES):
            # Reading a pipe or a device could hold up the batch for ever.
            yield Source(path, prefix + name, None if os.path.isfile(path) else "not a regular file")
