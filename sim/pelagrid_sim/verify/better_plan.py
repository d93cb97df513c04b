"""Whether the aggregator had a more profitable plan at the run's prices."""

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Prices
from pelagrid_sim.verify.challenge import SearchOutcome, challenge
from pelagrid_sim.verify.qp import Statement
from pelagrid_sim.verify.setting import attribute
from pelagrid_sim.verify.storage import Storage

_TOLERANCE = 8e-6  # of an hour of the aggregator's size at the mean price
_PRECISION = 1e-10  # of the aggregator's solves
_AT_LIMIT = 1e-5  # of its size


def tolerance(storage: Storage, energy_price: Floats) -> float:
    """The worth of a full store enters every solve, and so limits their precision."""
    worth = float(np.sum(storage.of("stored_value") * storage.ceiling_mwh))
    owners = len({site.owner for site in storage.day.sites})  # each has the tolerance
    return max(owners * _TOLERANCE * _stake(storage, energy_price), _PRECISION * worth)


def _stake(storage: Storage, energy_price: Floats) -> float:
    own_price = min(site.cycling_cost for site in storage.tie_broken().sites) * storage.size_mw / 10
    return storage.size_mw * max(float(np.abs(energy_price).mean()), own_price)


class PlanProblem:
    """Minimise h·Σ (k·s² + wear·s⁺ + C(a⁺ + w)² + C(a⁻ + w)² − p·s − r⁺a⁺ − r⁻a⁻) + Σ fee·y, for whole y.

    The worth of the last charge is taken off. A store with losses either charges or discharges in each slot.
    With `pinned`, what reaches into tomorrow stays as it is: the last charge, and sailings that land then.
    """

    def __init__(
        self, market: Market, day: AggregatorDay, prices: Prices, plan: Plan, pinned: bool = False
    ) -> None:
        self._market, self._statement, self._pinned = market, Statement(), pinned
        self._storage = storage = Storage(market, day)
        self._run_mw, self._loss = plan.bid.energy_mw - storage.output_mw, 1 / storage.out - storage.into
        self._trade(prices, plan)
        self._no_simultaneous_charge()
        self._ship(plan.batteries)
        self._store(plan)
        self.steps = self._statement.steps(storage.size_mw, _stake(storage, prices.energy) / 100)
        self.tolerance = tolerance(storage, prices.energy)

    def challenge(self, seconds: float, least_tolerance: float = 0.0) -> SearchOutcome:
        return challenge(self.steps, max(self.tolerance, least_tolerance), seconds, self.urgency)

    def urgency(self, values: Floats) -> Floats:
        """A fraction of a battery on one sailing just moves to the next, so single sailings come last.

        It pays only in a site's running count where its charge is at a limit, and in a route's total.
        """
        charge, trace = values[self._charge], _AT_LIMIT * self._storage.size_mw
        at_limit = np.minimum(charge - self._lowest, self._highest - charge) < trace
        rank = np.zeros(len(values))
        rank[self._gained] = np.where(at_limit, 3 + np.arange(self._market.slots), 1)
        rank[self._totals] = 2
        burnt_mw = (values[self._delivered] - np.maximum(values[self._discharge], 0))[self._lossy]
        rank[self._way] = np.where(burnt_mw > trace, 3 + self._market.slots, -1)
        return rank

    def _trade(self, prices: Prices, plan: Plan) -> None:
        statement, storage, hours = self._statement, self._storage, self._market.slot_h
        cycling, holding, wear = (hours * storage.of(f"{n}_cost") for n in ("cycling", "reserve", "wear"))
        run_mw, free_mw = self._run_mw, storage.free_power_mw
        self._discharge = statement.variables(run_mw, -free_mw, free_mw, -hours * prices.energy, cycling)
        self._delivered = statement.variables(np.maximum(run_mw, 0), 0, free_mw, wear)
        statement.constrain((self._delivered, 1), (self._discharge, -1), low=0)
        for sign, sold_mw, price in (
            (1, plan.bid.reserve_up_mw, prices.reserve_up),
            (-1, plan.bid.reserve_down_mw, prices.reserve_down),
        ):
            slope = 2 * holding * storage.held_margin_mw - hours * price
            sold = statement.variables(sold_mw, 0, 2 * free_mw, slope, holding)
            statement.constrain((self._discharge, sign), (sold, 1), high=free_mw)

    def _no_simultaneous_charge(self) -> None:
        """A whole number for each slot of a store with losses: one to deliver, and zero to charge."""
        self._lossy = lossy = np.flatnonzero(self._loss)
        statement, free_mw = self._statement, self._storage.free_power_mw[lossy]
        delivered, discharge = self._delivered[lossy], self._discharge[lossy]
        self._way = statement.variables(self._run_mw[lossy] > 0, 0, 1, whole=True)
        statement.constrain((delivered, 1), (self._way, -free_mw), high=0)
        statement.constrain((delivered, 1), (discharge, -1), (self._way, free_mw), high=free_mw)

    def _ship(self, batteries: Ints) -> None:
        statement, routes, slots = self._statement, self._storage.day.timetable, self._market.slots
        lands_today = np.arange(slots) + attribute(routes, "crossing_slots") < slots
        kept = batteries * (self._pinned & ~lands_today)
        places = np.where(lands_today, np.reshape([route.places for route in routes], (-1, slots)), kept)
        sent = statement.variables(batteries, kept, places, attribute(routes, "fee"), whole=True)
        self._totals = statement.variables(batteries.sum(axis=1), 0, places.sum(axis=1), whole=True)
        statement.add(statement.constrain((self._totals, -1), low=0, high=0)[:, None], sent)
        so_far = np.cumsum(self._storage.batteries_gained(batteries), axis=1)
        self._gained = statement.variables(so_far, -places.sum(), places.sum(), whole=True)
        counted = statement.rows(np.zeros(so_far.shape), 0)
        self._add_rise(counted, self._gained, -1)
        for route, sailings in zip(routes, sent, strict=True):
            landings = counted[route.destination, route.crossing_slots :]
            statement.add(counted[route.origin], sailings, -1)
            statement.add(landings, sailings[: len(landings)])

    def _store(self, plan: Plan) -> None:
        statement, market, storage, lossy = self._statement, self._market, self._storage, self._lossy
        self._lowest, self._highest = storage.charge_limits_mwh(ends=not self._pinned)
        charge_mwh = storage.charge_mwh(plan)
        if self._pinned:
            self._lowest[:, -1] = self._highest[:, -1] = charge_mwh[:, -1]
        worth = storage.of("stored_value") * (np.arange(market.slots) == market.slots - 1)
        self._charge = statement.variables(charge_mwh, self._lowest, self._highest, -worth)
        given_mwh = storage.day.inbound_mwh + storage.kept * storage.start_mwh * (
            np.arange(market.slots) == 0
        )
        balance = statement.rows(given_mwh, given_mwh)
        statement.add(balance, self._charge)
        statement.add(balance[:, 1:], self._charge[:, :-1], -storage.kept)
        self._add_rise(balance, self._gained, -market.battery_mwh)
        statement.add(balance, self._discharge, market.slot_h * storage.into)
        statement.add(balance[lossy], self._delivered[lossy], market.slot_h * self._loss[lossy])

    def _add_rise(self, rows: Ints, variables: Ints, factor: float) -> None:
        self._statement.add(rows, variables, factor)
        self._statement.add(rows[:, 1:], variables[:, :-1], -factor)
