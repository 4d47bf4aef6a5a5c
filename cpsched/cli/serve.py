"""Keep the solver warm behind a page for planners and a JSON API for home automation."""

import argparse
import os

from cpsched.cli.common import Exit, console, natural, positive_float, stop_on_signals
from cpsched.serve.settings import Settings
from cpsched.support.extras import require

_LAST_PORT = 65535


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("site", metavar="SITE.toml", nargs="?", help="a site file, for all that a request leaves out")
    add("--port", type=_port, default=Settings.port, help="0 takes a free one (default: %(default)s)")
    add("--host", default=Settings.host, help="any but loopback needs a token (default: %(default)s)")
    add(
        "--token",
        metavar="T",
        help="what clients must send; CPSCHED_TOKEN gives it without showing it in the list of processes",
    )
    add(
        "--allow-host",
        metavar="NAME",
        action="append",
        default=[],
        help="a further name by which clients call the server, such as a proxy's; needs a token",
    )
    add("--state", metavar="FILE", help="keep the last plan in this file across restarts")
    add(
        "--max-time",
        type=positive_float,
        default=Settings.longest,
        metavar="SECONDS",
        help="the longest that a request may search (default: %(default)g)",
    )


def run(args: argparse.Namespace) -> int:
    from_environment = os.environ.pop("CPSCHED_TOKEN", None) or None  # The workers have no use for it.
    settings = Settings(
        site_file=args.site,
        host=args.host,
        port=args.port,
        token=from_environment if args.token is None else args.token,
        names=tuple(args.allow_host),
        state_file=args.state,
        longest=args.max_time,
    )
    require("serve")
    from cpsched.serve.server import Server

    def announce(url: str) -> None:
        console(stderr=True).print(f"Serving on {url} until Ctrl-C.", soft_wrap=True)

    server = Server(settings)
    with stop_on_signals(server.stop):
        server.listen(announce)
    return Exit.OK


def _port(text: str) -> int:
    if (port := natural(text)) > _LAST_PORT:
        raise argparse.ArgumentTypeError(f"expected a port up to {_LAST_PORT}, got {text!r}")
    return port
