"""The fleet during the day: it sails, delays or cancels, and keeps count of what is aboard."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pelagrid_agents.fleet.day_ahead import FleetDayAhead
from pelagrid_agents.fleet.under_way import Fates, VesselUnderWay
from pelagrid_agents.strategies.memory import checked_memory
from pelagrid_agents.terms import stream
from pelagrid_agents.translation import ConversationError, expect, outages_report, require_shape
from pelagrid_market.components.investment import capital_cost
from pelagrid_market.components.vessel import Navigator
from pelagrid_market.core.arrays import Ints
from pelagrid_market.realtime.cargo import Cargo, draw_sailings
from pelagrid_transport.interface import Peers
from pelagrid_transport.messages.balancing import Departures, Swapped
from pelagrid_transport.messages.carried import CargoState, FleetState, RouteState
from pelagrid_transport.messages.reports import FleetOutcome, SailingCosts
from pelagrid_transport.messages.trading import RouteOffer


class FleetRealTime:
    def __init__(self, ahead: FleetDayAhead) -> None:
        self._ahead, self._booked, self._vessels = ahead, ahead.booked, ahead.vessels_booked()
        self._rows = {owner: ahead.rows(owner) for owner in ahead.owners}
        self._stormy = [ahead.too_windy(route, route.actual_wind_speed_m_per_s) for route in ahead.routes]
        crossings, delays = [o.crossing_slots for o in ahead.offers], [o.delay_slots for o in ahead.offers]
        self._cargo = Cargo(crossings, delays, ahead.at_sea, paths=1)
        self._fleet, self._carried = self._board() if ahead.voyages else ([], [])
        self._fates = self._sample_voyages()
        self._leaving: dict[int, Departures] = {}
        self._next_slot = 0
        # The realised day, by route and slot.
        counts = np.zeros((5, *self._booked.shape), dtype=np.int64)
        self._cancelled, self._loaded, self._late, self._unloaded, self._waiting = counts

    def _board(self) -> tuple[list[VesselUnderWay], list[int]]:
        """The vessels with today's booked voyages, and the routes of those."""
        ahead, planning, slots = self._ahead, self._ahead.voyages, self._ahead.market.day_slots
        assert planning
        wind_m_per_s, section = planning.wind_m_per_s.copy(), ahead.section
        if section.actual_wind_speed_m_per_s:
            wind_m_per_s[:slots] = section.actual_wind_speed_m_per_s.on(ahead.terms.day)
        fleet = {
            vessel.name: VesselUnderWay(
                Navigator(ahead.market, section.sea, vessel, wind_m_per_s, out),
                at,
                max(ahead.market.whole_slots(vessel.delay_h), 1),
            )
            for vessel, at, out in zip(
                section.vessels, planning.positions, ahead.outages.realised, strict=False
            )
        }
        rows = {offer.route: row for row, offer in enumerate(ahead.offers)}
        carried: list[int] = []
        for each in planning.published:
            routes, slot, vessel = (
                [rows[name] for name in each.sailings],
                each.voyage.departure_slot,
                fleet[each.voyage.vessel],
            )
            if slot < slots and (used := np.flatnonzero(self._booked[routes, slot])).size:
                vessel.book(each.itinerary, routes[: used[-1] + 1])
                carried += routes
        return list(fleet.values()), carried

    def _sample_voyages(self) -> Fates:
        """Of each vessel that anything can stop. A sample starts as the day does, in the forecast wind."""
        ahead, terms = self._ahead, self._ahead.terms
        fates: Fates = {}
        for number, each in enumerate(self._fleet):
            assert ahead.voyages
            rng, vessel = stream(terms, "sampled voyages", number), each.vessel
            failures = ahead.outages.sampled(np.array([number]), terms.samples, rng, afresh=False)
            if failures or vessel.cancel_probability or vessel.delay_probability:
                rough = ahead.voyages.wind_m_per_s > (vessel.wind_limit_m_per_s or np.inf)
                in_port = np.repeat(rough[:, None], terms.samples, axis=1)
                if failures:
                    in_port |= np.vstack([failures.step(slot)[:, 1:] for slot in range(len(rough))])
                fates |= each.sampled(in_port, rng)
        return fates

    def departures(self, slot: int) -> Departures:
        """Slot after slot, and possibly ahead of `sail`: a vessel leaves whatever is loaded."""
        if slot not in self._leaving:
            self._leaving[slot], self._next_slot = self._departures(slot), slot + 1
            for vessel in self._fleet:
                vessel.sail(slot)
        return self._leaving[slot]

    def sail(self, slot: int, peers: Peers) -> None:
        departures = self.departures(slot)
        del self._leaving[slot]
        on_time, late, unloaded = moved = np.zeros((3, len(self._booked)), dtype=np.int64)
        for owner, rows in self._rows.items():
            if len(rows) or len(self._rows) == 1:
                own = Departures(slot=slot, on_time=departures.on_time[rows], late=departures.late[rows])
                swapped = expect(Swapped, peers.ask(owner, own))
                require_shape(rows.shape, **dict(swapped))
                moved[:, rows] = swapped.on_time, swapped.late, swapped.unloaded
        self._cargo.arrive(slot)
        possible = np.array([departures.on_time[:, 0], departures.late[:, 0], self._cargo.waiting[:, 0]])
        if ((moved < 0) | (moved > possible)).any():
            raise ConversationError(f"was told of swaps in slot {slot} that no vessel could have made")
        self._cargo.move(slot, *moved[:, :, None])
        self._cancelled[:, slot] = self._booked[:, slot] - possible[0] - possible[1]
        self._loaded[:, slot] = on_time + late
        self._late[:, slot] = late
        self._unloaded[:, slot] = unloaded
        self._waiting[:, slot] = self._cargo.waiting[:, 0]

    def outcome(self) -> FleetOutcome:
        ahead, slots, timetabled = self._ahead, self._ahead.market.day_slots, len(self._ahead.routes)
        for slot in range(self._next_slot, slots):  # with no route there is no `sail`, but vessels go home
            self.departures(slot)
        routes = [
            RouteState(
                at_sea=at_sea, places=int(offer.places[:slots].sum()), booked=int(booked.sum()), fee=offer.fee
            )
            for offer, booked, at_sea in zip(
                ahead.offers, self._booked, self._cargo.realised_from(slots), strict=True
            )
        ]
        sailings = list(zip(ahead.offers, routes, strict=True))[timetabled:]
        state = FleetState(
            routes=tuple(routes[:timetabled]),
            vessels=tuple(each.position(slots) for each in self._fleet),
            cargo=tuple(
                CargoState(
                    route=offer.route,
                    origin=offer.origin,
                    destination=offer.destination,
                    at_sea=now.at_sea,
                    owner=offer.owner,
                )
                for offer, now in sailings
                if any(now.at_sea)
            ),
            legs=_by_leg(ahead.voyages.legs, sailings) if ahead.voyages and ahead.has_strategy else None,
            memory=checked_memory(ahead.memory),
            repairs=tuple(ahead.outages.carried_h.items()),
        )
        return FleetOutcome(
            vessels=self._vessels,
            cancelled=self._cancelled,
            loaded=self._loaded,
            late=self._late,
            unloaded=self._unloaded,
            waiting=self._waiting,
            aboard=ahead.at_sea.sum(axis=1, keepdims=True) + np.cumsum(self._loaded - self._unloaded, axis=1),
            state=state,
            outages=outages_report(ahead.outages),
            voyages=tuple(
                sorted(
                    (leg for each in self._fleet for leg in each.sailed(self._loaded)),
                    key=lambda leg: leg.departure_slot,
                )
            ),
            planned_sailing=self._costs(self._booked, [each.planned_hours() for each in self._fleet]),
            sailing=self._costs(self._loaded, [each.hours for each in self._fleet]),
            capital_cost=capital_cost(
                ahead.market, (each for v in ahead.section.vessels for each in v.investments)
            ),
        )

    def _costs(self, batteries: Ints, hours: list[float]) -> SailingCosts | None:
        ahead, vessels = self._ahead, self._ahead.section.vessels
        fees = (batteries.sum(axis=1) * [offer.fee for offer in ahead.offers])[len(ahead.routes) :]
        cost, emission_t = np.array(hours) @ np.reshape(
            [(v.cost_per_h, v.emission_t_per_h) for v in vessels], (-1, 2)
        )
        return (
            SailingCosts(
                fees=fees.sum(),
                cost=cost,
                emission_t=emission_t,
                operators=ahead.section.owner == "operator",
            )
            if vessels
            else None
        )

    def _departures(self, slot: int) -> Departures:
        ahead, terms, booked = self._ahead, self._ahead.terms, self._booked[:, slot]
        by_chance = {
            route: each
            for route, each in enumerate(ahead.routes)
            if booked[route] and (each.cancel_probability or each.delay_probability)
        }
        fates = {route: fate for (route, loading), fate in self._fates.items() if loading == slot}
        on_time = np.repeat(booked[:, None], 1 + (terms.samples if by_chance or fates else 1), axis=1)
        late = np.zeros_like(on_time)
        for route, (sails, is_late) in fates.items():
            on_time[route, 1:], late[route, 1:] = booked[route] * np.array(
                [sails & ~is_late, sails & is_late]
            )
        for route, each in by_chance.items():
            cargo = each, each.batteries_per_vessel, int(booked[route])
            realised = draw_sailings(*cargo, 1, stream(terms, "realised sailings", route, slot))
            sampled = draw_sailings(*cargo, terms.samples, stream(terms, "sampled sailings", route, slot))
            on_time[route], late[route] = np.hstack([realised, sampled])
        stopped = [route for route, stormy in enumerate(self._stormy) if stormy[slot]] + self._carried
        closed = np.flatnonzero(ahead.outages.realised[len(ahead.section.vessels) :, slot])
        on_time[closed] = late[closed] = 0
        on_time[stopped, 0] = late[stopped, 0] = 0
        for number, vessel in enumerate(self._fleet):
            for route, delayed in vessel.loading(
                slot, partial(stream, terms, "realised voyages", number, slot)
            ).items():
                (late if delayed else on_time)[route, 0] = booked[route]
        return Departures(slot=slot, on_time=on_time, late=late)


def _by_leg(
    legs: Mapping[tuple[str, str], RouteOffer], sailings: list[tuple[RouteOffer, RouteState]]
) -> dict[str, RouteState]:
    def used(ends: tuple[str, str], name: str) -> int:
        return sum(getattr(now, name) for offer, now in sailings if (offer.origin, offer.destination) == ends)

    return {
        leg.route: RouteState(
            at_sea=(), places=used(ends, "places"), booked=used(ends, "booked"), fee=leg.fee
        )
        for ends, leg in legs.items()
    }
