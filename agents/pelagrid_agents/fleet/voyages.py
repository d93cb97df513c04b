"""The fleet's vessels before the day: the legs that they announce, and the voyages that they publish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import permutations
from numbers import Integral
from operator import attrgetter

import numpy as np

from pelagrid_agents.designs import design_of
from pelagrid_agents.sections import FleetSection
from pelagrid_agents.strategies.calendar import dated
from pelagrid_agents.strategies.fees import FeeRule, FeeTask, RoutingTask, checked_fee
from pelagrid_agents.strategies.loading import StrategyError
from pelagrid_agents.terms import stream
from pelagrid_agents.translation import ConversationError
from pelagrid_market.components.vessel import Chart, Fee, Itinerary, Navigator, Voyage
from pelagrid_market.core.arrays import Bools
from pelagrid_market.core.rules import Market
from pelagrid_market.shipping.routing import SwapRequest, choose_voyages
from pelagrid_transport.messages.carried import FleetState, Memory, RouteState, VesselState
from pelagrid_transport.messages.stages import DayTerms
from pelagrid_transport.messages.trading import (
    RouteOffer,
    VesselChart,
    VoyageMenu,
    VoyageRequest,
)


@dataclass(frozen=True, eq=False)
class PublishedVoyage:
    voyage: Voyage
    itinerary: Itinerary
    navigator: Navigator
    sailings: tuple[str, ...]  # the name of the route to each stop


class VoyagePlanning:
    def __init__(
        self,
        market: Market,
        section: FleetSection,
        terms: DayTerms,
        state: FleetState,
        rule: FeeRule,
        memory: Memory,
        start: date | None,
        out: Bools,
    ) -> None:
        """`out` [vessel, slot] is where each is known to be out of service."""
        self._dated = dated(terms.day, start)
        self._market, self._section, self._terms, self._rule, self._memory = (
            market,
            section,
            terms,
            rule,
            memory,
        )
        forecast = section.wind_speed_m_per_s
        self.wind_m_per_s = forecast.over(terms.day, market.slots) if forecast else np.zeros(market.slots)
        self._navigators = {
            v.name: Navigator(market, section.sea, v, self.wind_m_per_s, own)
            for v, own in zip(section.vessels, out, strict=True)
        }
        self.positions = state.vessels or tuple(
            VesselState(port=v.home, ready_slot=0) for v in section.vessels
        )
        self._ready = {
            name: each.ready_after(
                each.passages([at.port, each.vessel.home], at.ready_slot, True) or [], at.ready_slot
            )
            if each.passages([at.port, each.vessel.home], 0, False) is not None
            else market.slots  # its way home has been closed
            for (name, each), at in zip(self._navigators.items(), self.positions, strict=True)
        }
        self._owner = {port.site: port.owner for port in section.ports}
        ends = (both for both in permutations(self._owner, 2) if self._owner[both[0]] == self._owner[both[1]])
        self.legs = {both: leg for both in ends if (leg := self._leg(*both, state.legs or {}))}
        self.published: list[PublishedVoyage] = []

    def _leg(self, origin: str, destination: str, past: dict[str, RouteState]) -> RouteOffer | None:
        """With the places of every vessel that could sail it; None if none can reach it."""
        sea, slots, base = self._section.sea, self._market.slots, self._section.fee or Fee()
        places, crossings = np.zeros(slots, dtype=np.int64), []
        for name, each in self._navigators.items():
            if (fetching := each.passages([each.vessel.home, origin], self._ready[name], False)) is None:
                continue
            if way := each.passages([origin, destination], 0, False):
                crossings.append(way[-1].arrival_slot)
                calm = ~each.in_port
                places += each.vessel.batteries * (
                    calm & (np.arange(slots) >= each.ready_after(fetching, self._ready[name]))
                )
        if not crossings:
            return None
        last = past.get(name := f"{origin}→{destination}")
        task = FeeTask(
            route=name,
            base_fee=base.per_battery + base.per_battery_km * sea.km(origin, destination),
            places=places.copy(),
            yesterday_fee=last.fee if last else None,
            yesterday_use=last.booked / max(last.places, 1) if last else None,
            rng=stream(self._terms, f"fee of {name}"),
            memory=self._memory,
            **self._dated,
        )
        fee = 0.0 if self._section.owner == "operator" else checked_fee(self._rule.fee(task), name)
        return RouteOffer(
            route=name,
            origin=origin,
            destination=destination,
            crossing_slots=min(crossings),
            delay_slots=1,
            places=places,
            fee=fee,
            owner=self._owner[origin],
        )

    def menu(self, owner: str | None, fixed: int, booked: Sequence[Voyage]) -> VoyageMenu:
        """For one owner, once others have `booked`; or for all."""
        ports = self._section.sea.ports
        legs = {ends: leg.fee for ends, leg in self.legs.items() if owner in (None, leg.owner)}
        charts = {name: replace(each, taken=each.taken.copy()) for name, each in self._charts.items()}
        for voyage in booked:
            if trip := self._itinerary(voyage):
                charts[voyage.vessel].taken[trip.first_slot : trip.ready_slot] = True
        return VoyageMenu(
            ports=tuple(ports),
            fee=np.array([[legs.get((origin, stop), -1.0) for stop in ports] for origin in ports]),
            vessels=tuple(VesselChart(vessel=name, **vars(each)) for name, each in charts.items()),
            by_cost=self._section.owner == "operator" or design_of(self._terms.method).central,
            fixed=fixed,
        )

    @cached_property
    def _charts(self) -> dict[str, Chart]:
        return {name: each.chart(self._ready[name]) for name, each in sorted(self._navigators.items())}

    def requested(self, answer: Sequence[VoyageRequest]) -> list[Voyage]:
        names, ports = list(self._charts), self._section.sea.ports
        try:
            return [
                Voyage(
                    names[each.vessel],
                    ports[each.origin],
                    each.slot,
                    tuple((ports[stop], count) for stop, count in each.drops),
                )
                for each in answer
            ]
        except IndexError:
            raise ConversationError("was asked for a vessel or a port that is not on its menu") from None

    def accept(self, wanted: Sequence[Voyage], expected: bool) -> list[RouteOffer]:
        """Any spare places go to a voyage's first stop.

        With `expected`, the routes say what was asked for.
        """
        requests, voyages = [], []
        for voyage in wanted:
            if (trip := self._itinerary(voyage)) is None:
                raise ConversationError(f"was asked for {voyage}, which cannot be sailed")
            load, capacity = (
                sum(count for _, count in voyage.drops),
                self._navigators[voyage.vessel].vessel.batteries,
            )
            for (port, count), stop in zip(voyage.drops, trip.stops, strict=True):
                worth = max(self.legs[voyage.origin, port].fee, 1.01 * trip.cost / load, 1e-9)
                requests.append(
                    SwapRequest(
                        voyage.origin,
                        port,
                        count,
                        voyage.departure_slot,
                        trip.passages[stop].arrival_slot,
                        worth,
                    )
                )
            (port, count), *others = voyage.drops
            voyages.append(replace(voyage, drops=((port, count + capacity - load), *others)))
        offers = self.choose(tuple(requests), voyages)
        if not expected or [each.voyage for each in self.published] != sorted(
            voyages, key=attrgetter("departure_slot")
        ):
            return offers
        batteries = {each.route: 0 * each.places for each in offers}
        for voyage in wanted:
            for stop, (_, count) in enumerate(voyage.drops):
                batteries[_route_name(voyage, stop)][voyage.departure_slot] = count
        return [each.model_copy(update={"expected": batteries[each.route]}) for each in offers]

    def choose(
        self, requests: tuple[SwapRequest, ...], proposed: list[Voyage] | None = None
    ) -> list[RouteOffer]:
        """Returns a route for each vessel's way from where it loads to each stop."""

        def best(served: Sequence[SwapRequest]) -> list[Voyage]:
            if proposed is not None and tuple(served) == requests:
                return list(proposed)
            navigators, ready = list(self._navigators.values()), list(self._ready.values())
            return choose_voyages(navigators, ready, self._section.sea, served, self._market.slots)

        given = self._section.vessels, dict(self._ready), requests, self._itinerary, best
        voyages = list(
            self._rule.voyages(
                RoutingTask(self._market, *given, stream(self._terms, "voyages"), self._memory, **self._dated)
            )
        )
        if not all(isinstance(each, Voyage) for each in voyages):
            raise StrategyError("a routing rule must return Voyage objects")
        offers: dict[str, RouteOffer] = {}
        ready = dict(self._ready)
        for voyage in sorted(voyages, key=lambda each: each.departure_slot):
            if (trip := self._itinerary(voyage)) is None or trip.first_slot < ready[voyage.vessel]:
                why = (
                    "its vessel is not back by then"
                    if trip
                    else "the wind, the ports or the end of the day or horizon forbid it"
                )
                raise StrategyError(f"{voyage} cannot be sailed: {why}")
            ready[voyage.vessel] = trip.ready_slot
            names = tuple(self._offer(voyage, trip, stop, offers) for stop in range(len(voyage.drops)))
            self.published.append(PublishedVoyage(voyage, trip, self._navigators[voyage.vessel], names))
        return list(offers.values())

    def _itinerary(self, voyage: Voyage) -> Itinerary | None:
        stops, counts = [port for port, _ in voyage.drops], [count for _, count in voyage.drops]
        if (navigator := self._navigators.get(voyage.vessel)) is None:
            raise StrategyError(f"{voyage} names no vessel of the fleet")
        if (
            not stops
            or len(set(stops)) < len(stops)
            or any((voyage.origin, stop) not in self.legs for stop in stops)
        ):
            raise StrategyError(f"{voyage} needs stops that are different ports, which a vessel can reach")
        whole = all(isinstance(each, Integral) and each >= 0 for each in (*counts, voyage.departure_slot))
        if not whole or sum(counts) > navigator.vessel.batteries:
            raise StrategyError(
                f"{voyage} needs a whole slot, and up to {navigator.vessel.batteries} whole batteries"
            )
        return navigator.itinerary(voyage.origin, int(voyage.departure_slot), stops)

    def _offer(self, voyage: Voyage, trip: Itinerary, stop: int, offers: dict[str, RouteOffer]) -> str:
        (destination, places), vessel = voyage.drops[stop], self._navigators[voyage.vessel].vessel
        offer = offers.setdefault(
            name := _route_name(voyage, stop),
            RouteOffer(
                route=name,
                origin=voyage.origin,
                destination=destination,
                crossing_slots=trip.passages[trip.stops[stop]].arrival_slot - int(voyage.departure_slot),
                delay_slots=max(self._market.whole_slots(vessel.delay_h), 1),
                places=np.zeros(self._market.slots, dtype=np.int64),
                fee=self.legs[voyage.origin, destination].fee,
                owner=self._owner[destination],
            ),
        )
        offers[name] = offer.model_copy(
            update={
                "places": offer.places + places * (np.arange(self._market.slots) == voyage.departure_slot)
            }
        )
        return name


def _route_name(voyage: Voyage, stop: int) -> str:
    return f"{voyage.vessel}: " + "→".join([voyage.origin, *(port for port, _ in voyage.drops[: stop + 1])])
