"""Pictures of one result: plotly figures for notebooks, and one HTML page. Needs the `report` extra."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cpsched.support.extras import require

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from cpsched.result import Result

__all__ = ["progress_figure", "render_html", "schedule_figure"]


def schedule_figure(result: Result) -> Figure:
    """Each resource's load, availability and price, above a Gantt chart on the same time axis."""
    require("report")
    from cpsched.report.schedule import draw_schedule

    return draw_schedule(result)


def progress_figure(result: Result) -> Figure:
    """The best cost and the lower bound over the run time."""
    require("report")
    from cpsched.report.history import draw_history

    return draw_history(result)


def render_html(result: Result) -> str:
    """One page with the headline and both figures. It loads nothing, so it works offline."""
    require("report")
    from cpsched.report.page import render_page

    return render_page(result)
