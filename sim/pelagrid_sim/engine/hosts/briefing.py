"""What a party is told and how it is built from that, so that its results do not depend on where it runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from pelagrid_agents.parties import make_party
from pelagrid_agents.sections import AggregatorSection, FleetSection, OperatorSection, PublicSection, Section
from pelagrid_market.core.rules import SOLE_OWNER, Market
from pelagrid_sim.engine.hosts.plain import from_plain, to_plain
from pelagrid_sim.inputs.options import HostError
from pelagrid_transport.codec import Codec, pack, unpack
from pelagrid_transport.interface import Party
from pelagrid_transport.message import Role, kind_of, title
from pelagrid_transport.sockets import Address, AgentKeys

if TYPE_CHECKING:
    from pelagrid_sim.inputs.scenario import Resolved

SECTIONS: dict[Role, type[Section]] = {
    Role.OPERATOR: OperatorSection,
    Role.AGGREGATOR: AggregatorSection,
    Role.FLEET: FleetSection,
}


def market_codec() -> Codec:
    from pelagrid_transport.messages import MESSAGE_TYPES

    return Codec(MESSAGE_TYPES)


def section_of(resolved: "Resolved", party: str) -> Section:
    section: Section | None = getattr(resolved, kind_of(party))
    if section is None:
        raise HostError(
            f"this scenario has no section for the {title(party)}; a clock's bundle runs with --listen, "
            "and a party's with `pelagrid agent`"
        )
    return section.of(party) if isinstance(section, AggregatorSection) else section


def build_party(party: str, public: PublicSection, section: Section, code: dict[str, str]) -> Party:
    """From a copy of the section: nothing that a strategy changes outlasts it, in any kind of run."""
    return make_party(kind := kind_of(party), public, from_plain(SECTIONS[kind], to_plain(section)), **code)


def terms_of(resolved: "Resolved") -> dict[str, Any]:
    return {
        "days": resolved.days,
        **{name: to_plain(getattr(resolved.public, name)) for name in ("start", "market", "owners")},
    }


def check_terms(terms: dict[str, Any], own: "Resolved") -> None:
    if differences := list(_differences("market", terms.get("market"), to_plain(own.public.market))):
        raise HostError(f"its bundle has other market rules than the clock's: {'; '.join(differences)}")
    if (owners := terms.get("owners", [SOLE_OWNER])) != list(own.public.owners):
        raise HostError(f"its bundle has the owners {list(own.public.owners)}, and the clock's {owners}")
    _check_days(terms, own)


def _check_days(terms: dict[str, Any], held: "Resolved") -> None:
    """A series of one day repeats, so a run past the bundle's end would otherwise go unnoticed."""
    first, days = held.public.start, terms["days"]
    skipped = (date.fromisoformat(terms["start"]) - first).days if first and terms["start"] else 0
    if skipped < 0 or skipped + days > held.days:
        wanted = f" from {first + timedelta(days=skipped)}" if first else ""
        raise HostError(
            f"the run needs {days} day(s){wanted}, and its bundle holds {held.days}"
            f"{f' from {first}' if first else ''}; split the scenario again with --days and --start"
        )


def _differences(key: str, clocks: object, own: object) -> Iterator[str]:
    if isinstance(clocks, dict) and isinstance(own, dict):
        for name, value in own.items():
            if name in clocks or value != getattr(Market, name, None):  # an earlier release lacks later rules
                yield from _differences(f"{key}.{name}", clocks.get(name), value)
    elif clocks != own:
        yield f"{key} is {own} here and {clocks!r} at the clock"


@dataclass(frozen=True)
class Briefing:
    party: str
    address: Address
    keys: AgentKeys
    grace_s: float
    public: PublicSection
    code: dict[str, str]  # the user's, for this party alone


def encode_briefing(briefing: Briefing, section: Section) -> bytes:
    return pack(to_plain((briefing, section)))


def decode_briefing(role: Role, data: bytes) -> tuple[Briefing, Section]:
    briefing, section = unpack(data)
    return from_plain(Briefing, briefing), from_plain(SECTIONS[role], section)
