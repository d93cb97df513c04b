"""Turns validated keys, networks and series into each party's section."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from pelagrid_agents.sections import AggregatorSection, FleetSection, OperatorSection, PublicSection
from pelagrid_market.core.rules import Market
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
    return Resolved(
        PublicSection(document.name, market, start, document.currency, data_days), **sections, days=days
    )
