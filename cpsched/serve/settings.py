"""What the server is started with."""

import ipaddress
import re
from dataclasses import dataclass, field

from cpsched.errors import InstanceError


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Raises InstanceError where the server would be open to others without a token."""

    site_file: str | None = None
    host: str = "127.0.0.1"
    port: int = 8750
    token: str | None = field(default=None, repr=False)
    names: tuple[str, ...] = ()
    """By which clients may call the server, beside its own."""
    state_file: str | None = None
    longest: float = 120.0
    """The seconds that a request may search."""

    def __post_init__(self) -> None:
        if self.token is None and (self.names or not is_loopback(self.host)):
            option = "--allow-host" if is_loopback(self.host) else f"--host {self.host}"
            raise InstanceError("lets other machines in, which needs a token; set CPSCHED_TOKEN", option)
        if self.token is not None and not re.fullmatch(r"[!-~]+", self.token):
            raise InstanceError("the token must be letters, digits and signs of ASCII, without blanks")


def address_in(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = address_in(host)
    return host.lower() == "localhost" if address is None else address.is_loopback
