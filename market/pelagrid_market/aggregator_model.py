"""The aggregator's variables, limits and costs, shared by its own response and by every pricing model."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from pelagrid_market.arrays import Floats
from pelagrid_market.convex.program import Constraint, Expression, Program
from pelagrid_market.open_sailings import open_sailings
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.rules import Market
from pelagrid_market.storage import stored_limits_mwh
from pelagrid_market.trades import Bid, Plan


class AggregatorModel:
    """Vectors run site by site and slot by slot, except `batteries`, which has one entry per open sailing.

    Batteries are divisible here; a search makes them whole.
    """

    def __init__(self, market: Market, day: AggregatorDay) -> None:
        self.market, self.day = market, day
        self.sailings = open_sailings(market, day)
        self.size = day.wind_mw.size
        self.wind_mw = day.wind_mw.ravel()
        self.margin_mw = day.wind_margin_mw(market).ravel()
        self.headroom_mw = day.headroom_mw(market).ravel()
        self.floor_mwh, self.ceiling_mwh = (limit.ravel() for limit in stored_limits_mwh(market, day))
        self.cycling_cost = np.repeat([float(site.cycling_cost) for site in day.sites], market.slots)
        self.reserve_cost = np.repeat([float(site.reserve_cost) for site in day.sites], market.slots)
        given = day.inbound_mwh.astype(float)
        given[:, 0] += day.start_mwh
        self.given_mwh = given.ravel()  # energy that enters a slot whatever the plan
        within_site = sparse.eye_array(market.slots) - sparse.eye_array(market.slots, k=-1)
        self.rise = sparse.kron(sparse.eye_array(len(day.sites)), within_site, format="csr")  # x[t] − x[t−1]

        self.discharge_mw = cp.Variable(self.size)
        self.stored_mwh = cp.Variable(self.size)
        self.reserve_up_mw = cp.Variable(self.size)
        self.reserve_down_mw = cp.Variable(self.size)
        self.batteries = cp.Variable(len(self.sailings)) if len(self.sailings) else cp.Constant(np.zeros(0))

    def energy_balance(self) -> Constraint:
        """E[t] − E[t−1] = e·(arrivals − departures) − h·s"""
        inflow = self.given_mwh - self.market.slot_h * self.discharge_mw
        if len(self.sailings):
            inflow += self.market.battery_mwh * self.sailings.arrivals @ self.batteries
        return self.rise @ self.stored_mwh == inflow

    def slacks(self) -> dict[str, Expression]:
        """The room left under each limit. A plan is feasible when it balances and none is negative."""
        return {
            "above_floor": self.stored_mwh - self.floor_mwh,
            "below_ceiling": self.ceiling_mwh - self.stored_mwh,
            "discharge_room": self.headroom_mw - self.discharge_mw - self.reserve_up_mw,
            "charge_room": self.headroom_mw + self.discharge_mw - self.reserve_down_mw,
            "reserve_up": self.reserve_up_mw,
            "reserve_down": self.reserve_down_mw,
            "batteries": self.batteries,
            "free_places": self.sailings.places - self.batteries,
        }

    def constraints(self) -> list[Constraint]:
        return [self.energy_balance(), *(slack >= 0 for slack in self.slacks().values())]

    def fees(self) -> Expression:
        return self.sailings.fee @ self.batteries if len(self.sailings) else 0.0

    def cycling(self) -> Expression:
        """h·Σ k·s²"""
        return self.market.slot_h * self.cycling_cost @ cp.square(self.discharge_mw)

    def own_cost(self) -> Expression:
        """Cycling, fees and h·Σ C(a± + w)², with the square opened to save variables."""
        hourly = 2 * self.reserve_cost @ self.margin_mw**2
        for sold in (self.reserve_up_mw, self.reserve_down_mw):
            hourly += self.reserve_cost @ cp.square(sold) + (2 * self.reserve_cost * self.margin_mw) @ sold
        return self.cycling() + self.fees() + self.market.slot_h * hourly

    def reserve_sold_at(self, price: float | Floats) -> Floats:
        """MW that a reserve price draws while the power limit leaves room: r = 2C(a + w)."""
        return np.asarray(np.maximum(price / (2 * self.reserve_cost) - self.margin_mw, 0))

    def bid(self) -> tuple[Expression, Expression, Expression]:
        """Energy, upward and downward reserve in MW."""
        return self.wind_mw + self.discharge_mw, self.reserve_up_mw, self.reserve_down_mw

    def views(self) -> dict[str, Expression]:
        return {
            "bid": cp.hstack(self.bid()),
            "discharge": self.discharge_mw,
            "stored": self.stored_mwh,
            "batteries": self.batteries,
        }

    def plan(self, bid: Floats, shipped: Floats) -> Plan:
        """From a stacked bid and the whole batteries on each open sailing."""
        idle = np.r_[self.wind_mw, np.zeros(2 * self.size)]  # exactly so where the storage has no power
        energy, up, down = np.where(np.tile(self.headroom_mw, 3) > 0, bid, idle).reshape(
            3, *self.day.wind_mw.shape
        )
        batteries = np.zeros((len(self.day.timetable), self.market.slots), dtype=np.int64)
        batteries[self.sailings.route, self.sailings.slot] = np.rint(shipped)
        return Plan(Bid(energy, np.maximum(up, 0), np.maximum(down, 0)), batteries)

    def read_plan(self, program: Program, point: Floats) -> Plan:
        """The plan at a solution, with whole shipments, of a program that has `views`."""
        return self.plan(program.views["bid"].at(point), program.views["batteries"].at(point))
