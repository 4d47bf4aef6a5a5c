"""The charts of a plan's power, storage and prices. Needs the `report` extra."""

import numpy as np
import pandas as pd

from cpsched.report.curves import before_line, limit_line, pen_for, step_area, step_line
from cpsched.report.panel import Panel
from cpsched.report.style import (
    AVAILABILITY,
    EXCESS,
    EXCESS_FILL,
    INCOME,
    LOAD,
    LOAD_FILL,
    PRICE,
    PRICE_FILL,
    Spec,
    axis,
    escape,
)
from cpsched.site.model.answer import Answer, StoragePlan
from cpsched.site.writing.frames import step_frame
from cpsched.site.writing.wording import kilo, time_text
from cpsched.support.arrays import Floats, Ints

_USE_FILL, _BASE_FILL, _EXPORT_FILL, _CHARGE_FILL = "#86aed6", "#c9d1da", "#b5e0c9", "#7cc4a0"
_MOST_STORAGE = 8  # with charts of their own; the table below has them all


class Curves:
    """The panels above the loads. Each is left out where it has nothing to show."""

    def __init__(self, answer: Answer) -> None:
        self._answer, self._site = answer, answer.site
        self._steps: pd.DataFrame = step_frame(answer)
        self._times: Ints = np.arange(len(self._steps) + 1)
        self._pen = pen_for(self._times)
        self._when = np.array(
            [time_text(answer, edge) for edge in self._site.timeline.edges[:-1].tolist()], object
        )

    def panels(self) -> list[Panel]:
        site, planned = self._site, bool(self._answer.found and len(self._steps))
        return [
            *([self._grid()] if planned else []),
            *([self._on_site()] if planned and (site.solar.any() or site.base_load.any()) else []),
            *(
                panel
                for plan in self._answer.storage[:_MOST_STORAGE]
                if planned
                for panel in self._storage(plan)
            ),
            *([self._prices()] if site.prices.any() or site.export_price.any() else []),
        ]

    def _grid(self) -> Panel:
        times, grid, early = self._times, self._column("grid_kw"), self._column("grid_on_arrival_kw")
        traces = [
            step_area("From the grid", times, grid, "tozeroy", LOAD_FILL),
            self._line("From the grid", grid, LOAD, 1, showlegend=False),
        ]
        readings = {"from the grid": "grid_kw", "on arrival": "grid_on_arrival_kw"}
        if (export := self._column("export_kw")).any():
            traces.append(step_area("Fed in", times, -export, "tozeroy", _EXPORT_FILL))
            readings["fed in"] = "export_kw"
        traces.append(before_line("Starting on arrival", times, early))
        if self._site.limit is not None:
            traces += limit_line(times, self._site.limit, max(grid.max(), early.max()))
            readings["limit"] = "limit_kw"
        title = f"<b>Grid</b>  peak {kilo(grid.max())} kW, against {kilo(early.max())} kW on arrival"
        return self._panel(title, 220, traces, readings, " kW")

    def _on_site(self) -> Panel:
        site, times = self._site, self._times
        traces = [step_area("Loads", times, self._column("loads_kw") + site.base_load, "tozeroy", _USE_FILL)]
        if site.base_load.any():
            traces.append(step_area("Base load", times, site.base_load, "tozeroy", _BASE_FILL))
        if site.solar.any():
            traces.append(self._line("Solar", site.solar, INCOME, 2))
        readings = {"loads": "loads_kw", "base load": "base_load_kw", "solar": "solar_kw"}
        if (curtailed := self._answer.curtailed).any():
            traces.append(self._line("Solar after turning down", site.solar - curtailed, EXCESS, 1))
            readings["turned down"] = "curtailed_kw"
        return self._panel(
            "<b>On site</b>  what is used, and what the sun gives", 140, traces, readings, " kW"
        )

    def _storage(self, plan: StoragePlan) -> list[Panel]:
        """Its power, and under it how full it is."""
        name, times, shares = (
            escape(plan.stock.name, 40),
            self._times,
            100 * plan.levels / plan.stock.capacity,
        )
        self._steps[["power", "share"]] = np.column_stack([plan.power, shares[1:]])
        areas = [
            step_area("Charging", times, np.maximum(plan.power, 0), "tozeroy", _CHARGE_FILL),
            step_area("Discharging", times, np.minimum(plan.power, 0), "tozeroy", EXCESS_FILL),
        ]
        level: Spec = {"type": "scatter", "mode": "lines", "name": "State of charge", "x": times, "y": shares}
        level |= {"line": {"color": AVAILABILITY, "width": 2 * self._pen}, "hoverinfo": "skip"}
        title = f"<b>{name}</b>  state of charge, of {kilo(plan.stock.capacity)} kWh"
        charge = self._panel(title, 90, [level], {"after the step": "share"}, "%")
        return [
            self._panel(f"<b>{name}</b>  power; above 0 it charges", 90, areas, {"power": "power"}, " kW"),
            charge._replace(y_axis=charge.y_axis | {"range": [-3, 103], "tickvals": [0, 50, 100]}),
        ]

    def _prices(self) -> Panel:
        site = self._site
        traces = [self._line("Price", site.prices, PRICE, 1, fill="tozeroy", fillcolor=PRICE_FILL)]
        readings = {"price": "price"}
        if site.export_price.any():
            traces.append(self._line("Export price", site.export_price, AVAILABILITY, 1.5))
            readings["export price"] = "export_price"
        return self._panel(f"<b>Price</b>  {escape(site.currency or '')} per kWh", 70, traces, readings, "")

    def _column(self, name: str) -> Floats:
        values: Floats = self._steps[name].to_numpy()
        return values

    def _line(self, name: str, values: Floats, colour: str, width: float, **settings: object) -> Spec:
        return step_line(
            name, self._times, values, line={"color": colour, "width": width * self._pen}, **settings
        )

    def _panel(
        self, title: str, height: int, traces: list[Spec], readings: dict[str, str], unit: str
    ) -> Panel:
        """With unseen points in the middle of each step, which answer the pointer."""
        values = self._steps[list(readings.values())].to_numpy(copy=True)
        lines = [f"{name} <b>%{{customdata[{k}]:,.5~g}}</b>{unit}" for k, name in enumerate(readings)]
        pointer: Spec = {"type": "scatter", "mode": "lines", "line": {"width": 0}, "showlegend": False}
        pointer |= {"x": self._times[:-1] + 0.5, "y": values[:, 0], "customdata": values, "text": self._when}
        pointer["hovertemplate"] = "<br>".join(["%{text}", *lines]) + "<extra></extra>"
        y_axis = axis(fixedrange=True, rangemode="tozero", nticks=max(height // 30, 3), ticksuffix=unit)
        return Panel(title, height, [*traces, pointer], y_axis)
