"""The panels of one resource: its load against its availability, and its price."""

from typing import Any

import numpy as np

from cpsched.evaluation.prices import overshoot_prices
from cpsched.report.loads import Load
from cpsched.report.panel import Panel
from cpsched.report.style import AVAILABILITY, INK, LOAD, MUTED, PRICE, Spec, axis, escape
from cpsched.support.arrays import Floats, Ints, Steps, distinct
from cpsched.support.text import number

_DENSE = 600  # pieces of a curve, at which they near the width of a pixel


def resource_panels(load: Load, height: int) -> list[Panel]:
    """The load, and under it the price where that changes over time. A constant price joins the title."""
    _, prices = overshoot_prices(load.resource)
    times = distinct(np.clip(prices.times, *load.after.times[[0, -1]]), load.after.times[-1:])
    price = Steps(times, prices.at(times).sum(axis=1))
    varies = bool(np.ptp(price.values[:-1]))

    title = f"<b>{escape(load.resource.label, 60)}</b>  peak excess {number(load.cost.peak_excess)}"
    if load.before is not None:
        title += f", against {number(load.before.excess.max())} with earliest starts"
    if not varies and price.values[0]:
        title += f"; price {number(price.values[0])}"
    traces = [*_load_curves(load), _readings(load), *_peak(load)]
    panel = Panel(title, height, traces, axis(fixedrange=True, rangemode="tozero", nticks=6))
    return [panel, _price_panel(price)] if varies else [panel]


def _load_curves(load: Load) -> list[Spec]:
    times, after, before = load.after.times, load.after, load.before
    dense = len(times) > _DENSE
    pen = 0.5 if dense else 1.0
    curves = [
        _area("Load", times, after.load, "tozeroy", "#a9c8e6"),
        _steps(
            "Excess", times, np.minimum(after.load, after.availability), showlegend=False, line={"width": 0}
        ),
        _area("Excess", times, after.load, "tonexty", "#f08a64"),
        _steps("Load", times, after.load, showlegend=False, line={"color": LOAD, "width": pen**2}),
        _steps("Availability", times, after.availability, line={"color": AVAILABILITY, "width": 2 * pen}),
    ]
    if before is None:
        return curves
    line = {"color": "#c3cad2", "width": 1} if dense else {"color": MUTED, "width": 1.5, "dash": "dot"}
    earliest = _steps("Load with earliest starts", before.times, before.load, line=line)
    return [earliest, *curves] if dense else [*curves, earliest]  # a dense line in front would hide the rest


def _price_panel(price: Steps) -> Panel:
    line = {"color": PRICE, "width": 1}
    curve = _steps("Price", price.times, price.values[:-1], fill="tozeroy", fillcolor=PRICE + "22", line=line)
    edges = _hover_edges(price.times)
    hover = _hover(edges, price.at(edges[:-1]), [], "price <b>%{y:,.6~g}</b>")
    y_axis = axis(fixedrange=True, rangemode="tozero", nticks=3)
    return Panel("Price of an excess of 1 for one step", 56, [curve, hover], y_axis)


def _steps(name: str, times: Ints, values: Floats, *, line: Spec, **settings: Any) -> Spec:
    changes = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": np.append(times[changes], times[-1]).astype(float),
        "y": np.append(values[changes], values[-1]),
        "line": {"shape": "hv", **line},
        "hoverinfo": "skip",
        **settings,
    }


def _area(name: str, times: Ints, values: Floats, fill: str, colour: str) -> Spec:
    return _steps(name, times, values, line={"width": 0}, fill=fill, fillcolor=colour)


def _hover_edges(times: Ints) -> Ints:
    """The times, with long pieces cut up so that the pointer is always near a reading."""
    grid = np.linspace(times[0], times[-1], _DENSE + 1).astype(np.int64)
    return distinct(times, grid)


def _readings(load: Load) -> Spec:
    after, before = load.after, load.before
    edges = _hover_edges(after.times if before is None else distinct(after.times, before.times))
    k = np.searchsorted(after.times, edges[:-1], side="right") - 1
    columns = [after.availability[k], after.excess[k]]
    text = "load <b>%{y:,.6~g}</b><br>availability %{customdata[2]:,.6~g}<br>excess %{customdata[3]:,.6~g}"
    if before is not None:
        columns.append(before.load[np.searchsorted(before.times, edges[:-1], side="right") - 1])
        text += "<br>load with earliest starts %{customdata[4]:,.6~g}"
    return _hover(edges, after.load[k], columns, text)


def _hover(edges: Ints, values: Floats, columns: list[Floats], text: str) -> Spec:
    """Unseen points in the middle of each piece. `customdata` holds its two ends, then the columns."""
    return {
        "type": "scatter",
        "mode": "lines",
        "line": {"width": 0},
        "showlegend": False,
        "x": (edges[:-1] + edges[1:]) / 2,
        "y": values,
        "customdata": np.column_stack([edges[:-1], edges[1:], *columns]).astype(float),
        "hovertemplate": "step %{customdata[0]:,d} to %{customdata[1]:,d}<br>" + text + "<extra></extra>",
    }


def _peak(load: Load) -> list[Spec]:
    after = load.after
    k = int(after.excess.argmax())
    if after.excess[k] <= 0:
        return []
    marker = {
        "type": "scatter",
        "mode": "markers",
        "name": "Peak",
        "cliponaxis": False,
        "x": [float(after.times[k : k + 2].mean())],
        "y": [float(after.load[k])],
        "marker": {"symbol": "diamond", "size": 10, "color": INK, "line": {"color": "white", "width": 1}},
        "hovertemplate": f"peak excess <b>{number(after.excess[k])}</b><br>at step {after.times[k]:,}"
        "<extra></extra>",
    }
    return [marker]
