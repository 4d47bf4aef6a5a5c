"""Bytes to instances and results, and back."""

from cpsched.formats.files import read_bytes
from cpsched.formats.instances import dump_instance, load_instance, parse_instance, save_instance
from cpsched.formats.results import dump_result, load_result, load_starts

__all__ = [
    "dump_instance",
    "dump_result",
    "load_instance",
    "load_result",
    "load_starts",
    "parse_instance",
    "read_bytes",
    "save_instance",
]
