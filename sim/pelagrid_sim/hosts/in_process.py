"""The parties as objects in the clock's process."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pelagrid_sim.blas import one_blas_thread
from pelagrid_sim.hosts.errors import diagnose
from pelagrid_sim.hosts.hosting import build_party, section_of
from pelagrid_sim.hosts.options import HostOptions
from pelagrid_transport.faults import PartyFailed
from pelagrid_transport.in_process import InProcessExchange
from pelagrid_transport.interface import Exchange, Party
from pelagrid_transport.message import PARTIES, Role
from pelagrid_transport.relay import Relay

if TYPE_CHECKING:
    from pelagrid_sim.scenario import Resolved


@dataclass(frozen=True)
class InProcessVenue:
    options: HostOptions

    def start(self, resolved: "Resolved", relay: Relay) -> Exchange:
        return InProcessExchange({role: self._party(role, resolved) for role in PARTIES}, relay, diagnose)

    def discard(self, role: Role) -> None:
        """No party is lost without its clock."""

    def _party(self, role: Role, resolved: "Resolved") -> Party:
        section = section_of(resolved, role)
        try:
            return build_party(role, resolved.public, section, self.options.strategies.get(role, ()))
        except (Exception, SystemExit) as error:
            raise PartyFailed(role, *diagnose(error)) from error


@contextmanager
def in_process_venue(options: HostOptions) -> Iterator[InProcessVenue]:
    with one_blas_thread():
        yield InProcessVenue(options)
