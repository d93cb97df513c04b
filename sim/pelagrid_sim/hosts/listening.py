"""The parties as agents that others start, here or on hosts of their own."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pelagrid_sim.hosts.addresses import listening_address
from pelagrid_sim.hosts.errors import HostError
from pelagrid_sim.hosts.key_files import read_clock_keys
from pelagrid_sim.hosts.options import HostOptions, Listening
from pelagrid_sim.hosts.terms import terms_of
from pelagrid_transport.hub import Hub
from pelagrid_transport.interface import Exchange, OnNotice
from pelagrid_transport.message import Role
from pelagrid_transport.relay import Relay
from pelagrid_transport.remote import RemoteExchange

if TYPE_CHECKING:
    from pelagrid_sim.scenario import Resolved


@dataclass(frozen=True)
class ListeningVenue:
    hub: Hub
    on_notice: OnNotice

    def start(self, resolved: "Resolved", relay: Relay) -> Exchange:
        self.hub.gather(self.on_notice)
        exchange = RemoteExchange(self.hub, relay)
        exchange.start(terms_of(resolved))
        return exchange

    def discard(self, role: Role) -> None:
        """The hub has freed the seat already, or given it to a newcomer."""


@contextmanager
def listening_venue(options: HostOptions, listen: Listening, on_notice: OnNotice) -> Iterator[ListeningVenue]:
    address = listening_address(listen.address, listen.allow_remote)
    keys = read_clock_keys(listen.keys)
    try:
        hub = Hub(address, keys, options.timeouts, on_notice)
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
