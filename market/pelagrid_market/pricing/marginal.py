"""`--method planner`: the central planner's plan, settled at its marginal costs."""

from dataclasses import replace

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Prices
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.planning.planner import CentralPlanner
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.result import Budget, Pricing, disclosed_base

_SLIGHT = 0.1  # per unit of price, so that no battery sails for nothing
_DEFAULT_SOLVES, _FEWEST_SOLVES = 150, 12


def price_centrally(
    market: Market, operator: OperatorDay, aggregator: AggregatorDay, budget: Budget, auction: bool = False
) -> Pricing:
    """`budget.nodes` counts the solves of each search for whole shipments.

    The market's limits apply only to the prices of an `auction`.
    """
    base = disclosed_base(market, operator, aggregator)
    market, operator, aggregator = base.per_unit((market, operator, aggregator))
    # A vessel's voyage costs the same whatever it carries, and its fees only change hands.
    timetable = tuple(
        each if each.expected is None else replace(each, fee=_SLIGHT * market.battery_mwh)
        for each in aggregator.timetable
    )
    model = AggregatorModel(market, replace(aggregator, timetable=timetable))
    solves = _DEFAULT_SOLVES if budget.nodes is None else max(budget.nodes, _FEWEST_SOLVES)
    if (found := CentralPlanner(model, operator, solves).plan(thorough=budget.nodes != 0)) is None:
        Formulations(model, operator).check_feasible(operator, prices_limit_reserve=False)
        raise InfeasibleDayError("the planner found no schedule with whole batteries and sets")
    energy, up, down = found.marginal_cost.round(7).reshape(3, -1, market.slots) + 0.0
    prices = Prices(energy, np.maximum(up, 0), np.maximum(down, 0))
    plan = model.with_free_reserve(prices, found.plan)
    taken_mw = aggregator.renewable_mw - found.declined_mw if auction else None
    if auction:
        plan = replace(plan, bid=replace(plan.bid, energy_mw=plan.bid.energy_mw - found.declined_mw))
        limits = market.energy_price, market.reserve_price, market.reserve_price
        prices = Prices(
            *(np.clip(each, to.min, to.max) for each, to in zip((energy, up, down), limits, strict=True))
        )
    served = Dispatcher(market, operator).assess(plan.bid, found.running)
    cost = served.cost + plan.bid.payment(prices, market.slot_h)
    return base.natural(Pricing(prices, plan, cost, running=served.running, taken_mw=taken_mw))
