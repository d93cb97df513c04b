"""Builds a party from the public section and its own, and nothing else."""

from pelagrid_agents.sections import AggregatorSection, FleetSection, OperatorSection, PublicSection, Section
from pelagrid_market.errors import PelagridError
from pelagrid_transport.interface import Party
from pelagrid_transport.message import Role


def make_party(
    role: Role,
    public: PublicSection,
    section: Section,
    strategy: str | None = None,
    extension: str | None = None,
) -> Party:
    """The party that owns `section`.

    A strategy or an extension is imported, so it must come from the user's command line or call, never from a
    file or a message. Parties are imported here, so that a process loads only the solvers that it needs.
    """
    match role, section:
        case Role.OPERATOR, OperatorSection():
            from pelagrid_agents.operator.party import Operator

            return Operator(public.market, section, strategy, extension, public.start)
        case Role.AGGREGATOR, AggregatorSection():
            from pelagrid_agents.aggregator.party import Aggregator

            return Aggregator(public.market, section, strategy, public.start)
        case Role.FLEET, FleetSection():
            from pelagrid_agents.fleet.party import Fleet

            return Fleet(public.market, section, strategy, public.start)
    raise PelagridError(f"the {role} was not given its own section of the scenario")
