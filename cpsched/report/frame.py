"""The HTML around the figures, for a result and for a site's plan alike."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template

from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from cpsched.report.facts import Table
from cpsched.report.gantt import MOST_NAMED_ROWS
from cpsched.report.style import FONT
from cpsched.result import Status
from cpsched.support.text import plain
from cpsched.version import __version__

MOST_LISTED_ROWS = 2000
ADVICE = '<p class="hint">Hover for details, drag to zoom, double-click to zoom out.</p>'
# Only buttons that work offline and send the plan nowhere.
CHART_CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"], ["toImage"]],
    "doubleClick": "reset",
    "showTips": False,
}


def page_html(
    *,
    title: str,
    size: Iterable[str],
    status: Status,
    explanation: str,
    cards: Iterable[tuple[str, str, str]],
    notes: Iterable[str | None],
    sections: Iterable[str],
    spans: Sequence[tuple[int, int]],
    clock: object = None,
) -> str:
    """`sections` are HTML, and one may hold the plot "schedule", whose rows cover `spans`. All else is text.

    `clock` labels the time axis in clock time: see `page.js`.
    """
    folder = files(__package__)
    return Template(folder.joinpath("page.html").read_text("utf-8")).substitute(
        font=FONT,
        title=escape(plain(title)),
        status=status,
        explanation=escape(explanation),
        size=escape(" · ".join(size)),
        headline="".join(
            f"<div><dt>{escape(name)}</dt><dd><b>{escape(value)}</b>{escape(remark)}</dd></div>"
            for name, value, remark in cards
        ),
        notes="".join(f'<p class="note">{escape(plain(note))}</p>' for note in notes if note),
        plotly=get_plotlyjs(),
        sections="\n".join(f"<section>{section}</section>" for section in sections),
        data=json.dumps(script_inputs(spans, clock), separators=(",", ":")),
        script=folder.joinpath("page.js").read_text("utf-8"),
        version=__version__,
    )


def script_inputs(spans: Sequence[tuple[int, int]], clock: object) -> dict[str, object]:
    """The constants that `page.js` expects, here and in the server's page."""
    return {"runs": spans if len(spans) > MOST_NAMED_ROWS else [], "clock": clock}


def plot_html(figure: Figure, name: str) -> str:
    plot = figure.to_html(config=CHART_CONFIG, include_plotlyjs=False, full_html=False, div_id=name)
    return f'<div class="plot">{plot}</div>'


def table_html(table: Table) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(row("td", cells) for cells in table.rows)
    return f"<table><thead>{row('th', table.header)}</thead><tbody>{body}</tbody></table>"
