"""The three places where parties run: this process, hosts of their own, and local processes on loopback."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from pelagrid_sim.engine.hosts.addresses import listening_address
from pelagrid_sim.engine.hosts.briefing import Briefing, build_party, encode_briefing, section_of, terms_of
from pelagrid_sim.engine.hosts.bundles import read_clock_keys
from pelagrid_sim.engine.hosts.errors import diagnose
from pelagrid_sim.engine.hosts.process import ChildProcess
from pelagrid_sim.inputs.options import DEFAULT_DEADLINE_S, HostError, HostOptions
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_transport.faults import PartyFailed, PartyLost
from pelagrid_transport.hub import Hub
from pelagrid_transport.in_process import InProcessExchange
from pelagrid_transport.interface import Exchange, OnNotice, Party, Relay
from pelagrid_transport.message import kind_of, title
from pelagrid_transport.remote import RemoteExchange
from pelagrid_transport.session import Timeouts
from pelagrid_transport.sockets import Address, Stopwatch, new_keys

EXIT_S = 2.0  # for the agents to end by themselves after a finished run
_PROGRAM = "pelagrid_sim.engine.hosts.local_agent"


@dataclass(frozen=True)
class InProcessVenue:
    options: HostOptions

    def start(self, resolved: Resolved, relay: Relay) -> Exchange:
        self.options.code.require_owners(resolved.public.owners)
        return InProcessExchange(
            {role: self._party(role, resolved) for role in relay.parties}, relay, diagnose
        )

    def discard(self, role: str) -> None:
        """No party is lost without its clock."""

    def _party(self, role: str, resolved: Resolved) -> Party:
        section = section_of(resolved, role)
        try:
            return build_party(role, resolved.public, section, self.options.code.hosted_by(role))
        except (Exception, SystemExit) as error:
            raise PartyFailed(role, *diagnose(error)) from error


@dataclass(frozen=True)
class ListeningVenue:
    hub: Hub
    on_notice: OnNotice

    def start(self, resolved: Resolved, relay: Relay) -> Exchange:
        self.hub.gather(self.on_notice)
        exchange = RemoteExchange(self.hub, relay)
        exchange.start(terms_of(resolved))
        return exchange

    def discard(self, role: str) -> None:
        """The hub has freed the seat already, or given it to a newcomer."""


@contextmanager
def listening_venue(
    options: HostOptions, listen: str, parties: Sequence[str], on_notice: OnNotice
) -> Iterator[ListeningVenue]:
    address = listening_address(listen, options.allow_remote)
    if options.keys is None:
        raise HostError("--listen needs the clock's bundle from `pelagrid split`; name it with --keys")
    keys = read_clock_keys(options.keys, parties)
    try:
        hub = Hub(address, keys, _timeouts(options), on_notice)
    except OSError as error:
        raise HostError(f"cannot listen at {address}: {error.strerror}") from None
    with closing(hub):
        try:
            yield ListeningVenue(hub, on_notice)
        except BaseException:
            hub.dismiss("stopped")
            raise
        hub.dismiss("finished")
        hub.await_departures()


class LocalVenue:
    def __init__(self, options: HostOptions, parties: Sequence[str], on_notice: OnNotice) -> None:
        self._options = options
        self._processes: dict[str, ChildProcess] = {}
        self._stopwatch = Stopwatch()
        self._running_at: dict[str, float] = {}
        clock_keys, self._keys = new_keys(parties)
        try:
            self._hub = Hub(Address("127.0.0.1", 0), clock_keys, _timeouts(options), on_notice, self._watch)
        except OSError as error:
            raise HostError(f"cannot open a port on loopback ({error.strerror}); try --in-process") from None

    def launch(self) -> None:
        for role in self._keys:
            if role not in self._processes:
                try:
                    self._processes[role] = ChildProcess(_PROGRAM, kind_of(role), PYTHONUNBUFFERED="1")
                except OSError as error:
                    raise HostError(f"cannot start the {title(role)}'s process: {error}") from None
                self._running_at[role] = self._stopwatch.read()

    def start(self, resolved: Resolved, relay: Relay) -> Exchange:
        self._options.code.require_owners(resolved.public.owners)
        self.launch()
        for role, process in self._processes.items():
            if not process.briefed:
                grace_s, code = self._options.grace_s, self._options.code.hosted_by(role)
                briefing = Briefing(role, self._hub.address, self._keys[role], grace_s, resolved.public, code)
                process.brief(encode_briefing(briefing, section_of(resolved, role)))
        self._hub.gather()
        exchange = RemoteExchange(self._hub, relay, local=True)
        exchange.start(terms_of(resolved))
        return exchange

    def discard(self, role: str) -> None:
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
def local_venue(options: HostOptions, parties: Sequence[str], on_notice: OnNotice) -> Iterator[LocalVenue]:
    venue = LocalVenue(options, parties, on_notice)
    try:
        venue.launch()
        yield venue
        venue.finish()
    finally:
        venue.close()


def _timeouts(options: HostOptions) -> Timeouts:
    return Timeouts(options.deadline_s or DEFAULT_DEADLINE_S, options.wait_s, options.grace_s)
