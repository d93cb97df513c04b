"""Whether the aggregator had a more profitable plan at the run's prices."""

import numpy as np

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.components.storage import AggregatorDay
from pelagrid_market.rules import Market
from pelagrid_market.trades import Plan, Prices
from pelagrid_sim.verify import storage
from pelagrid_sim.verify.challenge import SearchOutcome, challenge
from pelagrid_sim.verify.qp import Statement
from pelagrid_sim.verify.setting import column

_TOLERANCE = 8e-6  # of an hour of the aggregator's size at the mean price
_AT_LIMIT = 1e-5  # of its size


class PlanProblem:
    """Minimise h·Σ (k·s² + wear·s⁺ + C(a⁺ + w)² + C(a⁻ + w)² − p·s − r⁺a⁺ − r⁻a⁻) + Σ fee·y, for whole y."""

    def __init__(self, market: Market, day: AggregatorDay, prices: Prices, plan: Plan) -> None:
        self._market, self._day, self._statement = market, day, Statement()
        discharge = self._trade(prices, plan)
        self._ship(plan.batteries)
        self._store(discharge, plan)
        self._size_mw = storage.size_mw(market, day)
        own_price = min(site.cycling_cost for site in day.sites) * self._size_mw / 10
        stake = self._size_mw * max(float(np.abs(prices.energy).mean()), own_price)
        self.steps, self.tolerance = self._statement.steps(self._size_mw, stake / 100), _TOLERANCE * stake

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
        return rank

    def _trade(self, prices: Prices, plan: Plan) -> Ints:
        statement, day, hours = self._statement, self._day, self._market.slot_h
        free_mw = storage.free_power_mw(self._market, day)
        margin_mw = storage.held_margin_mw(self._market, day)
        cycling = hours * column([site.cycling_cost for site in day.sites])
        holding = hours * column([site.reserve_cost for site in day.sites])
        discharge = statement.variables(
            plan.bid.energy_mw - day.wind_mw, -free_mw, free_mw, -hours * prices.energy, cycling
        )
        wear = hours * column([site.wear_cost for site in day.sites])
        delivered = statement.variables(np.maximum(plan.bid.energy_mw - day.wind_mw, 0), 0, free_mw, wear)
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
        return discharge

    def _ship(self, batteries: Ints) -> None:
        statement, day, slots = self._statement, self._day, self._market.slots
        places = np.array([route.places for route in day.timetable]).reshape(-1, slots)
        places = places * (np.arange(slots) + column([r.crossing_slots for r in day.timetable]) < slots)
        sent = statement.variables(batteries, 0, places, column([r.fee for r in day.timetable]), whole=True)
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

    def _store(self, discharge: Ints, plan: Plan) -> None:
        statement, market, day = self._statement, self._market, self._day
        self._lowest, self._highest = storage.charge_limits_mwh(market, day)
        charge_mwh = storage.charge_mwh(market, day, plan.bid.energy_mw - day.wind_mw, plan.batteries)
        self._charge = statement.variables(charge_mwh, self._lowest, self._highest)
        given_mwh = day.inbound_mwh + day.start_mwh[:, None] * (np.arange(market.slots) == 0)
        balance = statement.rows(given_mwh, given_mwh)
        self._add_rise(balance, self._charge, 1)
        self._add_rise(balance, self._gained, -market.battery_mwh)
        statement.add(balance, discharge, market.slot_h)

    def _add_rise(self, rows: Ints, variables: Ints, factor: float) -> None:
        self._statement.add(rows, variables, factor)
        self._statement.add(rows[:, 1:], variables[:, :-1], -factor)
