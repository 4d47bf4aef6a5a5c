"""The page of a plan: figures, charts and tables. Needs the `report` extra."""

from html import escape as html_escape
from typing import NamedTuple

import numpy as np
from plotly.graph_objects import Figure

from cpsched.report.facts import Table
from cpsched.report.frame import ADVICE, MOST_LISTED_ROWS, page_html, plot_html, table_html
from cpsched.report.gantt import Layer, pieces_layer, rows_panel, shortened_lines
from cpsched.report.panel import Panel, stack
from cpsched.report.style import EXCESS, WINDOW, escape
from cpsched.site.clock import length_text, walls_of
from cpsched.site.model.answer import Answer, LoadPlan
from cpsched.site.past.needs import rest_of
from cpsched.site.reading.earlier import GONE
from cpsched.site.writing import wording
from cpsched.site.writing.changes import changes
from cpsched.site.writing.curves import Curves
from cpsched.site.writing.wording import kilo, money, time_text
from cpsched.support.text import count, plain

Spans = list[tuple[int, int]]


class Contents(NamedTuple):
    """What a page shows of a plan, be it the file or the server's. All text is still to be escaped."""

    size: list[str]
    explanation: str
    cards: list[tuple[str, str, str]]
    notes: list[str]
    changes: list[str]
    tables: dict[str, Table]
    figure: Figure | None
    spans: Spans
    clock: dict[str, object]


def contents_of(answer: Answer) -> Contents:
    site, loads = answer.site, _shown_loads(answer)
    spans = [_spans(answer, plan) for plan in loads]
    return Contents(
        size=[
            count(len(loads), "load"),
            site.timeline.span(0, site.timeline.steps),
            f"steps of {length_text(site.timeline.step)}",
        ],
        explanation=" ".join([wording.assurance(answer), *wording.worth(answer)]),
        cards=_cards(answer),
        notes=[*wording.obstacles(answer), *site.doubts, *answer.doubts, *wording.notes(answer)],
        changes=changes(answer),
        tables=_tables(answer, loads) if answer.found else {},
        figure=_figure(answer, loads, spans),
        spans=[(own[0][0], own[-1][1]) for own in spans],
        clock=_clock(answer),
    )


def render_plan(answer: Answer) -> str:
    shown = contents_of(answer)
    sections = [
        *([f"<h2>Since the earlier plan</h2>{_list_html(shown.changes)}"] if shown.changes else []),
        *([plot_html(shown.figure, "schedule") + ADVICE] if shown.figure else []),
        *(f"<h2>{title}</h2>{table_html(table)}" for title, table in shown.tables.items()),
        f"<details><summary>What was read</summary>{_list_html(answer.site.understood)}</details>",
    ]
    return page_html(
        title=f"Plan for {answer.site.name}",
        size=shown.size,
        status=answer.status,
        explanation=shown.explanation,
        cards=shown.cards,
        notes=shown.notes,
        sections=sections,
        spans=shown.spans,
        clock=shown.clock,
    )


def _tables(answer: Answer, loads: list[LoadPlan]) -> dict[str, Table]:
    tables = {
        "The bill": wording.bill_table(answer),
        "Who is short": wording.short_table(answer, wording.short_loads(answer)[:MOST_LISTED_ROWS]),
        "Who runs when": wording.run_table(answer, loads if len(loads) <= MOST_LISTED_ROWS else []),
        "What the storage does": wording.storage_table(answer),
    }
    return {title: Table(*table) for title, table in tables.items() if table[1]}


def _list_html(lines: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{html_escape(plain(line))}</li>" for line in lines) + "</ul>"


def _shown_loads(answer: Answer) -> list[LoadPlan]:
    if answer.found:
        return wording.by_start(answer)
    return [LoadPlan(account, [], 0.0) for account in answer.site.accounts if account.origin != GONE]


def _figure(answer: Answer, loads: list[LoadPlan], spans: list[Spans]) -> Figure | None:
    """Its time axis counts the plan's steps."""
    site, timeline = answer.site, answer.site.timeline
    panels = [*Curves(answer).panels(), *([_loads_panel(answer, loads, spans)] if loads else [])]
    now = None if site.now is None else site.past_steps
    unit = f"time in {escape(str(timeline.zone))}"
    return stack(panels, (0, max(timeline.steps, 1)), now, unit) if panels else None


def _cards(answer: Answer) -> list[tuple[str, str, str]]:
    if not (answer.bill and answer.arrival_bill):
        return []
    parts = list(wording.bill_rows(answer).items())[:-2]
    made_of = ", ".join(f"{name.lower()} {money(amount)}" for name, (amount, *_) in parts if amount)
    cards = [
        ("Bill", money(answer.bill.cost, answer.site.currency), made_of),
        ("Saving", *wording.saving(answer)),
        ("Peak", f"{kilo(answer.bill.peak_kw)} kW", f"{kilo(answer.arrival_bill.peak_kw)} kW on arrival"),
    ]
    if answer.loads:
        missing = sum(plan.missing for plan in answer.loads)
        remark = "for the loads" + f", and {kilo(missing)} kWh are missing" * bool(missing)
        cards.append(("Energy", f"{kilo(sum(plan.energy for plan in answer.loads))} kWh", remark))
    return cards


def _clock(answer: Answer) -> dict[str, object]:
    timeline = answer.site.timeline
    offsets = walls_of(timeline.edges, timeline.zone) - timeline.edges
    changed = np.flatnonzero(np.diff(offsets, prepend=np.nan))
    return {
        "begin": timeline.begin,
        "step": timeline.step,
        "offsets": np.column_stack([changed, offsets[changed]]).tolist(),
    }


def _steps_needed(answer: Answer, plan: LoadPlan) -> int:
    return sum(steps for steps, _ in rest_of(plan.account, answer.site.timeline.step))


def _spans(answer: Answer, plan: LoadPlan) -> Spans:
    """Without a plan, a load is drawn from its release on, but not far past the end."""
    timeline = answer.site.timeline
    if plan.runs:
        return [(timeline.down(run.begin), timeline.down(run.end)) for run in plan.runs]
    release = max(timeline.up(plan.account.load.release), 0)
    end = release if answer.found else min(release + _steps_needed(answer, plan), 2 * timeline.steps)
    return [(release, max(end, release))]


def _loads_panel(answer: Answer, loads: list[LoadPlan], spans: list[Spans]) -> Panel:
    def described(plan: LoadPlan) -> str:
        lines = [f"{span(run.begin, run.end)} at {kilo(run.power)} kW" for run in plan.runs]
        amount = f"{kilo(plan.energy)} kWh" + f", short by {kilo(plan.missing)} kWh" * bool(plan.missing)
        if not answer.found:
            amount = f"needs {length_text(_steps_needed(answer, plan) * timeline.step)}"
        window = f"window {span(plan.account.load.release, plan.account.load.deadline)}"
        return "<br>".join(
            filter(None, [f"<b>{escape(plan.name)}</b>", shortened_lines(lines), amount, window])
        )

    def span(begin: int, end: int) -> str:
        return f"{time_text(answer, begin)} to {time_text(answer, end)}"

    timeline, rows = answer.site.timeline, [plan.account.load for plan in loads]
    begins = np.array([max(timeline.up(load.release), 0) for load in rows], float)
    ends = np.maximum(begins, [timeline.down(load.deadline) for load in rows])
    layers = [Layer("Window", WINDOW, begins, ends), pieces_layer("Run", spans)]
    title = "<b>Loads</b>  in the order of their starts"
    if not answer.found:
        title = "<b>Loads</b>  each from its release on; this is not a plan"
        layers[1] = layers[1]._replace(colour=EXCESS)
    labels = [(plan.name, str(k + 1)) for k, plan in enumerate(loads)]
    return rows_panel(title, labels, layers, list(map(described, loads)))
