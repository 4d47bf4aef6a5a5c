"""`plan` and what it returns."""

import logging
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, timedelta, tzinfo
from functools import cached_property
from typing import Any

import pandas as pd

from cpsched.formats.files import FilePath, write_atomically
from cpsched.instance import Instance
from cpsched.result import Progress, Status
from cpsched.scheduler import CpScheduler
from cpsched.site.answer import Answer, Bill, bill_of
from cpsched.site.export import writer_for
from cpsched.site.model import build
from cpsched.site.reading.sheets import Source
from cpsched.site.replan import earlier_places
from cpsched.site.site import Amounts, read_site


class Plan:
    """When each load runs, and what that costs. Without a plan, figures are None and `runs` is empty."""

    def __init__(self, answer: Answer) -> None:
        result, site = answer.result, answer.model.site
        self._answer = answer
        self.status: Status = result.status
        self.cost: float | None = result.cost
        self.lower_bound: float | None = result.lower_bound
        self.gap: float | None = result.gap
        self.currency: str | None = site.currency
        self.bill: Bill | None = None if result.evaluation is None else bill_of(result.evaluation)
        self.peak_kw: float | None = None if self.bill is None else self.bill.peak_kw
        self.on_arrival: Bill | None = None if answer.arrival is None else bill_of(answer.arrival)
        self.obstacles: list[str] = answer.obstacles
        self.understood: list[str] = [*site.understood, *answer.places.notes]
        self.instance: Instance = result.instance

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row per run: `name`, `start`, `end`, `power_kw`, `energy_kwh` and the table's other columns."""
        return self._answer.run_frame()

    @cached_property
    def steps(self) -> pd.DataFrame:
        """One row per step, by its start: the loads, base load, solar, grid, export, prices and limit."""
        return self._answer.step_frame()

    def to_dict(self) -> dict[str, Any]:
        """The data of the JSON plan."""
        return self._answer.to_dict()

    def save(self, path: FilePath) -> None:
        """Write the plan as `.xlsx`, `.csv` or `.json`."""
        write_atomically(path, writer_for(path)(self._answer))

    def __repr__(self) -> str:
        return f"Plan(status='{self.status}', cost={self.cost}, peak_kw={self.peak_kw})"


def plan(
    loads: Source,
    *,
    prices: "Amounts | None" = None,
    export_price: "Amounts | None" = None,
    solar: "Amounts | None" = None,
    base_load: "Amounts | None" = None,
    limit: "Amounts | None" = None,
    demand_charge: float | None = None,
    tariff: FilePath | Mapping[str, Any] | None = None,
    timezone: str | tzinfo | None = None,
    step: str | timedelta = "15min",
    day: str | date | None = None,
    dates: str | None = None,
    power: float | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    units: Mapping[str, str] | None = None,
    start_from: Plan | FilePath | Mapping[str, Any] | None = None,
    now: str | datetime | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    **search: Any,
) -> Plan:
    """Plan a site, with the options of `cpsched plan`. Raises InstanceError for bad input.

    Args:
        loads: A CSV or `.xlsx` file, or a frame.
        prices: Money per kWh, as is `export_price`. A number, a file, a frame, or a series indexed by time.
        solar: kW, as are `base_load` and `limit`. Given like the prices.
        demand_charge: Money per kW of each calendar month's highest step.
        tariff: A TOML file, or its data.
        timezone: Of times without an offset, of the tariff and of the plan; by default the machine's.
        day: Of times without a date; by default tomorrow, and in a replan that of the earlier plan.
        dates: `"day-first"` or `"month-first"`, for files that leave it open.
        power: kW of loads that give only their energy.
        columns: The beginning of a header by what the column holds, as in `{"deadline": "Abfahrt"}`.
        units: For columns that state none, as in `{"prices": "EUR/MWh"}`.
        start_from: An earlier plan, its JSON file or its data. What began in it before `now` stays.
        search: `time_limit`, `effort`, `workers`, `seed`, `gap` and `engine`, as `CpScheduler` takes them.
    """
    site = read_site(
        loads,
        prices=prices,
        export_price=export_price,
        solar=solar,
        base_load=base_load,
        limit=limit,
        demand_charge=demand_charge,
        tariff=tariff,
        timezone=timezone,
        step=step,
        day=day,
        dates=dates,
        power=power,
        columns=columns,
        units=units,
        start_from=start_from.to_dict() if isinstance(start_from, Plan) else start_from,
        now=now,
    )
    for doubt in site.doubts:
        logging.getLogger("cpsched").warning(doubt)
    model = build(site)
    places = earlier_places(model)
    earlier = None if site.earlier is None else places.by_job
    scheduler = CpScheduler(model.instance, start_from=earlier, now=model.now, **search)
    return Plan(Answer(model, places, scheduler.solve(on_progress)))
