"""The fleet's vessels during the day and its samples. Each is in one place, and sails only what it can."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pelagrid_market.components.vessel import Itinerary, Navigator, Passage
from pelagrid_market.core.arrays import Bools, Ints
from pelagrid_transport.messages.carried import VesselState
from pelagrid_transport.messages.reports import SailedLeg

# By route and slot of loading, [sample] twice: whether it sails, and whether it is then late.
Fates = dict[tuple[int, int], tuple[Bools, Bools]]


@dataclass(eq=False)
class _Booked:
    itinerary: Itinerary
    routes: list[int]  # to each stop, as far as the last that has batteries booked
    late: bool = False


class VesselUnderWay:
    def __init__(self, navigator: Navigator, position: VesselState, delay_slots: int) -> None:
        """`navigator` has the wind that is measured."""
        self.vessel, self._navigator, self._delay_slots = navigator.vessel, navigator, delay_slots
        self._port, self._ready_slot = position.port, position.ready_slot
        self._booked: dict[int, _Booked] = {}  # by the slot in which it leaves home
        self._voyage: _Booked | None = None
        self._legs: list[tuple[SailedLeg, list[int], int]] = []  # each with its cargo's routes and slot
        self.hours = 0.0

    def book(self, itinerary: Itinerary, routes: list[int]) -> None:
        self._booked[itinerary.first_slot] = _Booked(itinerary, routes)

    def loading(self, slot: int, rng: Callable[[], np.random.Generator]) -> dict[int, bool]:
        """The routes that it loads for in this slot, and whether each will be late.

        A voyage is cancelled if the vessel is not home in time, or would meet too strong a wind on the way
        out.
        """
        if (due := self._booked.get(slot)) and not self._voyage and self._port == self.vessel.home:
            cancelled, late = rng().random(2) < (
                self.vessel.cancel_probability,
                self.vessel.delay_probability,
            )
            if self._ready_slot <= slot and not cancelled and all(map(self._navigator.calm, _way_out(due))):
                self._voyage, due.late = due, bool(late)
        voyage = self._voyage
        if voyage is None or voyage.itinerary.passages[voyage.itinerary.loading].departure_slot != slot:
            return {}
        return {route: voyage.late and route == voyage.routes[-1] for route in voyage.routes}

    def sail(self, slot: int) -> None:
        if (voyage := self._voyage) is None:
            way = self._navigator.passages([self._port, self.vessel.home], slot, waiting=False)
            if way and self._ready_slot <= slot and self._navigator.calm(way[0]):
                self._leave(way[0], [], slot, late=False)
            return
        trip, way = voyage.itinerary, _way_out(voyage)
        for number, passage in enumerate(way):
            if passage.departure_slot == slot:
                stops = zip(voyage.routes, trip.stops, strict=False)
                aboard = [route for route, stop in stops if trip.loading <= number <= stop]
                self._leave(
                    passage, aboard, way[trip.loading].departure_slot, voyage.late and passage is way[-1]
                )
                self._voyage = None if passage is way[-1] else voyage

    def _leave(self, passage: Passage, routes: list[int], loaded_in: int, late: bool) -> None:
        arrival_slot = passage.arrival_slot + late * self._delay_slots
        self._port, self._ready_slot = passage.destination, arrival_slot + self._navigator.turnaround_slots
        self.hours += passage.hours + late * self.vessel.delay_h
        leg = SailedLeg(
            vessel=self.vessel.name,
            origin=passage.origin,
            destination=passage.destination,
            departure_slot=passage.departure_slot,
            arrival_slot=arrival_slot,
            batteries=0,
        )
        self._legs.append((leg, routes, loaded_in))

    def sampled(self, in_port: Bools, rng: np.random.Generator) -> Fates:
        """By the realised day's rules. `in_port` [slot, sample] is where wind or an outage holds it."""
        navigator, samples = self._navigator, in_port.shape[1]
        fates: Fates = {}
        ready = self._home_again(self._port, np.full(samples, self._ready_slot), in_port)
        for first, voyage in sorted(self._booked.items()):
            way, chances = _way_out(voyage), (self.vessel.cancel_probability, self.vessel.delay_probability)
            cancelled, late = rng.random((2, samples)) < np.c_[list(chances)]
            held = np.vstack([in_port[each.departure_slot : each.arrival_slot] for each in way]).any(axis=0)
            sails, slot = (ready <= first) & ~cancelled & ~held, way[voyage.itinerary.loading].departure_slot
            fates |= {(route, slot): (sails, late & (route == voyage.routes[-1])) for route in voyage.routes}
            free = way[-1].arrival_slot + navigator.turnaround_slots + late * self._delay_slots
            ready = np.where(sails, self._home_again(way[-1].destination, free, in_port), ready)
        return fates

    def _home_again(self, port: str, slot: Ints, in_port: Bools) -> Ints:
        """[sample]: when it is ready at home, if it can leave `port` from `slot` on."""
        for leg in self._navigator.passages([port, self.vessel.home], 0, waiting=False) or []:
            length = leg.arrival_slot - leg.departure_slot
            for now in range(int(slot.min()), len(in_port)):
                slot = slot + ((slot == now) & in_port[now : now + length].any(axis=0))
            slot = slot + length + self._navigator.turnaround_slots
        return slot

    def sailed(self, loaded: Ints) -> list[SailedLeg]:
        """`loaded` [route, slot] is what went aboard."""
        return [
            leg.model_copy(update={"batteries": int(loaded[routes, slot].sum()) if routes else 0})
            for leg, routes, slot in self._legs
        ]

    def planned_hours(self) -> float:
        """Of the booked voyages, with their way home."""
        ways = [_way_out(each) for each in self._booked.values()]
        home = [
            self._navigator.passages([way[-1].destination, self.vessel.home], 0, False) or [] for way in ways
        ]
        return sum(passage.hours for way in (*ways, *home) for passage in way)

    def position(self, slots: int) -> VesselState:
        """After so many slots."""
        return VesselState(port=self._port, ready_slot=max(self._ready_slot - slots, 0))


def _way_out(voyage: _Booked) -> list[Passage]:
    return list(voyage.itinerary.passages[: voyage.itinerary.stops[len(voyage.routes) - 1] + 1])
