"""A plan as the page shows it, while it is searched for and once it is there."""

import base64
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, Field

from cpsched.errors import InstanceError
from cpsched.report.frame import CHART_CONFIG, script_inputs
from cpsched.result import Progress, Status
from cpsched.serve import tasks
from cpsched.serve.page.messages import Message, key_of, problems_of
from cpsched.serve.requests import read_request
from cpsched.site.model.answer import Answer
from cpsched.site.reading.earlier import TABLE
from cpsched.site.site import Site
from cpsched.site.writing import dump_workbook, wording
from cpsched.site.writing.page import contents_of
from cpsched.solver.helper.line import Line
from cpsched.support.text import percent, plain


class News(BaseModel):
    """How a search stands, as text to show."""

    waiting: bool = Field(default=False, description="for its turn")
    label: str = ""
    bill: str = ""
    gap: str = ""
    room: str = ""


class Card(BaseModel):
    name: str
    value: str
    remark: str


class Listing(BaseModel):
    title: str
    header: list[str]
    rows: list[list[str]]


class View(BaseModel):
    status: Status
    size: list[str]
    explanation: str
    cards: list[Card]
    notes: list[str]
    changes: list[str]
    tables: list[Listing]
    chart: dict[str, Any] | None = Field(description="a figure of plotly, and the inputs of its script")
    json_plan: str
    workbook: str | None = Field(description="in base64, where a plan was found")


class Outcome(BaseModel):
    view: View | None = Field(default=None, description="null where the site is refused")
    problems: list[Message]


def plan(order: tasks.Order, line: Line) -> tasks.Planned:
    sites: list[Site] = []
    given: dict[str, Any] = {}
    try:
        given, options = read_request(order.body)
        answer = tasks.answer_for(
            order, given, options, line, sites.append, lambda progress: line.tell(_news(sites[0], progress))
        )
    except InstanceError as error:
        refused = Outcome(problems=list(problems_of(error, key_of(error.source, given))))
        return tasks.Planned(refused.model_dump_json().encode(), None)
    planned = tasks.planned(answer)
    outcome = Outcome(view=_view(answer, planned.reply), problems=list(_misfits(answer)))
    return replace(planned, reply=outcome.model_dump_json().encode())


def _news(site: Site, progress: Progress) -> News:
    if progress.cost is None:
        return News()
    is_bill = not any(stock.storage and stock.storage.final_price for stock in site.stocks)
    bound = progress.lower_bound
    return News(
        label="Best bill" if is_bill else "Best bill less what stays stored",
        bill=wording.money(progress.cost, site.currency),
        gap="" if bound is None else percent(progress.gap),
        room="" if bound is None else wording.room(progress.cost, bound, site.currency),
    )


def _view(answer: Answer, json_plan: bytes) -> View:
    shown, chart = contents_of(answer), None
    if shown.figure:
        chart = json.loads(shown.figure.to_json()) | {"config": CHART_CONFIG}
        chart |= script_inputs(shown.spans, shown.clock)
    return View(
        status=answer.status,
        size=shown.size,
        explanation=shown.explanation,
        cards=[Card(name=name, value=value, remark=remark) for name, value, remark in shown.cards],
        notes=list(map(plain, shown.notes)),
        changes=shown.changes,
        tables=[Listing(title=title, **table._asdict()) for title, table in shown.tables.items()],
        chart=chart,
        json_plan=json_plan.decode(),
        workbook=base64.b64encode(dump_workbook(answer)).decode() if answer.found else None,
    )


def _misfits(answer: Answer) -> Iterator[Message]:
    """The obstacles that begin with the name of one row, which also stand beside that row."""
    loads = [account.load for account in answer.site.accounts if account.origin == TABLE]
    for obstacle in wording.obstacles(answer):
        named = [load for load in loads if obstacle.startswith(f"{load.name} ")]
        longest = max((load.name for load in named), key=len, default="")
        if len(rows := {load.row for load in named if load.name == longest}) == 1:
            yield Message(text=obstacle, key="loads", row=rows.pop())
