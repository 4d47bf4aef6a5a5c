"""What all routes share: the settings, the last plan, the workers, and the way from a request to them."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Annotated, Any, TypeVar
from weakref import WeakValueDictionary

from fastapi import Depends, Request
from starlette.requests import ClientDisconnect

from cpsched.errors import InstanceError
from cpsched.serve.lane import Lane, Turn
from cpsched.serve.replies import RefusedError
from cpsched.serve.requests import MAX_BODY
from cpsched.serve.settings import Settings
from cpsched.serve.state import State
from cpsched.serve.tasks import Order, Planned
from cpsched.site.description import merged
from cpsched.site.description.site_file import files_of, is_site_file, read_site_file
from cpsched.solver.helper.line import Line

_T = TypeVar("_T")


class Desk:
    """Raises InstanceError for a site file or a state file that cannot be used."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.state = State(settings.state_file, _site_files(settings.site_file))
        self.solver = Lane(settings.longest, warm=True)
        self.reader = Lane(settings.longest, warm=False)
        """For the page, which reads files also during a solve."""
        self.lanes = [self.solver, self.reader]
        self.turns = WeakValueDictionary[str, Turn]()
        """By ticket, the page's searches for as long as their requests last."""

    async def plan(
        self, request: Request, task: Callable[[Order, Line], Planned], turn: Turn, site_file: str | None
    ) -> bytes:
        """The latest plan is looked up when the turn comes, so replans in the queue build on each other."""
        body, state = await body_of(request), self.state

        def ordered() -> Callable[[Line], Planned]:
            latest = state.plan.json if state.plan else None
            return partial(task, Order(body, self.settings.longest, latest, site_file))

        def keep(planned: Planned) -> None:
            if planned.found:
                state.keep(planned.found)

        return (await while_wanted(request, self.solver.do(turn, ordered, keep))).reply


async def _desk_of(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


TheDesk = Annotated[Desk, Depends(_desk_of)]


async def body_of(request: Request) -> bytes:
    """The stated length spares the upload, and the count catches a body that states none."""
    too_large = RefusedError(413, f"the request is over the limit of {MAX_BODY // 2**20} MB")
    if int(request.headers.get("content-length", 0)) > MAX_BODY:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY:
            raise too_large
    return bytes(body)


async def while_wanted(request: Request, work: Coroutine[Any, Any, _T]) -> _T:
    """Cancels the work when the client leaves. The body must have been read."""

    async def leaving() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    working, watching = asyncio.ensure_future(work), asyncio.ensure_future(leaving())
    try:
        await asyncio.wait([working, watching], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
        return working.result()
    finally:
        working.cancel()
        watching.cancel()


def _site_files(path: str | None) -> list[str]:
    if path is None:
        return []
    if not is_site_file(path):
        raise InstanceError("expected a site file, whose name ends in .toml", path)
    return [path, *files_of(merged(read_site_file(path), {}))]
