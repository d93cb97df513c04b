"""The choices of where the parties run and how long they are waited for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pelagrid_transport.message import Role


@dataclass(frozen=True)
class Listening:
    address: str  # HOST:PORT, or a port on loopback
    keys: Path  # the clock's bundle, or its key file
    allow_remote: bool = False  # the address may be other than loopback


@dataclass(frozen=True)
class HostOptions:
    in_process: bool = False
    listen: Listening | None = None
    restarts: int = 3  # replays of one day after a party is lost
    deadline_s: float = 300.0  # for a party to answer or to report progress
    wait_s: float = 120.0  # for a party to join or rejoin
    grace_s: float = 5.0  # for a connection to fall silent, and again for it to come back
    strategies: Mapping[Role, tuple[str, ...]] = field(default_factory=dict)
