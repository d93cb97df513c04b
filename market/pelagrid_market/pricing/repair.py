"""Equilibria whose plans are optimal only among whole batteries.

They are the way out where rounding fails (large batteries, prices with little room to move), and elsewhere
often a little cheaper.
"""

import numpy as np

from pelagrid_market.pricing.branching import Node
from pelagrid_market.pricing.exact_model import read_prices
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.models import PricingModels
from pelagrid_market.pricing.pairs import NO_MULTIPLIER, NO_SLACK
from pelagrid_market.pricing.tightening import Pattern, descend
from pelagrid_market.trades import Plan, Prices

_CUT_ROUNDS = 10


def repair(models: PricingModels, patterns: list[Pattern], incumbent: Incumbent) -> None:
    """Take the true response to each promising set of prices, and look for cheaper prices that keep it."""
    model = models.divisible
    points = [pattern.solution.point for pattern in patterns[:2]]
    offers = [read_prices(model, point) for point in points]
    if incumbent.best is None:
        offers += _flat_offers(models)
    for prices in offers:
        if incumbent.best and incumbent.out_of_time():
            return
        if response := incumbent.consider(prices):
            _hold_shipments(models, response, incumbent)


def _flat_offers(models: PricingModels) -> list[Prices]:
    market, shape = models.aggregator.market, models.aggregator.day.wind_mw.shape
    reserve = np.full(shape, float(market.reserve_price.max))
    levels = dict.fromkeys((market.energy_price.min, (market.energy_price.min + market.energy_price.max) / 2))
    return [Prices(np.full(shape, float(level)), reserve, reserve) for level in levels]


def _hold_shipments(models: PricingModels, response: Plan, incumbent: Incumbent) -> None:
    """Fix a response's shipments and the limits it meets, then add cuts until the aggregator agrees."""
    model, sailings = models.exact, models.aggregator.sailings
    fixed = tuple(int(count) for count in response.batteries[sailings.route, sailings.slot])
    sides = np.where(models.cuts.slacks(response) < 1e-6, NO_SLACK, NO_MULTIPLIER).astype(np.int8)
    pattern = descend(model, sides, *models.fixing(fixed))
    node, solution = Node(pattern.sides, fixed=fixed, exact=True), pattern.solution
    for _ in range(_CUT_ROUNDS):
        if solution.value >= incumbent.cost or (incumbent.best and incumbent.out_of_time()):
            return
        plan = model.plan(solution.point)
        better = incumbent.consider(read_prices(model, solution.point), plan)
        if better is None or better is plan:
            return
        node = node.requiring(models.cuts.cut(solution.point, better).no_gain)
        solution = models.solve_exact(node)
