"""What each load draws: two of power, energy and duration, a profile, or what its state of charge lacks."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from cpsched.site.clock import HOUR, MINUTE
from cpsched.site.reading.amounts import BadValueError, Numbers, amount_of
from cpsched.site.reading.loads.columns import Columns
from cpsched.site.reading.loads.fields import OF_CHARGE
from cpsched.site.reading.sheets import Cell
from cpsched.site.reading.units import UNITS, Unit, measure_in
from cpsched.site.reading.words import folded

_AGREEMENT = 0.02  # of power times duration with energy, which people round when they type all three
_SAME_LENGTH = 2 * MINUTE  # by which a stated length differs from that between two rounded times


class Demand(NamedTuple):
    """In kW, kWh and seconds."""

    power: float | None
    energy: float | None
    duration: float | None
    profile: tuple[float, ...] | None
    from_soc: bool = False

    def settled(self, default_power: float | None) -> "Demand":
        """With exactly two of power, energy and duration, or none beside a profile."""
        power, energy, duration, profile, from_soc = self
        if profile:
            if (power, energy, duration) != (None, None, None):
                raise BadValueError(
                    "has a profile and also a power, energy or duration; keep one or the other"
                )
            return self
        if energy is not None and power is None and duration is None:
            if default_power is None:
                raise BadValueError("gives only its energy; add its power or duration, or --power KW for all")
            power = default_power
        if power is not None and energy is not None and duration is not None:
            if not math.isclose(product := power * duration / HOUR, energy, rel_tol=_AGREEMENT):
                problem = f"has {power:g} kW for {duration / HOUR:g} h, which is {product:g} kWh"
                advice = "clear one of the three, or leave its column unread, as in --column duration=none"
                raise BadValueError(f"{problem} and not {energy:g}; {advice}")
            duration = None
        if (power, energy, duration).count(None) > 1:
            raise BadValueError(
                "needs two of power, energy and duration, or a profile (--column names headers)"
            )
        if energy and not (power or duration):
            raise BadValueError(f"cannot draw {energy:g} kWh with a power or a duration of 0")
        return Demand(power, energy, duration, None, from_soc)


def read_demands(columns: Columns, stays: Sequence[float], has_default_power: bool) -> list[Demand]:
    """As the rows state them. `stays` are the lengths of their windows."""
    powers, energies = columns.amounts("power", measure), columns.amounts("energy", measure)
    durations, profiles = columns.amounts("duration", length), columns.amounts("profile", _profile)
    rows = [k for k in range(len(stays)) if k not in columns.faults]
    if rows and all(energies[k] is not None and _is_stay(durations[k], stays[k]) for k in rows):
        what = f"{columns.label('duration')} is how long each load stays"
        if has_default_power or all(powers[k] is not None for k in rows):
            columns.remarks.append(f"{what}, and not how long it runs")
            del columns.places["duration"]
            durations = [None] * len(durations)
        elif any(stay % (5 * MINUTE) for stay in stays):  # recorded, and not a plan that someone has typed
            advice = "to let them move, add --column duration=none and --power KW"
            columns.doubts.append(f"in {columns.table.name}, {what}, so it runs all that time; {advice}")
    lacking = [
        k
        for k, energy in enumerate(energies)
        if energy is None and not profiles[k] and (powers[k] is None or durations[k] is None)
    ]
    charges = _charges(columns, lacking)
    return [
        Demand(powers[k], charges.get(k, energy), durations[k], profiles[k], k in charges)
        for k, energy in enumerate(energies)
    ]


def measure(numbers: Numbers, cell: Cell, stated: Unit | None) -> float:
    value, written = numbers.read(cell)
    unit = UNITS.get(folded(written)) if written else stated
    if stated is None or unit is None or unit.kind != stated.kind:
        raise BadValueError(f"has the wrong unit; expected {stated.name if stated else 'another'}")
    return _not_negative(value) * unit.factor


def length(numbers: Numbers, cell: Cell, stated: Unit | None) -> float:
    return _not_negative(numbers.seconds(cell, stated))


def _profile(numbers: Numbers, cell: Cell, stated: Unit | None) -> tuple[float, ...]:
    """Amounts with blanks between them. A single unit at the end holds for all."""
    if not isinstance(cell, str):
        return (measure(numbers, cell, stated),)
    parts = re.split(r"(?:,? |[;|/] ?)+(?![^\W\d])", folded(cell).strip("[]() ;"))
    written = [amount.unit if (amount := amount_of(part)) else "" for part in parts]
    if not any(written[:-1]) and written[-1] in UNITS and UNITS[written[-1]].kind == "power":
        stated = UNITS[written[-1]]
    if None in map(amount_of, parts):
        raise BadValueError("is not a profile; write the kW of each step with blanks between, as in 2 2 0.3")
    return tuple(measure(numbers, part, stated) for part in parts)


def _not_negative(value: float) -> float:
    if value < 0:
        raise BadValueError("is negative; write what the load draws, and give generation as --solar")
    return value


def _is_stay(duration: float | None, stay: float) -> bool:
    """Records of sessions often have a duration that is just the time between their start and end."""
    return duration is not None and abs(duration - stay) <= _SAME_LENGTH


def _charges(columns: Columns, rows: list[int]) -> dict[int, float]:
    """The kWh that these rows draw by their state of charge. Without any, its columns are carried along."""
    if not (rows and "capacity" in columns and "soc" in columns):
        for field in OF_CHARGE:
            columns.places.pop(field, None)
        return {}
    capacities = columns.amounts("capacity", measure, rows)
    socs, targets, efficiencies = (_shares(columns, field, rows, capacities) for field in OF_CHARGE[1:])
    charges = {}
    for k in rows:
        capacity, soc, target, efficiency = capacities[k], socs[k], targets[k], efficiencies[k]
        if efficiency is not None and efficiency < 0.01:
            columns.spoil(k, "efficiency", "would charge next to nothing; write a share such as 90%")
        elif capacity is not None and soc is not None:
            charges[k] = capacity * max((1.0 if target is None else target) - soc, 0) / (efficiency or 1)
    return charges


def _shares(
    columns: Columns, field: str, rows: list[int], capacities: Sequence[float | None]
) -> list[float | None]:
    """From 0 to 1. A bare number above 1 is per cent, and a level may be in kWh."""
    shares: list[float | None] = [None] * len(capacities)
    if field not in columns:
        return shares
    read = columns.values(field, Numbers(columns.table, columns.places[field]).read, rows)
    stated = measure_in(columns.header(field), ("energy",))
    bare = [each[0] for each in read if each and not each[1]]
    in_percent = "%" in columns.header(field)
    any_above, any_below = any(value > 1 for value in bare), any(0 < value < 1 for value in bare)
    for k in rows:
        if (found := read[k]) is None:
            continue
        value, written = found
        unit = UNITS.get(folded(written)) if written else stated
        if unit and unit.kind == "energy" and field != "efficiency":
            share = value * unit.factor / (capacities[k] or math.inf)
        elif written not in ("", "%"):
            share = math.nan
        elif written or in_percent or value > 1:
            share = value / 100
        else:
            share = value
            if value and (any_above or (field == "soc" and not any_below)):
                columns.spoil(k, field, f"could be {value:g}% or {100 * value:g}%; write it so")
        if not 0 <= share <= 1:
            columns.spoil(k, field, "is not a share from 0 to 100%; write one such as 80%")
        shares[k] = share
    return shares
