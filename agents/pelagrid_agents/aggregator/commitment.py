"""What the aggregator has promised for a day, what that costs, and how often its reserve fell short."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.components.storage import (
    AggregatorDay,
    StorageSchedule,
    cycling_cost,
    holding_cost,
    stored_mwh,
)
from pelagrid_market.core.arrays import Floats, Grouping, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Bid, Plan, Prices, first_slots
from pelagrid_market.core.units import LIMIT_TOLERANCE
from pelagrid_market.realtime.reliability import Cover, Covers, Tally
from pelagrid_transport.messages.balancing import ReserveSchedule
from pelagrid_transport.messages.reports import AggregatorCosts, Violations
from pelagrid_transport.messages.stages import DayTerms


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

    def fees(self, batteries: Ints) -> Floats:
        """For each column of `batteries` [route, ...]."""
        fees = np.array([route.fee for route in self.day.timetable], dtype=float)[:, None]
        total: Floats = np.sum(fees * batteries, axis=0)
        return total

    @property
    def costs(self) -> AggregatorCosts:
        market, sites, schedule = self.market, self.day.sites, self.schedule
        return AggregatorCosts(
            cycling=cycling_cost(market, sites, schedule.discharge_mw).sum(),
            storage_reserve=holding_cost(market, sites, schedule.up_mw, schedule.down_mw),
            fees=self.fees(self.today[1].batteries).sum(),
        )


def idle_plan(day: AggregatorDay, reserve_mw: Floats) -> Plan:
    """The renewables as they come, with no use of the storage and nothing shipped."""
    batteries = np.zeros((len(day.timetable), day.wind_mw.shape[1]), dtype=np.int64)
    return Plan(Bid(day.renewable_mw, reserve_mw, reserve_mw), batteries)


class Coverage:
    """Only the aggregator sees the errors of both load and wind."""

    def __init__(
        self, commitment: Commitment, grid: ReserveSchedule, sites: Grouping, terms: DayTerms
    ) -> None:
        diesels, samples = Cover(grid.diesel_up_mw, grid.diesel_down_mw), terms.samples
        today = np.s_[:, : commitment.market.day_slots]
        margins_mw = commitment.margin_mw[today], commitment.passed_mw[today]
        covers = Covers.of(diesels, commitment.today[1].bid, *margins_mw, sites, terms.rules)
        self._load, self._wind = Tally(covers.load, samples), Tally(covers.wind, samples)
        self._net = Tally(covers.net, samples)
        self.uncovered: Ints = np.zeros(grid.diesel_up_mw.shape, dtype=np.int64)  # [island, slot], samples

    def count(self, slot: int, load_error_mw: Floats, wind_error_mw: Floats, net_error_mw: Floats) -> None:
        self._load.count(slot, load_error_mw)
        self._wind.count(slot, -wind_error_mw)  # less wind needs upward reserve
        self.uncovered[:, slot] = self._net.count(slot, net_error_mw).sum(axis=1)

    def violations(self) -> Violations:
        return Violations(
            load_up=self._load.up,
            load_down=self._load.down,
            wind_up=self._wind.up,
            wind_down=self._wind.down,
            net_up=self._net.up,
            net_down=self._net.down,
        )
