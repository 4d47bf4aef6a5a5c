"""The server from its first socket to its end."""

import socket
from collections.abc import Callable
from contextlib import ExitStack, closing

import uvicorn

from cpsched.errors import InstanceError
from cpsched.serve.app import app_for
from cpsched.serve.desk import Desk
from cpsched.serve.settings import Settings, address_in

_SECONDS_FOR_CLIENTS = 7  # At the end: longer than a lane takes to wind down, and within Docker's 10 s.


class Server(uvicorn.Server):
    """Raises InstanceError."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._desk = settings, Desk(settings)
        config = uvicorn.Config(
            app_for(self._desk),
            lifespan="off",
            ws="none",
            log_level="warning",
            access_log=False,  # It would show a token that a client has put into a URL.
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_FOR_CLIENTS,
        )
        super().__init__(config)

    def listen(self, on_address: Callable[[str], object]) -> None:
        """Serve until `stop`, SIGINT or SIGTERM."""
        with ExitStack() as held:
            listener = held.enter_context(_listener(self._settings.host, self._settings.port))
            for lane in self._desk.lanes:
                held.enter_context(closing(lane))
            self._desk.solver.start()
            on_address(_url(self._settings.host, listener.getsockname()[1]))
            self.run([listener])

    def stop(self) -> None:
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Uvicorn waits for the requests in hand, so their solves are stopped first."""
        for lane in self._desk.lanes:
            lane.wind_down()
        await super().shutdown(sockets)


def _listener(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0].lower()
        raise InstanceError(
            f"cannot listen on {host}, port {port}: {reason}; see --port and --host"
        ) from None
    # Connections inherit this. Without it, a reply's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener


def _url(host: str, port: int) -> str:
    if (address := address_in(host)) and address.is_unspecified:
        host = socket.gethostname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
