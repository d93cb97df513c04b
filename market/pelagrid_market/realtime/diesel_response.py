"""The operator in real time: diesel reserve, then spare capacity, then shedding or dumping."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.grid import Grid
from pelagrid_market.realtime.sharing import Grouping
from pelagrid_market.trades import Dispatch


@dataclass(frozen=True, eq=False)
class Balanced:
    """One slot."""

    diesel_mw: Floats  # [diesel, path]
    shed_mw: Floats  # [island, path]
    dump_mw: Floats  # [island, path]


class DieselResponse:
    """Balances each island as one bus, and adds up what that costs on every path."""

    def __init__(self, grid: Grid, slot_h: float, dispatch: Dispatch, paths: int) -> None:
        self._grid, self._slot_h, self._dispatch = grid, slot_h, dispatch
        names = tuple(island.name for island in grid.islands)
        self.islands = Grouping.by_name([diesel.island for diesel in grid.diesels], names)
        of_buses = [i.name for i in grid.islands for _ in (i.network.buses if i.network else [None])]
        buses = Grouping.by_name(of_buses, names)
        self._shed_mw, self._dump_mw = buses.total(dispatch.shed_mw), buses.total(dispatch.dump_mw)
        self._min_mw = np.array([diesel.power_mw.min for diesel in grid.diesels], dtype=float)[:, None]
        self._max_mw = np.array([diesel.power_mw.max for diesel in grid.diesels], dtype=float)[:, None]
        self.capacity_mw: Floats = self.islands.total(self._max_mw)[:, 0]  # [island]
        self.fuel_cost, self.emission_t, self.shed_cost, self.unserved_mwh = np.zeros((4, paths))  # [path]

    def balance(self, slot: int, shortfall_mw: Floats) -> Balanced:
        """Meet `shortfall_mw` [island, path], which is negative for a surplus."""
        planned = self._dispatch.diesel_mw[:, [slot]]
        room_up, room_down = np.maximum(self._max_mw - planned, 0), np.maximum(planned - self._min_mw, 0)
        up = np.clip(self._dispatch.reserve_up_mw[:, [slot]], 0, room_up)
        down = np.clip(self._dispatch.reserve_down_mw[:, [slot]], 0, room_down)
        change = self.islands.share_both_ways(shortfall_mw, up, down)
        left = shortfall_mw - self.islands.total(change)
        change += self.islands.share_both_ways(left, room_up - up, room_down - down)
        balanced = Balanced(planned + change, *self._shed_and_dump(slot, shortfall_mw))
        self._count(balanced)
        return balanced

    def _shed_and_dump(self, slot: int, shortfall_mw: Floats) -> tuple[Floats, Floats]:
        """What is beyond the diesels first undoes planned dumping or shedding, and then causes the other."""
        planned = self._dispatch.diesel_mw[:, [slot]]
        most = self.islands.total(np.maximum(self._max_mw - planned, 0))
        least = self.islands.total(np.minimum(self._min_mw - planned, 0))
        short, over = np.maximum(shortfall_mw - most, 0), np.maximum(least - shortfall_mw, 0)
        shed, dump = self._shed_mw[:, [slot]], self._dump_mw[:, [slot]]
        return (
            np.maximum(shed - over, 0) + np.maximum(short - dump, 0),
            np.maximum(dump - short, 0) + np.maximum(over - shed, 0),
        )

    def _count(self, balanced: Balanced) -> None:
        for diesel, power_mw in zip(self._grid.diesels, balanced.diesel_mw, strict=True):
            self.fuel_cost += self._slot_h * diesel.cost.at(power_mw)
            self.emission_t += self._slot_h * diesel.emission.at(power_mw)
        self.shed_cost += self._slot_h * self._grid.shed_cost.at(balanced.shed_mw).sum(axis=0)
        self.unserved_mwh += self._slot_h * balanced.shed_mw.sum(axis=0)
