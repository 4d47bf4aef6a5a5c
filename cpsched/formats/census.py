"""Counts what a JSON file holds before any of it is built: `{},` is 3 bytes in a file and 72 in memory.

The file is scanned in pieces, so that the count takes little memory and ends at the first limit passed.
"""

import codecs
import heapq
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

from cpsched.instance.validation import limits
from cpsched.instance.validation.findings import Findings

MAX_DEPTH = 1024  # orjson's limit
MAX_SECTIONS = 10**4  # lists and objects at the top level
MAX_ENTRIES = 2 * 10**7  # of all lists together: three million price points
MAX_COMMENTS = 2 * 10**6
SPARE_KEYS = 5 * 10**6  # beyond those that jobs, usages and lags explain
SPARE_OBJECTS = 2 * 10**6
MAX_TEXT = 128 * 2**20  # a larger file needs a value in each kilobyte
TOO_DEEP = "lists and objects are nested too deep: the limit is about 1,000 levels"

_PIECE = 2**18  # bytes; with its arrays, it stays in the processor's cache
_HARMLESS_BYTES, _HARMLESS_VALUES = 2**25, 2 * 10**6  # so small a file is built within 1 GB
_KEYS_PER_JOB, _OBJECTS_PER_JOB, _KEYS_PER_LAG = 20, 5, 4

# The skeleton of a file is its punctuation, with a control character for each of these keys.
# A key that is spelled otherwise or cut between pieces goes unseen, so no allowance may depend on one.
_JOBS, _RESOURCES, _SUCCESSORS = b"\1", b"\2", b"\3"
_NAMES = {b'"jobs"': _JOBS, b'"resources"': _RESOURCES, b'"successors"': _SUCCESSORS}
_FLESH = bytes(set(range(256)) - set(b'"[]{},:\1\2\3'))
_DEPTH_CHANGE = bytes(1 if byte in b"[{" else 255 if byte in b"]}" else 0 for byte in range(256))
_UP_TO_COMMENT = re.compile(rb'(?:[^"/#]++|"[^"]*+"|/(?=[^/*]))*+')
_COMMENT = re.compile(rb"(?://|#)[^\r\n]*+[\r\n]|/\*(?:[^*]++|\*++(?!/))*+\*++/")


@dataclass
class _Section:
    """A list or an object at the top level."""

    opening: bytes  # in the skeleton: its key, a colon and a bracket
    length: int = 0  # the commas between its entries, so never too many
    lags: int = 0


class Census:
    """Raises InstanceError where a file, be it an instance or a result, holds more than one may."""

    def __init__(self, data: bytes, findings: Findings) -> None:
        self._findings = findings
        self._size = self._comments = self._keys = self._objects = self._values = self._depth = 0
        self._sections = [_Section(b"")]
        self._in_successors = False
        self._last_marks = b"  "
        if len(data) <= _HARMLESS_BYTES and sum(map(data.count, b",[{")) <= _HARMLESS_VALUES:
            return
        for skeleton in self._skeletons(data):
            if skeleton:
                self._count(skeleton)
            self._refuse_excess()
        self._refuse_unexplained(*self._longest_lists())
        if self._is_mostly_text(self._size):
            self._refuse_text(sum(len(piece.translate(None, b" \t\r\n")) for piece in _pieces(data)))

    @property
    def keys(self) -> int:
        """How many the file spells out. Like `entries`, it is 0 for a file too small to be counted."""
        return self._keys

    @property
    def entries(self) -> int:
        """Of all lists together. An empty list or object counts as one more."""
        return self._values - self._keys

    def refuse_padding(self) -> None:
        """White space costs little in a clean file, but mending a file copies all of it several times."""
        self._refuse_text(self._size)

    def _skeletons(self, data: bytes) -> Iterator[bytes]:
        unfinished = b""  # the opening of a string or a comment that runs on into the next piece
        for piece in _pieces(data):
            self._size += len(piece)
            text, unfinished = unfinished + piece, b""
            if b"\\" in text:
                text = text.replace(b"\\\\", b"__").replace(b'\\"', b"__")
            if b"/" in text or b"#" in text:
                text, unfinished = self._without_comments(text)
            for name, mark in _NAMES.items():
                text = text.replace(name, mark)
            parts = text.translate(None, _FLESH).replace(b'""', b"").split(b'"')
            if len(parts) % 2 == 0:
                unfinished = b'"_\\' if text.endswith(b"\\") else b'"_'
            yield b"".join(parts[::2])

    def _without_comments(self, text: bytes) -> tuple[bytes, bytes]:
        kept, position = [], 0
        while code := _UP_TO_COMMENT.match(text, position):
            kept.append(code[0])
            position = code.end()
            if not (comment := _COMMENT.match(text, position)):
                break
            self._comments += 1
            position = comment.end()
        rest = text[position:]
        if rest.startswith(b'"'):
            return b"".join([*kept, rest]), b""
        return b"".join(kept), rest[:2] + rest[2:][-1:]  # the last byte may be half of */

    def _count(self, skeleton: bytes) -> None:
        import numpy as np  # only a large file pays for it

        marks = np.frombuffer(skeleton, np.uint8)
        changes = np.frombuffer(skeleton.translate(_DEPTH_CHANGE), np.int8)
        depths = np.cumsum(changes, dtype=np.int32) + self._depth
        context = self._last_marks + skeleton  # context[k] stands two places before marks[k]
        self._depth, self._last_marks = int(depths[-1]), context[-2:]
        if depths.max() > MAX_DEPTH:
            raise self._findings.fatal((), TOO_DEEP)

        colons, commas, openings = marks == ord(":"), marks == ord(","), changes == 1
        self._keys += int(np.count_nonzero(colons))
        self._values += int(np.count_nonzero(commas | openings))
        self._objects += int(np.count_nonzero(marks == ord("{")))

        # Depth 1 is the document, 2 the list of jobs, 3 a job, and 4 its successors.
        fields, members = (np.flatnonzero(colons & (depths == depth)) for depth in (3, 4))
        names = np.frombuffer(context, np.uint8)[fields + 1]
        are_successors = np.append(self._in_successors, names == ord(_SUCCESSORS))
        self._in_successors = bool(are_successors[-1])
        lags = members[are_successors[np.searchsorted(fields, members)]]

        starts = np.flatnonzero(openings & (depths == 2))
        self._sections += [_Section(context[start : start + 3]) for start in starts]
        edges = [0, *starts, len(marks)]
        lengths = np.diff(np.searchsorted(np.flatnonzero(commas & (depths == 2)), edges))
        lag_counts = np.diff(np.searchsorted(lags, edges))
        for section, length, count in zip(self._sections[-len(lengths) :], lengths, lag_counts, strict=True):
            section.length += int(length)
            section.lags += int(count)

    def _refuse_excess(self) -> None:
        """The limits that the rest of the file cannot mend."""
        self._refuse(len(self._sections), MAX_SECTIONS, "lists and objects at the top level")
        named = {section.opening: section for section in self._sections}
        jobs, resources = (named.get(name + b":[", _Section(b"")) for name in (_JOBS, _RESOURCES))
        if message := limits.oversize(jobs.length, resources.length, jobs.lags):
            raise self._findings.fatal(((), "jobs"), f"at least {message}")
        self._refuse(self._longest_lists()[0] - 1, limits.MAX_JOBS, "entries in a list at the top level")
        self._refuse(self.entries, MAX_ENTRIES, "entries in lists")
        self._refuse(self._comments, MAX_COMMENTS, "comments")
        self._refuse_unexplained(limits.MAX_JOBS, limits.MAX_JOBS)

    def _longest_lists(self) -> list[int]:
        """No fewer than the jobs and the resources, in either order."""
        lengths = [section.length + 1 for section in self._sections if section.opening.endswith(b"[")]
        return heapq.nlargest(2, [*lengths, 0, 0])

    def _refuse_unexplained(self, more: int, fewer: int) -> None:
        usages, lags = min(more * fewer, limits.MAX_USAGES), min(more * more, limits.MAX_LAGS)
        keys = (more + fewer) * _KEYS_PER_JOB + usages + lags * _KEYS_PER_LAG
        objects = (more + fewer) * _OBJECTS_PER_JOB + lags
        self._refuse(self._keys - keys, SPARE_KEYS, "keys beyond those that its jobs can have")
        self._refuse(self._objects - objects, SPARE_OBJECTS, "objects beyond those that its jobs can have")

    def _is_mostly_text(self, size: int) -> bool:
        return size > max(MAX_TEXT, self._values * 2**10)

    def _refuse_text(self, size: int) -> None:
        if self._is_mostly_text(size):
            message = f"the file is over the limit of {MAX_TEXT // 2**20} MB of text, comments and padding"
            raise self._findings.fatal((), message)

    def _refuse(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise self._findings.fatal((), f"the file is over the limit of {limit:,} {what}")


def _pieces(data: bytes) -> Iterator[bytes]:
    """The file in pieces, with one byte for each ASCII character."""
    pieces = (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))
    encoding = json.detect_encoding(data)
    if encoding.startswith("utf-8"):
        return pieces
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    return (decoder.decode(piece).encode("ascii", "replace") for piece in pieces)
