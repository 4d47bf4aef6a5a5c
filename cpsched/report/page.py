"""The HTML page around the figures."""

import json
from html import escape
from importlib.resources import files
from string import Template

from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from cpsched.report import facts
from cpsched.report.gantt import MOST_NAMED_ROWS
from cpsched.report.history import draw_history
from cpsched.report.loads import left_out
from cpsched.report.schedule import draw_schedule
from cpsched.report.style import FONT
from cpsched.result import Result
from cpsched.support.text import count, number, percent, plain
from cpsched.version import __version__

_MOST_LISTED_JOBS = 2000
# Only buttons that work offline and send the plan nowhere.
_CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"], ["toImage"]],
    "doubleClick": "reset",
    "showTips": False,
}


def render_page(result: Result) -> str:
    instance = result.instance
    size = [count(len(instance.jobs), "job"), count(len(instance.resources), "resource")]
    notes = [*facts.notes(result), left_out(result)]
    return Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        font=FONT,
        title=escape(plain(instance.id)),
        status=result.status,
        explanation=escape(facts.explanation(result)),
        size=" · ".join([*size, count(instance.horizon, "step")]),
        headline=_headline(result),
        notes="".join(f'<p class="note">{escape(note)}</p>' for note in notes if note),
        plotly=get_plotlyjs(),
        sections="\n".join(_sections(result)),
        runs=_runs(result),
        version=__version__,
    )


def _runs(result: Result) -> str:
    """Each Gantt row's start and end as JSON, where there are too many rows to name them all."""
    order = facts.start_order(result) if len(result.start_times) > MOST_NAMED_ROWS else []
    starts, ends = result.start_times, result.end_times
    return json.dumps([(starts[j], ends[j]) for j in order], separators=(",", ":"))


def _headline(result: Result) -> str:
    if result.evaluation is None:
        return ""
    cards = [("Cost", number(result.cost), f"after {result.run_time:.1f} s" if result.run_time else "")]
    if result.baseline is not None:
        cards.append(("Saving", number(result.saving), facts.saving_basis(result)))
    if result.lower_bound is not None:
        cards.append(("Lower bound", number(result.lower_bound), "no schedule can cost less"))
        cards.append(("Gap", percent(result.gap), "the most that is left to gain"))
    return "".join(
        f"<div><dt>{name}</dt><dd><b>{escape(value)}</b>{escape(remark)}</dd></div>"
        for name, value, remark in cards
    )


def _sections(result: Result) -> list[str]:
    advice = '<p class="hint">Hover for details, drag to zoom, double-click to zoom out.</p>'
    sections = [_plot(draw_schedule(result), "schedule") + advice]
    if result.evaluation is not None:
        if result.instance.resources:
            sections.append("<h2>Costs by resource</h2>" + _table(facts.resource_table(result)))
        if result.history:
            sections.append("<h2>Cost and bound over run time</h2>" + _plot(draw_history(result), "progress"))
        if 0 < len(result.start_times) <= _MOST_LISTED_JOBS:
            table = _table(facts.job_table(result, facts.start_order(result)))
            sections.append(f"<details><summary>The schedule as a table</summary>{table}</details>")
    return [f"<section>{section}</section>" for section in sections]


def _plot(figure: Figure, name: str) -> str:
    plot = figure.to_html(config=_CONFIG, include_plotlyjs=False, full_html=False, div_id=name)
    return f'<div class="plot">{plot}</div>'


def _table(table: facts.Table) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(row("td", cells) for cells in table.rows)
    return f"<table><thead>{row('th', table.header)}</thead><tbody>{body}</tbody></table>"
