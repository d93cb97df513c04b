"""Turns validated keys, networks and series into each party's section."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from pelagrid_agents.sections import AggregatorSection, FleetSection, OperatorSection, PublicSection
from pelagrid_market.components.investment import Finance
from pelagrid_market.components.storage import Site
from pelagrid_market.core.rules import SOLE_OWNER, Market, port_site
from pelagrid_sim.inputs.scenario.events import with_events
from pelagrid_sim.inputs.scenario.keys import Ready, from_keys
from pelagrid_sim.inputs.scenario.schema import SECTIONS, Document


@dataclass(frozen=True, eq=False)
class Resolved:
    """A scenario cut to the days of a run: plain data that refers to no file.

    A section is None only in a bundle that was written for other parties.
    """

    public: PublicSection
    operator: OperatorSection | None
    aggregator: AggregatorSection | None
    fleet: FleetSection | None
    days: int
    finance: Finance | None = None  # for the appraisal alone, so no party is given it


def assemble(
    document: Document, ready: Mapping[str, Ready], start: date | None, days: int, data_days: int | None
) -> Resolved:
    """`ready` has the series and networks by dotted key, such as `operator.islands.main.load`."""
    slot_h = document.slot_minutes / 60
    market = from_keys(Market, document.market, ready, "market", slots=document.slots, slot_h=slot_h)
    sections = {
        role: (table := getattr(document, role)) and from_keys(section, table, ready, role)
        for role, section in SECTIONS.items()
    }
    owners = tuple(document.owners or (SOLE_OWNER,))
    if (aggregator := sections["aggregator"]) and aggregator.sites and not document.owners:
        owners = tuple(dict.fromkeys(site.owner for site in aggregator.sites))
        sections["aggregator"] = _by_owner(aggregator, owners)
        sections["fleet"] = sections["fleet"] and _with_owners(sections["fleet"], aggregator.sites)
    if document.events:
        sections = {role: each and with_events(each, document.events) for role, each in sections.items()}
    public = PublicSection(document.name, market, start, document.currency, data_days, owners)
    finance = document.finance and from_keys(Finance, document.finance, ready, "finance")
    return Resolved(public, **sections, days=days, finance=finance)


def _by_owner(section: AggregatorSection, owners: tuple[str, ...]) -> AggregatorSection:
    return section.with_sites(
        sorted(range(len(section.sites)), key=lambda row: owners.index(section.sites[row].owner))
    )


def _with_owners(fleet: FleetSection, sites: tuple[Site, ...]) -> FleetSection:
    """So that the fleet's own bundle says whose batteries each route and port has."""

    def owner(port: str) -> str:
        return sites[port_site(port, [site.connection for site in sites])].owner

    routes = tuple(replace(each, owner=owner(each.origin)) for each in fleet.routes)
    return replace(
        fleet, routes=routes, ports=tuple(replace(each, owner=owner(each.site)) for each in fleet.ports)
    )
