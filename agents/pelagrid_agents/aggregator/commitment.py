"""What the aggregator has promised for a day, and what keeping that promise costs."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.realtime.storage_response import StorageSchedule
from pelagrid_market.rules import Market
from pelagrid_market.trades import Bid, Plan, Prices
from pelagrid_transport.messages.reports import AggregatorCosts


@dataclass(frozen=True, eq=False)
class Commitment:
    market: Market
    day: AggregatorDay
    prices: Prices
    plan: Plan
    margin_mw: Floats  # [site, slot], held each way for the wind's error
    passed_mw: Floats  # [site, slot], the rest of the wind's margin, which the island holds
    at_sea: Ints  # [route, slot of arrival], from earlier days
    delay_slots: tuple[int, ...]  # [route]

    @property
    def schedule(self) -> StorageSchedule:
        bid = self.plan.bid
        return StorageSchedule(
            discharge_mw=bid.energy_mw - self.day.wind_mw,
            up_mw=np.maximum(bid.reserve_up_mw + self.margin_mw, 0),
            down_mw=np.maximum(bid.reserve_down_mw + self.margin_mw, 0),
        )

    def cycling_cost(self, discharge_mw: Floats) -> Floats:
        """For each column of `discharge_mw` [site, ...]: k·s², added over the sites."""
        rates = np.array([site.cycling_cost for site in self.day.sites])[:, None]
        cost: Floats = self.market.slot_h * np.sum(rates * discharge_mw**2, axis=0)
        return cost

    def fees(self, batteries: Ints) -> Floats:
        """For each column of `batteries` [route, ...]."""
        fees = np.array([route.fee for route in self.day.timetable], dtype=float)[:, None]
        total: Floats = np.sum(fees * batteries, axis=0)
        return total

    @property
    def costs(self) -> AggregatorCosts:
        schedule = self.schedule
        rates = np.array([site.reserve_cost for site in self.day.sites])[:, None]
        return AggregatorCosts(
            cycling=self.cycling_cost(schedule.discharge_mw).sum(),
            storage_reserve=self.market.slot_h * np.sum(rates * (schedule.up_mw**2 + schedule.down_mw**2)),
            fees=self.fees(self.plan.batteries).sum(),
        )


def idle_plan(day: AggregatorDay, reserve_mw: Floats) -> Plan:
    """The wind as it comes, with no use of the storage and nothing shipped."""
    batteries = np.zeros((len(day.timetable), day.wind_mw.shape[1]), dtype=np.int64)
    return Plan(Bid(day.wind_mw, reserve_mw, reserve_mw), batteries)
