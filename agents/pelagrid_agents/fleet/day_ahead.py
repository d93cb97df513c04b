"""The fleet before the day: it publishes its timetable and fees, and assigns swap bids to vessels."""

from collections.abc import Iterable, Iterator
from copy import deepcopy

import numpy as np

from pelagrid_agents.fleet.voyages import VoyagePlanning
from pelagrid_agents.sections import FleetSection, PublicSection
from pelagrid_agents.strategies.calendar import dated
from pelagrid_agents.strategies.fees import FeeRule, FeeTask, checked_fee
from pelagrid_agents.terms import outages_of, require_samples_fit, stream
from pelagrid_agents.translation import expect, require_shape, routes_of
from pelagrid_market.components.sailing import Route
from pelagrid_market.components.vessel import Voyage
from pelagrid_market.core.arrays import Bools, Ints
from pelagrid_market.core.declaration import Series
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Role
from pelagrid_transport.messages.reports import TimetableReport
from pelagrid_transport.messages.stages import OpenFleetDay
from pelagrid_transport.messages.trading import (
    AtSea,
    RouteOffer,
    SwapBid,
    SwapConfirmation,
    Timetable,
    VoyageRequests,
)


class FleetDayAhead:
    def __init__(
        self,
        public: PublicSection,
        section: FleetSection,
        opening: OpenFleetDay,
        strategy: type[FeeRule] | None,
    ) -> None:
        self._dated, self.owners = dated(opening.terms.day, public.start), public.owners
        market = public.market.looking_ahead(opening.terms.lookahead_slots)
        self.section, routes, self._cargo = section, section.routes, opening.state.cargo
        self.market, self.routes, self.terms, self._strategy = market, routes, opening.terms, strategy
        require_samples_fit(self.terms, len(routes), "routes")
        self.memory = deepcopy(opening.state.memory)
        self._past = opening.state.routes or (None,) * len(routes)
        self.outages = outages_of(market, self.terms, section, opening.state.repairs, public.start)
        laid_up, closed = np.split(self.outages.known, [len(section.vessels)])
        self._vessels = (
            np.array([self._departures(r) for r in routes], np.int64).reshape(-1, market.slots) * ~closed
        )
        rule, self.has_strategy = (strategy or FeeRule)(), strategy is not None
        self.offers: tuple[RouteOffer, ...] = tuple(self._offer(index, rule) for index in range(len(routes)))
        self.voyages = (
            VoyagePlanning(
                market, section, self.terms, opening.state, rule, self.memory, public.start, laid_up
            )
            if section.vessels
            else None
        )
        self._add_routes([])

    def _add_routes(self, sailings: list[RouteOffer], legs: Iterable[RouteOffer] = ()) -> None:
        """After the timetabled routes come the vessels' sailings, and any earlier one whose cargo is still at
        sea.
        """
        offers, none = {each.route: each for each in sailings}, np.zeros(self.market.slots, dtype=np.int64)
        for cargo in self._cargo:
            ends = cargo.model_dump(exclude={"at_sea"})
            offers.setdefault(
                cargo.route, RouteOffer(**ends, crossing_slots=1, delay_slots=1, places=none, fee=0.0)
            )
        offers |= {each.route: each for each in legs}
        timetabled, aboard = len(self.routes), {each.route: each.at_sea for each in self._cargo}
        self.offers = (*self.offers[:timetabled], *offers.values())
        self._vessels = np.vstack(
            [self._vessels[:timetabled], *(1 * (each.places > 0) for each in offers.values())]
        )
        rows = [past.at_sea if past else () for past in self._past] + [
            aboard.get(name, ()) for name in offers
        ]
        self.at_sea = _at_sea(
            rows, self.market.slots
        )  # [route, slot of arrival], as long as the horizon or more

    def rows(self, owner: str) -> Ints:
        return routes_of(owner, self.offers)

    def _known_to(self, owner: str) -> tuple[tuple[RouteOffer, ...], Ints]:
        """Its own routes, and its batteries at sea on them."""
        rows = self.rows(owner)
        return tuple(self.offers[row] for row in rows), self.at_sea[rows, : self.market.slots]

    def _plan_voyages(self, voyages: VoyagePlanning, peers: Peers) -> list[RouteOffer]:
        """The others first see every leg as a route, so that no target gives way for the want of one."""
        fixed = self.offers
        self._add_routes([], voyages.legs.values())
        self._announce(peers)
        wanted = expect(VoyageRequests, peers.ask(Role.OPERATOR, voyages.menu(None, len(fixed), ()))).voyages
        if wanted is not None:
            return voyages.accept(voyages.requested(wanted), expected=True)
        booked: list[Voyage] = []
        owners = [each for each in self.owners if any(leg.owner == each for leg in voyages.legs.values())]
        for turn in range(len(owners)):
            owner = owners[(self.terms.day + turn) % len(owners)]
            menu = voyages.menu(owner, len(routes_of(owner, fixed)), booked)
            booked += voyages.requested(expect(VoyageRequests, peers.ask(owner, menu)).voyages or ())
        return voyages.accept(booked, expected=False)

    def _announce(self, peers: Peers) -> None:
        peers.ask(Role.OPERATOR, Timetable(routes=self.offers))
        for owner in self.owners:
            routes, at_sea = self._known_to(owner)
            peers.ask(
                owner, Timetable(routes=tuple(each.model_copy(update={"expected": None}) for each in routes))
            )
            peers.ask(owner, AtSea(batteries=at_sea))

    def publish(self, peers: Peers) -> TimetableReport:
        if self.voyages and self.voyages.legs and self.terms.trading:
            self._add_routes(self._plan_voyages(self.voyages, peers))
        self.booked: Ints = np.zeros((len(self.offers), self.market.day_slots), dtype=np.int64)
        self._announce(peers)
        strategy = self._strategy.__name__ if self._strategy else None
        slots = self.market.day_slots
        today = tuple(
            each.model_copy(update={"places": each.places[:slots], "expected": None}) for each in self.offers
        )
        return TimetableReport(
            routes=today,
            vessels=self._vessels[:, :slots],
            strategy=strategy,
            warnings=tuple(self._too_late()),
        )

    def _too_late(self) -> Iterator[str]:
        for route in self.routes:
            first = max(self.market.slots - self._whole_slots(route.crossing_h), 0)
            if late := [
                str(first + slot) for slot in np.flatnonzero(route.vessels.on(self.terms.day)[first:])
            ]:
                yield (
                    f"route {route.name!r} offers no sailing in slot {', '.join(late)}: a crossing of "
                    f"{route.crossing_h:g} h from there would end after the day's last slot"
                )

    def confirm(self, owner: str, bid: SwapBid) -> SwapConfirmation:
        require_shape((len(rows := self.rows(owner)), self.market.day_slots), batteries=bid.batteries)
        for offer, batteries in zip(self._known_to(owner)[0], bid.batteries, strict=True):
            for slot in np.flatnonzero((batteries < 0) | (batteries > offer.places[: len(batteries)])):
                raise InfeasibleDayError(
                    f"the swap bid is rejected: it books {batteries[slot]} batteries on route "
                    f"{offer.route!r} in slot {slot}, which has {offer.places[slot]} places"
                )
        self.booked[rows] = bid.batteries
        return SwapConfirmation(vessels=self.vessels_booked()[rows])

    def vessels_booked(self) -> Ints:
        """[route, slot]"""
        vessels = 1 * (self.booked > 0)
        for row, route in enumerate(self.routes):
            vessels[row] = -(-self.booked[row] // max(route.batteries_per_vessel, 1))
        return vessels

    def too_windy(self, route: Route, speed: Series | None) -> Bools:
        """[slot]"""
        if speed is None or route.wind_limit_m_per_s is None:
            return np.zeros(self.market.slots, dtype=bool)
        return speed.over(self.terms.day, self.market.slots) > route.wind_limit_m_per_s

    def _departures(self, route: Route) -> Ints:
        """[slot]: the vessels that would arrive today, and that the forecast lets sail."""
        in_time = np.arange(self.market.slots) + self._whole_slots(route.crossing_h) < self.market.slots
        offered = in_time & ~self.too_windy(route, route.wind_speed_m_per_s)
        return np.where(offered, np.rint(route.vessels.over(self.terms.day, self.market.slots)), 0).astype(
            np.int64
        )

    def _offer(self, index: int, rule: FeeRule) -> RouteOffer:
        route, past = self.routes[index], self._past[index]
        places = self._vessels[index] * route.batteries_per_vessel
        task = FeeTask(
            route=route.name,
            base_fee=route.fee,
            places=places.copy(),
            yesterday_fee=past.fee if past else None,
            yesterday_use=past.booked / max(past.places, 1) if past else None,
            rng=stream(self.terms, "fees", index),
            memory=self.memory,
            **self._dated,
        )
        return RouteOffer(
            route=route.name,
            origin=route.origin,
            destination=route.destination,
            owner=route.owner,
            crossing_slots=self._whole_slots(route.crossing_h),
            delay_slots=self._whole_slots(route.delay_h),
            places=places,
            fee=checked_fee(rule.fee(task), route.name),
        )

    def _whole_slots(self, hours: float) -> int:
        return max(self.market.whole_slots(hours), 1)


def _at_sea(rows: list[tuple[int, ...]], slots: int) -> Ints:
    at_sea = np.zeros((len(rows), max([slots, *map(len, rows)])), dtype=np.int64)
    for route, row in enumerate(rows):
        at_sea[route, : len(row)] = row
    return at_sea
