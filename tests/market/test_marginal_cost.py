from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.core.units import Quadratic, Range
from pelagrid_market.operator.marginal_cost import marginal_cost
from tests.market.random_days import random_day


def test_it_follows_the_merit_order_through_slopes_steps_and_shedding():
    """10 + 4p up to 2 MW, of which 0.5 must run; then 50 flat for 1 MW; then shedding at 200 + 20p."""
    day = random_day(0)[1]
    first = day.grid.diesels[0]
    diesels = (
        replace(first, power_mw=Range(0.5, 2), cost=Quadratic(2, 10)),
        replace(first, name="peaker", power_mw=Range(0, 1), cost=Quadratic(0, 50)),
    )
    grid = replace(day.grid, diesels=diesels, carbon_price=0, shed_cost=Quadratic(10, 200))
    load_mw = np.array([[-1, 0.4, 0.5, 1.5, 2, 2.9, 3, 5], [-1, -1, -1, -1, 0, 0, 1, 1]])
    expected = [[0, 0, 12, 16, 50, 50, 200, 240], [0, 0, 0, 0, 200, 200, 220, 220]]
    assert marginal_cost(replace(day, grid=grid), load_mw) == pytest.approx(np.array(expected), abs=1e-2)
