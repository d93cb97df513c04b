"""The operator's problem with the aggregator's Karush-Kuhn-Tucker (KKT) conditions in place of its response.

They are generated from the aggregator's compiled model, so a new linear rule needs no derivation. At prices p
the aggregator minimises ½x'Hx + g'x − h·p'(Bx + b), with Ex + e = 0 and Gx + f ≥ 0. Then x is optimal exactly
when

    Hx + g − h·B'p = E'ν + G'λ        λ ≥ 0        λ·(Gx + f) = 0

Multiplying the first by x turns the bilinear payment into a convex function, which is the one minimised:

    h·p'(Bx + b) = x'Hx + g'x + e'ν + f'λ + h·b'p
"""

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.convex.affine import NO_ROWS, Affine, stack
from pelagrid_market.convex.program import Assembly, Program
from pelagrid_market.operator.model import OperatorModel
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.pricing.complementarity import Complementarity, ComplementarityProgram, with_both_parties

SHIPPING = "batteries", "free_places"


def kkt_reformulation(
    aggregator: AggregatorModel, day: OperatorDay, continuous: bool
) -> ComplementarityProgram:
    """With `continuous` batteries, the conditions cover the shipments y too.

    Otherwise the caller fixes y, and adds y times the view "margin" to the cost.
    """
    market, follower, size = aggregator.market, aggregator.program, aggregator.size
    assembly, operator = with_both_parties(aggregator, OperatorModel(market, day))
    x, bid = Assembly().variables(follower.size), follower.views["bid"]
    views = {
        "prices": (prices := assembly.variables(3 * size)),
        "running": operator.get("running", NO_ROWS),
        **{name: operator[name] for name in ("diesel_mw", "shed_mw")},
    }
    assembly.within(prices[:size], market.energy_price.min, day.highest_price(market).ravel())
    assembly.within(prices[size:], market.reserve_price.min, market.reserve_price.max)

    limits = {
        name: rows
        for name, rows in follower.limits.items()
        if len(rows) and (continuous or name not in SHIPPING)
    }
    families = {
        name: Complementarity(
            assembly.variables(len(rows)), rows, costless=_only_lowers_a_price(rows, follower)
        )
        for name, rows in limits.items()
    }
    priced = [(each.multiplier, each.slack) for each in families.values()]
    priced += [
        (assembly.variables(len(follower.equalities)), follower.equalities),
        (market.slot_h * prices, bid),
    ]
    if not continuous:
        views["margin"] = assembly.variables(len(aggregator.sailings))
        priced.append((-views["margin"], follower.views["batteries"]))
    multipliers, rows = (stack(side) for side in zip(*priced, strict=True))
    assembly.zero.append(
        follower.curvature + follower.gradient - rows.transposed(follower.size).after(multipliers)
    )
    assembly.add_quadratic(follower.curvature.matrix(follower.size), x)
    assembly.costs += [x.dot(follower.gradient), multipliers.dot(rows.offset)]
    return ComplementarityProgram(aggregator, assembly.program(views), families)


def _only_lowers_a_price(rows: Affine, follower: Program) -> bool:
    """As the multiplier of a ≥ 0 does, where nothing is sold."""
    sold_alone = np.setdiff1d(follower.views["bid"].column, follower.equalities.column)
    return len(rows.column) == len(rows) and bool(np.isin(rows.column, sold_alone).all())
