"""The aggregator's physical rules and its profit, as arithmetic on a plan."""

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.open_sailings import open_sailings
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.rules import Market
from pelagrid_market.trades import Plan, Prices

LIMIT_TOLERANCE = 1e-6  # of a party's size in MW: the rounding of a solver, not a margin to use


def stored_limits_mwh(market: Market, day: AggregatorDay) -> tuple[Floats, Floats]:
    """The least and the most charge at the end of each slot, both [site, slot].

    The last slot's floor is the site's target. A limit that the site cannot reach by itself, from today's
    start, gives way to what it can reach at full power, so a plan without shipments always exists.
    """
    step = market.slot_h * day.headroom_mw(market)
    floor = np.repeat([[site.storage_mwh.min] for site in day.sites], market.slots, axis=1).astype(float)
    ceiling = np.repeat([[site.storage_mwh.max] for site in day.sites], market.slots, axis=1).astype(float)
    floor[:, -1] = np.maximum(floor[:, -1], [site.target_mwh for site in day.sites])
    least = most = day.start_mwh
    for slot in range(market.slots):
        least = least + day.inbound_mwh[:, slot] - step[:, slot]
        most = most + day.inbound_mwh[:, slot] + step[:, slot]
        floor[:, slot] = np.minimum(floor[:, slot], most)
        ceiling[:, slot] = np.maximum(ceiling[:, slot], least)
        least, most = np.maximum(least, floor[:, slot]), np.minimum(most, ceiling[:, slot])
    return floor, ceiling


def recovery_notes(market: Market, day: AggregatorDay) -> list[str]:
    """Where today's limits on charge had to give way."""
    floor, ceiling = stored_limits_mwh(market, day)
    notes, rounding = [], LIMIT_TOLERANCE * day.size_mw(market)
    for site, start, low, high in zip(day.sites, day.start_mwh, floor, ceiling, strict=True):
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


def check_wind_margin(market: Market, day: AggregatorDay) -> None:
    """The first rules refuse a day on which a site cannot cover its own wind error."""
    passed_mw = day.passed_margin_mw(market)
    for index, slot in np.argwhere(passed_mw > 0)[:1]:
        site = day.sites[index]
        raise InfeasibleDayError(
            f"site {site.name!r} on island {site.connection.island!r}, slot {slot}: its wind margin of "
            f"{site.storage_mw + passed_mw[index, slot]:.4g} MW exceeds its storage power of "
            f"{site.storage_mw:g} MW. Raise storage_mw or market.risk, or lower wind_error."
        )


def stored_mwh(market: Market, day: AggregatorDay, plan: Plan) -> Floats:
    """[site, slot]: the charge at the end of each slot."""
    sailings = open_sailings(market, day)
    landed = sailings.arrivals @ plan.batteries[sailings.route, sailings.slot]
    inflow = day.inbound_mwh + market.battery_mwh * landed.reshape(day.wind_mw.shape)
    change = inflow - market.slot_h * (plan.bid.energy_mw - day.wind_mw)
    return np.asarray(day.start_mwh[:, None] + np.cumsum(change, axis=1))


def own_cost(market: Market, day: AggregatorDay, plan: Plan) -> float:
    """Of cycling, reserve and fees."""
    margin = day.wind_margin_mw(market)
    cycled = np.sum((plan.bid.energy_mw - day.wind_mw) ** 2, axis=1)
    held = np.sum((plan.bid.reserve_up_mw + margin) ** 2 + (plan.bid.reserve_down_mw + margin) ** 2, axis=1)
    hourly = cycled @ [site.cycling_cost for site in day.sites]
    hourly += held @ [site.reserve_cost for site in day.sites]
    return float(market.slot_h * hourly + plan.batteries.sum(axis=1) @ [each.fee for each in day.timetable])


def profit(market: Market, day: AggregatorDay, prices: Prices, plan: Plan) -> float:
    return plan.bid.payment(prices, market.slot_h) - own_cost(market, day, plan)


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
    sailings = open_sailings(market, day)
    places = np.zeros_like(plan.batteries)
    places[sailings.route, sailings.slot] = sailings.places
    found = [
        f"route {day.timetable[route].route!r}, slot {slot}: {plan.batteries[route, slot]} batteries "
        f"for {places[route, slot]} places"
        for route, slot in np.argwhere((plan.batteries < 0) | (plan.batteries > places))[:1]
    ]
    floor, ceiling = stored_limits_mwh(market, day)
    stored, discharge = stored_mwh(market, day, plan), bid.energy_mw - day.wind_mw
    beyond_up = discharge + bid.reserve_up_mw - day.headroom_mw(market)
    beyond_down = bid.reserve_down_mw - discharge - day.headroom_mw(market)
    excesses = {
        "upward reserve is negative by {:.4g} MW": -bid.reserve_up_mw,
        "downward reserve is negative by {:.4g} MW": -bid.reserve_down_mw,
        "discharge and upward reserve exceed the storage's power by {:.4g} MW": beyond_up,
        "charging and downward reserve exceed the storage's power by {:.4g} MW": beyond_down,
        "stored energy is {:.4g} MWh below its minimum or target": floor - stored,
        "stored energy is {:.4g} MWh above its maximum": stored - ceiling,
    }
    for text, excess in excesses.items():
        site, slot = np.unravel_index(excess.argmax(), excess.shape)
        if excess[site, slot] > LIMIT_TOLERANCE * day.size_mw(market):
            found.append(f"site {day.sites[site].name!r}, slot {slot}: {text.format(excess[site, slot])}")
    return found
