"""Addresses as users write them."""

import ipaddress
import re
import socket

from pelagrid_sim.inputs.options import HostError
from pelagrid_transport.sockets import Address

_ADDRESS = re.compile(
    r"(?:tcp://)?(?:(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>\*|[a-z0-9][\w.-]*))?:)?(?P<port>\d{1,5})",
    re.ASCII | re.IGNORECASE,
)


def listening_address(text: str, allow_remote: bool) -> Address:
    """Port 0 takes a free one."""
    address = _parse(text)
    address = _numeric(Address("0.0.0.0", address.port) if address.host == "*" else address)
    if not allow_remote and not ipaddress.ip_address(address.host).is_loopback:
        raise HostError(f"{address} can be reached from other machines; add --allow-remote to listen there")
    return address


def clock_address(text: str) -> Address:
    address = _parse(text)
    if address.port == 0 or address.host == "*":
        raise HostError(f"{text!r} is no address to connect to; give the host and port that the clock shows")
    return _numeric(address)


def _parse(text: str) -> Address:
    match = _ADDRESS.fullmatch(text.strip())
    if match is None or int(match["port"]) > 65_535:
        raise HostError(f"{text!r} is not an address; write HOST:PORT, such as 127.0.0.1:5555 or [::1]:5555")
    return Address(match["ipv6"] or match["name"] or "127.0.0.1", int(match["port"]))


def _numeric(address: Address) -> Address:
    """Both ends prefer IPv4, so that they agree on a name that has both kinds of address."""
    try:
        found = socket.getaddrinfo(address.host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise HostError(f"cannot find the host {address.host!r}") from None
    return Address(str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0]), address.port)
