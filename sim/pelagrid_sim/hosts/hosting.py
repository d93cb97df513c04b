"""What every process that holds a party does, so that its results do not depend on where it runs."""

from typing import TYPE_CHECKING

from pelagrid_agents.parties import Section, make_party
from pelagrid_agents.sections import AggregatorSection, FleetSection, OperatorSection, PublicSection
from pelagrid_sim.hosts.errors import HostError
from pelagrid_sim.hosts.plain import from_plain, to_plain
from pelagrid_transport.codec import Codec
from pelagrid_transport.interface import Party
from pelagrid_transport.message import Role

if TYPE_CHECKING:
    from pelagrid_sim.scenario import Resolved

SECTIONS: dict[Role, type[Section]] = {
    Role.OPERATOR: OperatorSection,
    Role.AGGREGATOR: AggregatorSection,
    Role.FLEET: FleetSection,
}


def market_codec() -> Codec:
    from pelagrid_transport.messages import MESSAGE_TYPES

    return Codec(MESSAGE_TYPES)


def section_of(resolved: "Resolved", role: Role) -> Section:
    section: Section | None = getattr(resolved, role)
    if section is None:
        raise HostError(
            f"this scenario has no section for the {role}; a clock's bundle runs with --listen, "
            "and a party's with `pelagrid agent`"
        )
    return section


def build_party(role: Role, public: PublicSection, section: Section, strategies: tuple[str, ...]) -> Party:
    """From a copy of the section: nothing that a strategy changes outlasts it, in any kind of run."""
    return make_party(role, public, from_plain(SECTIONS[role], to_plain(section)), strategies)
