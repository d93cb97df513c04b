"""What an owner has promised for a day, and what that costs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Bools, Floats, Grouping, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Bid, Plan, Prices, first_slots
from pelagrid_market.core.units import LIMIT_TOLERANCE
from pelagrid_market.owner.plans import stored_mwh, undetermined_prices
from pelagrid_market.realtime.settlement import site_shares
from pelagrid_market.realtime.storage import StorageSchedule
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
    twin: AggregatorDay | None = None  # that made the plan, under `sealed`
    taken: Floats | None = None  # [site, slot], the share of the renewables that an auction took

    def delivered_by(self, truth: AggregatorDay, drawn: AggregatorDay) -> "Commitment":
        """The true assets take over a twin's plan. Their targets give way as far as those `drawn` have."""
        sites = tuple(
            replace(
                site,
                target_mwh=max(site.target_mwh - (was.target_mwh - now.target_mwh), site.storage_mwh.min),
            )
            for site, was, now in zip(truth.sites, drawn.sites, self.day.sites, strict=True)
        )
        margin_mw = np.maximum(self.market.safety_factor * truth.sigma_mw - self.passed_mw, 0)
        day = replace(truth, sites=sites, inbound_mwh=self.day.inbound_mwh)
        return replace(self, day=day, margin_mw=margin_mw, twin=self.day)

    def targets_missed(self) -> Iterator[str]:
        """By a twin's plan, since it has less power and room."""
        ends_mwh = stored_mwh(self.market, self.day, self.plan)[:, -1] if self.twin else ()
        for site, end_mwh in zip(self.day.sites, ends_mwh, strict=False):
            if end_mwh < site.target_mwh - 10 * LIMIT_TOLERANCE * self.day.size_mw(self.market):
                yield f"site {site.name!r} ends below its target, which is beyond its twin's reach"

    @property
    def today(self) -> tuple[AggregatorDay, Plan]:
        """Without the look-ahead, which all the fields have."""
        slots = self.market.day_slots
        return first_slots(self.day, slots), Plan(
            first_slots(self.plan.bid, slots), self.plan.batteries[:, :slots]
        )

    @property
    def shown(self) -> tuple[float, ...]:
        """What the look-ahead would pay in each of tomorrow's slots."""
        by_slot = (self.prices.stacked() * self.plan.bid.stacked()).reshape(-1, self.market.slots).sum(axis=0)
        return tuple(self.market.slot_h * by_slot[self.market.day_slots : 2 * self.market.day_slots])

    @property
    def schedule(self) -> StorageSchedule:
        (day, plan), margin_mw = self.today, self.margin_mw[:, : self.market.day_slots]
        bid = plan.bid
        return StorageSchedule(
            discharge_mw=bid.energy_mw - day.renewable_mw,
            up_mw=np.maximum(bid.reserve_up_mw + margin_mw, 0),
            down_mw=np.maximum(bid.reserve_down_mw + margin_mw, 0),
        )

    @property
    def shares(self) -> Floats:
        """[site, slot]: each site's part in its island's settlement, by the reserve that it holds."""
        bid, named = self.plan.bid, [site.connection.island for site in self.day.sites]
        held_mw = sum(
            np.maximum(each + self.margin_mw, 0) for each in (bid.reserve_up_mw, bid.reserve_down_mw)
        )
        islands = Grouping.by_name(named, tuple(dict.fromkeys(named)))
        return site_shares(np.asarray(held_mw), islands, LIMIT_TOLERANCE * self.today[0].size_mw(self.market))

    @property
    def undetermined(self) -> Bools:
        return undetermined_prices(self.market, self.twin or self.day, self.plan)

    def fees(self, batteries: Ints) -> Floats:
        """For each column of `batteries` [route, ...]."""
        fees = np.array([route.fee for route in self.day.timetable], dtype=float)[:, None]
        total: Floats = np.sum(fees * batteries, axis=0)
        return total

    @property
    def costs(self) -> AggregatorCosts:
        stores, schedule = self.day.stores(self.market), self.schedule
        return AggregatorCosts(
            cycling=stores.cycling_cost(schedule.discharge_mw).sum(),
            storage_reserve=stores.holding_cost(schedule.up_mw, schedule.down_mw),
            fees=self.fees(self.today[1].batteries).sum(),
        )


def idle_plan(day: AggregatorDay, reserve_mw: Floats) -> Plan:
    """The renewables as they come, with no use of the storage and nothing shipped."""
    batteries = np.zeros((len(day.timetable), day.wind_mw.shape[1]), dtype=np.int64)
    return Plan(Bid(day.renewable_mw, reserve_mw, reserve_mw), batteries)
