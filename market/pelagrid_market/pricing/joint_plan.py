"""What the two parties could do together, prices aside: a test of feasibility and a first bound."""

import numpy as np

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.convex.program import Constraint, compile_program
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.grid import OperatorDay
from pelagrid_market.operator_model import RESERVE_CURE, OperatorModel
from pelagrid_market.response import Responder
from pelagrid_market.shortfalls import PRICE_CAP_CURE, describe_shortfalls, shortfall_views
from pelagrid_market.storage import own_cost
from pelagrid_market.trades import Prices


def _limits(aggregator: AggregatorModel, operator: OperatorModel) -> list[Constraint]:
    most = aggregator.reserve_sold_at(aggregator.market.reserve_price.max)
    sold = [aggregator.reserve_up_mw <= most, aggregator.reserve_down_mw <= most]
    return [*operator.constraints, *aggregator.constraints(), *sold]


def check_feasible(aggregator: AggregatorModel, day: OperatorDay) -> None:
    """Name the limits that no plan of the aggregator lets the operator meet."""
    operator = OperatorModel(aggregator.market, day, aggregator.bid(), elastic=True)

    def broken(limits: list[Constraint], reserve_cure: str) -> list[str]:
        program = compile_program(operator.weighted_shortfall(), limits, shortfall_views(operator))
        solution = program.solve()
        return (
            describe_shortfalls(operator, program, solution.point, reserve_cure)[1] if solution.solved else []
        )

    if at_these_prices := broken(_limits(aggregator, operator), PRICE_CAP_CURE):
        at_any_price = broken([*operator.constraints, *aggregator.constraints()], RESERVE_CURE)
        raise InfeasibleDayError(
            "no schedule meets every limit; at best, " + "; ".join(at_any_price or at_these_prices)
        )


def participation_bound(aggregator: AggregatorModel, responder: Responder, day: OperatorDay) -> float:
    """The operator pays the aggregator's costs, and at least any one plan's profit at its worst prices."""
    market, shape = aggregator.market, aggregator.day.wind_mw.shape
    energy, reserve = np.full(shape, market.energy_price.min), np.full(shape, market.reserve_price.min)
    plan = responder.quote(Prices(np.zeros(shape), reserve, reserve))
    worst = Prices(np.where(plan.bid.energy_mw >= 0, energy, day.highest_price(market)), reserve, reserve)
    assured = plan.bid.payment(worst, market.slot_h) - own_cost(market, aggregator.day, plan)
    operator = OperatorModel(market, day, aggregator.bid())
    together = compile_program(
        operator.cost() + aggregator.own_cost(), _limits(aggregator, operator), {}
    ).solve()
    return together.bound + assured if together.solved else -np.inf
