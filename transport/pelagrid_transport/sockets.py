"""What both ends have in common: addresses, socket options, and CURVE keys as 40 characters of Z85."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import zmq

from pelagrid_transport.codec import MAX_BYTES

Socket = zmq.Socket[bytes]

ROUTE_BYTES = 16  # a routing id is self-declared, so only its randomness keeps another party from taking it
PART_BYTES = 8192  # a quarter of a second at 256 kbit/s


@dataclass(frozen=True)
class ClockKeys:
    secret: str = field(repr=False)
    parties: Mapping[str, str]  # public


@dataclass(frozen=True)
class AgentKeys:
    secret: str = field(repr=False)
    public: str
    clock: str  # public


def new_keys(parties: Iterable[str]) -> tuple[ClockKeys, dict[str, AgentKeys]]:
    clock_public, clock_secret = _new_pair()
    agents = {}
    for role in parties:
        public, secret = _new_pair()
        agents[role] = AgentKeys(secret, public, clock_public)
    return ClockKeys(clock_secret, {role: keys.public for role, keys in agents.items()}), agents


def _new_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.ipv6 else f"{self.host}:{self.port}"

    @property
    def ipv6(self) -> bool:
        return ":" in self.host


def open_socket(context: zmq.Context[Socket], kind: int, address: Address, grace_s: float) -> Socket:
    """ZeroMQ's own thread answers heartbeats, so a busy process stays connected, unlike a stopped one."""
    socket = context.socket(kind)
    socket.linger = 0
    socket.ipv6 = address.ipv6
    socket.heartbeat_ivl = max(1, round(1000 * min(grace_s / 4, 1)))
    socket.heartbeat_timeout = max(1, round(1000 * min(grace_s, 86_400)))
    # ZeroMQ drops a longer frame without a word; up to here the codec can refuse it with a reason.
    socket.maxmsgsize = 2 * MAX_BYTES
    return socket


def parts_of(frame: bytes, split: bool) -> list[memoryview]:
    """ZeroMQ counts a connection as silent until a whole part arrives, so a slow link needs small ones."""
    size = PART_BYTES if split else len(frame)
    return [memoryview(frame)[start : start + size] for start in range(0, len(frame), size)]


class Stopwatch:
    """Counts only the time spent watching, so that a suspended process does not blame the other end."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._read_at = time.monotonic()

    def read(self) -> float:
        now = time.monotonic()
        self._seconds += min(now - self._read_at, 1.0)
        self._read_at = now
        return self._seconds
