"""A plan as pandas frames, which the tables and the page are made from."""

import numpy as np
import pandas as pd

from cpsched.site.clock import local_times
from cpsched.site.model.answer import KWH_DIGITS, Answer
from cpsched.site.reading.sheets import Cell

_RUN_COLUMNS = ["name", "start", "end", "power_kw", "energy_kwh"]
_DIGITS = 10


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
