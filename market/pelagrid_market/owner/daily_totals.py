"""The aggregator's problem without the limits inside the day: a relaxation that needs no solver.

A lossless store then discharges s = (p − u)/2k, with one value u for its whole day, so only a route's total
counts. Its cost is convex in the batteries that it gains. Where the routes form no ring, totals are therefore
best as soon as no battery is worth moving from one site to another.
"""

from bisect import bisect_right

import numpy as np

from pelagrid_market.components.storage import of_sites, others_in_use
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.owner.model import AggregatorModel

_STEPS = np.array([1, 3, 9, 27])  # batteries moved at once
_GAIN = 1e-13  # of the cost: less is rounding


class DailyTotals:
    def __init__(self, model: AggregatorModel) -> None:
        self._model, market, sailings, shape = model, model.market, model.sailings, model.day.wind_mw.shape
        self.routes, self._route = np.unique(sailings.route, return_inverse=True)
        self.places = np.bincount(self._route, sailings.places).astype(np.int64)
        first = np.searchsorted(sailings.route, self.routes)
        self._fee, self._cycling = sailings.fee[first], of_sites(model.day.sites, "cycling_cost")
        self._arrivals = sailings.arrivals.toarray()
        self._gained = self._arrivals[:, first].reshape(*shape, -1).sum(axis=1)  # [site, route]
        given_mwh, floor_mwh = (each.reshape(shape) for each in (model.data.given_mwh, model.data.floor_mwh))
        self._spare_mwh = given_mwh.sum(axis=1) - floor_mwh[:, -1]
        self._span_h = market.slot_h * market.slots
        self.applies = bool(
            not others_in_use(model.day.sites)
            and self._cycling.all()
            and len(self.routes)
            and np.linalg.matrix_rank(self._gained) == len(self.routes)
        )
        if self.applies:
            ends = np.eye(shape[0])
            moved = (ends[:, None] - ends).reshape(-1, shape[0])  # one battery, between any two sites
            paths = np.rint(moved @ np.linalg.pinv(self._gained).T)
            paths = paths[(paths @ self._gained.T == moved).all(axis=1) & paths.any(axis=1)]
            self._moves = np.kron(_STEPS[:, None], paths).astype(np.int64)  # [move, route]

    def best(self, price: Floats, least: Ints, most: Ints) -> tuple[Ints, Floats, float]:
        """Within these totals [route]: the best, its discharge, and its cost less the discharge's income."""
        price = price.reshape(len(self._cycling), -1)
        mean, totals = price.mean(axis=1), least
        cost = float(self._cost(mean, totals))
        while len(near := (near := totals + self._moves)[((least <= near) & (near <= most)).all(axis=1)]):
            costs = self._cost(mean, near)
            if costs.min() >= cost - _GAIN * abs(cost):
                break
            totals, cost = near[costs.argmin()], float(costs.min())
        swing = (price - mean[:, None]) / (2 * self._cycling[:, None])
        cost -= self._model.market.slot_h * float(self._cycling @ (swing**2).sum(axis=1))
        return totals, (self._mean_mw(mean, totals)[:, None] + swing).ravel(), cost

    def spread(self, totals: Ints, discharge: Floats) -> Floats | None:
        """[sailing]: the totals, as evenly as the places allow. None if a store would then pass a limit."""
        model, batteries = self._model, np.zeros(len(self._route))
        for route, total in enumerate(totals):
            own = self._route == route
            batteries[own] = _evenly(int(total), model.sailings.places[own])
        inflow = model.data.given_mwh + model.market.battery_mwh * (self._arrivals @ batteries)
        stored = model.so_far @ (inflow - model.market.slot_h * discharge)
        within = (stored >= model.data.floor_mwh - 1e-9) & (stored <= model.data.ceiling_mwh + 1e-9)
        return batteries if within.all() else None

    def _mean_mw(self, price: Floats, totals: Ints) -> Floats:
        """[..., site]: all that a site can spare, unless its mean price does not pay for that much."""
        spare_mwh = self._spare_mwh + self._model.market.battery_mwh * totals @ self._gained.T
        return np.asarray(np.minimum(spare_mwh / self._span_h, price / (2 * self._cycling)))

    def _cost(self, price: Floats, totals: Ints) -> Floats:
        mean_mw = self._mean_mw(price, totals)
        return np.asarray(
            self._span_h * ((self._cycling * mean_mw - price) * mean_mw).sum(axis=-1) + totals @ self._fee
        )


def _evenly(total: int, places: Ints) -> Ints:
    level = bisect_right(range(places.max() + 1), total, key=lambda most: np.minimum(places, most).sum()) - 1
    even, roomy = np.minimum(places, level), places > level
    extra = (2 * (total - even.sum()) * roomy.cumsum() + roomy.sum()) // max(2 * roomy.sum(), 1)  # so far
    return np.asarray(even + np.diff(extra, prepend=0))
