"""The storage in real time: it swaps batteries, keeps its schedule, and meets its island's net error."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.realtime.cargo import charge_tolerance_mwh, in_route_order, possible_swaps
from pelagrid_market.realtime.sharing import Grouping
from pelagrid_market.rules import FIRST_RULES, LATEST_RULES, Market


@dataclass(frozen=True, eq=False)
class StorageSchedule:
    discharge_mw: Floats  # [site, slot]
    up_mw: Floats  # [site, slot], the reserve sold plus the wind margin
    down_mw: Floats  # [site, slot]


@dataclass(frozen=True, eq=False)
class Backing:
    """What each island can do about an error without its storage. Each array is [island, slot]."""

    served_mw: Floats  # the load that is planned to be served
    shed_mw: Floats  # planned
    dump_mw: Floats  # planned
    diesel_room_mw: Floats  # above the diesels' planned output; infinite where storage is never to help

    def beyond_the_plan(self, slot: int, load_error_mw: Floats, others_mw: Floats | float = 0.0) -> Floats:
        """[island, path]: the need once a shortfall has used the dumped power, or a surplus restored load.

        A load that falls below what was to be shed takes that shedding with it, and frees nothing.
        """
        gone_mw = np.maximum(-load_error_mw - self.served_mw[:, [slot]], 0)
        need_mw = load_error_mw + gone_mw + others_mw
        shed_mw = np.maximum(self.shed_mw[:, [slot]] - gone_mw, 0)
        return np.asarray(need_mw - np.clip(need_mw, -shed_mw, self.dump_mw[:, [slot]]))


@dataclass(frozen=True, eq=False)
class Balancing:
    """One slot."""

    discharge_mw: Floats  # [site, path]
    emergency_mw: Floats  # [site, path], the part of it beyond the site's reserve
    shortfall_mw: Floats  # [island, path], the net error that is left for the operator


class StorageResponse:
    """Call `swap` and then `balance` in every slot."""

    def __init__(
        self,
        market: Market,
        day: AggregatorDay,
        schedule: StorageSchedule,
        islands: Grouping,
        backing: Backing | None,
        paths: int,
    ) -> None:
        """The first rules have no `backing`: the storage meets the whole error, and only with its reserve."""
        self._market, self._schedule, self._islands, self._backing = market, schedule, islands, backing
        self._tolerance_mwh = charge_tolerance_mwh(market, LATEST_RULES if backing else FIRST_RULES)
        self._power_mw = np.array([[site.storage_mw] for site in day.sites]).reshape(-1, 1)
        self._floor_mwh = np.array([[site.storage_mwh.min] for site in day.sites]).reshape(-1, 1)
        self._ceiling_mwh = np.array([[site.storage_mwh.max] for site in day.sites]).reshape(-1, 1)
        sites = len(day.sites)
        self._origins = Grouping(np.array([r.origin for r in day.timetable], dtype=np.int64), sites)
        self._destinations = Grouping(np.array([r.destination for r in day.timetable], dtype=np.int64), sites)
        self.stored_mwh: Floats = np.repeat(day.start_mwh[:, None], paths, axis=1)  # [site, path]
        self._limits_mwh = self._limits()

    def swap(self, slot: int, sailing: Ints, waiting: Ints, most_charge_mw: Floats) -> tuple[Ints, Ints]:
        """[route, path] twice: the batteries loaded on the places that sail, and those unloaded.

        `most_charge_mw` [island, path] is all that the wind and the diesels could feed the storage.
        """
        self._limits_mwh = floor_mwh, ceiling_mwh = self._limits()
        if not (sailing.any() or waiting.any()):
            return sailing, waiting.copy()
        hours, planned = self._market.slot_h, self._schedule.discharge_mw[:, [slot]]
        leaving, arriving = self._origins.total(sailing), self._destinations.total(waiting)
        sure_mw = planned
        if self._backing:  # a battery is filled only with power that the island has
            landed_mwh = self._market.battery_mwh * np.maximum(arriving - leaving, 0)
            given_mw = np.clip(planned, 0, (self.stored_mwh - floor_mwh + landed_mwh) / hours)
            fed_mw = most_charge_mw + self._islands.total(given_mw)
            sure_mw = np.maximum(planned, 0) - self._islands.share(fed_mw, np.maximum(-planned, 0))
        leaving, arriving = possible_swaps(
            leaving,
            arriving,
            self.stored_mwh - hours * sure_mw - floor_mwh + self._tolerance_mwh,
            ceiling_mwh - self.stored_mwh + hours * planned + self._tolerance_mwh,
            self._market.battery_mwh,
        )
        self.stored_mwh = self.stored_mwh + self._market.battery_mwh * (arriving - leaving)
        loaded = in_route_order(sailing, leaving, self._origins)
        return loaded, in_route_order(waiting, arriving, self._destinations)

    def balance(
        self, slot: int, load_error_mw: Floats, wind_error_mw: Floats, most_charge_mw: Floats
    ) -> Balancing:
        """All are [island, path]. A schedule that the charge does not allow adds to the error."""
        hours, islands, (floor_mwh, ceiling_mwh) = self._market.slot_h, self._islands, self._limits_mwh
        least = np.maximum((self.stored_mwh - ceiling_mwh) / hours, -self._power_mw)
        most = np.minimum((self.stored_mwh - floor_mwh) / hours, self._power_mw)
        planned = self._schedule.discharge_mw[:, [slot]]
        kept = np.clip(planned, least, most)
        highest = np.clip(planned + self._schedule.up_mw[:, [slot]], least, most)
        lowest = np.clip(planned - self._schedule.down_mw[:, [slot]], least, most)
        own_mw, backing = islands.total(planned - kept) - wind_error_mw, self._backing
        need = backing.beyond_the_plan(slot, load_error_mw, own_mw) if backing else load_error_mw + own_mw
        discharge = kept + islands.share_both_ways(need, highest - kept, kept - lowest)
        if backing:
            unserved = need - islands.total(discharge - kept) - backing.diesel_room_mw[:, [slot]]
            room = most - discharge
        else:
            unserved = -islands.total(discharge) - most_charge_mw
            room = np.minimum(most, 0) - discharge
        emergency = islands.share(unserved, np.maximum(room, 0)) if (unserved > 0).any() else 0 * discharge
        discharge = discharge + emergency
        self.stored_mwh = self.stored_mwh - hours * discharge
        return Balancing(
            discharge, emergency, load_error_mw - wind_error_mw + islands.total(planned - discharge)
        )

    def _limits(self) -> tuple[Floats, Floats]:
        """A charge outside its limits may stay where it is, but gets no worse."""
        return np.minimum(self._floor_mwh, self.stored_mwh), np.maximum(self._ceiling_mwh, self.stored_mwh)
