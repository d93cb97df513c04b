"""Reading an elastic model: which limits it broke, where and by how much."""

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.convex.program import Expression, Program
from pelagrid_market.operator_model import RESERVE_CURE, OperatorModel
from pelagrid_market.storage import LIMIT_TOLERANCE

PRICE_CAP_CURE = "raise market.reserve_price.max"
_ANY_RESERVE_CURE = f"{PRICE_CAP_CURE} if the storage has power to spare; else {RESERVE_CURE}"


def shortfall_price(model: OperatorModel) -> float:
    """Money per unit of shortfall: 100 times the dearest way to meet a limit, so cost comes second."""
    grid = model.day.grid
    rates = [grid.running_cost(each).slope(each.power_mw.max) + each.reserve_cost for each in grid.diesels]
    return 100 * max(1.0, grid.shed_cost.slope(float(model.day.load_mw.max())), *rates)


def shortfall_views(model: OperatorModel) -> dict[str, Expression]:
    return {each.text: each.amount for each in model.shortfalls}


def describe_shortfalls(
    model: OperatorModel, program: Program, point: Floats, reserve_cure: str = _ANY_RESERVE_CURE
) -> tuple[float, list[str]]:
    """The weighted total, and the worst case of each family of limits that is broken, with its cure."""
    total, broken = 0.0, []
    for each in model.shortfalls:
        amount = program.views[each.text].at(point).reshape(each.amount.shape)
        cases = int(np.sum(amount > LIMIT_TOLERANCE))
        if not cases:
            continue
        place, slot = np.unravel_index(amount.argmax(), amount.shape)
        when = f", slot {slot}" if amount.shape[1] == model.market.slots else ", over the day"
        text = each.text.format(place=each.places[place] + when, amount=f"{each.unit * amount.max():.4g}")
        cure = reserve_cure if each.cures[place] == RESERVE_CURE else each.cures[place]
        broken.append(f"{text} ({f'the worst of {cases} cases; ' * (cases > 1)}{cure})")
        total += each.weight * float(amount.sum())
    return total, broken
