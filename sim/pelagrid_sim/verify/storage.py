"""The checker's own statement of how a site's storage works."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan
from pelagrid_sim.verify.setting import Members, attribute, column


def margin_mw(market: Market, error: float, forecast_mw: Floats) -> Floats:
    """The error that is exceeded with probability `risk`."""
    return -float(ndtri(market.risk)) * error * forecast_mw


class Storage:
    """The aggregator's sites on one day. Every array is [site, slot], or [site, 1] for a parameter."""

    def __init__(self, market: Market, day: AggregatorDay) -> None:
        self.market, self.day = market, day
        self.floor_mwh, self.ceiling_mwh = self.of("storage_mwh.min"), self.of("storage_mwh.max")
        self.into, self.out = self.of("efficiency.charge"), self.of("efficiency.discharge")
        self.power_mw, self.start_mwh = self.of("storage_mw"), day.start_mwh[:, None]
        if day.storage_available is not None:
            self.power_mw = self.power_mw * day.storage_available
        self.kept = (1 - self.of("self_discharge")) ** market.slot_h  # over a slot
        self.output_mw = day.wind_mw + day.solar_mw
        sigma_mw = np.hypot(day.wind_error * day.wind_mw, day.solar_error * day.solar_mw)  # independent
        self.whole_margin_mw = margin_mw(market, 1.0, sigma_mw)
        self.held_margin_mw = np.minimum(self.whole_margin_mw, self.power_mw)
        self.free_power_mw = self.power_mw - self.held_margin_mw
        self.origins = Members(np.array([route.origin for route in day.timetable], int), len(day.sites))
        self.destinations = Members(np.array([r.destination for r in day.timetable], int), len(day.sites))
        deliverable_mw = np.minimum(
            self.of("storage_mw"), (self.ceiling_mwh - self.floor_mwh) / market.slot_h
        )
        most_mw, owners = np.maximum(self.output_mw, deliverable_mw), [site.owner for site in day.sites]
        self.size_mw = float(most_mw.max(initial=0) or market.battery_mwh)
        self.owners_size_mw = column(
            [most_mw[np.equal(owners, each)].max() or market.battery_mwh for each in owners]
        )

    def of(self, parameter: str) -> Floats:
        return attribute(self.day.sites, parameter)

    def drawn(self, discharge: Floats) -> Floats:
        """What the store loses by a discharge, in MW or MWh."""
        return np.where(discharge > 0, discharge / self.out, discharge * self.into)

    def yielded(self, loss: Floats) -> Floats:
        """The inverse of `drawn`."""
        return np.where(loss > 0, loss * self.out, loss / self.into)

    def tie_broken(self) -> AggregatorDay:
        """With the slight curvature by which the aggregator chooses where a quadratic cost is zero."""
        energy, reserve = self.market.energy_price, self.market.reserve_price
        widest = max(-energy.min, energy.max, reserve.max) or 1.0
        slight = [5e-4 * widest / (site.storage_mw or self.size_mw) for site in self.day.sites]
        sites = (
            replace(site, cycling_cost=site.cycling_cost or cost, reserve_cost=site.reserve_cost or cost)
            for site, cost in zip(self.day.sites, slight, strict=True)
        )
        return replace(self.day, sites=tuple(sites))

    def cycling_cost(self, discharge_mw: Floats) -> Floats:
        """For each hour, with the wear of what is delivered."""
        return self.of("cycling_cost") * discharge_mw**2 + self.of("wear_cost") * np.maximum(discharge_mw, 0)

    def batteries_gained(self, batteries: Ints) -> Floats:
        """Today's arrivals less departures, in each slot."""
        gained, slots = np.zeros(self.output_mw.shape), self.market.slots
        for route, sent in zip(self.day.timetable, batteries, strict=True):
            gained[route.origin] -= sent
            gained[route.destination, route.crossing_slots :] += sent[: max(slots - route.crossing_slots, 0)]
        return gained

    def charge_mwh(self, plan: Plan) -> Floats:
        """At the end of each slot."""
        swapped_mwh = self.day.inbound_mwh + self.market.battery_mwh * self.batteries_gained(plan.batteries)
        drawn_mwh = self.market.slot_h * self.drawn(plan.bid.energy_mw - self.output_mw)
        return self._accumulated(swapped_mwh - drawn_mwh)

    def _accumulated(self, inflow_mwh: Floats) -> Floats:
        charge_mwh = np.hstack([self.start_mwh, inflow_mwh])
        for slot in range(inflow_mwh.shape[1]):
            charge_mwh[:, slot + 1] += self.kept[:, 0] * charge_mwh[:, slot]
        return charge_mwh[:, 1:]

    def before_mwh(self, charge_mwh: Floats) -> Floats:
        """At the start of each slot, less what leaks in it."""
        return self.kept * np.hstack([self.start_mwh, charge_mwh[:, :-1]])

    def range_from_mwh(self, before_mwh: Floats) -> tuple[Floats, Floats]:
        """A charge outside its limits may stay where it is, but gets no worse."""
        return np.minimum(self.floor_mwh, before_mwh), np.maximum(self.ceiling_mwh, before_mwh)

    def charge_limits_mwh(self, ends: bool) -> tuple[Floats, Floats]:
        """The range, and the target if the horizon `ends` today. One out of reach yields to full power."""
        reach_mwh, inbound_mwh = self.market.slot_h * self.free_power_mw, self.day.inbound_mwh
        fall_mwh, rise_mwh = inbound_mwh - self.drawn(reach_mwh), inbound_mwh - self.drawn(-reach_mwh)
        low, high = (np.tile(each, self.market.slots) for each in (self.floor_mwh, self.ceiling_mwh))
        own_mwh = self.market.slot_h * np.minimum(self.output_mw, self.free_power_mw)
        low = np.where(
            self.kept < 1, np.minimum(low, self._accumulated(inbound_mwh - self.drawn(-own_mwh))), low
        )
        if ends:
            low[:, -1:] = np.where(self.of("target_mwh") > self.floor_mwh, self.of("target_mwh"), low[:, -1:])
        emptiest = fullest = self.day.start_mwh
        for slot in range(self.market.slots):
            emptiest = self.kept[:, 0] * emptiest + fall_mwh[:, slot]
            fullest = self.kept[:, 0] * fullest + rise_mwh[:, slot]
            low[:, slot] = np.minimum(low[:, slot], fullest)
            high[:, slot] = np.maximum(high[:, slot], emptiest)
            emptiest, fullest = np.maximum(emptiest, low[:, slot]), np.minimum(fullest, high[:, slot])
        return low, high
