"""The charts of a plan's power, storage and prices. Needs the `report` extra."""

import numpy as np
import pandas as pd

from cpsched.report.curves import before_line, limit_line, pen_for, step_area, step_line
from cpsched.report.panel import Panel
from cpsched.report.style import (
    AVAILABILITY,
    BEFORE,
    CHARGE_FILL,
    DISCHARGE_FILL,
    EXCESS,
    INCOME,
    LEVEL,
    LOAD,
    LOAD_FILL,
    PRICE,
    PRICE_FILL,
    Spec,
    axis,
    escape,
)
from cpsched.site.model.answer import Answer, StoragePlan
from cpsched.site.writing.frames import chargings, step_frame
from cpsched.site.writing.wording import kilo, time_text
from cpsched.support.arrays import Floats, Ints

_USE_FILL, _BASE_FILL, _EXPORT_FILL = "#86aed6", "#c9d1da", "#b5e0c9"
_CHARGER_COLOURS = ("#4c86c0", "#e39a3b", "#5aa876", "#9a78c9", "#d66f6f", "#52b3c0", "#b08a5e", "#8d98a5")
_AFTER_ALL_OTHERS = 1001  # plotly gives every entry of a legend the rank 1000
_DIGITS = 6  # Past these, a reading has only the rounding of a flow.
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
        storage = self._answer.storage[:_MOST_STORAGE] if planned else []
        return [
            *([self._grid()] if planned else []),
            *([self._on_site()] if planned and (site.solar.any() or site.base_load.any()) else []),
            *([self._prices()] if site.prices.any() or site.export_price.any() else []),
            *(self._chargers() if planned and self._answer.chargers else []),
            *(panel for plan in storage for panel in self._storage(plan)),
        ]

    def _grid(self) -> Panel:
        times, grid, early = self._times, self._column("grid_kw"), self._column("grid_on_arrival_kw")
        traces = [
            step_area("From the grid", times, grid, "tozeroy", LOAD_FILL),
            self._line("From the grid", grid, LOAD, 1, showlegend=False),
        ]
        readings = {"from the grid": grid, "on arrival": early}
        if (export := self._column("export_kw")).any():
            traces.append(step_area("Fed in", times, -export, "tozeroy", _EXPORT_FILL))
            readings["fed in"] = export
        traces.append(before_line("Starting on arrival", times, early))
        if self._site.limit is not None:
            traces += limit_line(times, self._site.limit, max(grid.max(), early.max()))
            readings["limit"] = self._site.limit
        title = f"<b>Grid</b>  peak {kilo(grid.max())} kW, against {kilo(early.max())} kW on arrival"
        return self._panel(title, 220, traces, readings, " kW")

    def _on_site(self) -> Panel:
        site, times = self._site, self._times
        loads = self._column("loads_kw")
        traces = [step_area("Loads", times, loads + site.base_load, "tozeroy", _USE_FILL)]
        if site.base_load.any():
            traces.append(step_area("Base load", times, site.base_load, "tozeroy", _BASE_FILL))
        if site.solar.any():
            traces.append(self._line("Solar", site.solar, INCOME, 2))
        readings = {"loads": loads, "base load": site.base_load, "solar": site.solar}
        if (curtailed := self._answer.curtailed).any():
            traces.append(self._line("Solar after turning down", site.solar - curtailed, EXCESS, 1))
            readings["turned down"] = curtailed
        return self._panel(
            "<b>On site</b>  what is used, and what the sun gives", 140, traces, readings, " kW"
        )

    def _chargers(self) -> list[Panel]:
        """Their powers on top of each other, and under them how much of its energy each has."""
        shown = chargings(self._answer)
        names, tops = _distinct([each.name for each in shown]), np.cumsum([each.power for each in shown], 0)
        powers = {name: each.power for name, each in zip(names, shown, strict=True)}
        shares = {name: 100 * each.shares for name, each in zip(names, shown, strict=True)}
        areas, lines = list[Spec](), list[Spec]()
        for rank, (name, top, colour) in enumerate(zip(names, tops, _CHARGER_COLOURS, strict=False)):
            area = step_area(name, self._times, top, "tozeroy", colour)
            areas.insert(0, area | {"legendrank": _AFTER_ALL_OTHERS + rank})
            lines.append(self._level(name, shares[name], colour))
        return [
            self._panel("<b>Chargers</b>  power, one on top of the other", 110, areas, powers, " kW"),
            self._shares("<b>Chargers</b>  share of the energy that is charged", lines, shares),
        ]

    def _storage(self, plan: StoragePlan) -> list[Panel]:
        """Its power, and under it how full it is."""
        stock, times = plan.stock, self._times
        name, shares = escape(stock.name, 40), 100 * plan.levels / stock.capacity
        areas = [
            step_area(way, times, values, "tozeroy", colour)
            for way, values, colour in (
                ("Charging", np.maximum(plan.power, 0), CHARGE_FILL),
                ("Discharging", np.minimum(plan.power, 0), DISCHARGE_FILL),
            )
            if values.any()
        ]
        lines = [self._level("State of charge", shares, LEVEL)]
        if stock.storage and stock.storage.reserve:
            reserve = np.full(len(plan.power), 100 * stock.storage.reserve / stock.capacity)
            lines.insert(0, self._line("Reserve", reserve, BEFORE, 1))
        title = f"<b>{name}</b>  state of charge, of {kilo(stock.capacity)} kWh"
        heading = f"<b>{name}</b>  power; above 0 it charges"
        power = self._panel(heading, 100, areas, {"power": plan.power}, " kW")
        if len(areas) > 1:  # Both ways on one scale, so that each has its tick.
            top = 1.05 * float(np.abs(plan.power).max())
            power = power._replace(y_axis=power.y_axis | {"range": [-top, top]})
        return [power, self._shares(title, lines, {"after the step": shares})]

    def _level(self, name: str, shares: Floats, colour: str) -> Spec:
        line = {"color": colour, "width": 2 * self._pen}
        return {
            "type": "scatter",
            "mode": "lines",
            "name": name,
            "x": self._times,
            "y": shares,
            "line": line,
            "hoverinfo": "skip",
        }

    def _shares(self, title: str, lines: list[Spec], readings: dict[str, Floats]) -> Panel:
        panel = self._panel(
            title, 80, lines, {name: each[1:].round(1) for name, each in readings.items()}, "%"
        )
        return panel._replace(y_axis=panel.y_axis | {"range": [-3, 108], "dtick": 50})

    def _prices(self) -> Panel:
        site = self._site
        traces = [self._line("Price", site.prices, PRICE, 1, fill="tozeroy", fillcolor=PRICE_FILL)]
        readings = {"price": site.prices}
        if site.export_price.any():
            traces.append(self._line("Export price", site.export_price, AVAILABILITY, 1.5))
            readings["export price"] = site.export_price
        return self._panel(f"<b>Price</b>  {escape(site.currency or '')} per kWh", 70, traces, readings, "")

    def _column(self, name: str) -> Floats:
        values: Floats = self._steps[name].to_numpy()
        return values

    def _line(self, name: str, values: Floats, colour: str, width: float, **settings: object) -> Spec:
        return step_line(
            name, self._times, values, line={"color": colour, "width": width * self._pen}, **settings
        )

    def _panel(
        self, title: str, height: int, traces: list[Spec], readings: dict[str, Floats], unit: str
    ) -> Panel:
        """With unseen points in the middle of each step, which answer the pointer."""
        values = np.column_stack(list(readings.values())).round(_DIGITS) + 0.0
        lines = [f"{name} <b>%{{customdata[{k}]:,.5~g}}</b>{unit}" for k, name in enumerate(readings)]
        pointer: Spec = {"type": "scatter", "mode": "lines", "line": {"width": 0}, "showlegend": False}
        pointer |= {"x": self._times[:-1] + 0.5, "y": values[:, 0], "customdata": values, "text": self._when}
        pointer["hovertemplate"] = "<br>".join(["%{text}", *lines]) + "<extra></extra>"
        y_axis = axis(fixedrange=True, rangemode="tozero", nticks=max(height // 22, 3), ticksuffix=unit)
        return Panel(title, height, [*traces, pointer], y_axis)


def _distinct(names: list[str]) -> list[str]:
    """As plotly may show them. The closing blank keeps a load named Solar out of that entry of the legend."""
    # In a label at the pointer, %{ would begin a field.
    shown = [escape(name, 32).replace("%", "&#37;") for name in names]
    return [f"{name} ({k}) " if shown.count(name) > 1 else f"{name} " for k, name in enumerate(shown, 1)]
