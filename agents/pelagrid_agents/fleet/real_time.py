"""The fleet during the day: it sails, delays or cancels, and keeps count of what is aboard."""

import numpy as np

from pelagrid_agents.fleet.day_ahead import FleetDayAhead
from pelagrid_agents.strategies.loading import checked_memory
from pelagrid_agents.terms import stream
from pelagrid_agents.translation import ConversationError, expect, require_shape
from pelagrid_market.arrays import Ints
from pelagrid_market.components.sailing import Cargo, draw_sailings
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Role
from pelagrid_transport.messages.balancing import Departures, Swapped
from pelagrid_transport.messages.carried import FleetState, RouteState
from pelagrid_transport.messages.reports import FleetOutcome


class FleetRealTime:
    def __init__(self, ahead: FleetDayAhead, booked: Ints, vessels: Ints) -> None:
        self._ahead, self._booked, self._vessels = ahead, booked, vessels
        self._stormy = [ahead.too_windy(route, route.actual_wind_speed_m_per_s) for route in ahead.routes]
        crossings, delays = [o.crossing_slots for o in ahead.offers], [o.delay_slots for o in ahead.offers]
        self._cargo = Cargo(crossings, delays, ahead.at_sea, paths=1)
        # The realised day, by route and slot.
        counts = np.zeros((5, *booked.shape), dtype=np.int64)
        self._cancelled, self._loaded, self._late, self._unloaded, self._waiting = counts

    def sail(self, slot: int, peers: Peers) -> None:
        departures = self._departures(slot)
        swapped = expect(Swapped, peers.ask(Role.AGGREGATOR, departures))
        require_shape((len(self._booked),), **dict(swapped))
        self._cargo.arrive(slot)
        moved = np.array([swapped.on_time, swapped.late, swapped.unloaded])
        possible = np.array([departures.on_time[:, 0], departures.late[:, 0], self._cargo.waiting[:, 0]])
        if ((moved < 0) | (moved > possible)).any():
            raise ConversationError(f"was told of swaps in slot {slot} that no vessel could have made")
        self._cargo.move(slot, *moved[:, :, None])
        self._cancelled[:, slot] = self._booked[:, slot] - possible[0] - possible[1]
        self._loaded[:, slot] = swapped.on_time + swapped.late
        self._late[:, slot] = swapped.late
        self._unloaded[:, slot] = swapped.unloaded
        self._waiting[:, slot] = self._cargo.waiting[:, 0]

    def outcome(self) -> FleetOutcome:
        ahead = self._ahead
        routes = tuple(
            RouteState(
                at_sea=at_sea,
                places=int(offer.places[: len(booked)].sum()),
                booked=int(booked.sum()),
                fee=offer.fee,
            )
            for offer, booked, at_sea in zip(
                ahead.offers, self._booked, self._cargo.realised_from(ahead.market.day_slots), strict=True
            )
        )
        return FleetOutcome(
            vessels=self._vessels,
            cancelled=self._cancelled,
            loaded=self._loaded,
            late=self._late,
            unloaded=self._unloaded,
            waiting=self._waiting,
            aboard=ahead.at_sea.sum(axis=1, keepdims=True) + np.cumsum(self._loaded - self._unloaded, axis=1),
            state=FleetState(routes=routes, memory=checked_memory(ahead.memory)),
        )

    def _departures(self, slot: int) -> Departures:
        terms, booked = self._ahead.terms, self._booked[:, slot]
        routes = self._ahead.routes
        by_chance = [
            index
            for index, r in enumerate(routes)
            if booked[index] and (r.cancel_probability or r.delay_probability)
        ]
        on_time = np.repeat(booked[:, None], 1 + (terms.samples if by_chance else 1), axis=1)
        late = np.zeros_like(on_time)
        for route in by_chance:
            cargo = routes[route], int(booked[route])
            realised = draw_sailings(*cargo, 1, stream(terms, "realised sailings", route, slot))
            sampled = draw_sailings(*cargo, terms.samples, stream(terms, "sampled sailings", route, slot))
            on_time[route], late[route] = np.hstack([realised, sampled])
        for route, stormy in enumerate(self._stormy):
            if stormy[slot]:
                on_time[route, 0] = late[route, 0] = 0
        return Departures(slot=slot, on_time=on_time, late=late)
