"""Batteries and tanks, from `[[storage]]` entries and `--battery`."""

import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

import pandas as pd

from cpsched.errors import InstanceError
from cpsched.site.description import STORAGE_OPTIONS, Amounts, Description, spelt
from cpsched.site.reading.amounts import BadValueError, Numbers
from cpsched.site.reading.keys import Entry, is_percent, share_of
from cpsched.site.reading.options import is_number, key_of, listed_values, measure_of
from cpsched.site.reading.sheets import Upload, cell_of, file_of
from cpsched.support.lists import listed
from cpsched.support.text import number, percent

_USUAL_EFFICIENCY = 0.9  # of the round trip, as a lithium battery with its inverter has it
_LEAST_EFFICIENCY = 0.01  # below this, a share has been taken for a percentage
_HIGHEST_COP = 10  # a bare number up to this is a heat pump's gain, and no percentage
_POWERS = ("power", "charge_power", "discharge_power", "draw")


@dataclass(frozen=True)
class Storage:
    """Levels are in kWh, prices per kWh, and `self_discharge` is the share lost in an hour."""

    name: str
    circuits: tuple[str, ...]
    capacity: float
    powers: Mapping[str, Amounts]
    """By key, as given: a number of kW, or a series that is still to be read."""
    charge_efficiency: float
    discharge_efficiency: float
    initial: float
    final: float | None
    """None for the reserve."""
    states_final: bool
    reserve: float
    level: float | None
    final_price: float
    wear: float
    self_discharge: float
    grid_charging: bool
    export: bool
    currencies: tuple[str, ...]

    def role(self, key: str) -> str:
        """What `--column`, `--unit` and the like call the series of that key."""
        return spelt(f"{self.name} {key}")

    @property
    def least_final(self) -> float:
        return max(self.final or 0.0, self.reserve)

    def final_gives_way(self, *, best_effort: bool, replans: bool) -> bool:
        """Where it cannot be reached. A default must not refuse a replan for what has happened."""
        return best_effort or (replans and not self.states_final)

    @property
    def note(self) -> str:
        powers = [f"{spelt(key)} {number(kw)} kW" for key, kw in self.powers.items() if isinstance(kw, float)]
        discharges = "power" in self.powers or "discharge_power" in self.powers
        efficiency = self.charge_efficiency * (self.discharge_efficiency if discharges else 1)
        parts = [
            f"{number(self.capacity)} kWh",
            *powers,
            f"{percent(efficiency)} efficient " + ("there and back" if discharges else "in charging"),
            f"starts with {number(self.initial)} kWh"
            if self.level is None
            else f"holds {number(self.level)} kWh now",
            *[f"keeps {number(self.reserve)} kWh"] * bool(self.reserve),
            *[f"ends with at least {number(self.final)} kWh"] * bool(self.final),
            *[f"loses {percent(self.self_discharge)} an hour"] * bool(self.self_discharge),
            *[f"wear {self.wear:g} per kWh"] * bool(self.wear),
            *[f"final price {self.final_price:g} per kWh"] * bool(self.final_price),
        ]
        return f"{self.name}: {', '.join(parts)}"


def read_storage(description: Description, circuits: Collection[str]) -> list[Storage]:
    """`circuits` are the keys of those that are given."""
    entries = [*listed_values(description.storage), *map(_battery, listed_values(description.battery))]
    found: dict[str, Storage] = {}
    try:
        read = Entry({"storage": entries}, "", ["storage"]).entries("storage", STORAGE_OPTIONS)
        names = [(entry.get("name", str) or "").strip() for entry in read]
        usual = (f"Battery {k}" if k > 1 else "Battery" for k in count(1))
        free = (name for name in usual if spelt(name) not in map(spelt, names))
        for entry, given in zip(read, names, strict=True):
            name = given or next(free)
            if spelt(name) in found:
                raise BadValueError(f'{entry.place}another storage is named "{name}"; give each its own name')
            found[spelt(name)] = _storage(entry, name, circuits)
    except BadValueError as problem:
        raise InstanceError(str(problem), "storage") from None
    return list(found.values())


def _battery(text: object) -> dict[str, float]:
    """Both amounts need their unit, so their order is free."""
    found = {}
    for part in (parts := str(text).split("/")):
        key = "capacity" if part.strip().lower().endswith("wh") else "power"
        try:
            amount = measure_of(part, "energy" if key == "capacity" else "power")[0]
        except BadValueError:
            continue
        if amount and re.search(r"(?i)wh?\s*$", part):
            found[key] = amount
    if not len(found) == len(parts) == 2:
        problem = f'"{text}" is not a capacity in kWh and a power in kW; write it as 100kWh/50kW'
        raise InstanceError(problem, "--battery")
    return found


def _storage(entry: Entry, name: str, circuits: Collection[str]) -> Storage:
    capacity = entry.require("capacity", _capacity, "capacity = 100, in kWh")
    for both, ways in (
        ("power", _POWERS[1:3]),
        ("efficiency", ("charge_efficiency", "discharge_efficiency")),
    ):
        if both in entry and all(way in entry for way in ways):
            raise BadValueError(f"{entry.place}has {listed([both, *ways])}; leave out {both}")
    powers = {key: entry.require(key, _power, "") for key in _POWERS if key in entry}
    if not powers.keys() - {"draw"}:
        raise BadValueError(f"{entry.place}the power is missing; add a line such as power = 50, in kW")
    one_way = math.sqrt(entry.get("efficiency", _efficiency) or _USUAL_EFFICIENCY)

    def level(key: str) -> float | None:
        return entry.get(key, lambda value: _level(value, capacity))

    def price(key: str) -> tuple[float, str | None]:
        read = entry.get(key, lambda value: measure_of(value, "price", signed=key == "final_price"))
        return (0.0, None) if read is None else (read[0], read[1].currency)

    initial, final = level("initial"), level("final")
    initial = capacity / 2 if initial is None else initial
    (final_price, currency), (wear, wear_currency) = price("final_price"), price("wear")
    return Storage(
        name=name,
        circuits=entry.get("circuit", _circuits(circuits)) or (),
        capacity=capacity,
        powers=powers,
        charge_efficiency=entry.get("charge_efficiency", _efficiency) or one_way,
        discharge_efficiency=entry.get("discharge_efficiency", _efficiency) or one_way,
        initial=initial,
        final=initial if final is None and "final_price" not in entry else final,
        states_final="final" in entry,
        reserve=level("reserve") or 0.0,
        level=level("level"),
        final_price=final_price,
        wear=wear,
        self_discharge=entry.get("self_discharge", _loss) or 0.0,
        grid_charging=entry.get("grid_charging", _switch) is not False,
        export=entry.get("export", _switch) is not False,
        currencies=tuple(filter(None, (currency, wear_currency))),
    )


def _capacity(value: object) -> float:
    if not (capacity := measure_of(value, "energy")[0]):
        raise BadValueError("holds nothing; write its kWh, or leave the storage out")
    return capacity


def _power(value: Any) -> Amounts:
    if is_number(value):
        return measure_of(value, "power")[0]
    if not isinstance(value, str | os.PathLike | Upload | list | pd.Series | pd.DataFrame):
        raise BadValueError("is not a power; write its kW, or the name of a file of times and kW")
    if isinstance(value, str | os.PathLike) and value != "-" and not os.path.exists(file_of(value)[0]):
        raise BadValueError("is neither a number of kW nor a file that exists; correct it")
    return value


def _level(value: object, capacity: float) -> float:
    level = share_of(value) * capacity if is_percent(value) else measure_of(value, "energy")[0]
    if level > capacity:
        advice = f'write at most that, or a share such as "{level if level <= 100 else 50:g}%"'
        raise BadValueError(f"is above the capacity of {number(capacity)} kWh; {advice}")
    return level


def _efficiency(value: object) -> float:
    if is_number(value) and not is_percent(value) and 1 < Numbers().read(cell_of(value))[0] <= _HIGHEST_COP:
        advice = "for a heat pump, count capacity and draw in kWh of electricity"
        raise BadValueError(f'is above 100%; write the share that is kept, such as "90%", and {advice}')
    if (share := share_of(value)) < _LEAST_EFFICIENCY:
        raise BadValueError('would lose all energy; write the share that is kept, such as "90%"')
    return share


def _loss(value: object) -> float:
    with suppress(BadValueError):
        if (share := share_of(value)) < 1:
            return share
    raise BadValueError('is not a share below 100%; write what is lost in an hour as "1%", in quotes')


def _switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise BadValueError("is neither true nor false; write one of them, without quotes")
    return value


def _circuits(known: Collection[str]) -> Callable[[Any], tuple[str, ...]]:
    def read(value: Any) -> tuple[str, ...]:
        names = [name.strip() for each in listed_values(value) for name in str(each).split(",")]
        for name in names:
            if key_of(name) not in known:
                raise BadValueError(f"is no circuit of this site; give its kW, as in --circuit {name}=22")
        return tuple(names)

    return read
