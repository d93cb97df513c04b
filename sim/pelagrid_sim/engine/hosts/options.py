"""The choices of where the parties run and how long they are waited for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from pelagrid_sim.engine.hosts.errors import HostError
from pelagrid_transport.message import Role
from pelagrid_transport.session import Timeouts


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
    grace_s: float = 4.0  # for a connection to fall silent, and again for it to come back
    strategies: Mapping[Role, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, seconds in ("deadline", self.deadline_s), ("wait", self.wait_s), ("grace", self.grace_s):
            if not seconds > 0:
                raise HostError(f"--{name} must be above zero seconds, not {seconds:g}")
        if self.restarts < 0:
            raise HostError(f"--restarts must be zero or more, not {self.restarts}")
        if self.listen and self.in_process:
            raise HostError("--listen waits for other processes, so it cannot go with --in-process")
        if self.listen and any(self.strategies.values()):
            raise HostError(
                "with --listen, a strategy is named where its party runs: pelagrid agent --strategy"
            )
        for name in chain(*self.strategies.values()):
            if name.startswith("__main__:") and not self.in_process:
                raise HostError(
                    f"strategy {name!r} is defined in this script or notebook, where another process cannot "
                    "find it; move it to a file of its own, or run in-process"
                )

    @property
    def timeouts(self) -> Timeouts:
        return Timeouts(self.deadline_s, self.wait_s, self.grace_s)
