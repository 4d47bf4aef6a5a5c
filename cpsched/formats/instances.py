"""Instance files."""

import logging
import os
import re
from collections.abc import Callable

from cpsched.formats.documents import dump_document, parse_document
from cpsched.formats.files import FilePath, input_name, read_bytes, unpack, write_atomically
from cpsched.instance import Instance, read_instance
from cpsched.instance.validation.reader import InstanceReader
from cpsched.support.garbage import gc_paused


def load_instance(
    path: FilePath, *, strict: bool = False, on_warning: Callable[[str], None] | None = None
) -> Instance:
    """Read an instance file, or standard input for "-". Raises InstanceError.

    Warnings go to `on_warning`, or else to the "cpsched" logger. With `strict` they are errors.
    """
    return parse_instance(read_bytes(path), input_name(path), strict=strict, on_warning=on_warning)


@gc_paused()
def parse_instance(
    data: bytes, name: str, *, strict: bool = False, on_warning: Callable[[str], None] | None = None
) -> Instance:
    """Read the content of a file. `name` is for messages, and for an instance without an id."""
    reader = InstanceReader(name, strict=strict)
    reader.owns_data = True
    instance, warnings = read_instance(parse_document(unpack(data, name), reader), reader, _stem(name))
    for warning in warnings:
        (on_warning or logging.getLogger("cpsched").warning)(warning)
    return instance


@gc_paused()
def dump_instance(instance: Instance) -> bytes:
    return dump_document(instance.to_dict())


def save_instance(instance: Instance, path: FilePath) -> None:
    """Write an instance file, packed if the name ends in .gz. Raises InstanceError."""
    write_atomically(path, dump_instance(instance))


def _stem(name: str) -> str:
    stem = re.sub(r"(?i)(\.jsonc?)?(\.gz)?$", "", os.path.basename(name))
    return stem.encode(errors="replace").decode() or "instance"
