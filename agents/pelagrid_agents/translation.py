"""Between the market's values and the messages that carry them."""

from collections.abc import Sequence

import numpy as np

from pelagrid_agents.conversation import require_shape
from pelagrid_agents.ports import port_site
from pelagrid_market.portfolio import AggregatorDay, Sailings, Site
from pelagrid_market.rules import Connection
from pelagrid_market.trades import Bid, Plan, Prices
from pelagrid_market.units import Range
from pelagrid_transport.messages.trading import Disclosure, PriceSet, Proposal, Quantities, Timetable

Shape = tuple[int, int]  # (sites, slots)


def to_price_set(prices: Prices) -> PriceSet:
    return PriceSet(**{name: np.asarray(values) for name, values in vars(prices).items()})


def to_prices(prices: PriceSet, shape: Shape) -> Prices:
    require_shape(shape, **dict(prices))
    return Prices(**dict(prices))


def to_quantities(bid: Bid) -> Quantities:
    return Quantities(**vars(bid))


def to_bid(bid: Quantities, shape: Shape) -> Bid:
    require_shape(shape, **dict(bid))
    return Bid(**dict(bid))


def to_proposal(plan: Plan) -> Proposal:
    return Proposal(bid=to_quantities(plan.bid), batteries=plan.batteries)


def to_plan(proposal: Proposal, shape: Shape, routes: int) -> Plan:
    require_shape((routes, shape[1]), batteries=proposal.batteries)
    return Plan(to_bid(proposal.bid, shape), proposal.batteries)


def to_sailings(timetable: Timetable, connections: Sequence[Connection], slots: int) -> tuple[Sailings, ...]:
    for offer in timetable.routes:
        require_shape((slots,), places=offer.places)
    return tuple(
        Sailings(
            route=offer.route,
            origin=port_site(offer.origin, connections),
            destination=port_site(offer.destination, connections),
            crossing_slots=offer.crossing_slots,
            places=offer.places,
            fee=offer.fee,
        )
        for offer in timetable.routes
    )


def to_disclosure(day: AggregatorDay) -> Disclosure:
    return Disclosure(
        storage_mw=np.array([site.storage_mw for site in day.sites]),
        min_mwh=np.array([site.storage_mwh.min for site in day.sites]),
        max_mwh=np.array([site.storage_mwh.max for site in day.sites]),
        target_mwh=np.array([site.target_mwh for site in day.sites]),
        start_mwh=day.start_mwh,
        cycling_cost=np.array([site.cycling_cost for site in day.sites]),
        reserve_cost=np.array([site.reserve_cost for site in day.sites]),
        wind_mw=day.wind_mw,
        wind_error=day.wind_error,
        inbound_mwh=day.inbound_mwh,
    )


def to_aggregator_day(
    told: Disclosure, connections: Sequence[Connection], timetable: tuple[Sailings, ...], slots: int
) -> AggregatorDay:
    by_slot = {"wind_mw": told.wind_mw, "inbound_mwh": told.inbound_mwh}
    require_shape((len(connections), slots), **by_slot)
    require_shape((len(connections),), **{k: v for k, v in told if k not in (*by_slot, "wind_error")})
    sites = tuple(
        Site(
            connection=connection,
            storage_mw=float(told.storage_mw[site]),
            storage_mwh=Range(float(told.min_mwh[site]), float(told.max_mwh[site])),
            target_mwh=float(told.target_mwh[site]),
            cycling_cost=float(told.cycling_cost[site]),
            reserve_cost=float(told.reserve_cost[site]),
        )
        for site, connection in enumerate(connections)
    )
    return AggregatorDay(sites, told.wind_mw, told.wind_error, told.start_mwh, told.inbound_mwh, timetable)
