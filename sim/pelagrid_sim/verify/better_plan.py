"""Whether the aggregator had a more profitable plan at the run's prices."""

import numpy as np

from pelagrid_market.components.storage import AggregatorDay
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Prices
from pelagrid_sim.verify import storage
from pelagrid_sim.verify.challenge import SearchOutcome, challenge
from pelagrid_sim.verify.qp import Statement
from pelagrid_sim.verify.setting import column

_TOLERANCE = 8e-6  # of an hour of the aggregator's size at the mean price
_PRECISION = 1e-10  # of the aggregator's solves
_AT_LIMIT = 1e-5  # of its size


def tolerance(market: Market, day: AggregatorDay, energy_price: Floats) -> float:
    """The worth of a full store enters every solve, and so limits their precision."""
    worth = float(np.sum(storage.of_sites(day, "stored_value") * storage.of_sites(day, "storage_mwh.max")))
    return max(_TOLERANCE * _stake(market, day, energy_price), _PRECISION * worth)


def _stake(market: Market, day: AggregatorDay, energy_price: Floats) -> float:
    size_mw = storage.size_mw(market, day)
    own_price = min(site.cycling_cost for site in storage.tie_broken(market, day).sites) * size_mw / 10
    return size_mw * max(float(np.abs(energy_price).mean()), own_price)


class PlanProblem:
    """Minimise h·Σ (k·s² + wear·s⁺ + C(a⁺ + w)² + C(a⁻ + w)² − p·s − r⁺a⁺ − r⁻a⁻) + Σ fee·y, for whole y.

    The worth of the last charge is taken off. A store with losses either charges or discharges in each slot.
    With `pinned`, what reaches into tomorrow stays as it is: the last charge, and sailings that land then.
    """

    def __init__(
        self, market: Market, day: AggregatorDay, prices: Prices, plan: Plan, pinned: bool = False
    ) -> None:
        self._market, self._day, self._statement, self._pinned = market, day, Statement(), pinned
        self._run_mw = plan.bid.energy_mw - storage.output_mw(day)
        self._loss = 1 / storage.of_sites(day, "efficiency.discharge") - storage.of_sites(
            day, "efficiency.charge"
        )
        self._trade(prices, plan)
        self._go_one_way()
        self._ship(plan.batteries)
        self._store(plan)
        self._size_mw = storage.size_mw(market, day)
        stake = _stake(market, day, prices.energy)
        self.steps, self.tolerance = (
            self._statement.steps(self._size_mw, stake / 100),
            tolerance(market, day, prices.energy),
        )

    def challenge(self, seconds: float, least_tolerance: float = 0.0) -> SearchOutcome:
        return challenge(self.steps, max(self.tolerance, least_tolerance), seconds, self.urgency)

    def urgency(self, values: Floats) -> Floats:
        """A fraction of a battery on one sailing just moves to the next, so single sailings come last.

        It pays only in a site's running count where its charge is at a limit, and in a route's total.
        """
        charge = values[self._charge]
        at_limit = np.minimum(charge - self._lowest, self._highest - charge) < _AT_LIMIT * self._size_mw
        rank = np.zeros(len(values))
        rank[self._gained] = np.where(at_limit, 3 + np.arange(self._market.slots), 1)
        rank[self._totals] = 2
        burnt_mw = (values[self._delivered] - np.maximum(values[self._discharge], 0))[self._lossy]
        rank[self._way] = np.where(burnt_mw > _AT_LIMIT * self._size_mw, 3 + self._market.slots, -1)
        return rank

    def _trade(self, prices: Prices, plan: Plan) -> None:
        statement, day, hours = self._statement, self._day, self._market.slot_h
        free_mw = storage.free_power_mw(self._market, day)
        margin_mw = storage.held_margin_mw(self._market, day)
        cycling = hours * column([site.cycling_cost for site in day.sites])
        holding = hours * column([site.reserve_cost for site in day.sites])
        self._discharge = discharge = statement.variables(
            self._run_mw, -free_mw, free_mw, -hours * prices.energy, cycling
        )
        wear = hours * column([site.wear_cost for site in day.sites])
        self._delivered = delivered = statement.variables(np.maximum(self._run_mw, 0), 0, free_mw, wear)
        statement.add(least := statement.rows(low=0 * free_mw), delivered)
        statement.add(least, discharge, -1)
        for sign, sold_mw, price in (
            (1, plan.bid.reserve_up_mw, prices.reserve_up),
            (-1, plan.bid.reserve_down_mw, prices.reserve_down),
        ):
            sold = statement.variables(
                sold_mw, 0, 2 * free_mw, 2 * holding * margin_mw - hours * price, holding
            )
            power = statement.rows(high=free_mw)
            statement.add(power, discharge, sign)
            statement.add(power, sold)

    def _go_one_way(self) -> None:
        """A whole number for each slot of a store with losses: one to deliver, and zero to charge."""
        statement, self._lossy = self._statement, np.flatnonzero(self._loss)
        free_mw, delivered = (
            storage.free_power_mw(self._market, self._day)[self._lossy],
            self._delivered[self._lossy],
        )
        self._way = statement.variables(self._run_mw[self._lossy] > 0, 0, 1, whole=True)
        giving, taking = statement.rows(high=0 * free_mw), statement.rows(high=free_mw)
        statement.add(giving, delivered)
        statement.add(giving, self._way, -free_mw)
        statement.add(taking, delivered)
        statement.add(taking, self._discharge[self._lossy], -1)
        statement.add(taking, self._way, free_mw)

    def _ship(self, batteries: Ints) -> None:
        statement, day, slots = self._statement, self._day, self._market.slots
        places = np.array([route.places for route in day.timetable]).reshape(-1, slots)
        lands_today = np.arange(slots) + column([r.crossing_slots for r in day.timetable]) < slots
        kept = batteries * (self._pinned & ~lands_today)
        places = np.where(lands_today, places, kept)
        sent = statement.variables(
            batteries, kept, places, column([r.fee for r in day.timetable]), whole=True
        )
        self._totals = statement.variables(batteries.sum(axis=1), 0, places.sum(axis=1), whole=True)
        summed = statement.rows(np.zeros(len(places)), 0)
        statement.add(summed, self._totals, -1)
        statement.add(summed[:, None], sent)
        so_far = np.cumsum(storage.batteries_gained(day, batteries), axis=1)
        self._gained = statement.variables(so_far, -places.sum(), places.sum(), whole=True)
        counted = statement.rows(np.zeros(so_far.shape), 0)
        self._add_rise(counted, self._gained, -1)
        for route, sailings in zip(day.timetable, sent, strict=True):
            landings = counted[route.destination, route.crossing_slots :]
            statement.add(counted[route.origin], sailings, -1)
            statement.add(landings, sailings[: len(landings)])

    def _store(self, plan: Plan) -> None:
        statement, market, day = self._statement, self._market, self._day
        self._lowest, self._highest = storage.charge_limits_mwh(market, day, not self._pinned)
        charge_mwh = storage.charge_mwh(market, day, self._run_mw, plan.batteries)
        if self._pinned:
            self._lowest[:, -1] = self._highest[:, -1] = charge_mwh[:, -1]
        worth = storage.of_sites(day, "stored_value") * (np.arange(market.slots) == market.slots - 1)
        self._charge = statement.variables(charge_mwh, self._lowest, self._highest, -worth)
        given_mwh = day.inbound_mwh + day.start_mwh[:, None] * (np.arange(market.slots) == 0)
        balance = statement.rows(given_mwh, given_mwh)
        self._add_rise(balance, self._charge, 1)
        self._add_rise(balance, self._gained, -market.battery_mwh)
        statement.add(balance, self._discharge, market.slot_h * storage.of_sites(day, "efficiency.charge"))
        statement.add(
            balance[self._lossy], self._delivered[self._lossy], market.slot_h * self._loss[self._lossy]
        )

    def _add_rise(self, rows: Ints, variables: Ints, factor: float) -> None:
        self._statement.add(rows, variables, factor)
        self._statement.add(rows[:, 1:], variables[:, :-1], -factor)
