"""The page's own files. They hold nothing of the site, and so need no token."""

from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse
from plotly.offline import get_plotlyjs

from cpsched.serve.desk import TheDesk
from cpsched.serve.replies import RefusedError, refusals

_STATIC = "/static/"
_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml", "html": "text/html"}
router = APIRouter(tags=["page"], responses=refusals(403))


def is_public(path: str) -> bool:
    return path == "/" or path.startswith(_STATIC)


@router.get(
    "/",
    response_class=Response,
    responses={200: {"content": {"text/html": {}}}},
    openapi_extra={"security": []},
)
def page(desk: TheDesk) -> Response:
    """The page for planners."""
    body = "<body data-locked>" if desk.settings.token else "<body>"
    return HTMLResponse(_texts()["index.html"].replace("<body>", body))


@router.get(_STATIC + "{name}", include_in_schema=False)
def static_file(name: str) -> Response:
    if name not in _texts():
        raise RefusedError(404, "the page has no such file")
    return Response(_texts()[name], media_type=_TYPES[name.rpartition(".")[2]])


@cache
def _texts() -> dict[str, str]:
    """By name, so that no request names a path. The chart's script is the report's, as a module."""
    own = files(__package__).joinpath("static").iterdir()
    chart = files("cpsched.report").joinpath("page.js").read_text("utf-8")
    return {
        **{file.name: file.read_text("utf-8") for file in own if file.name.rpartition(".")[2] in _TYPES},
        "chart.js": f"export function enliven({{ runs, clock }}) {{\n{chart}}}\n",
        "plotly.js": get_plotlyjs(),
    }
