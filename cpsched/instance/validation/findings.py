"""Problems and warnings, each with its place in the document."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

from cpsched.errors import InstanceError, shortened

Place = tuple[Any, ...]
"""() for the whole document, or (parent's place, key). Only a place with a finding is ever spelled."""

MAX_FINDINGS = 10**4  # problems, or different warnings; rubbish would give millions, and take minutes


class Findings:
    """Collects what is wrong with one document, so that the user hears all of it at once."""

    def __init__(self, source: str | None = None, *, strict: bool = False) -> None:
        self.problems: list[str] = []
        self._source, self._strict = source, strict
        self._first: dict[str, Place] = {}
        self._counts: Counter[str] = Counter()

    def problem(self, place: Place, message: str) -> None:
        if len(self.problems) >= MAX_FINDINGS:
            raise self._overflow("problems", self.problems)
        self.problems.append(_at(place, message))

    def warn(self, place: Place, message: str) -> None:
        """A message is given once, with its first place and a count of the others."""
        if message not in self._first:
            if len(self._first) >= MAX_FINDINGS:
                warnings = [_at(first, warning) for warning, first in self._first.items()]
                raise self._overflow("different warnings", self.problems + warnings)
            self._first[message] = place
        self._counts[message] += 1

    def fatal(self, place: Place, message: str) -> InstanceError:
        """The error for a problem that makes reading on pointless."""
        return InstanceError([_at(place, message)], self._source)

    def settle(self) -> list[str]:
        """Raise if anything is wrong, and else give the warnings."""
        warnings = [
            _at(self._first[message], message) + (f" (and {count - 1:,} more like it)" if count > 1 else "")
            for message, count in self._counts.items()
        ]
        refused = [f"{warning} (a warning, refused as strict)" for warning in warnings if self._strict]
        if problems := self.problems + refused:
            raise InstanceError(problems, self._source)
        return [f"{self._source}: {line}" if self._source else line for line in shortened(warnings)]

    def _overflow(self, what: str, found: list[str]) -> InstanceError:
        notice = f"reading stopped at the limit of {MAX_FINDINGS:,} {what}"
        return InstanceError([notice, *found], self._source)


def spell(place: Place) -> str:
    """A place as a path, such as `jobs[3].successors["17"]`."""
    path = ""
    while place:
        place, key = place
        is_name = isinstance(key, str) and key.isidentifier() and key.isascii() and len(key) <= 40
        path = (f".{key}" if is_name else f"[{show(key)}]") + path
    return path.removeprefix(".")


def show(value: object) -> str:
    """A value as a file would have it: short, and on one line."""
    if isinstance(value, Mapping):
        return "an object"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    if value is None or isinstance(value, str | int | float):
        text = json.dumps(value, ensure_ascii=isinstance(value, str) and not value.isprintable())
    else:
        text = " ".join(repr(value).split())
    return text if len(text) <= 44 else f"{text[:40]}..."


def _at(place: Place, message: str) -> str:
    return f"{spell(place)}: {message}" if place else message
