"""What the two parties could do together, prices aside: a test of feasibility and a first bound."""

import numpy as np

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.convex.program import Constraint, compile_program
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.grid import OperatorDay
from pelagrid_market.operator_model import OperatorModel
from pelagrid_market.response import Responder
from pelagrid_market.shortfalls import describe_shortfalls, shortfall_views
from pelagrid_market.storage import own_cost
from pelagrid_market.trades import Prices


def _limits(aggregator: AggregatorModel, operator: OperatorModel) -> list[Constraint]:
    most = aggregator.reserve_sold_at(aggregator.market.reserve_price.max)
    sold = [aggregator.reserve_up_mw <= most, aggregator.reserve_down_mw <= most]
    return [*operator.constraints, *aggregator.constraints(), *sold]


def check_feasible(aggregator: AggregatorModel, day: OperatorDay) -> None:
    """Name the limits that no plan of the aggregator lets the operator meet."""
    operator = OperatorModel(aggregator.market, day, aggregator.bid(), elastic=True)
    program = compile_program(
        operator.weighted_shortfall(), _limits(aggregator, operator), shortfall_views(operator)
    )
    solution = program.solve()
    if solution.solved and (broken := describe_shortfalls(operator, program, solution.point)[1]):
        raise InfeasibleDayError("no schedule meets every limit; at best, " + "; ".join(broken))


def participation_bound(responder: Responder, day: OperatorDay) -> float:
    """The operator pays the aggregator's costs, and at least any one plan's profit at its worst prices."""
    aggregator = responder.model
    market, shape = aggregator.market, aggregator.day.wind_mw.shape
    energy, reserve = np.full(shape, market.energy_price.min), np.full(shape, market.reserve_price.min)
    plan = responder.quote(Prices(np.zeros(shape), reserve, reserve))
    worst = Prices(np.where(plan.bid.energy_mw >= 0, energy, market.energy_price.max), reserve, reserve)
    assured = plan.bid.payment(worst, market.slot_h) - own_cost(market, aggregator.day, plan)
    operator = OperatorModel(market, day, aggregator.bid())
    together = compile_program(
        operator.cost() + aggregator.own_cost(), _limits(aggregator, operator), {}
    ).solve()
    return together.bound + assured if together.solved else -np.inf
