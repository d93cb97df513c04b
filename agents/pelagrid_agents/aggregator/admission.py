"""Admits a strategy's plan only if the aggregator could carry it out."""

import numpy as np

from pelagrid_agents.strategies.loading import StrategyError
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.rules import Market
from pelagrid_market.storage import violations
from pelagrid_market.trades import Bid, Plan


def admitted(plan: object, market: Market, day: AggregatorDay) -> Plan:
    if not isinstance(plan, Plan) or not isinstance(plan.bid, Bid):
        raise StrategyError(f"a bidding rule must return a Plan that holds a Bid, not {type(plan).__name__}")
    bid = Bid(**{name: np.asarray(values, dtype=float) for name, values in vars(plan.bid).items()})
    batteries = np.asarray(plan.batteries)
    if reasons := violations(market, day, Plan(bid, batteries)):
        raise InfeasibleDayError(f"the strategy's bid is rejected: {'; '.join(reasons)}")
    return Plan(bid, batteries.astype(np.int64))
