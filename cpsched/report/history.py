"""The best cost and the lower bound over the run time."""

from plotly.graph_objects import Figure

from cpsched.report.style import AVAILABILITY, LOAD, Spec, axis, axis_title, base_layout, escape
from cpsched.result import Result

_MOST_MARKERS = 200


def draw_history(result: Result) -> Figure:
    layout = base_layout(300, 40, 48)
    layout["xaxis"] = axis(title=axis_title("run time in seconds"), rangemode="tozero")
    layout["yaxis"] = axis(title=axis_title("cost"))
    layout["showlegend"] = True
    traces = [
        _curve(result, "cost", "Best cost", LOAD),
        _curve(result, "lower_bound", "Lower bound", AVAILABILITY),
    ]
    return Figure(traces, layout)


def _curve(result: Result, figure: str, name: str, colour: str) -> Spec:
    """A point for each change of the figure, and one at the end of the run."""
    points: list[tuple[float, float, str]] = []
    for step in result.history:
        value = getattr(step, figure)
        if value is not None and (not points or value != points[-1][1]):
            points.append((step.seconds, value, f"by {escape(step.engine)}"))
    if (final := getattr(result, figure)) is not None:
        points.append((max([result.run_time, *(point[0] for point in points)]), final, "at the end"))
    return {
        "type": "scatter",
        "mode": "lines+markers" if len(points) <= _MOST_MARKERS else "lines",
        "name": name,
        "x": [point[0] for point in points],
        "y": [point[1] for point in points],
        "hovertext": [point[2] for point in points],
        "line": {"shape": "hv", "color": colour},
        "marker": {"size": 5},
        "hovertemplate": name + " <b>%{y:,.8~g}</b><br>%{hovertext}, %{x:.2f} s<extra></extra>",
    }
