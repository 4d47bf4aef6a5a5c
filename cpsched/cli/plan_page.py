"""The page of a plan: power, prices and runs over clock time. Needs the `report` extra."""

from html import escape as html_escape

import numpy as np
import pandas as pd

from cpsched.report.curves import before_line, limit_line, pen_for, step_area, step_line
from cpsched.report.facts import Table
from cpsched.report.frame import ADVICE, MOST_LISTED_ROWS, page_html, plot_html, table_html
from cpsched.report.gantt import Layer, pieces_layer, rows_panel, shortened_lines
from cpsched.report.panel import Panel, stack
from cpsched.report.style import (
    AVAILABILITY,
    EXCESS,
    INCOME,
    LOAD,
    LOAD_FILL,
    PRICE,
    PRICE_FILL,
    WINDOW,
    Spec,
    axis,
    escape,
)
from cpsched.site import wording
from cpsched.site.answer import Answer, Run
from cpsched.site.clock import length_text, walls_of
from cpsched.site.model import Task
from cpsched.site.wording import kilo, money, time_text
from cpsched.support.arrays import Floats, Ints
from cpsched.support.text import count, plain

_USE_FILL, _BASE_FILL, _EXPORT_FILL = "#86aed6", "#c9d1da", "#b5e0c9"


def render_plan(answer: Answer) -> str:
    model, site = answer.model, answer.model.site
    loads = wording.by_start(answer) or [(task, []) for task in model.tasks]
    spans = [_spans(answer, task, runs) for task, runs in loads]
    panels = [*_Curves(answer).panels(), _loads_panel(answer, loads, spans)]
    shown = (model.lead, model.lead + max(site.timeline.steps, 1))
    figure = stack(panels, shown, model.now, f"time in {escape(str(site.timeline.zone))}")
    sections = [plot_html(figure, "schedule") + ADVICE]
    if answer.runs:
        sections.append("<h2>The bill</h2>" + table_html(Table(*wording.bill_table(answer))))
        if len(loads) <= MOST_LISTED_ROWS:
            sections.append("<h2>Who runs when</h2>" + table_html(Table(*wording.run_table(answer, loads))))
    understood = "".join(f"<li>{html_escape(plain(line))}</li>" for line in site.understood)
    sections.append(f"<details><summary>What was read</summary><ul>{understood}</ul></details>")
    return page_html(
        title=f"Plan for {site.name}",
        size=[
            count(len(loads), "load"),
            site.timeline.span(0, site.timeline.steps),
            f"steps of {length_text(site.timeline.step)}",
        ],
        status=answer.result.status,
        explanation=wording.assurance(answer),
        cards=_cards(answer),
        notes=[*wording.obstacles(answer), *site.doubts, *wording.notes(answer)],
        sections=sections,
        spans=[(own[0][0], own[-1][1]) for own in spans],
        clock=_clock(answer),
    )


def _cards(answer: Answer) -> list[tuple[str, str, str]]:
    if not answer.runs:
        return []
    *parts, (_, cost, _), (_, peak, early_peak) = wording.bill_rows(answer)
    made_of = ", ".join(f"{name.lower()} {money(amount)}" for name, amount, _ in parts if amount)
    energy = sum(answer.energy(*runs) for _, runs in answer.runs)
    return [
        ("Bill", money(cost, answer.model.site.currency), made_of),
        ("Saving", *wording.saving(answer)),
        ("Peak", f"{kilo(peak)} kW", f"{kilo(early_peak)} kW with starting on arrival"),
        ("Energy", f"{kilo(energy)} kWh", "for the loads"),
    ]


def _clock(answer: Answer) -> dict[str, object]:
    clock = answer.model.clock
    offsets = walls_of(clock.edges, clock.zone) - clock.edges
    changes = np.flatnonzero(np.diff(offsets, prepend=np.nan))
    return {
        "begin": clock.begin,
        "step": clock.step,
        "offsets": np.column_stack([changes, offsets[changes]]).tolist(),
    }


def _spans(answer: Answer, task: Task, runs: list[Run]) -> list[tuple[int, int]]:
    """Without a plan, a load is drawn from its release on, but not far past the end."""
    end = min(task.release + task.duration, 2 * answer.model.clock.steps)
    return [(run.begin, run.end) for run in runs] or [(task.release, max(end, task.release))]


def _loads_panel(
    answer: Answer, loads: list[tuple[Task, list[Run]]], spans: list[list[tuple[int, int]]]
) -> Panel:
    def described(task: Task, runs: list[Run]) -> str:
        lines = [f"{span(run.begin, run.end)} at {kilo(run.power)} kW" for run in runs]
        amount = f"{kilo(answer.energy(*runs))} kWh" if runs else f"needs {length_text(task.duration * step)}"
        window = f"window {span(task.release, task.deadline)}"
        return "<br>".join(
            filter(None, [f"<b>{escape(task.load.name)}</b>", shortened_lines(lines), amount, window])
        )

    def span(begin: int, end: int) -> str:
        return f"{time_text(answer, begin)} to {time_text(answer, end)}"

    step = answer.model.clock.step
    windows = np.array([(task.release, max(task.release, task.deadline)) for task, _ in loads], float)
    layers = [Layer("Window", WINDOW, windows[:, 0], windows[:, 1]), pieces_layer("Run", spans)]
    title = "<b>Loads</b>  in the order of their starts"
    if not answer.runs:
        title, layers[1] = (
            "<b>Loads</b>  each from its release on; this is not a plan",
            layers[1]._replace(colour=EXCESS),
        )
    labels = [(task.load.name, str(k + 1)) for k, (task, _) in enumerate(loads)]
    return rows_panel(title, labels, layers, [described(*each) for each in loads])


class _Curves:
    """The panels above the loads. Each is left out where it has nothing to show."""

    def __init__(self, answer: Answer) -> None:
        self._answer, self._site = answer, answer.model.site
        self._steps: pd.DataFrame = answer.step_frame()
        self._times: Ints = answer.model.lead + np.arange(len(self._steps) + 1)
        self._pen = pen_for(self._times)
        self._when = np.array([time_text(answer, step) for step in self._times[:-1].tolist()], object)

    def panels(self) -> list[Panel]:
        site, planned = self._site, bool(self._answer.runs and len(self._steps))
        return [
            *([self._grid()] if planned else []),
            *([self._on_site()] if planned and (site.solar.any() or site.base_load.any()) else []),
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
        return self._panel(
            "<b>On site</b>  what is used, and what the sun gives", 140, traces, readings, " kW"
        )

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
        values = self._steps[list(readings.values())].to_numpy()
        lines = [f"{name} <b>%{{customdata[{k}]:,.5~g}}</b>{unit}" for k, name in enumerate(readings)]
        pointer: Spec = {"type": "scatter", "mode": "lines", "line": {"width": 0}, "showlegend": False}
        pointer |= {"x": self._times[:-1] + 0.5, "y": values[:, 0], "customdata": values, "text": self._when}
        pointer["hovertemplate"] = "<br>".join(["%{text}", *lines]) + "<extra></extra>"
        y_axis = axis(fixedrange=True, rangemode="tozero", nticks=max(height // 30, 3), ticksuffix=unit)
        return Panel(title, height, [*traces, pointer], y_axis)
