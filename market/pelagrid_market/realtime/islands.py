"""The operator's balancing of each island, as one bus: what gives way to an error, and in which order."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Dispatch
from pelagrid_market.realtime.diesels import DieselResponse


@dataclass(frozen=True, eq=False)
class Backing:
    """What each island can do about an error without its storage. Each array is [island, slot]."""

    served_mw: Floats  # the load that is planned to be served
    shed_mw: Floats  # planned
    dump_mw: Floats  # planned
    room_mw: Floats  # above the diesels' planned output; infinite where storage helps only if it is recalled
    down_room_mw: Floats  # below it; likewise

    def on(self, islands: Ints) -> "Backing":
        return Backing(*(each[islands] for each in vars(self).values()))

    def at(self, slot: int) -> "Backing":
        """Each array as [island, 1], or later [island, path]. The methods below are for this."""
        return Backing(*(each[:, slot, None] for each in vars(self).values()))

    def undone(self, load_error_mw: Floats, others_mw: Floats | float) -> tuple[Floats, Floats, Floats]:
        """The need, the shedding and the dumping, once the last two have given way to the first.

        A load that falls below what was to be shed takes that shedding with it, and frees nothing.
        """
        gone_mw = np.maximum(-load_error_mw - self.served_mw, 0)
        return _undone(
            load_error_mw + gone_mw + others_mw, np.maximum(self.shed_mw - gone_mw, 0), self.dump_mw
        )

    def beyond_the_plan(self, load_error_mw: Floats, others_mw: Floats | float = 0.0) -> Floats:
        """The need of `undone` alone, which is quicker."""
        gone_mw = np.maximum(-load_error_mw - self.served_mw, 0)
        need_mw = load_error_mw + gone_mw + others_mw
        return np.asarray(need_mw - np.clip(need_mw, -np.maximum(self.shed_mw - gone_mw, 0), self.dump_mw))

    def beyond_the_diesels(self, need_mw: Floats) -> Floats:
        return np.asarray(need_mw - np.clip(need_mw, -self.down_room_mw, self.room_mw))


@dataclass(frozen=True, eq=False)
class Balanced:
    """One slot."""

    diesel_mw: Floats  # [diesel, path]
    shed_mw: Floats  # [island, path]
    dump_mw: Floats  # [island, path]
    surplus_mw: Floats  # [island, path], the part of it that sets which run beyond the plan have forced
    cut_mw: Floats  # [island, path], of the flexible loads


class IslandResponse:
    """Balances each island as one bus in real time, and adds up what that costs on every path."""

    def __init__(self, market: Market, day: OperatorDay, dispatch: Dispatch, paths: int) -> None:
        self._grid, self._slot_h = grid, slot_h = day.grid, market.slot_h
        self.diesels = DieselResponse(
            grid.plants, grid.by_island(grid.diesels), dispatch, slot_h, day.sets_before_h, paths
        )
        self.fuel_l = 0.0  # of the realised day
        buses = grid.buses
        shed_mw, dump_mw = buses.total(dispatch.shed_mw), buses.total(dispatch.dump_mw)
        rooms_mw = self.diesels.room_mw, self.diesels.down_room_mw
        self.backing = Backing(day.load_mw[:, : market.slots] - shed_mw, shed_mw, dump_mw, *rooms_mw)
        self.fuel_cost, self.emission_t, self.shed_cost, self.unserved_mwh = np.zeros((4, paths))  # [path]

    def balance(
        self,
        slot: int,
        shortfall_mw: Floats,
        load_mw: Floats,
        backing: Backing | None = None,
        flexible_mw: Floats | float = 0.0,
    ) -> Balanced:
        """Meet `shortfall_mw`, which is negative for a surplus. Arrays are [island, path].

        `backing` is the slot's, if outages have changed it. `flexible_mw` gives way before any load is shed.
        """
        backing = backing or self.backing.at(slot)
        shortfall_mw, shed, dump = self._before_the_diesels(
            shortfall_mw, backing.shed_mw, backing.dump_mw, load_mw
        )
        diesel_mw, left = self.diesels.meet(slot, shortfall_mw)
        left, shed, dump = _undone(left, shed, dump)
        surplus, unmet = np.maximum(-left, 0), np.maximum(left, 0)
        cut = np.minimum(unmet, flexible_mw)
        balanced = Balanced(
            diesel_mw, shed + (unmet - cut), dump + surplus, surplus * self.diesels.beyond_plan(slot), cut
        )
        self._count(balanced)
        return balanced

    def _before_the_diesels(
        self, shortfall_mw: Floats, shed_mw: Floats, dump_mw: Floats, load_mw: Floats
    ) -> tuple[Floats, Floats, Floats]:
        return _undone(shortfall_mw + np.maximum(shed_mw - load_mw, 0), np.minimum(shed_mw, load_mw), dump_mw)

    def _count(self, balanced: Balanced) -> None:
        plants, output_mw, running = self._grid.plants, balanced.diesel_mw, self.diesels.running
        self.fuel_cost += self._slot_h * plants.hourly(plants.cost, output_mw, running).sum(axis=0)
        self.emission_t += self._slot_h * plants.hourly(plants.emission_t, output_mw, running).sum(axis=0)
        self.fuel_l += self._slot_h * plants.hourly(plants.fuel_l, output_mw[:, :1], running[:, :1]).sum()
        self.shed_cost += self._slot_h * self._grid.shed_cost.at(balanced.shed_mw).sum(axis=0)
        self.unserved_mwh += self._slot_h * balanced.shed_mw.sum(axis=0)


def _undone(shortfall_mw: Floats, shed_mw: Floats, dump_mw: Floats) -> tuple[Floats, Floats, Floats]:
    """What is left of each once a shortfall has used the dumped power, or a surplus restored shed load."""
    met_mw = np.clip(shortfall_mw, -shed_mw, dump_mw)
    return shortfall_mw - met_mw, shed_mw + np.minimum(met_mw, 0), dump_mw - np.maximum(met_mw, 0)
