"""Shipping as a flow: parts of round trips, each fully laden, within the time that the vessels have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pelagrid_market.components.sailing import Sailings
from pelagrid_market.components.vessel import Navigator, Sea, Vessel
from pelagrid_market.sizing.archipelago import Archipelago

_EVERY_H = 4  # between the departures that are tried
_NEAREST = 2  # destinations tried from a port that is not the vessel's home


@dataclass(frozen=True, eq=False)
class Trips:
    """Of vessels that are alike."""

    vessels: list[Vessel]
    timetable: list[
        Sailings
    ]  # whose fee is the cost of sailing, and whose places are those of all the vessels
    away: sparse.csr_array  # [slot, open sailing]: the vessels that one battery keeps from home


def alike(vessels: Sequence[Vessel]) -> list[list[Vessel]]:
    kinds: dict[Vessel, list[Vessel]] = {}
    for each in vessels:
        kinds.setdefault(replace(each, name=""), []).append(each)
    return list(kinds.values())


def trips_of(islands: Archipelago, vessels: list[Vessel]) -> Trips:
    market, vessel, sea = islands.market, vessels[0], Sea(islands.ports, islands.legs)
    navigator, every = Navigator(market, sea, vessel, islands.wind_m_per_s), market.whole_slots(_EVERY_H)
    sites, timetable, spans = [site.name for site in islands.owners.sites], [], []
    for origin in islands.ports if vessel.batteries else ():
        others = [each.site for each in islands.ports if each.owner == origin.owner and each is not origin]
        others.sort(key=lambda port: sea.km(origin.site, port))
        for rank, port in enumerate(others):
            if rank >= _NEAREST and vessel.home not in (origin.site, port):
                continue
            tried = range(0, market.slots, every)
            if not (
                found := {t: trip for t in tried if (trip := navigator.itinerary(origin.site, t, [port]))}
            ):
                continue
            slot, trip = next(iter(found.items()))
            places = np.zeros(market.slots, dtype=np.int64)
            places[list(found)] = vessel.batteries * len(vessels)
            ends, crossing = (
                map(sites.index, (origin.site, port)),
                trip.passages[trip.stops[0]].arrival_slot - slot,
            )
            timetable.append(Sailings(vessel.name, *ends, crossing, places, trip.cost / vessel.batteries))  # type: ignore[call-arg, arg-type]
            spans += [range(each.first_slot, min(each.ready_slot, market.slots)) for each in found.values()]
    slots = np.array([slot for span in spans for slot in span], dtype=np.int64)
    sailing = np.repeat(np.arange(len(spans)), list(map(len, spans)))
    shares = np.ones(len(slots)) / max(vessel.batteries, 1)
    away = sparse.csr_array((shares, (slots, sailing)), (market.slots, len(spans)))
    return Trips(vessels, timetable, away[np.unique([span[0] for span in spans]).astype(np.int64)])
