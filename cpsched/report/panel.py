"""Panels stacked on one time axis."""

from typing import NamedTuple

from plotly.graph_objects import Figure

from cpsched.report.style import INK, Spec, axis, axis_title, base_layout

_GAP, _TOP, _BOTTOM = 54, 48, 48  # pixels between panels, above and below them


class Panel(NamedTuple):
    title: str
    height: int
    traces: list[Spec]
    y_axis: Spec


def stack(panels: list[Panel], span: tuple[int, int], now: int | None, unit: str = "time step") -> Figure:
    """One figure in which zooming the time of one panel zooms them all."""
    total = sum(panel.height + _GAP for panel in panels) - _GAP // 2
    layout = base_layout(total + _TOP + _BOTTOM, _TOP, _BOTTOM)
    layout |= {"barmode": "overlay", "hovermode": "closest", "hoverdistance": 150}
    layout |= {"annotations": [], "shapes": []}
    traces, in_legend = [], set()
    top = total - _GAP // 2
    for row, panel in enumerate(panels, start=1):
        suffix = str(row) if row > 1 else ""
        x, y = f"x{suffix}", f"y{suffix}"
        layout[f"yaxis{suffix}"] = {
            **panel.y_axis,
            "anchor": x,
            "domain": [(top - panel.height) / total, top / total],
        }
        layout[f"xaxis{suffix}"] = axis(
            anchor=y,
            range=span,
            tickangle=0,
            matches="x" if row > 1 else None,
            title=axis_title(unit) if row == len(panels) else None,
        )
        layout["annotations"].append(_title(panel.title, top / total))
        for trace in panel.traces:
            name = trace.get("name")
            listed = trace.get("showlegend", True) and name not in in_legend
            if listed:
                in_legend.add(name)
            traces.append({**trace, "xaxis": x, "yaxis": y, "legendgroup": name, "showlegend": listed})
        if now is not None:
            layout["shapes"].append(_now_line(now, x, y, labelled=row == 1))
        top -= panel.height + _GAP
    return Figure(traces, layout)


def _title(text: str, y: float) -> Spec:
    place = {"x": 0, "xref": "paper", "xanchor": "left", "y": y, "yref": "paper", "yanchor": "bottom"}
    return {"text": text, "showarrow": False, "font": {"size": 13}, **place}


def _now_line(now: int, x: str, y: str, *, labelled: bool) -> Spec:
    place = {"x0": now, "x1": now, "xref": x, "y0": 0, "y1": 1, "yref": f"{y} domain"}
    label = {"text": "now ", "textposition": "end", "textangle": 0, "xanchor": "right", "yanchor": "top"}
    line = {"color": INK, "width": 1, "dash": "dash"}
    return {"type": "line", "line": line, "label": label if labelled else None, **place}
