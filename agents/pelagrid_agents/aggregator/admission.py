"""Admits a strategy's plan only if the aggregator could carry it out."""

import numpy as np

from pelagrid_agents.strategies.loading import StrategyError
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.rules import Market
from pelagrid_market.storage import violations
from pelagrid_market.trades import Bid, Plan

_REASONS_SHOWN = 5


def admitted(plan: object, market: Market, day: AggregatorDay) -> Plan:
    if not isinstance(plan, Plan) or not isinstance(plan.bid, Bid):
        raise StrategyError(f"a bidding rule must return a Plan that holds a Bid, not {type(plan).__name__}")
    arrays = {name: np.asarray(values, dtype=float) for name, values in vars(plan.bid).items()}
    batteries = np.asarray(plan.batteries, dtype=float)
    for name, values in {**arrays, "batteries": batteries}.items():
        shape = (len(day.timetable if name == "batteries" else day.sites), market.slots)
        if values.shape != shape:
            raise StrategyError(f"the bid's {name} has shape {values.shape}, where {shape} is needed")
        if not np.isfinite(values).all():
            raise StrategyError(f"the bid's {name} holds a number that is not finite")
    for route, slot in np.argwhere(batteries != np.round(batteries)):
        raise InfeasibleDayError(
            f"the strategy's bid is rejected: it ships {batteries[route, slot]:g} batteries on route "
            f"{day.timetable[route].route!r} in slot {slot}, and only whole ones sail"
        )
    plan = Plan(Bid(**arrays), batteries.astype(np.int64))
    if reasons := violations(market, day, plan):
        more = [f"and {len(reasons) - _REASONS_SHOWN} more"] if len(reasons) > _REASONS_SHOWN else []
        raise InfeasibleDayError(
            f"the strategy's bid is rejected: {'; '.join(reasons[:_REASONS_SHOWN] + more)}"
        )
    return plan
