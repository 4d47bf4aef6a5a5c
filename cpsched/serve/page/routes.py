"""The routes behind the page. They change with it, and are no promise to other programs.

The page sends its whole site, so nothing comes from the server's site file. A refusal of that site is an
answer like any other here, with the place of each problem.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from cpsched.errors import InstanceError
from cpsched.serve.api import JsonBytes
from cpsched.serve.desk import Desk, TheDesk, body_of, while_wanted
from cpsched.serve.lane import Turn
from cpsched.serve.openapi import taking
from cpsched.serve.page import planning, saving
from cpsched.serve.page.planning import News, Outcome
from cpsched.serve.page.saving import Files
from cpsched.serve.page.understanding import Understanding, understand
from cpsched.serve.replies import OF_WORK, refusals
from cpsched.serve.requests import PlanRequest
from cpsched.site.description import OPTIONS, STORAGE_OPTIONS, Section
from cpsched.solver.helper.line import Line
from cpsched.support.text import plain

router = APIRouter(prefix="/page", tags=["page"], responses=refusals(401, 403))
_T = TypeVar("_T")
_ZIP = "application/zip"


class FormField(BaseModel):
    key: str
    shape: str
    section: str = ""
    flag: str | None = None
    help: str = ""


class Start(BaseModel):
    options: list[FormField]
    storage_options: list[FormField]
    site: dict[str, Any] | None = None
    problem: str | None = None
    has_plan: bool


@router.get("/start")
def start(desk: TheDesk) -> Start:
    """The fields of the form, and the server's site file as a request, or the problem with it."""
    desk.reader.start()
    options = [
        FormField(key=key, shape=each.shape.name, section=each.section.name, flag=each.flag, help=each.help)
        for key, each in OPTIONS.items()
        if each.section is not Section.REPLANNING
    ]
    storage = [FormField(key=key, shape=shape.name) for key, shape in STORAGE_OPTIONS.items()]
    opening = Start(options=options, storage_options=storage, has_plan=desk.state.plan is not None)
    try:
        opening.site = saving.servers_site(path) if (path := desk.settings.site_file) else None
    except InstanceError as problem:
        opening.problem = plain(problem)
    return opening


@router.get("/example")
def example() -> dict[str, Any]:
    """The made-up depot as a request."""
    return saving.example_site()


@router.post("/open", responses=refusals(*OF_WORK), openapi_extra=taking(Files))
async def open_site(request: Request, desk: TheDesk) -> dict[str, Any]:
    """A saved site as a request."""
    return await _read(request, desk, saving.open_site)


@router.post(
    "/save",
    response_class=Response,
    responses={200: {"content": {_ZIP: {}}}, **refusals(*OF_WORK)},
    openapi_extra=taking(PlanRequest),
)
async def save_site(request: Request, desk: TheDesk) -> Response:
    """A request as a site file and its tables."""
    return Response(await _read(request, desk, saving.save_site), media_type=_ZIP)


@router.post("/read", responses=refusals(*OF_WORK), openapi_extra=taking(PlanRequest))
async def read_site(request: Request, desk: TheDesk) -> Understanding:
    """What is understood from each file."""
    return await _read(request, desk, understand)


@router.post("/plan", response_model=Outcome, responses=refusals(*OF_WORK), openapi_extra=taking(PlanRequest))
async def show_plan(request: Request, desk: TheDesk, ticket: str) -> Response:
    """Plan a site, which makes the last plan. The page makes up a ticket to follow the search by."""
    turn = desk.turns[ticket] = Turn()
    return JsonBytes(await desk.plan(request, planning.plan, turn, None))


@router.get("/news")
async def follow_search(desk: TheDesk, ticket: str) -> News:
    """How the search stands. There is no news before and after it."""
    turn = desk.turns.get(ticket)
    return News() if turn is None else turn.news or News(waiting=turn.began is None)


@router.post("/stop", status_code=204)
async def stop_search(desk: TheDesk, ticket: str) -> None:
    """End the search with its best plan."""
    if turn := desk.turns.get(ticket):
        turn.stopped = True


async def _read(request: Request, desk: Desk, task: Callable[[bytes, Line], _T]) -> _T:
    reading = partial(task, await body_of(request))
    return await while_wanted(request, desk.reader.do(Turn(), lambda: reading))
