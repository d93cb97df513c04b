"""All that a local agent is told: where its clock is, its own keys and its own section."""

from dataclasses import dataclass

from pelagrid_agents.parties import Section
from pelagrid_agents.sections import PublicSection
from pelagrid_sim.hosts.hosting import SECTIONS
from pelagrid_sim.hosts.plain import from_plain, to_plain
from pelagrid_transport.keys import AgentKeys
from pelagrid_transport.message import Role
from pelagrid_transport.packing import pack, unpack
from pelagrid_transport.sockets import Address


@dataclass(frozen=True)
class Briefing:
    address: Address
    keys: AgentKeys
    grace_s: float
    public: PublicSection


def encode_briefing(briefing: Briefing, section: Section) -> bytes:
    return pack(to_plain((briefing, section)))


def decode_briefing(role: Role, data: bytes) -> tuple[Briefing, Section]:
    briefing, section = unpack(data)
    return from_plain(Briefing, briefing), from_plain(SECTIONS[role], section)
