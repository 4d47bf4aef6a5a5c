"""The panels of a store: its flow, and its level against its bounds."""

import numpy as np

from cpsched.evaluation.store_table import StoreTable
from cpsched.instance import Store
from cpsched.report.curves import hover_points, pen_for, step_area, step_line
from cpsched.report.panel import Panel
from cpsched.report.stores import Course, rounded
from cpsched.report.style import CHARGE_FILL, DISCHARGE_FILL, LEVEL, MUTED, Spec, axis, escape
from cpsched.result import Result

_HEIGHT = 90  # pixels


def store_panels(result: Result, course: Course) -> list[Panel]:
    name, times, flows = escape(course.label, 60), course.times, course.flows
    areas = [step_area("Charging", times, np.maximum(flows, 0), "tozeroy", CHARGE_FILL)]
    if (flows < 0).any():
        areas.append(step_area("Discharging", times, np.minimum(flows, 0), "tozeroy", DISCHARGE_FILL))
    outline = step_line(
        "Charging", times, flows, showlegend=False, line={"color": LEVEL, "width": pen_for(times) ** 2}
    )
    reading = hover_points(times, flows, [], "flow <b>%{y:,.6~g}</b>")
    if len(course.stores) == 1:
        flow, (level, traces) = "flow", _one_level(course)
    else:
        flow, level, traces = "flows in all", "level of each", [_many_levels(result, course.stores)]
    y_axis = axis(fixedrange=True, rangemode="tozero", nticks=5)
    return [
        Panel(f"<b>{name}</b>  {flow}", _HEIGHT, [*areas, outline, reading], y_axis),
        Panel(f"<b>{name}</b>  {level}", _HEIGHT, traces, y_axis),
    ]


def _one_level(course: Course) -> tuple[str, list[Spec]]:
    """The title and the traces."""
    (store,), times = course.stores, course.times
    levels = np.append(store.initial, course.levels)
    hover = "level <b>%{y:,.6~g}</b><br>at step %{x:,d}<extra></extra>"
    traces = [_level_line(times.astype(float), levels, 2 * pen_for(times)) | {"hovertemplate": hover}]
    bounds = [StoreTable([store]).by_slot("min_level")] if store.min_level else []
    if store.capacity is not None:
        bounds.append(np.full(store.steps, store.capacity))
    line = {"color": MUTED, "width": 1, "dash": "2px,2px"}
    traces += [step_line("Level bounds", times, bound, line=line) for bound in bounds]
    title = f"level, from {rounded(levels[0], store)} to {rounded(levels[-1], store)}"
    if store.target:
        title += f"; target {rounded(store.target, store)}"
        marker = {"symbol": "circle-open", "size": 9, "color": LEVEL}
        place = {"x": [store.deadline], "y": [store.target], "cliponaxis": False, "hoverinfo": "skip"}
        traces.append({"type": "scatter", "mode": "markers", "name": "Target", "marker": marker, **place})
    return title, traces


def _many_levels(result: Result, stores: list[Store]) -> Spec:
    """One line with a gap between each two stores, and a point wherever a level bends."""
    x: list[float] = []
    y: list[float] = []
    texts: list[str] = []
    for store in stores:
        name, flows = escape(store.label, 60), result.flows[store.id]
        levels = (store.initial, *result.levels[store.id])
        straight = not store.loss and not isinstance(store.draw, tuple)
        bends = [k for k in range(store.steps) if k == 0 or not straight or flows[k] != flows[k - 1]]
        x += [*(store.release + k for k in bends), store.deadline, np.nan]
        y += [*(levels[k] for k in bends), levels[-1], np.nan]
        texts += [*(f"<b>{name}</b><br>flow from here {flows[k]:,.6g}" for k in bends), f"<b>{name}</b>", ""]
    hover = "%{hovertext}<br>level <b>%{y:,.6~g}</b> at step %{x:,d}<extra></extra>"
    line = _level_line(np.array(x, float), np.array(y, float), 1)
    return line | {"hovertext": np.array(texts, object), "hovertemplate": hover, "meta": "closest"}


def _level_line(x: object, y: object, width: float) -> Spec:
    line = {"color": LEVEL, "width": width}
    return {"type": "scatter", "mode": "lines", "name": "Level", "x": x, "y": y, "line": line}
