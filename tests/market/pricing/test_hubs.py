"""A part that is split by its hubs: the pieces' bounds must add up to a bound."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pelagrid_market.pricing import branch_and_bound, hubs
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from tests.market.pricing.test_relaxation import cheapest_image, served_responses
from tests.market.random_days import random_day

# A shared origin; a shared chain; and a ring and a hub that share an island of two sites.
LAYOUTS = [
    ("abcde", [(2, 0), (3, 0), (3, 1), (4, 1)]),
    ("abcde", [(4, 3), (3, 0), (3, 1), (2, 1), (4, 2)]),
    ("abcdd", [(0, 1), (1, 0), (3, 1), (4, 2)]),
]


def uncapped(seed, slots, most_places, layout):
    market, operator, day = random_day(seed, slots, most_places, layout)
    return market, replace(operator, grid=replace(operator.grid, carbon_cap_t=None)), day


@pytest.mark.parametrize("seed", range(6))
def test_responses_to_random_prices_lie_in_each_piece_and_cost_as_much_in_all_together(seed):
    loose, found = served_responses(seed, 4, 2, count=3, make=partial(uncapped, layout=LAYOUTS[seed % 3]))
    pieces = hubs.pieces_of(loose, found[0].plan)
    assert len(pieces) == 2 and all(each.model.program.size < loose.program.size for each in pieces)
    for each in found:
        image = cheapest_image(loose, each.prices, each.plan)
        for piece in pieces:
            point, model = image.point[piece.variables], piece.model
            assert np.abs(model.program.equalities.at(point)).max() < 1e-5
            for rows in model.program.inequalities, model.multipliers, model.slacks:
                assert rows.at(point).min() > -1e-5
            assert model.violation(point).max() <= loose.violation(image.point).max() + 1e-9
        costs = [replace(piece, reference=image.point).reference_cost for piece in pieces]
        assert sum(costs) == pytest.approx(image.value, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_with_and_without_hubs_are_below_each_others_equilibria(seed, monkeypatch):
    day, steps, step = uncapped(seed, 4, 2, LAYOUTS[seed]), [], hubs.HubTree.step
    monkeypatch.setattr(hubs.HubTree, "step", lambda tree: steps.append(tree) or step(tree))
    monkeypatch.setattr(branch_and_bound, "LISTED_PLANS", 1)
    split = price_tightened(*day, Budget(nodes=40))
    assert len(set(steps)) == 2
    monkeypatch.setattr(hubs, "_WORTH_SPLITTING", np.inf)
    whole = price_tightened(*day, Budget(nodes=40))
    assert whole.lower_bound <= split.cost + 1e-3 and split.lower_bound <= whole.cost + 1e-3
