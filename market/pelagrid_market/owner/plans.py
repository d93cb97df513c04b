"""What a plan costs and earns its owner, and whether the owner can carry it out."""

from dataclasses import replace

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import Site, of_sites, slack_under
from pelagrid_market.core.arrays import Bools, Floats, components
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Prices
from pelagrid_market.core.units import LIMIT_TOLERANCE

_TIE_BREAK = 5e-4  # of the widest price limit: the curvature that stands in for a quadratic cost of zero
_NOTHING = 1e-5  # of the owner's size
_BREACHES = {
    "reserve_up": "upward reserve is negative by {:.4g} MW",
    "reserve_down": "downward reserve is negative by {:.4g} MW",
    "discharge_room": "discharge and upward reserve exceed the storage's power by {:.4g} MW",
    "charge_room": "charging and downward reserve exceed the storage's power by {:.4g} MW",
    "above_floor": "stored energy is {:.4g} MWh below its minimum or target",
    "below_ceiling": "stored energy is {:.4g} MWh above its maximum",
}


def reserve_sold_at(market: Market, day: AggregatorDay, price: float | Floats, most: bool = False) -> Floats:
    """[site, slot]: what a reserve price draws while the power limit leaves room, from r = 2C(a + w).

    Reserve that costs nothing is all sold at any price above zero, and at `most` at zero too.
    """
    cost = of_sites(day.sites, "reserve_cost")[:, None]
    sold_mw = np.maximum(price / np.where(cost > 0, 2 * cost, np.inf) - day.wind_margin_mw(market), 0)
    return np.where((cost == 0) & (most | (np.asarray(price) > 0)), 2 * day.headroom_mw(market), sold_mw)


def with_firm_reserve(market: Market, day: AggregatorDay, plan: Plan) -> Plan:
    if not market.reserve_h:
        return plan
    bid, margin_mw = plan.bid, day.wind_margin_mw(market)
    up, down = day.stores(market).sustained_mw(stored_mwh(market, day, plan).ravel(), margin_mw.ravel())
    up, down = up.reshape(margin_mw.shape), down.reshape(margin_mw.shape)
    firm_up = np.minimum(bid.reserve_up_mw, np.maximum(up, -margin_mw))
    firm_down = np.minimum(bid.reserve_down_mw, np.maximum(down, 0))
    return Plan(replace(bid, firm_up_mw=firm_up, firm_down_mw=firm_down), plan.batteries)


def slight_cost(market: Market, power_mw: float) -> float:
    widest = max(abs(market.energy_price.min), abs(market.energy_price.max), market.reserve_price.max) or 1.0
    return _TIE_BREAK * widest / power_mw


def with_tie_break(market: Market, day: AggregatorDay) -> AggregatorDay:
    """With a quadratic cost of zero many plans are best.

    A slight one, which nobody pays, chooses among them.
    """

    def curved(site: Site) -> Site:
        slight = slight_cost(market, site.storage_mw or day.size_mw(market))
        return replace(
            site, cycling_cost=site.cycling_cost or slight, reserve_cost=site.reserve_cost or slight
        )

    return replace(day, sites=tuple(map(curved, day.sites)))


def has_ties(day: AggregatorDay) -> bool:
    return not all(site.cycling_cost and site.reserve_cost for site in day.sites)


def own_cost(market: Market, day: AggregatorDay, plan: Plan) -> float:
    x, stores = day.decisions(market, plan), day.stores(market)
    cost = stores.cycling_cost(x.discharge).sum() + stores.holding_cost(x.held_up, x.held_down)
    return float(cost + plan.batteries.sum(axis=1) @ [each.fee for each in day.timetable])


def worth_left(market: Market, day: AggregatorDay, plan: Plan) -> float:
    """What the aggregator thinks of the charge above its targets."""
    if not (value := of_sites(day.sites, "stored_value")).any():
        return 0.0
    return float(value @ (stored_mwh(market, day, plan) - day.storage_data(market).floor_mwh)[:, -1])


def stored_mwh(market: Market, day: AggregatorDay, plan: Plan) -> Floats:
    """[site, slot]: the charge at the end of each slot."""
    return np.asarray(day.decisions(market, plan).stored)


def profit(market: Market, day: AggregatorDay, prices: Prices, plan: Plan) -> float:
    """What the aggregator maximises, which counts `worth_left`."""
    return (
        plan.bid.payment(prices, market.slot_h) - own_cost(market, day, plan) + worth_left(market, day, plan)
    )


def recovery_notes(market: Market, day: AggregatorDay) -> list[str]:
    """Where today's limits on charge had to give way."""
    data, notes, rounding = day.storage_data(market), [], LIMIT_TOLERANCE * day.size_mw(market)
    for site, start, low, high in zip(
        day.sites, day.start_mwh, data.floor_mwh, data.ceiling_mwh, strict=True
    ):
        limits = site.storage_mwh
        if not limits.min - rounding <= start <= limits.max + rounding:
            notes.append(
                f"site {site.name!r} starts at {start:.4g} MWh, outside {limits.min:g} to "
                f"{limits.max:g} MWh, and returns as fast as its power allows"
            )
        elif high.max() > limits.max + rounding:
            notes.append(f"site {site.name!r} has no room for all the batteries on their way to it")
        if low[-1] < site.target_mwh - rounding:
            notes.append(
                f"site {site.name!r} can reach only {low[-1]:.4g} MWh of its target of "
                f"{site.target_mwh:g} MWh"
            )
    return notes


def violations(market: Market, day: AggregatorDay, plan: Plan) -> list[str]:
    """Why the aggregator could not carry out a plan: the worst case of each broken rule."""
    bid = plan.bid
    quantities = (bid.energy_mw, bid.reserve_up_mw, bid.reserve_down_mw)
    if any(each.shape != day.wind_mw.shape or not np.isfinite(each).all() for each in quantities):
        return [f"a bid needs a finite number for each of {len(day.sites)} sites and {market.slots} slots"]
    if plan.batteries.shape != (len(day.timetable), market.slots) or (plan.batteries % 1 != 0).any():
        return [
            f"a plan needs whole batteries for each of {len(day.timetable)} routes and {market.slots} slots"
        ]
    sailings = day.sailings(market)
    places = np.zeros_like(plan.batteries)
    places[sailings.route, sailings.slot] = sailings.places
    found = [
        f"route {day.timetable[route].route!r}, slot {slot}: {plan.batteries[route, slot]} batteries "
        f"for {places[route, slot]} places"
        for route, slot in np.argwhere((plan.batteries < 0) | (plan.batteries > places))[:1]
    ]
    slacks = slack_under(day.storage_data(market), day.decisions(market, plan))
    for name, text in _BREACHES.items():
        excess = -slacks[name]
        site, slot = np.unravel_index(excess.argmax(), excess.shape)
        if excess[site, slot] > LIMIT_TOLERANCE * day.size_mw(market):
            found.append(f"site {day.sites[site].name!r}, slot {slot}: {text.format(excess[site, slot])}")
    return found


def undetermined_prices(market: Market, day: AggregatorDay, plan: Plan) -> Bools:
    """[site, slot]: the energy price could shift and change neither the plan nor the payment.

    Prices shift together over a stretch of slots between two contacts with the storage's limits, and over
    sites that ship to each other. Nothing holds them where the stretch or the group nets no sale.
    """
    nothing, stored = _NOTHING * day.size_mw(market), stored_mwh(market, day, plan)
    free = (day.headroom_mw(market) <= nothing) & (np.abs(plan.bid.energy_mw) <= nothing)
    sold = np.cumsum(np.pad(plan.bid.energy_mw, ((0, 0), (1, 0))), axis=1)  # [site, boundary]
    for index, site in enumerate(day.sites):
        room = np.minimum(stored[index] - site.storage_mwh.min, site.storage_mwh.max - stored[index])
        contacts = np.flatnonzero(np.r_[True, room[:-1] <= nothing, True])
        for first in contacts:
            level = np.abs(sold[index, contacts] - sold[index, first]) <= nothing
            free[index, first : contacts[level].max()] = True
    used = [route for route, batteries in zip(day.timetable, plan.batteries, strict=True) if batteries.any()]
    group = components(len(day.sites), [(route.origin, route.destination) for route in used])
    return np.asarray(free | (np.abs(np.bincount(group, sold[:, -1]))[group] <= nothing)[:, None])
