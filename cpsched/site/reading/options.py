"""The options that are typed beside the files: steps, amounts, and what is said about each file."""

import codecs
import os
from collections.abc import Collection, Iterable, Mapping
from datetime import timedelta, tzinfo
from numbers import Real
from typing import Any

from cpsched.errors import InstanceError
from cpsched.site.clock import HOUR, MINUTE, zone_named
from cpsched.site.description import Description, spelt
from cpsched.site.reading.amounts import BadValueError, Numbers, amount_of
from cpsched.site.reading.hints import STAMPS, Hints
from cpsched.site.reading.loads import FIELDS, KINDS
from cpsched.site.reading.sheets import cell_of
from cpsched.site.reading.units import KW, KWH, PER_KWH, Kind, Unit, measure_in, price_in
from cpsched.site.reading.words import folded
from cpsched.support.lists import listed

LOADS = "loads"
_USUAL: dict[Kind, tuple[Unit, str]] = {
    "power": (KW, "kW"),
    "energy": (KWH, "kWh"),
    "price": (PER_KWH, "money per kWh"),
}


def step_of(value: str | timedelta) -> int:
    try:
        seconds = Numbers().seconds(cell_of(value))
    except BadValueError as problem:
        raise InstanceError(f'"{value}" {problem}', "--step") from None
    if seconds < MINUTE or seconds % MINUTE or HOUR % seconds:
        raise InstanceError(
            f'"{value}" does not divide an hour into whole minutes; try 15min or 1h', "--step"
        )
    return int(seconds)


class NumberText(str):
    """A number with its unit that is never taken for a path, even if a file has that name."""


def is_number(value: object) -> bool:
    """Whether an option that takes a number or a table was given a number."""
    if isinstance(value, NumberText):
        return True
    if isinstance(value, str):
        return not value.strip() or (amount_of(value.strip()) is not None and not os.path.isfile(value))
    return isinstance(value, Real)


def measure_of(value: object, kind: Kind, *, signed: bool = False) -> tuple[float, Unit]:
    """In kW, kWh or money per kWh, and the unit that it was typed in. Raises BadValueError."""
    number, written = Numbers().read(cell_of(value))
    unit = price_in(f"({written})")[0] if kind == "price" else measure_in(written, (kind,))
    usual, expected = _USUAL[kind]
    if written and (unit is None or unit.kind != kind):
        raise BadValueError(f"has the wrong unit; expected {expected}")
    if number < 0 and not signed:
        raise BadValueError("must not be negative")
    return number * (unit or usual).factor, unit or usual


def number_of(value: object, option: str, kind: Kind, *, signed: bool = False) -> tuple[float, Unit]:
    try:
        return measure_of(value, kind, signed=signed)
    except BadValueError as problem:
        raise InstanceError(f'"{value}" {problem}', option) from None


def key_of(name: str) -> str:
    """What tells groups and circuits apart. Letter case does not."""
    return folded(name).rstrip(".")


def circuits_of(given: Mapping[str, Any] | None) -> dict[str, tuple[str, float]]:
    """Each circuit's name and kW, by its key."""
    limits = {name: number_of(kw, f"--circuit {name}", "power")[0] for name, kw in _last(given).items()}
    return {key_of(name): (name, kw) for name, kw in limits.items()}


def group_sizes_of(given: Mapping[str, Any] | None) -> dict[str, int]:
    sizes = {}
    for name, size in _last(given).items():
        text = str(size).strip().removesuffix(".0")
        if not (text.isascii() and text.isdigit() and 0 < len(text.lstrip("0")) < 10):
            problem = f'"{size}" is not a number of loads; write how many may run at once, as in {name}=2'
            raise InstanceError(problem, f"--group {name}")
        sizes[key_of(name)] = int(text)
    return sizes


def hints_of(description: Description, series: Collection[str]) -> dict[str, Hints]:
    """For the loads, and for each of these roles of series that come from tables."""
    given, files = description, [LOADS, *series]
    columns = _by_name(given.columns, "--column", [*FIELDS, *series])
    units = _by_name(given.units, "--unit", [*KINDS, *series])
    zones = _by_name(given.zones, "--zone", files)
    stamps = _by_name(given.stamps, "--stamps", series)
    encodings = _by_name(given.encodings, "--encoding", files)
    totals = _by_name(dict.fromkeys(listed_values(given.totals), ""), "--totals", series)

    def hints(file: str) -> Hints:
        def is_own(name: str) -> bool:
            return name == file or (file == LOADS and name not in series)

        return Hints(
            columns={name: list(map(str, each)) for name, each in columns.items() if is_own(name)},
            units={name: str(each[-1]) for name, each in units.items() if is_own(name)},
            zone=_zone(zones[file][-1]) if file in zones else None,
            stamps=_stamps(stamps[file][-1]) if file in stamps else None,
            totals=file in totals,
            encoding=_encoding(encodings[file][-1]) if file in encodings else None,
            fill=given.fill,
            skip_bad_rows=given.skip_bad_rows,
        )

    return {file: hints(file) for file in files}


def listed_values(value: Any) -> list[Any]:
    """An option that may be repeated, whether it was or not."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _last(given: Mapping[str, Any] | None) -> dict[str, Any]:
    return {str(name).strip(): (listed_values(value) or [""])[-1] for name, value in (given or {}).items()}


def _by_name(given: Mapping[str, Any] | None, option: str, names: Collection[str]) -> dict[str, list[Any]]:
    choices: dict[str, list[Any]] = {}
    for key, value in (given or {}).items():
        name = {"price": "prices", "export prices": "export price"}.get(spelt(key), spelt(key))
        if name not in names:
            known = listed([each.replace(" ", "-") for each in names], 40)
            advice = f"the names are {known}" if names else "no series is read from a file"
            raise InstanceError(f'"{key}" names nothing that is read here; {advice}', option)
        if values := listed_values(value):
            choices.setdefault(name, []).extend(values)
    return choices


def _zone(name: object) -> tzinfo:
    try:
        return zone_named(name if isinstance(name, tzinfo) else str(name))
    except InstanceError as problem:
        raise InstanceError(problem.problems, "--zone") from None


def _stamps(word: object) -> str:
    if folded(str(word)) not in STAMPS:
        raise InstanceError(f'expected {" or ".join(STAMPS)}, not "{word}"', "--stamps")
    return folded(str(word))


def _encoding(name: object) -> str:
    try:
        "".encode(str(name))  # Unlike a lookup, this refuses codecs that are no text encodings.
        return codecs.lookup(str(name)).name
    except (LookupError, ValueError):
        problem = f'"{name}" is not an encoding; write one such as cp1250, latin-1 or utf-8'
        raise InstanceError(problem, "--encoding") from None
