"""A plan as pandas frames, which the tables and the page are made from."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cpsched.site.clock import local_times
from cpsched.site.model.answer import KWH_DIGITS, Answer, LoadPlan
from cpsched.site.past.needs import need_of
from cpsched.site.reading.sheets import Cell
from cpsched.site.site import power_of
from cpsched.support.arrays import Floats

_RUN_COLUMNS = ["name", "start", "end", "power_kw", "energy_kwh"]
_DIGITS = 10
_MOST_CHARGERS = 8


def carried(cell: Cell) -> str | float:
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell


def run_frame(answer: Answer) -> pd.DataFrame:
    rows = [(plan.account.load, run) for plan in answer.loads for run in plan.runs]
    edges = np.array([run[:2] for _, run in rows], np.int64).reshape(-1, 2)
    own = [
        pd.Series([load.name for load, _ in rows], dtype=str),
        *(local_times(column, answer.site.timeline.zone) for column in edges.T),
        np.array([run.power for _, run in rows]),
        np.array([round(run.energy, KWH_DIGITS) for _, run in rows]),
    ]
    columns = dict(zip(_RUN_COLUMNS, own, strict=True))
    for header in dict.fromkeys(header for each in answer.site.accounts for header in each.load.others):
        name = f"{header} (input)" if header.casefold() in _RUN_COLUMNS else header
        columns[name] = [carried(load.others.get(header, "")) for load, _ in rows]
    return pd.DataFrame(columns)


def step_frame(answer: Answer) -> pd.DataFrame:
    site = answer.site
    loads, early = (answer.load_power(each) for each in (answer.result.evaluation, answer.arrival))
    stored = sum((plan.power for plan in answer.storage), np.zeros(len(loads)))
    net = loads + stored + site.base_load - site.solar + answer.curtailed
    columns = {
        "loads_kw": loads,
        "base_load_kw": site.base_load,
        "solar_kw": site.solar,
        "grid_kw": np.maximum(net, 0),
        "export_kw": np.maximum(-net, 0),
        "price": site.prices,
        "export_price": site.export_price,
        "limit_kw": np.full(len(loads), np.nan) if site.limit is None else site.limit,
        "grid_on_arrival_kw": np.maximum(early - site.past_loads + site.fixed, 0),
        **({"storage_kw": stored} if site.stocks else {}),
        **({"curtailed_kw": answer.curtailed} if site.curtails or answer.curtailed.any() else {}),
    }
    index = local_times(site.timeline.edges[:-1], site.timeline.zone).rename("start")
    return pd.DataFrame(columns, index).round(_DIGITS) + 0.0


def storage_frame(answer: Answer) -> pd.DataFrame:
    """A row for each storage and step, with the level after it."""
    timeline, plans = answer.site.timeline, answer.storage
    levels = np.array([plan.levels[1:] for plan in plans]).reshape(len(plans), timeline.steps)
    capacities = np.array([plan.stock.capacity for plan in plans]).reshape(-1, 1)
    return pd.DataFrame(
        {
            "name": pd.Series([plan.stock.name for plan in plans for _ in plan.power], dtype=str),
            "start": local_times(np.tile(timeline.edges[:-1], len(plans)), timeline.zone),
            "end": local_times(np.tile(timeline.edges[1:], len(plans)), timeline.zone),
            "power_kw": np.array([plan.power for plan in plans]).ravel().round(_DIGITS),
            "level_kwh": levels.ravel().round(KWH_DIGITS),
            "level_percent": (100 * levels / capacities).ravel().round(2),
        }
    )


def charger_frame(answer: Answer) -> pd.DataFrame:
    """A row for each run of a load that turns down, with how much of its energy it has after it."""
    timeline, plans = answer.site.timeline, answer.chargers
    runs = np.array([run for plan in plans for run in plan.runs], float).reshape(-1, 3)
    return pd.DataFrame(
        {
            "name": pd.Series([plan.name for plan in plans for _ in plan.runs], dtype=str),
            "start": local_times(runs[:, 0].astype(np.int64), timeline.zone),
            "end": local_times(runs[:, 1].astype(np.int64), timeline.zone),
            "power_kw": runs[:, 2],
            "charged_percent": [round(100 * x, 2) for plan in plans for x in charged_by_run(answer, plan)],
        }
    )


class Charging(NamedTuple):
    """The kW in each step, and at each edge of a step the share of the energy that is charged."""

    name: str
    power: Floats
    shares: Floats


def chargings(answer: Answer) -> list[Charging]:
    """One for each load that turns down, or for all together where a chart could not tell them apart."""
    plans, timeline = answer.chargers, answer.site.timeline

    def together(name: str, plans: list[LoadPlan]) -> Charging:
        power = power_of((run for plan in plans for run in plan.runs), timeline)
        return Charging(name, power, _charged(power * timeline.hours, plans, timeline.step))

    if len(plans) > _MOST_CHARGERS:
        return [together(f"{len(plans):,} chargers", plans)]
    return [together(plan.name, [plan]) for plan in plans]


def charged_by_run(answer: Answer, plan: LoadPlan) -> list[float]:
    """The share of its energy that a load has after each run."""
    energies = np.array([run.energy for run in plan.runs])
    return list(_charged(energies, [plan], answer.site.timeline.step)[1:])


def _charged(energies: Floats, plans: list[LoadPlan], step: int) -> Floats:
    """Before the first energy and after each. Counted from the end, since a plan may lack the beginning."""
    to_come = np.append(np.cumsum(energies[::-1])[::-1], 0) + sum(plan.missing for plan in plans)
    needed = sum(need_of(plan.account.load, step) for plan in plans)
    shares: Floats = (1 - to_come / (needed or np.inf)).clip(0)
    return shares
