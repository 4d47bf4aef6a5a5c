"""The routes for the systems that switch the loads."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from cpsched.serve import tasks
from cpsched.serve.desk import Desk, TheDesk, body_of, while_wanted
from cpsched.serve.lane import Turn
from cpsched.serve.openapi import INSTANCE, taking
from cpsched.serve.replies import OF_WORK, Now, Plan, RefusedError, Result, refusals
from cpsched.serve.requests import PlanRequest, SearchOptions
from cpsched.serve.state import FoundPlan

router = APIRouter(prefix="/api", tags=["api"], responses=refusals(401, 403))


class JsonBytes(Response):
    """What a worker has already written."""

    media_type = "application/json"


@router.post("/plan", response_model=Plan, responses=refusals(*OF_WORK), openapi_extra=taking(PlanRequest))
async def make_plan(request: Request, desk: TheDesk) -> Response:
    """Plan a site. An impossible one also gets 200, with its `obstacles`, and leaves the last plan."""
    return JsonBytes(await desk.plan(request, tasks.plan, Turn(), desk.settings.site_file))


@router.get("/plan", response_model=Plan, responses=refusals(404))
async def last_plan(desk: TheDesk) -> Response:
    """The last plan that was found."""
    return JsonBytes(_last(desk).json)


@router.get("/now", responses=refusals(404, 422))
async def what_runs(
    desk: TheDesk, at: Annotated[str, Query(description="without an offset, in the plan's zone")] = "now"
) -> Now:
    """What runs in the last plan."""
    return _last(desk).timetable.at(at)


@router.post("/solve", response_model=Result, responses=refusals(*OF_WORK), openapi_extra=taking(INSTANCE))
async def solve_instance(
    request: Request, desk: TheDesk, options: Annotated[SearchOptions, Query()]
) -> Response:
    """Solve an instance. The last plan stays as it is."""
    task = partial(tasks.solve, await body_of(request), options, desk.settings.longest)
    return JsonBytes(await while_wanted(request, desk.solver.do(Turn(), lambda: task)))


def _last(desk: Desk) -> FoundPlan:
    if desk.state.plan is None:
        raise RefusedError(404, "no plan has been found yet; POST /api/plan makes one")
    return desk.state.plan
