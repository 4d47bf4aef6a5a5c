"""The main figure: loads and prices above the Gantt chart."""

from plotly.graph_objects import Figure

from cpsched.report.curves import resource_panels
from cpsched.report.gantt import gantt_panel, windows_panel
from cpsched.report.loads import loads, time_span
from cpsched.report.panel import stack
from cpsched.result import Result


def draw_schedule(result: Result) -> Figure:
    begin, end = time_span(result)
    if result.evaluation is None:  # a job may be longer than its window, and so than the horizon
        end = max([end, *(job.release + job.duration for job in result.instance.jobs)])
        return stack([windows_panel(result)], (begin, end), result.now)
    drawn = loads(result)
    height = 240 if len(drawn) == 1 else 160
    panels = [panel for load in drawn for panel in resource_panels(load, height)]
    return stack([*panels, gantt_panel(result)], (begin, end), result.now)
