"""Builds a party from the public section and its own, and nothing else."""

from pelagrid_agents.sections import AggregatorSection, FleetSection, OperatorSection, PublicSection
from pelagrid_transport.interface import Party

Section = OperatorSection | AggregatorSection | FleetSection


def make_party(public: PublicSection, section: Section, strategy: str | None = None) -> Party:
    """The party that owns `section`.

    `strategy` is imported, so it must come from the user's command line or call, never from a file or a
    message. Parties are imported here, so that a process loads only the solvers that it needs.
    """
    if isinstance(section, OperatorSection):
        from pelagrid_agents.operator import Operator

        return Operator(public.market, section, strategy)
    if isinstance(section, AggregatorSection):
        from pelagrid_agents.aggregator import Aggregator

        return Aggregator(public.market, section, strategy)
    from pelagrid_agents.fleet import Fleet

    return Fleet(public.market, section, strategy)
