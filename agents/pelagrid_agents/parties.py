"""Builds a party from the public section and its own, and nothing else."""

from pelagrid_agents.sections import AggregatorSection, FleetSection, OperatorSection, PublicSection
from pelagrid_market.errors import PelagridError
from pelagrid_transport.interface import Party
from pelagrid_transport.message import Role

Section = OperatorSection | AggregatorSection | FleetSection


def make_party(
    role: Role, public: PublicSection, section: Section, strategies: tuple[str, ...] = ()
) -> Party:
    """The party that owns `section`.

    A strategy is imported, so it must come from the user's command line or call, never from a file or a
    message. Parties are imported here, so that a process loads only the solvers that it needs.
    """
    if len(strategies) > 1:
        raise PelagridError(f"the {role} takes one strategy, but {len(strategies)} were named")
    strategy = strategies[0] if strategies else None
    match role, section:
        case Role.OPERATOR, OperatorSection():
            from pelagrid_agents.operator import Operator

            return Operator(public.market, section, strategy)
        case Role.AGGREGATOR, AggregatorSection():
            from pelagrid_agents.aggregator import Aggregator

            return Aggregator(public.market, section, strategy)
        case Role.FLEET, FleetSection():
            from pelagrid_agents.fleet import Fleet

            return Fleet(public.market, section, strategy)
    raise PelagridError(f"the {role} was not given its own section of the scenario")
