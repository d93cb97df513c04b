"""The parties as three processes on this machine, on loopback and with keys that last for one run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pelagrid_sim.hosts.briefing import Briefing, encode_briefing
from pelagrid_sim.hosts.errors import HostError
from pelagrid_sim.hosts.hosting import section_of
from pelagrid_sim.hosts.options import HostOptions
from pelagrid_sim.hosts.process import ChildProcess
from pelagrid_sim.hosts.terms import terms_of
from pelagrid_transport.faults import PartyLost
from pelagrid_transport.hub import Hub
from pelagrid_transport.interface import Exchange, OnNotice
from pelagrid_transport.keys import new_keys
from pelagrid_transport.message import PARTIES, Role
from pelagrid_transport.relay import Relay
from pelagrid_transport.remote import RemoteExchange
from pelagrid_transport.sockets import Address, Stopwatch

if TYPE_CHECKING:
    from pelagrid_sim.scenario import Resolved

EXIT_S = 2.0  # for the agents to end by themselves after a finished run
_PROGRAM = "pelagrid_sim.hosts.local_agent"


class LocalVenue:
    def __init__(self, options: HostOptions, on_notice: OnNotice) -> None:
        self._options = options
        self._processes: dict[Role, ChildProcess] = {}
        self._stopwatch = Stopwatch()
        self._running_at: dict[Role, float] = {}
        clock_keys, self._keys = new_keys()
        try:
            self._hub = Hub(Address("127.0.0.1", 0), clock_keys, options.timeouts, on_notice, self._watch)
        except OSError as error:
            raise HostError(f"cannot open a port on loopback ({error.strerror}); try --in-process") from None

    def launch(self) -> None:
        for role in PARTIES:
            if role not in self._processes:
                strategies = self._options.strategies.get(role, ())
                try:
                    self._processes[role] = ChildProcess(_PROGRAM, role, *strategies, PYTHONUNBUFFERED="1")
                except OSError as error:
                    raise HostError(f"cannot start the {role}'s process: {error}") from None
                self._running_at[role] = self._stopwatch.read()

    def start(self, resolved: "Resolved", relay: Relay) -> Exchange:
        self.launch()
        for role, process in self._processes.items():
            if not process.briefed:
                briefing = Briefing(
                    self._hub.address, self._keys[role], self._options.grace_s, resolved.public
                )
                process.brief(encode_briefing(briefing, section_of(resolved, role)))
        self._hub.gather()
        exchange = RemoteExchange(self._hub, relay)
        exchange.start(terms_of(resolved))
        return exchange

    def discard(self, role: Role) -> None:
        self._processes[role].kill()
        self._processes.pop(role).reap()
        self._hub.vacate(role)

    def finish(self) -> None:
        self._hub.dismiss("finished")
        limit = time.monotonic() + EXIT_S
        for process in self._processes.values():
            process.await_exit(max(limit - time.monotonic(), 0))

    def close(self) -> None:
        for process in self._processes.values():
            process.kill()
        for process in self._processes.values():
            process.reap()
        self._hub.close()

    def _watch(self) -> None:
        now = self._stopwatch.read()
        for role, process in self._processes.items():
            if cause := process.cause_of_death():
                raise PartyLost(role, cause)
            if not process.is_stopped():
                self._running_at[role] = now
            elif now - self._running_at[role] > self._options.grace_s:
                raise PartyLost(role, f"has been stopped by a signal for {self._options.grace_s:g} s")


@contextmanager
def local_venue(options: HostOptions, on_notice: OnNotice) -> Iterator[LocalVenue]:
    venue = LocalVenue(options, on_notice)
    try:
        venue.launch()
        yield venue
        venue.finish()
    finally:
        venue.close()
