"""The panels of one resource: its load against its availability and limit, and its prices."""

from typing import Any

import numpy as np

from cpsched.evaluation.prices import overshoot_prices
from cpsched.report.loads import Load
from cpsched.report.panel import Panel
from cpsched.report.style import (
    AVAILABILITY,
    EXCESS_FILL,
    INCOME,
    INK,
    LIMIT,
    LOAD,
    LOAD_FILL,
    PRICE,
    PRICE_FILL,
    Spec,
    axis,
    escape,
)
from cpsched.support.arrays import Floats, Ints, Steps, distinct
from cpsched.support.text import number

_DENSE = 600  # pieces of a curve, at which they near the width of a pixel
_HEADROOM = 3  # times the highest load, up to which a limit is drawn
_PRICES = {
    "Price": ("of an excess of 1 for one step", PRICE),
    "Surplus price": ("earned by an unused availability of 1 for one step", INCOME),
}


def resource_panels(load: Load, height: int) -> list[Panel]:
    """The load, and under it each price that changes over time. A constant price joins the title."""
    _, overshoot = overshoot_prices(load.resource)
    prices = {
        "Price": Steps(overshoot.times, overshoot.values.sum(axis=1)),
        "Surplus price": Steps.of(load.resource.surplus_steps),
    }
    peak = load.cost.peak_excess if load.after.excess.any() else 0.0  # The profile is free of a flow's slack.
    title = f"<b>{escape(load.resource.label, 60)}</b>  peak excess {number(peak)}"
    if load.before is not None:
        title += f", against {number(load.before.excess.max())} with earliest starts"
    below = []
    for name, whole in prices.items():
        times = distinct(np.clip(whole.times, *load.after.times[[0, -1]]), load.after.times[-1:])
        price = Steps(times, whole.at(times))
        if np.ptp(price.values[:-1]):
            below.append(_price_panel(name, price))
        elif price.values[0]:
            title += f"; {name.lower()} {number(price.values[0])}"
    traces = [*_load_curves(load), _readings(load), *_peak(load)]
    return [Panel(title, height, traces, axis(fixedrange=True, rangemode="tozero", nticks=6)), *below]


def _load_curves(load: Load) -> list[Spec]:
    times, after, before = load.after.times, load.after, load.before
    pen = pen_for(times)
    covered = np.minimum(after.load, after.availability)
    curves = [
        step_area("Load", times, after.load, "tozeroy", LOAD_FILL),
        step_line("Excess", times, covered, showlegend=False, line={"width": 0}),
        step_area("Excess", times, after.load, "tonexty", EXCESS_FILL),
        step_line("Load", times, after.load, showlegend=False, line={"color": LOAD, "width": pen**2}),
        step_line("Availability", times, after.availability, line={"color": AVAILABILITY, "width": 2 * pen}),
    ]
    if before is not None:
        curves.append(before_line("Load with earliest starts", before.times, before.load))
    ceiling = after.availability + _limits(load, times[:-1])
    return curves + limit_line(times, ceiling, max(after.load.max(), before.load.max() if before else 0))


def _limits(load: Load, times: Ints) -> Floats:
    limits: Floats = Steps.of(load.resource.limit_steps).at(times)
    return limits


def _price_panel(name: str, price: Steps) -> Panel:
    meaning, colour = _PRICES[name]
    line = {"color": colour, "width": 1}
    curve = step_line(name, price.times, price.values[:-1], fill="tozeroy", fillcolor=PRICE_FILL, line=line)
    edges = _hover_edges(price.times)
    hover = hover_points(edges, price.at(edges[:-1]), [], name.lower() + " <b>%{y:,.6~g}</b>")
    y_axis = axis(fixedrange=True, rangemode="tozero", nticks=3)
    return Panel(f"<b>{name}</b>  {meaning}", 56, [curve, hover], y_axis)


def pen_for(times: Ints) -> float:
    """Lines are thinner where they are so dense that they would fill the panel."""
    return 0.5 if len(times) > _DENSE else 1.0


def before_line(name: str, times: Ints, values: Floats) -> Spec:
    """The yardstick. It is drawn in front of the areas, and where dense lets them show through."""
    dense = len(times) > _DENSE
    line = {"color": INK, "width": 0.6} if dense else {"color": INK, "width": 1.3, "dash": "3px,2px"}
    return step_line(name, times, values, line=line, opacity=0.55 if dense else 0.7)


def limit_line(times: Ints, limits: Floats, tallest: float) -> list[Spec]:
    """Nothing where there is no limit, or one so high that it would flatten the picture."""
    shown = np.where(limits <= _HEADROOM * tallest, limits, np.nan)
    if np.isnan(shown).all():
        return []
    changes = np.flatnonzero(np.diff(np.nan_to_num(shown, nan=np.finfo(float).max / 4), prepend=np.nan) != 0)
    # Each piece has both its ends, since a stepped line stops one point before a gap.
    x = np.repeat(np.append(times[changes], times[-1]), 2)[1:-1].astype(float)
    line = step_line("Limit", times, limits[:1], line={"color": LIMIT, "width": 2 * pen_for(changes)})
    return [line | {"x": x, "y": np.repeat(shown[changes], 2)}]


def step_line(name: str, times: Ints, values: Floats, *, line: Spec, **settings: Any) -> Spec:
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


def step_area(name: str, times: Ints, values: Floats, fill: str, colour: str) -> Spec:
    return step_line(name, times, values, line={"width": 0}, fill=fill, fillcolor=colour)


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
    if np.isfinite(limits := _limits(load, edges[:-1])).all():
        columns.append(limits)
        text += f"<br>excess allowed %{{customdata[{len(columns) + 1}]:,.6~g}}"
    return hover_points(edges, after.load[k], columns, text)


def hover_points(edges: Ints, values: Floats, columns: list[Floats], text: str) -> Spec:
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
