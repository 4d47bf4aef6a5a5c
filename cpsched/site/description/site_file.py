"""A site file: the options as TOML, with paths that are relative to it."""

import os
from collections.abc import Iterator, Mapping
from datetime import date, time
from typing import Any

from cpsched.errors import InstanceError
from cpsched.formats.files import FilePath
from cpsched.site.description import OPTIONS, STORAGE_OPTIONS, Description, Section, Shape, merged
from cpsched.site.reading.keys import name_of, read_toml, unknown
from cpsched.site.reading.options import is_number
from cpsched.site.reading.sheets import Upload, file_of

_KEYS = [key for key, option in OPTIONS.items() if option.section is not Section.REPLANNING]
_TEXT = (str, int, float, date, time)
_TYPES: dict[Shape, tuple[tuple[type, ...], str]] = {
    Shape.TABLE: ((str, list), "the name of a file in quotes"),
    Shape.AMOUNTS: ((str, int, float, list), "a number, or the name of a file in quotes"),
    Shape.DOCUMENT: ((str, dict), "the name of a file in quotes, or a table"),
    Shape.TEXT: (_TEXT, "one number, time or text"),
    Shape.SWITCH: ((bool,), "true or false, without quotes"),
    Shape.PAIRS: ((dict,), "a table, with a line such as name = value below [{key}]"),
    Shape.NAMES: ((str, list), "a text, or a list of them"),
    Shape.ENTRIES: ((list, dict), "entries that each begin with a line [[{key}]]"),
}


def describe(given: Mapping[str, Any]) -> Description:
    """The options by their Python names. Where `loads` is a site file, they are laid over it."""
    source = given.get("loads")
    if is_site_file(source):
        return merged(read_site_file(given["loads"]), {**given, "loads": None})
    return merged({}, given)


def is_site_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".toml")


def read_site_file(source: FilePath | Upload) -> dict[str, Any]:
    """Its options. Raises InstanceError with every key that is unknown or of the wrong kind."""
    folder = "" if isinstance(source, Upload) else os.path.dirname(source)
    options = read_toml(source)
    if problems := list(_problems(options)):
        raise InstanceError(problems, name_of(source))
    return {key: _located(value, OPTIONS[key].shape, folder) for key, value in options.items()}


def files_of(description: Description) -> list[str]:
    """The files that a description names, the earlier plan aside. "-" is standard input."""
    values = [
        getattr(description, key)
        for key in _KEYS
        if OPTIONS[key].shape in (Shape.TABLE, Shape.AMOUNTS, Shape.DOCUMENT)
    ]
    for entry in description.storage or ():
        values += [value for key, value in entry.items() if STORAGE_OPTIONS.get(key) is Shape.AMOUNTS]
    paths = [file_of(value)[0] for value in values if isinstance(value, str | os.PathLike)]
    return [path for path in paths if path == "-" or os.path.exists(path)]


def _problems(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        if key in OPTIONS and key not in _KEYS:
            yield f'"{key}" changes with every replan; give it as {OPTIONS[key].flag}'
        elif key in ("energy", "demand", "export", "currency", "vat"):
            yield f'"{key}" belongs to a tariff; put it below [tariff], or name the file in tariff = "..."'
        elif key == "from":
            yield '"from" is unknown; did you mean "begin"?'
        elif key not in _KEYS:
            yield unknown(key, _KEYS)
        elif not _has_shape(value, OPTIONS[key].shape):
            yield f"{key} must be {_TYPES[OPTIONS[key].shape][1].format(key=key)}"
        elif key in ("storage", "circuits", "groups"):
            # In TOML, a key that is added at the end of the file lands in the last table.
            tables = value if isinstance(value, list) else [value]
            strays = {name for table in tables for name in table if name in _KEYS}
            for name in sorted(strays - set(STORAGE_OPTIONS)):
                yield f'"{name}" stands below [{key}], and so belongs to it; move it above all tables'


def _has_shape(value: object, shape: Shape) -> bool:
    if isinstance(value, list) and list in _TYPES[shape][0]:
        return all(isinstance(each, str if shape is Shape.NAMES else dict) for each in value)
    return isinstance(value, _TYPES[shape][0]) and isinstance(value, bool) == (shape is Shape.SWITCH)


def _located(value: Any, shape: Shape | None, folder: str) -> Any:
    if shape is Shape.ENTRIES:
        entries = value if isinstance(value, list) else [value]
        return [{k: _located(v, STORAGE_OPTIONS.get(k), folder) for k, v in each.items()} for each in entries]
    if not isinstance(value, str) or shape not in (Shape.TABLE, Shape.AMOUNTS, Shape.DOCUMENT):
        return value
    if value == "-" or (shape is Shape.AMOUNTS and is_number(value)):
        return value
    return os.path.join(folder, os.path.expanduser(value))
