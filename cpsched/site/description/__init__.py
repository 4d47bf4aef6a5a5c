"""What a user says about a site. Flags, keywords, a site file and a request all become one `Description`.

An option is added here alone: the command's flags, the keys of the site file and the server's requests are
made from these fields. Nothing in this module loads numpy or pandas, so that `--help` stays quick.
"""

# `_option` makes a dataclass field, which ruff cannot see.
# ruff: noqa: RUF009

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date, datetime, timedelta, tzinfo
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from cpsched.formats.files import FilePath
    from cpsched.site.reading.sheets import Source, Upload

Amounts: TypeAlias = "float | Source"
"""One number for all steps, or a series."""


class Shape(Enum):
    """What kind of value an option takes."""

    TABLE = auto()
    AMOUNTS = auto()  # a number, or a table of times and values
    DOCUMENT = auto()  # a file of TOML or JSON, or its data
    TEXT = auto()  # or a number, a date or a time
    SWITCH = auto()
    PAIRS = auto()  # values by name; the flag is repeated with NAME=VALUE
    NAMES = auto()  # the flag is repeated
    ENTRIES = auto()  # a list of tables in the site file, which has no flag


class Section(Enum):
    """The headings of `--help`. A site file takes all but the last, which changes with every replan."""

    SITE = "the site (X is a number, or a CSV or .xlsx file of times and values)"
    STORAGE = "storage, and what may be turned down"
    TIME = "time"
    READING = "reading (NAME is loads or a series, as in base-load)"
    REPLANNING = "replanning"


@dataclass(frozen=True)
class Option:
    section: Section
    shape: Shape
    flag: str | None
    metavar: str | None
    help: str


def _option(section: Section, shape: Shape, usage: str, help: str, default: object = None) -> Any:
    flag, _, metavar = usage.partition(" ")
    return field(default=default, metadata={"": Option(section, shape, flag or None, metavar or None, help)})


_SITE, _STORAGE, _TIME, _READING, _REPLANNING = Section


@dataclass(frozen=True, kw_only=True)
class Description:
    """Values are as the user gave them. Reading checks them."""

    loads: Source | None = _option(_SITE, Shape.TABLE, "", "a table with one row for each load")
    prices: Amounts | None = _option(
        _SITE, Shape.AMOUNTS, "--prices X", "money per kWh from the grid (default: 0)"
    )
    export_price: Amounts | None = _option(
        _SITE, Shape.AMOUNTS, "--export-price X", "money per kWh fed in (default: 0)"
    )
    solar: Amounts | None = _option(
        _SITE, Shape.AMOUNTS, "--solar X", "kW that the site generates (default: 0)"
    )
    base_load: Amounts | None = _option(
        _SITE, Shape.AMOUNTS, "--base-load X", "kW that it draws beside the loads (default: 0)"
    )
    limit: Amounts | None = _option(
        _SITE, Shape.AMOUNTS, "--limit X", "kW from the grid that are never passed"
    )
    export_limit: Amounts | None = _option(
        _SITE, Shape.AMOUNTS, "--export-limit X", "kW that may be fed in at most; implies --curtail"
    )
    demand_charge: float | str | None = _option(
        _SITE, Shape.TEXT, "--demand-charge PRICE", "money per kW of each calendar month's highest step"
    )
    tariff: FilePath | Upload | Mapping[str, Any] | None = _option(
        _SITE, Shape.DOCUMENT, "--tariff FILE", "prices by time of use, demand charges and VAT (TOML)"
    )
    circuits: Mapping[str, float | str] | None = _option(
        _SITE, Shape.PAIRS, "--circuit NAME=KW", "the most that the loads of a circuit draw together"
    )
    groups: Mapping[str, int | str] | None = _option(
        _SITE, Shape.PAIRS, "--group NAME=N", "how many loads of a group may run at once (default: 1)"
    )

    storage: Sequence[Mapping[str, Any]] | None = _option(
        _STORAGE, Shape.ENTRIES, "", "batteries and tanks, each with a capacity and a power"
    )
    battery: str | Sequence[str] | None = _option(
        _STORAGE, Shape.NAMES, "--battery SIZE", "a battery, as in 100kWh/50kW; a site file can say more"
    )
    curtail: bool = _option(
        _STORAGE, Shape.SWITCH, "--curtail", "turn solar down where that is cheaper", False
    )
    best_effort: bool = _option(
        _STORAGE, Shape.SWITCH, "--best-effort", "where not all energy fits, plan as much as does", False
    )
    compare: bool = _option(
        _STORAGE, Shape.SWITCH, "--compare", "also plan without each storage, to see what it saves", False
    )

    timezone: str | tzinfo | None = _option(
        _TIME,
        Shape.TEXT,
        "--timezone ZONE",
        "of times without an offset, and of all output (default: the machine's)",
    )
    step: str | timedelta = _option(
        _TIME,
        Shape.TEXT,
        "--step LENGTH",
        "the length of a step; it divides an hour (default: 15min)",
        "15min",
    )
    day: str | date | None = _option(
        _TIME,
        Shape.TEXT,
        "--day DATE",
        "the day of times that have no date (default: the earlier plan's, that of --now, or tomorrow)",
    )
    begin: str | date | datetime | None = _option(
        _TIME, Shape.TEXT, "--from TIME", "plan from this time on; a replan drops what lies before it"
    )
    until: str | date | datetime | timedelta | None = _option(
        _TIME, Shape.TEXT, "--until TIME", "plan at least to this time; +48h counts from now"
    )

    dates: str | None = _option(
        _READING,
        Shape.TEXT,
        "--dates ORDER",
        "day-first or month-first, for files that leave 03/04/2025 open",
    )
    power: float | str | None = _option(
        _READING, Shape.TEXT, "--power KW", "for loads that give only their energy"
    )
    columns: Mapping[str, str | Sequence[str]] | None = _option(
        _READING,
        Shape.PAIRS,
        "--column NAME=HEADER",
        "name a column by how its header begins, or none: deadline=Abfahrt",
    )
    units: Mapping[str, str] | None = _option(
        _READING, Shape.PAIRS, "--unit NAME=UNIT", "give a column its unit: prices=EUR/MWh"
    )
    zones: Mapping[str, str | tzinfo] | None = _option(
        _READING, Shape.PAIRS, "--zone NAME=ZONE", "the zone of a file's times: solar=UTC"
    )
    stamps: Mapping[str, str] | None = _option(
        _READING, Shape.PAIRS, "--stamps NAME=start|end", "whether a lone time begins or ends its interval"
    )
    totals: str | Sequence[str] | None = _option(
        _READING, Shape.NAMES, "--totals NAME", "the values are a meter's running total"
    )
    encodings: Mapping[str, str] | None = _option(
        _READING, Shape.PAIRS, "--encoding NAME=CODEC", "the code page of a file: loads=cp1250"
    )
    skip_bad_rows: bool = _option(
        _READING, Shape.SWITCH, "--skip-bad-rows", "leave out, and list, the loads that cannot be read", False
    )
    fill: bool = _option(
        _READING, Shape.SWITCH, "--fill", "fill a gap in a series from the same times a day earlier", False
    )

    start_from: FilePath | Mapping[str, Any] | None = _option(
        _REPLANNING, Shape.DOCUMENT, "--start-from PLAN", "the JSON plan that has been followed so far"
    )
    now: str | datetime | None = _option(
        _REPLANNING, Shape.TEXT, "--now TIME", "what lies before this time has happened; `now` is the clock"
    )


OPTIONS: dict[str, Option] = {each.name: each.metadata[""] for each in fields(Description)}

STORAGE_OPTIONS: dict[str, Shape] = {
    **dict.fromkeys(("name", "circuit", "capacity"), Shape.TEXT),
    **dict.fromkeys(("power", "charge_power", "discharge_power", "draw"), Shape.AMOUNTS),
    **dict.fromkeys(("efficiency", "charge_efficiency", "discharge_efficiency"), Shape.TEXT),
    **dict.fromkeys(("initial", "final", "reserve", "level"), Shape.TEXT),
    **dict.fromkeys(("final_price", "wear", "self_discharge"), Shape.TEXT),
    **dict.fromkeys(("grid_charging", "export"), Shape.SWITCH),
}
"""The keys of an entry of `storage`."""


def spelt(name: object) -> str:
    """A name in an option, which may have blanks, dashes or underscores, in any letter case."""
    return " ".join(str(name).replace("-", " ").replace("_", " ").casefold().split())


def merged(base: Mapping[str, Any], given: Mapping[str, Any]) -> Description:
    """What is given wins over the base, and in an option with names, name by name. None is not given."""
    options = dict(base)
    for key, value in given.items():
        if OPTIONS[key].shape is Shape.PAIRS and isinstance(value, Mapping):
            replaced = set(map(spelt, value))
            kept = {name: old for name, old in options.get(key, {}).items() if spelt(name) not in replaced}
            options[key] = kept | dict(value)
        elif value is not None:
            options[key] = value
    return Description(**options)
