"""TOML and its tables. An unknown key is refused, since a mistyped one would change the bill."""

import difflib
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from cpsched.errors import InstanceError
from cpsched.formats.files import FilePath, input_name, read_bytes
from cpsched.site.reading.amounts import BadValueError, Numbers
from cpsched.site.reading.sheets import Upload, cell_of, decode
from cpsched.site.reading.words import folded
from cpsched.support.lists import listed

_T = TypeVar("_T")


def name_of(source: FilePath | Upload) -> str:
    return source.name if isinstance(source, Upload) else input_name(source)


def read_toml(source: FilePath | Upload) -> dict[str, Any]:
    name = name_of(source)
    text = decode(source.data if isinstance(source, Upload) else read_bytes(source), name)[0]
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = 'text needs straight quotes, as in days = "Mon-Fri", and numbers a decimal point'
        if re.search(r'"[^"\n]*\\', text):
            advice += "; a path needs / in place of \\"
        raise InstanceError(f"this is not TOML: {error}; {advice}", name) from None


def unknown(key: str, keys: Collection[str]) -> str:
    close = difflib.get_close_matches(key.casefold(), keys, n=1)
    advice = f'did you mean "{close[0]}"?' if close else f"the keys here are {listed(list(keys), 40)}"
    return f'"{key}" is unknown; {advice}'


class Entry:
    """A TOML table. `place` opens each of its messages."""

    def __init__(self, data: Mapping[str, Any], place: str, keys: Collection[str]) -> None:
        self.place, self._data = place, {folded(str(key)): value for key, value in data.items()}
        if len(self._data) < len(data):
            raise BadValueError(f"{place}a key stands twice, in different letter case")
        for key in self._data:
            if key not in keys:
                raise BadValueError(place + unknown(key, keys))

    def __contains__(self, key: str) -> bool:
        return self._data.get(key) is not None

    def get(self, key: str, read: Callable[[Any], _T]) -> _T | None:
        try:
            return read(self._data[key]) if key in self else None
        except BadValueError as problem:
            raise BadValueError(f"{self.place}{key} = {str(self._data[key])[:80]!r} {problem}") from None

    def require(self, key: str, read: Callable[[Any], _T], example: str) -> _T:
        if (value := self.get(key, read)) is None:
            raise BadValueError(f"{self.place}the {key} is missing; add a line such as {example}")
        return value

    def entries(self, key: str, keys: Collection[str]) -> list["Entry"]:
        found = self._data.get(key) or []
        found = found if isinstance(found, list | tuple) else [found]
        if not all(isinstance(each, Mapping) for each in found):
            raise BadValueError(f"each {key} entry begins with a line [[{key}]]")
        return [Entry(each, f"[[{key}]] number {k}: ", keys) for k, each in enumerate(found, start=1)]


def is_percent(value: object) -> bool:
    return isinstance(value, str) and value.strip().endswith("%")


def share_of(value: object) -> float:
    """`"19%"` or 0.19. A bare 19 is refused, since it is a hundred times what it says."""
    number, unit = Numbers().read(cell_of(str(value).strip().rstrip("%") if is_percent(value) else value))
    share = number / 100 if is_percent(value) else number
    if unit or not 0 <= share <= 1:
        example = f"{number:g}%" if not unit and 1 < number <= 100 else "90%"
        raise BadValueError(f'is not a share from 0 to 100%; write it as "{example}", in quotes')
    return share
