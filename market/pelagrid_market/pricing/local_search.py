"""Equilibria whose shipments are best only among whole ones, by successive linearisation.

For given shipments the aggregator's profit is a convex function of the prices, and the operator needs it to
be no less than that of any rival shipments. Each round states that with the tangents at the latest prices.
"""

import numpy as np

from pelagrid_market.convex.affine import NO_ROWS, Affine
from pelagrid_market.core.arrays import Ints
from pelagrid_market.core.trades import Plan, Prices
from pelagrid_market.owner.plans import profit
from pelagrid_market.pricing.complementarity import NO_MULTIPLIER, NO_SLACK, ComplementarityProgram
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.upper_bound import ActiveSet, by_penalty, descend

_ROUNDS = 20
_SHIPMENTS_TRIED = 14
LISTED_PLANS = 400  # of shipments: beyond these, only the best's neighbours are looked at
_WORTHWHILE, _HOPELESS = 1e-4, 0.05  # of the cost
_OVERSHOOT = 0.1  # of a rival's lead, so that the rounds end on the right side of the tie


def search_shipments(models: Formulations, incumbent: Incumbent) -> None:
    """Try the best shipments, their neighbours, and those that would be cheapest if they had no rival."""
    model, places, best = models.exact, models.aggregator.sailings.places, incumbent.best
    if not len(places) or best is None:
        return
    shipped = models.aggregator.shipped(best.plan)
    if models.aggregator.sailings.plan_count <= LISTED_PLANS:
        plans = np.array(models.aggregator.sailings.every_plan())
    else:
        steps = np.eye(len(places), dtype=np.int64)
        plans = np.unique(np.clip(shipped + np.vstack([0 * shipped, steps, -steps]), 0, places), axis=0)
    distance, starts = np.abs(plans - shipped).sum(axis=1), []
    for plan, apart in zip(plans, distance, strict=True):
        if incumbent.out_of_time():
            return
        zero, cost = models.fixing(fixed := tuple(plan.tolist()))
        starts.append((apart > 1, model.solve(model.all_open(), zero, [], cost).value, fixed))
    for _, value, fixed in sorted(starts)[:_SHIPMENTS_TRIED]:
        if value < incumbent.cost and not incumbent.out_of_time():
            price_by_tangents(models, fixed, incumbent)


def price_by_tangents(models: Formulations, fixed: tuple[int, ...], incumbent: Incumbent) -> None:
    """Tangents pile up until the aggregator agrees.

    Then they are drawn afresh, which may allow lower prices.
    """
    model, aggregator, rivals, agreed = models.exact, models.aggregator, {}, np.inf
    cuts: list[Affine] = []
    assert incumbent.best
    active, prices = None, incumbent.best.prices
    for _ in range(_ROUNDS):
        active = active and descend(model, active.sides, *models.fixing(fixed), cuts)
        if not (active and active.solution.solved) and not (active := _fresh(models, fixed, cuts, prices)):
            return
        value, point = active.solution.value, active.solution.point
        if value > min(agreed - _WORTHWHILE * abs(value), incumbent.cost + _HOPELESS * abs(value)):
            return
        prices, plan = model.prices(point), model.plan(point)
        if (better := incumbent.consider(prices, plan)) is None or (better is plan and not cuts):
            return
        if better is plan:
            agreed, cuts = value, []
        else:
            rivals[aggregator.shipped(better).tobytes()] = aggregator.shipped(better)
        cuts += [cut for rival in rivals.values() if (cut := _tangent(model, prices, plan, rival))]


def _fresh(
    models: Formulations, fixed: tuple[int, ...], cuts: list[Affine], prices: Prices
) -> ActiveSet | None:
    """The better of two active sets: the penalty method's, and the limits that the aggregator meets at
    `prices`.
    """
    model, (zero, cost), follower = models.exact, models.fixing(fixed), models.aggregator.program
    starts = [by_penalty(model, model.all_open(), zero, cuts, cost or NO_ROWS)]
    if (own := follower.solve(zero, [], models.aggregator.income(prices))).solved:
        starts.append(np.where(model.slacks.at(own.point) < 1e-5, NO_SLACK, NO_MULTIPLIER).astype(np.int8))
    found = [descend(model, sides, zero, cost, cuts) for sides in starts]
    return min(
        (each for each in found if each.solution.solved), key=lambda each: each.solution.value, default=None
    )


def _tangent(model: ComplementarityProgram, prices: Prices, plan: Plan, rival: Ints) -> Affine | None:
    """The profit of `plan` less that of the best plan with the `rival` shipments, near these prices."""
    aggregator, follower = model.aggregator, model.aggregator.program
    theirs = follower.solve([follower.views["batteries"] - rival], [], aggregator.income(prices), 1e-10)
    if not theirs.solved:
        return None
    more = aggregator.market.slot_h * (plan.bid.stacked() - follower.views["bid"].at(theirs.point))
    lead = profit(aggregator.market, aggregator.day, prices, plan) + theirs.value
    return (model.program.views["prices"] - prices.stacked()).dot(more) + (lead + _OVERSHOOT * min(lead, 0))
