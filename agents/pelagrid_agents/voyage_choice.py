"""The answer to the fleet's menu, from the operator or from an owner."""

import math
from collections.abc import Mapping

import numpy as np

from pelagrid_agents.sections import PublicSection
from pelagrid_agents.terms import market_under
from pelagrid_agents.translation import require_shape
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.vessel import Chart
from pelagrid_market.core.rules import port_site
from pelagrid_market.core.units import Base
from pelagrid_market.shipping.valuation import Supply
from pelagrid_market.shipping.voyage_search import Menu, Unpaid, choose_voyages_for
from pelagrid_transport.messages.stages import DayTerms
from pelagrid_transport.messages.trading import VoyageMenu, VoyageRequest, VoyageRequests

_THOROUGH, _SMALL_DAY = (
    5,
    150,
)  # times the rounds of the search at --nodes 0; on days of so many sites × slots


def answer_menu(
    told: VoyageMenu,
    public: PublicSection,
    terms: DayTerms,
    base: Base,
    day: AggregatorDay,
    supplies: Mapping[str, Supply],
    leader: bool = False,
) -> tuple[VoyageRequests, list[str]]:
    """With any note for its own report. `day` and `supplies` are per unit of `base`."""
    market, count, connections = (
        market_under(public.market, terms),
        len(told.ports),
        [site.connection for site in day.sites],
    )
    require_shape((count, count), fee=told.fee)
    charts = []
    for each in told.vessels:
        require_shape((count, count), hours=each.hours, slots=each.slots, last_leg=each.last_leg)
        require_shape((count, count, market.slots), calm=each.calm)
        require_shape((count, market.slots), home_by=each.home_by)
        charts.append(Chart(**{name: value for name, value in each if name != "vessel"}))
    own = {site.name for site in day.sites}
    ports = np.array([port_site(name, connections) if name in own else -1 for name in told.ports])
    menu = Menu(ports, np.where(told.fee < 0, np.nan, told.fee), tuple(charts))
    market, menu = base.per_unit((market, menu))
    effort = _THOROUGH if terms.thorough and day.wind_mw.size <= _SMALL_DAY else 1
    chosen, unpaid = choose_voyages_for(market, day, supplies, menu, effort, told.by_cost, leader)
    answer = VoyageRequests(voyages=tuple(VoyageRequest(**vars(each)) for each in chosen))
    return answer, [_unpaid_note(told, base.natural(unpaid), public.currency)] if unpaid else []


def _unpaid_note(told: VoyageMenu, unpaid: Unpaid, currency: str) -> str:
    choice = unpaid.choice
    way = " to ".join(repr(told.ports[port]) for port in (choice.origin, *(stop for stop, _ in choice.drops)))
    batteries = sum(count for _, count in choice.drops)
    fee = math.ceil(100 * unpaid.cost / batteries) / 100
    return (
        f"a voyage of {told.vessels[choice.vessel].vessel!r} from {way} with {batteries} batteries would "
        f"save {unpaid.saving:,.2f} {currency}, "
        f"but its fees do not cover its cost of {unpaid.cost:,.2f}; "
        f"a fleet.fee of {fee:.2f} for each battery would"
    )
