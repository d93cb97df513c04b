"""What `pelagrid check` says of the fleet's ports and vessels, and of those that can carry nothing."""

import math
from collections.abc import Iterator

import numpy as np

from pelagrid_market.components.sailing import Route
from pelagrid_market.components.vessel import Navigator
from pelagrid_sim.inputs.scenario.resolved import Resolved
from pelagrid_sim.wording import count_of, money


def describe_ports(resolved: Resolved) -> Iterator[str]:
    if not (fleet := resolved.fleet):
        return
    homes = dict.fromkeys(vessel.home for vessel in fleet.vessels)
    for port in fleet.ports:
        facts = [f"latitude {port.latitude:g}, longitude {port.longitude:g}"]
        for home in homes:
            if way := fleet.sea.way(home, port.site):
                calls = ", ".join(origin for origin, *_ in way[1:])
                facts.append(
                    f"{fleet.sea.km(home, port.site):,.1f} km from {home}" + f" by {calls}" * bool(calls)
                )
        yield f"{port.site}: {'; '.join(facts)}"


def describe_vessels(resolved: Resolved) -> Iterator[str]:
    for vessel in resolved.fleet.vessels if resolved.fleet else ():
        cargo, limit = count_of(vessel.batteries, "battery", "batteries"), vessel.wind_limit_m_per_s
        pace = f"{vessel.speed_knots:g} knots, turnaround {vessel.turnaround_h:g} h"
        yield f"{vessel.name} from {vessel.home}: {cargo}, {pace}"
        cost = money(vessel.cost_per_h, resolved.public.currency)
        wind = "in any wind" if limit is None else f"in winds up to {limit:g} m/s"
        yield f"    {cost} and {vessel.emission_t_per_h:g} t of carbon an hour under way, {wind}"


def shipping_doubts(resolved: Resolved) -> Iterator[str]:
    if not (fleet := resolved.fleet):
        return
    for route in fleet.routes:
        if reason := _why_unusable(resolved, route):
            yield f"fleet.routes.{route.name}: it has no usable sailing, as {reason}"
    market = resolved.public.market.looking_ahead(resolved.public.lookahead_slots(0))
    navigators = [Navigator(market, fleet.sea, vessel, np.zeros(0)) for vessel in fleet.vessels]
    for port in fleet.sea.ports if navigators else ():
        homes = [(each, each.vessel.home) for each in navigators]
        if any(home == port or each.itinerary(home, 0, [port]) for each, home in homes):
            continue
        reason = "no open legs lead there from a vessel's home; give one a km under fleet.legs"
        if any(fleet.sea.km(home, port) < math.inf for _, home in homes):
            reason = (
                "a voyage must begin its last leg out by midnight, and land within the day and its "
                "look-ahead; check the port's position, speed_knots and market.lookahead_h"
            )
        yield f"fleet.ports: no vessel can reach {port!r}, as {reason}"


def _why_unusable(resolved: Resolved, route: Route) -> str | None:
    if not route.batteries_per_vessel:
        return "batteries_per_vessel is 0"
    if route.cancel_probability == 1:
        return "cancel_probability is 1"
    market, days = resolved.public.market, range(resolved.days)
    leaving = np.array([np.rint(route.vessels.on(day)) > 0 for day in days])
    checked = f"in the {count_of(resolved.days, 'day')} checked"
    if not leaving.any():
        return f"no vessel leaves {checked}"
    ends = market.slots + np.array([[resolved.public.lookahead_slots(day)] for day in days])
    leaving &= np.arange(market.slots) + max(market.whole_slots(route.crossing_h), 1) < ends
    if not leaving.any():
        return (
            f"each crossing of {route.crossing_h:g} h would end after the last slot of the day and its "
            "look-ahead; let it leave earlier, or raise market.lookahead_h"
        )
    if route.wind_limit_m_per_s is not None and (forecast := route.wind_speed_m_per_s):
        leaving &= np.array([forecast.on(day) for day in days]) <= route.wind_limit_m_per_s
    return None if leaving.any() else f"the forecast wind is above its limit at each departure {checked}"
