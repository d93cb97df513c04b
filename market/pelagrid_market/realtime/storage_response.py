"""The storage in real time: it swaps batteries, keeps its schedule, and meets its island's net error."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.realtime.cargo import in_route_order, possible_swaps
from pelagrid_market.realtime.sharing import Grouping
from pelagrid_market.rules import Market


@dataclass(frozen=True, eq=False)
class StorageSchedule:
    discharge_mw: Floats  # [site, slot]
    up_mw: Floats  # [site, slot], the reserve sold plus the wind margin
    down_mw: Floats  # [site, slot]


class StorageResponse:
    """Call `swap` and then `balance` in every slot."""

    def __init__(self, market: Market, day: AggregatorDay, schedule: StorageSchedule, paths: int) -> None:
        self._market, self._schedule = market, schedule
        self._power_mw = np.array([[site.storage_mw] for site in day.sites]).reshape(-1, 1)
        self._floor_mwh = np.array([[site.storage_mwh.min] for site in day.sites]).reshape(-1, 1)
        self._ceiling_mwh = np.array([[site.storage_mwh.max] for site in day.sites]).reshape(-1, 1)
        sites = len(day.sites)
        self._origins = Grouping(np.array([r.origin for r in day.timetable], dtype=np.int64), sites)
        self._destinations = Grouping(np.array([r.destination for r in day.timetable], dtype=np.int64), sites)
        self.stored_mwh: Floats = np.repeat(day.start_mwh[:, None], paths, axis=1)  # [site, path]
        self._limits_mwh = self._limits()

    def swap(self, slot: int, sailing: Ints, waiting: Ints) -> tuple[Ints, Ints]:
        """[route, path] twice: the batteries loaded on the places that sail, and those unloaded."""
        self._limits_mwh = floor_mwh, ceiling_mwh = self._limits()
        if not (sailing.any() or waiting.any()):
            return sailing, waiting.copy()
        level_mwh = self.stored_mwh - self._market.slot_h * self._schedule.discharge_mw[:, [slot]]
        leaving, arriving = possible_swaps(
            self._origins.total(sailing),
            self._destinations.total(waiting),
            level_mwh - floor_mwh,
            ceiling_mwh - level_mwh,
            self._market.battery_mwh,
        )
        self.stored_mwh = self.stored_mwh + self._market.battery_mwh * (arriving - leaving)
        loaded = in_route_order(sailing, leaving, self._origins)
        return loaded, in_route_order(waiting, arriving, self._destinations)

    def balance(
        self, slot: int, islands: Grouping, net_error_mw: Floats, most_charge_mw: Floats
    ) -> tuple[Floats, Floats]:
        """The discharge [site, path], and the shortfall that it leaves [island, path].

        `net_error_mw` is load less wind, and `most_charge_mw` all that the island could feed its storage;
        both are [island, path]. A schedule that the charge does not allow adds to the error.
        """
        hours, (floor_mwh, ceiling_mwh) = self._market.slot_h, self._limits_mwh
        least = np.maximum((self.stored_mwh - ceiling_mwh) / hours, -self._power_mw)
        most = np.minimum((self.stored_mwh - floor_mwh) / hours, self._power_mw)
        planned = self._schedule.discharge_mw[:, [slot]]
        kept = np.clip(planned, least, most)
        highest = np.clip(planned + self._schedule.up_mw[:, [slot]], least, most)
        lowest = np.clip(planned - self._schedule.down_mw[:, [slot]], least, most)
        need = net_error_mw + islands.total(planned - kept)
        discharge = kept + islands.share_both_ways(need, highest - kept, kept - lowest)
        unfed = -islands.total(discharge) - most_charge_mw
        if (unfed > 0).any():
            discharge += islands.share(unfed, np.maximum(np.minimum(most, 0) - discharge, 0))
        self.stored_mwh = self.stored_mwh - hours * discharge
        return discharge, net_error_mw + islands.total(planned - discharge)

    def _limits(self) -> tuple[Floats, Floats]:
        """A charge outside its limits may stay where it is, but gets no worse."""
        return np.minimum(self._floor_mwh, self.stored_mwh), np.maximum(self._ceiling_mwh, self.stored_mwh)
