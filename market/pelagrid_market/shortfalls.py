"""Reading an elastic model: which limits it broke, where and by how much."""

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.convex.program import Expression, Program
from pelagrid_market.operator_model import OperatorModel
from pelagrid_market.storage import LIMIT_TOLERANCE


def shortfall_price(model: OperatorModel) -> float:
    """Dollars per unit of shortfall: 100 times the dearest way to meet a limit, so cost comes second."""
    grid = model.day.grid
    peak_mw = float(model.day.load_mw.max())
    rates = [1.0, grid.shed_cost.linear + 2 * grid.shed_cost.quadratic * peak_mw]
    for each in grid.diesels:
        full_mw = each.power_mw.max
        fuel = each.cost.linear + 2 * each.cost.quadratic * full_mw
        carbon = grid.carbon_price * (each.emission.linear + 2 * each.emission.quadratic * full_mw)
        rates.append(fuel + carbon + each.reserve_cost)
    return 100 * max(rates)


def shortfall_views(model: OperatorModel) -> dict[str, Expression]:
    return {each.text: each.amount for each in model.shortfalls}


def describe_shortfalls(model: OperatorModel, program: Program, point: Floats) -> tuple[float, list[str]]:
    """The weighted total, and the worst case of each family of limits that is broken."""
    total, broken = 0.0, []
    for each in model.shortfalls:
        amount = program.views[each.text].at(point).reshape(each.amount.shape)
        cases = int(np.sum(amount > LIMIT_TOLERANCE))
        if not cases:
            continue
        place, slot = np.unravel_index(amount.argmax(), amount.shape)
        when = f", slot {slot}" if amount.shape[1] == model.market.slots else ", over the day"
        text = each.text.format(place=each.places[place] + when, amount=f"{amount.max():.4g}")
        broken.append(text + (f" (the worst of {cases} cases)" if cases > 1 else ""))
        total += each.weight * float(amount.sum())
    return total, broken
