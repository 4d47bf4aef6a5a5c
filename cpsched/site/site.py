"""A site as it was understood: its loads, and its prices, solar and limit for every step."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from typing import Any, TypeAlias

import numpy as np

from cpsched.errors import InstanceError
from cpsched.formats.files import FilePath
from cpsched.site.clock import Timeline, clock_text, length_text, span_text, walls_of, zone_named
from cpsched.site.reading import options
from cpsched.site.reading.earlier import EarlierPlan, read_earlier
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.loads import FIELDS, KINDS, Load, LoadTable, read_loads
from cpsched.site.reading.series import read_series
from cpsched.site.reading.sheets import Source
from cpsched.site.reading.stamps import Calendar
from cpsched.site.reading.tariff import DemandCharge, Tariff, read_tariff
from cpsched.site.reading.units import Kind
from cpsched.support.arrays import Floats
from cpsched.support.garbage import gc_paused
from cpsched.support.lists import listed
from cpsched.support.text import count

MAX_STEPS = 1_000_000  # 28 years of quarter-hours; a longer plan comes from a mistyped year
Amounts: TypeAlias = "float | Source"
"""One number for all steps, or a series."""

_SERIES: dict[str, Kind] = {
    "prices": "price",
    "export price": "price",
    "solar": "power",
    "base load": "power",
    "limit": "power",
}


@dataclass(frozen=True)
class Site:
    """Arrays have one entry per step, in kW or money per kWh."""

    name: str
    timeline: Timeline
    day: date
    loads: list[Load]
    prices: Floats
    export_price: Floats
    solar: Floats
    base_load: Floats
    limit: Floats | None
    demand: tuple[DemandCharge, ...]
    currency: str | None
    earlier: EarlierPlan | None
    now: int | None
    """A step."""
    understood: list[str]
    doubts: list[str]


@gc_paused()
def read_site(
    loads: Source,
    *,
    prices: "Amounts | None" = None,
    export_price: "Amounts | None" = None,
    solar: "Amounts | None" = None,
    base_load: "Amounts | None" = None,
    limit: "Amounts | None" = None,
    demand_charge: float | str | None = None,
    tariff: FilePath | Mapping[str, Any] | None = None,
    timezone: str | tzinfo | None = None,
    step: str | timedelta = "15min",
    day: str | date | None = None,
    dates: str | None = None,
    power: float | str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    units: Mapping[str, str] | None = None,
    start_from: FilePath | Mapping[str, Any] | None = None,
    now: str | datetime | None = None,
) -> Site:
    """The arguments are those of `plan`. Raises InstanceError."""
    if now is not None and start_from is None:
        raise InstanceError("needs --start-from, the plan that has been followed so far", "--now")
    sources = zip(_SERIES, (prices, export_price, solar, base_load, limit), strict=True)
    given = {role: source for role, source in sources if source is not None}
    tables = [role for role, source in given.items() if not options.is_number(source)]
    chosen = options.choices_of(columns, "--column", [*FIELDS, *tables])
    stated = {name: each[-1] for name, each in options.choices_of(units, "--unit", [*KINDS, *tables]).items()}
    seconds = options.step_of(step)
    earlier = None if start_from is None else read_earlier(start_from)
    calendar = options.calendar_of(zone_named(timezone), day or (earlier.day if earlier else None), dates)
    default_power = None if power is None else options.number_of(power, "--power", "power")[0]

    hints = Hints(chosen, stated)
    table = read_loads(loads, calendar, hints, default_power)
    timeline = _timeline(table, calendar.zone, seconds, earlier, replans=now is not None)
    meters = _Meters(timeline, calendar)
    values = {role: meters.read(role, source, hints) for role, source in given.items()}
    rules = meters.tariff(Tariff() if tariff is None else read_tariff(tariff), demand_charge)
    rates = meters.rates(rules, has_prices="prices" in given)
    now_step = None if now is None else max(timeline.up(options.now_of(now, calendar, timeline)), 0)

    length = f"{count(timeline.steps, 'step')} of {length_text(seconds)}"
    understood = [
        table.note,
        *meters.notes,
        f"Plan: {timeline.span(0, timeline.steps)}, {calendar.zone}, {length}",
    ]
    if now_step is not None:
        understood.append(f"Replan: what began before {timeline.text(now_step)} stays")
    nothing = np.zeros(timeline.steps)
    return Site(
        name=os.path.splitext(os.path.basename(table.source))[0],
        timeline=timeline,
        day=calendar.day,
        loads=table.loads,
        prices=values.get("prices", nothing) + rates,
        export_price=values.get("export price", nothing),
        solar=values.get("solar", nothing),
        base_load=values.get("base load", nothing),
        limit=values.get("limit"),
        demand=rules.demand,
        currency=meters.currency(),
        earlier=earlier,
        now=now_step,
        understood=understood,
        doubts=meters.doubts,
    )


def _timeline(
    table: LoadTable, zone: tzinfo, step: int, earlier: EarlierPlan | None, *, replans: bool
) -> Timeline:
    """From the first release to the last deadline, with steps that follow the zone's clock."""
    first = min(table.loads, key=lambda load: load.release)
    last = max(table.loads, key=lambda load: load.deadline)
    begin = first.release
    if earlier and earlier.begin is not None:
        # Only where nothing has run yet can a new load open the plan sooner.
        begin = earlier.begin if replans else min(begin, earlier.begin)
    begin += -int(walls_of(np.array([begin]), zone)[0]) % step
    steps = max((last.deadline - begin) // step, 0)
    if steps > MAX_STEPS:
        span = f"{clock_text(begin, zone)} ({first.name}) to {clock_text(last.deadline, zone)} ({last.name})"
        problem = f"the plan would run from {span}, which is over the limit of {MAX_STEPS:,} steps"
        raise InstanceError(f"{problem}; check the years, or lengthen --step", table.source)
    return Timeline(zone, begin, step, steps)


class _Meters:
    """Reads what holds in each step, and keeps what there is to say about it."""

    def __init__(self, timeline: Timeline, calendar: Calendar) -> None:
        self._timeline, self._calendar = timeline, calendar
        self._currencies: dict[str | None, str] = {}
        self.notes: list[str] = []
        self.doubts: list[str] = []

    def read(self, role: str, source: Amounts, hints: Hints) -> Floats:
        kind, option = _SERIES[role], "--" + role.replace(" ", "-")
        if options.is_number(source):
            value, typed = options.number_of(source, option, kind, signed=role not in ("limit", "solar"))
            self._currencies[typed.currency] = option
            self.notes.append(f"{role.capitalize()}: {value:g} {'per kWh' if kind == 'price' else 'kW'}")
            return np.full(self._timeline.steps, value)
        series = read_series(source, role, kind, self._calendar, hints)
        self._currencies[series.currency] = series.source
        self.notes.append(series.note)
        values, doubts = series.on(self._timeline)
        self.doubts += doubts
        if role == "limit" and len(negative := np.flatnonzero(values < 0)):
            problem = (
                f"the limit is negative at {self._timeline.text(int(negative[0]))}; write 0 for no supply"
            )
            raise InstanceError(problem, series.source)
        if role == "solar" and values.sum() < 0:
            self.doubts.append(f"the solar in {series.source} is negative, and so counts as a load")
        return values

    def tariff(self, tariff: Tariff, demand_charge: float | str | None) -> Tariff:
        """The tariff with the charge of the option added."""
        if tariff.energy or tariff.demand:
            self._currencies[tariff.currency] = tariff.source
            entries = (
                f"{count(len(tariff.energy), 'energy price')}, {count(len(tariff.demand), 'demand charge')}"
            )
            self.notes.append(f"Tariff: {entries} of {tariff.source}")
        if demand_charge is None:
            return tariff
        price, unit = options.number_of(demand_charge, "--demand-charge", "price")
        if not unit.name.endswith("/kWh") or "wh" in str(demand_charge).lower():
            raise InstanceError(
                f'"{demand_charge}" must be a plain price, which is per kW', "--demand-charge"
            )
        self._currencies[unit.currency] = "--demand-charge"
        self.notes.append(f"Demand charge: {price:g} per kW of each month's highest step")
        return replace(tariff, demand=(*tariff.demand, DemandCharge(price)))

    def rates(self, tariff: Tariff, *, has_prices: bool) -> Floats:
        prices, unpriced = tariff.prices(self._timeline)
        if tariff.energy and not has_prices and unpriced.any():
            first = self._timeline.instant(int(unpriced.argmax()))
            when = span_text(first, first + self._timeline.step, self._timeline.zone)
            self.doubts.append(
                f"{tariff.source} has no price for some steps, as from {when}; energy is free then"
            )
        if not (has_prices or tariff.energy or tariff.demand):
            self.doubts.append("there are no --prices, --tariff or --demand-charge, so energy is free")
        return prices

    def currency(self) -> str | None:
        named = {currency: source for currency, source in self._currencies.items() if currency}
        if "$" in named and any(currency.endswith("D") or currency == "MXN" for currency in named):
            del named["$"]
        if len(named) > 1:
            sources = listed([f"{source} is in {currency}" for currency, source in named.items()])
            raise InstanceError(f"{sources}; convert to one currency")
        return next(("USD" if currency == "$" else currency for currency in named), None)
