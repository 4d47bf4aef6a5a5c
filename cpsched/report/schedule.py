"""The main figure: loads, prices and stores above the Gantt chart."""

from plotly.graph_objects import Figure

from cpsched.evaluation.baseline import earliest_starts
from cpsched.report.curves import resource_panels
from cpsched.report.gantt import gantt_panel, windows_panel
from cpsched.report.loads import loads, time_span
from cpsched.report.panel import stack
from cpsched.report.store_curves import store_panels
from cpsched.report.stores import courses
from cpsched.result import Result


def draw_schedule(result: Result) -> Figure:
    begin, end = time_span(result)
    if result.evaluation is None:
        jobs = result.instance.jobs
        earliest = earliest_starts(result.instance) or [job.release for job in jobs]
        end = max([end, *(earliest[job.id] + job.duration for job in jobs)])
        return stack([windows_panel(result, earliest)], (begin, end), result.now)
    drawn = loads(result)
    height = 240 if len(drawn) == 1 else 160
    panels = [panel for load in drawn for panel in resource_panels(load, height)]
    panels += [panel for course in courses(result) for panel in store_panels(result, course)]
    return stack([*panels, gantt_panel(result)], (begin, end), result.now)
