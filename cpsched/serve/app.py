"""The routes behind their guard, and the one form of all refusals."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from cpsched.errors import InstanceError
from cpsched.serve import api, openapi
from cpsched.serve.desk import Desk
from cpsched.serve.guard import Guard, refusal
from cpsched.serve.page import files, routes
from cpsched.serve.page.saving import Files
from cpsched.serve.replies import RefusedError
from cpsched.serve.requests import PlanRequest
from cpsched.support.text import plain
from cpsched.version import __version__


def app_for(desk: Desk) -> FastAPI:
    # FastAPI's own pages of documentation load their scripts from another host.
    app = FastAPI(
        title="cpsched",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.desk = desk
    for router in (api.router, files.router, routes.router):
        app.include_router(router)
    app.add_middleware(Guard, settings=desk.settings, is_public=files.is_public)
    for kind in (RefusedError, InstanceError, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    openapi.complete(app.openapi(), [PlanRequest, Files], has_token=desk.settings.token is not None)
    return app


async def _refuse(_: Request, error: Exception) -> Response:
    match error:
        case RefusedError():
            return refusal(error)
        case InstanceError():
            return refusal(RefusedError(422, plain(error)))
        case RequestValidationError():
            problems = [plain(f"{fault['loc'][-1]}: {fault['msg'].lower()}") for fault in error.errors()]
            return refusal(RefusedError(422, *problems))
        case HTTPException():
            response = refusal(RefusedError(error.status_code, f"{error.detail.lower()}; see /openapi.json"))
            response.headers.update(error.headers or {})
            return response
        case _:
            return refusal(RefusedError(400, "the client has left"))
