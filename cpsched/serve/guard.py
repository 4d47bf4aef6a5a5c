"""Who is served. A site in the planner's browser can send requests here too, and must get nothing done."""

import hashlib
import hmac
import re
import socket
from collections.abc import Callable

from fastapi.responses import JSONResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cpsched.serve.replies import RefusedError
from cpsched.serve.settings import Settings, address_in, is_loopback

_AUTHORITY = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[\w.-]+?)\.?)(?::\d+)?")
_HEADERS = {
    # Plotly styles its charts inline, and draws a picture of one from a blob.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_ADVICE = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}


def refusal(error: RefusedError) -> JSONResponse:
    return JSONResponse({"problems": error.problems}, error.status, _ADVICE.get(error.status))


class Guard:
    """Stands before all routes. A path that `is_public` needs no token."""

    def __init__(self, app: ASGIApp, settings: Settings, is_public: Callable[[str], bool]) -> None:
        self._app, self._is_public = app, is_public
        self._digest = settings.token and _digest(settings.token)
        self._is_local = is_loopback(settings.host)
        self._given_names = {name.lower() for name in settings.names}
        machine = socket.gethostname().lower()
        self._own_names = {settings.host.lower(), machine, f"{machine}.local"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        error = self._objection(Headers(scope=scope), scope["path"])
        await (refusal(error) if error else self._app)(scope, receive, send_with_headers)

    def _objection(self, headers: Headers, path: str) -> RefusedError | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        if not self._is_own(_name_in(host)):
            return RefusedError(403, "the Host is not this server's; --allow-host adds a name")
        if origin is not None:
            authority = origin.lower().partition("://")[2]
            if authority != host and _name_in(authority) not in self._given_names:
                return RefusedError(403, "a page of another Origin may not call this server")
        if self._digest and not self._is_public(path):
            scheme, _, token = headers.get("authorization", "").partition(" ")
            if not (hmac.compare_digest(_digest(token.strip()), self._digest) and scheme.lower() == "bearer"):
                return RefusedError(401, "send the server's token as `Authorization: Bearer TOKEN`")
        return None

    def _is_own(self, name: str | None) -> bool:
        """A stranger can point a name of theirs at this server, but not an address."""
        if name is None:
            return False
        if is_loopback(name) or name in self._given_names:
            return True
        return not self._is_local and (name in self._own_names or address_in(name) is not None)


def _name_in(authority: str) -> str | None:
    match = _AUTHORITY.fullmatch(authority)
    return match and (match["six"] or match["name"])


def _digest(token: str) -> bytes:
    """Digests are equally long, so the time of a comparison does not even tell the token's length."""
    return hashlib.sha256(token.encode()).digest()
