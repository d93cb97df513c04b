"""The operator in real time: planned dumping or shedding, diesel reserve, spare capacity, and the rest."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.grid import Grid
from pelagrid_market.realtime.sharing import Grouping
from pelagrid_market.rules import FIRST_RULES
from pelagrid_market.trades import Dispatch


@dataclass(frozen=True, eq=False)
class Balanced:
    """One slot."""

    diesel_mw: Floats  # [diesel, path]
    shed_mw: Floats  # [island, path]
    dump_mw: Floats  # [island, path]


class DieselResponse:
    """Balances each island as one bus, and adds up what that costs on every path."""

    def __init__(self, grid: Grid, slot_h: float, dispatch: Dispatch, paths: int, rules: int) -> None:
        self._grid, self._slot_h, self._dispatch, self._rules = grid, slot_h, dispatch, rules
        names = tuple(island.name for island in grid.islands)
        self.islands = Grouping.by_name([diesel.island for diesel in grid.diesels], names)
        of_buses = [i.name for i in grid.islands for _ in (i.network.buses if i.network else [None])]
        buses = Grouping.by_name(of_buses, names)
        self.shed_mw, self.dump_mw = buses.total(dispatch.shed_mw), buses.total(dispatch.dump_mw)  # planned
        self._min_mw = np.array([diesel.power_mw.min for diesel in grid.diesels], dtype=float)[:, None]
        self._max_mw = np.array([diesel.power_mw.max for diesel in grid.diesels], dtype=float)[:, None]
        self.capacity_mw: Floats = self.islands.total(self._max_mw)[:, 0]  # [island]
        self.room_mw = self.islands.total(np.maximum(self._max_mw - dispatch.diesel_mw, 0))  # [island, slot]
        self.fuel_cost, self.emission_t, self.shed_cost, self.unserved_mwh = np.zeros((4, paths))  # [path]

    def balance(self, slot: int, shortfall_mw: Floats, load_mw: Floats) -> Balanced:
        """Meet `shortfall_mw`, which is negative for a surplus. Both are [island, path]."""
        shed, dump = self.shed_mw[:, [slot]], self.dump_mw[:, [slot]]
        if self._rules != FIRST_RULES:  # under which dumping and shedding were undone last
            shortfall_mw, shed = shortfall_mw + np.maximum(shed - load_mw, 0), np.minimum(shed, load_mw)
            shortfall_mw, shed, dump = _undone(shortfall_mw, shed, dump)
        planned = self._dispatch.diesel_mw[:, [slot]]
        room_up, room_down = np.maximum(self._max_mw - planned, 0), np.maximum(planned - self._min_mw, 0)
        up = np.clip(self._dispatch.reserve_up_mw[:, [slot]], 0, room_up)
        down = np.clip(self._dispatch.reserve_down_mw[:, [slot]], 0, room_down)
        change = self.islands.share_both_ways(shortfall_mw, up, down)
        left = shortfall_mw - self.islands.total(change)
        change += self.islands.share_both_ways(left, room_up - up, room_down - down)
        most, least = self.islands.total(room_up), -self.islands.total(room_down)
        left, shed, dump = _undone(shortfall_mw - np.clip(shortfall_mw, least, most), shed, dump)
        balanced = Balanced(planned + change, shed + np.maximum(left, 0), dump + np.maximum(-left, 0))
        self._count(balanced)
        return balanced

    def _count(self, balanced: Balanced) -> None:
        for diesel, power_mw in zip(self._grid.diesels, balanced.diesel_mw, strict=True):
            self.fuel_cost += self._slot_h * diesel.cost.at(power_mw)
            self.emission_t += self._slot_h * diesel.emission.at(power_mw)
        self.shed_cost += self._slot_h * self._grid.shed_cost.at(balanced.shed_mw).sum(axis=0)
        self.unserved_mwh += self._slot_h * balanced.shed_mw.sum(axis=0)


def _undone(shortfall_mw: Floats, shed_mw: Floats, dump_mw: Floats) -> tuple[Floats, Floats, Floats]:
    """What is left of each once a shortfall has used the dumped power, or a surplus restored shed load."""
    met_mw = np.clip(shortfall_mw, -shed_mw, dump_mw)
    return shortfall_mw - met_mw, shed_mw + np.minimum(met_mw, 0), dump_mw - np.maximum(met_mw, 0)
