"""An owner's stores in real time: they swap batteries, and answer the operator's calls as far as they can."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import charge_tolerance_mwh
from pelagrid_market.core.arrays import Bools, Floats, Grouping, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.realtime.islands import Backing


@dataclass(frozen=True, eq=False)
class StorageSchedule:
    discharge_mw: Floats  # [site, slot]
    up_mw: Floats  # [site, slot], the reserve sold plus the renewables' margin
    down_mw: Floats  # [site, slot]


@dataclass(frozen=True, eq=False)
class Delivered:
    """One slot. Both are [site, path]."""

    discharge_mw: Floats
    emergency_mw: Floats  # the part of it beyond the site's reserve


class StorageResponse:
    """In each slot `begin`, `swap` if anything sails, `respond`, any `recall`, and then `end`."""

    def __init__(
        self,
        market: Market,
        day: AggregatorDay,
        schedule: StorageSchedule,
        islands: Grouping,
        backing: Backing,
        paths: int,
    ) -> None:
        self._market, self._schedule, self._islands, self._backing = market, schedule, islands, backing
        self._stores, self._day_power_mw = day.stores(market), day.power_mw + 0 * day.wind_mw
        self._tolerance_mwh = charge_tolerance_mwh(market)
        sites = len(day.sites)
        self._origins = Grouping(np.array([r.origin for r in day.timetable], dtype=np.int64), sites)
        self._destinations = Grouping(np.array([r.destination for r in day.timetable], dtype=np.int64), sites)
        self.stored_mwh: Floats = np.repeat(day.start_mwh[:, None], paths, axis=1)  # [site, path]

    def begin(self, slot: int, out: Bools | None = None) -> None:
        """A charge outside its limits may stay where it is, but gets no worse. `out` is [site, path]."""
        self._slot, self.stored_mwh = slot, self._stores.carried(self.stored_mwh)
        self._now = self._backing.at(slot)
        self._planned_mw, self._power_mw = (
            each[:, slot, None] for each in (self._schedule.discharge_mw, self._day_power_mw)
        )
        self._able_mw = self._planned_mw
        if out is not None:
            self._able_mw, self._power_mw = ~out * self._planned_mw, ~out * self._power_mw
        self._floor_mwh = np.minimum(self._stores.least_mwh, self.stored_mwh)
        self._ceiling_mwh = np.maximum(self._stores.most_mwh, self.stored_mwh)

    def swap(self, sailing: Ints, waiting: Ints, supply_mw: Floats) -> tuple[Ints, Ints]:
        """[route, path] twice: the batteries loaded on the places that sail, and those unloaded.

        `supply_mw` [island, path] is all that the renewables and the diesels could feed the storage.
        """
        if not (sailing.any() or waiting.any()):
            return sailing, waiting.copy()
        battery_mwh, drawn_mwh = self._market.battery_mwh, self._stores.drawn_mwh
        leaving, arriving = self._origins.total(sailing), self._destinations.total(waiting)
        usable_mwh, room_mwh = self.stored_mwh - self._floor_mwh, self._ceiling_mwh - self.stored_mwh
        sure_mw = self._fed_mw(usable_mwh + battery_mwh * np.maximum(arriving - leaving, 0), supply_mw)
        # As in the day-ahead balance, only the net of a slot's swaps needs charge or room.
        most_out, most_in = (
            np.floor(np.maximum(each + self._tolerance_mwh, 0) / battery_mwh).astype(np.int64)
            for each in (usable_mwh - drawn_mwh(sure_mw), room_mwh + drawn_mwh(self._able_mw))
        )
        leaving, arriving = np.minimum(leaving, arriving + most_out), np.minimum(arriving, leaving + most_in)
        self.stored_mwh = self.stored_mwh + battery_mwh * (arriving - leaving)
        return _in_route_order(sailing, leaving, self._origins), _in_route_order(
            waiting, arriving, self._destinations
        )

    def _fed_mw(self, usable_mwh: Floats, supply_mw: Floats) -> Floats:
        """The planned discharge, but a battery is filled only with power that the island has."""
        planned, islands = self._able_mw, self._islands
        given_mw = islands.total(np.clip(planned, 0, self._stores.discharge_for(usable_mwh)))
        return np.maximum(planned, 0) - islands.share(supply_mw + given_mw, np.maximum(-planned, 0))

    def kept_mw(self) -> Floats:
        """[site, path]: the nearest to its schedule that its charge allows, once the swaps are done."""
        least, most = (
            self._stores.discharge_for(self.stored_mwh - each)
            for each in (self._ceiling_mwh, self._floor_mwh)
        )
        self._least, self._most = (np.clip(each, -self._power_mw, self._power_mw) for each in (least, most))
        return np.asarray(np.clip(self._planned_mw, self._least, self._most))

    def spare_mw(self, wanted_mw: Floats) -> Floats:
        """[island, path]: how much of it all its power could deliver, beyond `kept_mw`."""
        kept_mw, total = self.kept_mw(), self._islands.total
        return np.asarray(np.clip(wanted_mw, total(self._least - kept_mw), total(self._most - kept_mw)))

    def respond(self, call_mw: Floats, renewable_error_mw: Floats) -> Floats:
        """Returns what it leaves of the call. All are [island, path].

        A schedule that the charge does not allow adds to the call, as does a lack of sun or wind.
        """
        slot, islands, planned, kept = self._slot, self._islands, self._planned_mw, self.kept_mw()
        least, most = self._least, self._most
        self._highest = np.clip(planned + self._schedule.up_mw[:, slot, None], least, most)
        lowest = np.clip(planned - self._schedule.down_mw[:, slot, None], least, most)
        need = self._now.beyond_the_plan(call_mw, islands.total(planned - kept) - renewable_error_mw)
        discharge = kept + islands.share_both_ways(need, self._highest - kept, kept - lowest)
        self.delivered = self._beyond_reserve(discharge, need - islands.total(discharge - kept))
        return call_mw - renewable_error_mw + islands.total(planned - self.delivered.discharge_mw)

    def _beyond_reserve(self, discharge: Floats, left_mw: Floats) -> Delivered:
        """It helps where the diesels cannot, and gives nothing that would only be dumped."""
        islands, emergency = self._islands, 0 * discharge
        if ((unserved := left_mw - self._now.room_mw) > 0).any():
            emergency = islands.share(unserved, np.maximum(self._most - discharge, 0))
            discharge = discharge + emergency
        if ((surplus := -left_mw - self._now.down_room_mw) > 0).any():
            discharge = discharge - islands.share(
                surplus, np.maximum(discharge - np.maximum(self._least, 0), 0)
            )
        return Delivered(discharge, emergency)

    def recall(self, wanted_mw: Floats) -> Floats:
        """Delivers so much more or less, with all its power. Returns what is left of it [island, path]."""
        before = self.delivered.discharge_mw
        rooms = np.maximum(self._most - before, 0), np.maximum(before - self._least, 0)
        change = self._islands.share_both_ways(wanted_mw, *rooms)
        emergency = np.maximum(self.delivered.emergency_mw + np.minimum(change, 0), 0)
        beyond = np.maximum(before + change - np.maximum(self._highest, before), 0)
        self.delivered = Delivered(before + change, emergency + beyond)
        return wanted_mw - self._islands.total(change)

    def end(self) -> None:
        self.stored_mwh = self.stored_mwh - self._stores.drawn_mwh(self.delivered.discharge_mw)


def _in_route_order(wanted: Ints, allowed: Ints, sites: Grouping) -> Ints:
    """[route, path]: each site's `allowed` [site, path], given to its routes in the timetable's order."""
    left = allowed.copy()
    granted = np.empty_like(wanted)
    for route, site in enumerate(sites.group):
        granted[route] = np.minimum(wanted[route], left[site])
        left[site] -= granted[route]
    return granted
