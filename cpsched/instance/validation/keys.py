"""The keys of each kind of object, and what a key that is none of them was meant to be."""

import dataclasses
import re
from difflib import SequenceMatcher
from functools import lru_cache

from cpsched.instance.parts import Job, Lag, Resource, WindowExtension


class Keys:
    """The fields of one kind of object, and further keys that a file may hold to no effect."""

    def __init__(
        self, fields: tuple[str, ...], ignored: tuple[str, ...] = (), kind: type | None = None
    ) -> None:
        self.fields, self.kind = fields, kind
        self.known = frozenset(self.fields + ignored)
        self._by_letters = {_letters(name): name for name in self.known}

    @classmethod
    def of(cls, kind: type) -> "Keys":
        """The keys of a dataclass, whose objects may stand in for a file's."""
        return cls(tuple(field.name for field in dataclasses.fields(kind)), kind=kind)

    def proper(self, key: object) -> str | None:
        """The known key that differs from `key` at most in letter case and word separators."""
        return self._by_letters.get(_letters(key)) if isinstance(key, str) else None

    def near_miss(self, key: object, present: set[str | None]) -> str | None:
        """The field that `key` probably misspells. Beside the field itself, it must come closer."""
        if not isinstance(key, str) or len(key) > 40:
            return None
        for likeness, name in _ranked(_letters(key), self.fields):
            if name not in present and likeness >= 0.75:
                return name
            if likeness >= 0.9 and not key.casefold().startswith(f"{name}_"):  # duration_h is a note
                return name
        return None


@lru_cache(maxsize=1024)
def _letters(key: str) -> str:
    return re.sub(r"[\s_-]", "", key.casefold())


@lru_cache(maxsize=1024)
def _ranked(letters: str, names: tuple[str, ...]) -> list[tuple[float, str]]:
    def likeness(name: str) -> float:
        shortens = letters in name.split("_") or (len(letters) > 4 and _letters(name).startswith(letters))
        return max(0.8 * shortens, SequenceMatcher(None, letters, _letters(name)).ratio())

    return sorted(((likeness(name), name) for name in names), reverse=True)


INSTANCE = Keys(("jobs", "resources", "id", "window_extension", "additional"), ignored=("seed", "$schema"))
JOB = Keys.of(Job)
LAG = Keys.of(Lag)
RESOURCE = Keys.of(Resource)
WINDOW_EXTENSION = Keys.of(WindowExtension)
