import numpy as np
import pytest

from pelagrid_market.components.diesel import Diesel
from pelagrid_market.components.load import Grid, IslandResponse
from pelagrid_market.components.network import Island
from pelagrid_market.trades import Dispatch
from pelagrid_market.units import Quadratic, Range


def respond(shortfalls, shed=0.0, dump=0.0, load=9.0, rules=2):
    """Two diesels of 0.5 to 2 MW run at 1 MW; only the first holds reserve. A second island has none."""
    diesels = tuple(Diesel(n, "a", Range(0.5, 2), 1, Quadratic(2, 10, 1), Quadratic(0, 0.5), 0) for n in "xy")
    grid = Grid((Island("a"), Island("b")), diesels, 15, None, Quadratic(0, 100), 0.1)
    ones, first = np.ones((2, 1)), np.array([[1.0], [0.0]])
    reserve = 0.2 * first
    dispatch = Dispatch(
        ones, ones, reserve, reserve, shed * first, dump * first, ones, ones, ones, 0, 0, 0, 0
    )
    response = IslandResponse(grid, 0.5, dispatch, len(shortfalls), rules)
    return response, response.balance(0, np.array([shortfalls, shortfalls]), np.full((2, 1), load))


def test_reserve_comes_before_spare_capacity_and_that_before_shedding_or_dumping():
    _, slot = respond([0.1, 1.1, 2.5, -0.2, -1.25])
    assert slot.diesel_mw == pytest.approx(np.array([[1.1, 1.6, 2, 0.8, 0.5], [1, 1.5, 2, 1, 0.5]]))
    assert slot.shed_mw == pytest.approx(np.array([[0, 0, 0.5, 0, 0], [0.1, 1.1, 2.5, 0, 0]]))
    assert slot.dump_mw == pytest.approx(np.array([[0, 0, 0, 0, 0.25], [0, 0, 0, 0.2, 1.25]]))


def test_planned_dumping_is_undone_before_load_is_shed_and_the_reverse():
    assert respond([2.5], dump=0.3)[1].shed_mw[0] == pytest.approx([0.2])
    assert respond([-1.5], shed=0.3)[1].dump_mw[0] == pytest.approx([0.2])


def test_planned_dumping_and_shedding_give_way_before_the_diesels_move():
    slot = respond([0.2, -0.2], shed=0.3, dump=0.3)[1]
    assert slot.diesel_mw == pytest.approx(np.ones((2, 2)))
    assert (*slot.dump_mw[0], *slot.shed_mw[0]) == pytest.approx((0.1, 0.3, 0.3, 0.1))
    assert respond([0.2], dump=0.3, rules=1)[1].diesel_mw[0] == pytest.approx([1.2])


def test_no_more_is_shed_than_the_load():
    slot = respond([0.0], shed=1.0, load=0.9)[1]
    assert (slot.shed_mw[0, 0], slot.diesel_mw[0, 0]) == pytest.approx((0.9, 1.1))


def test_costs_follow_the_output_and_the_slots_length():
    response, _ = respond([2.5])
    assert response.fuel_cost[0] == pytest.approx(0.5 * 2 * (2 * 4 + 10 * 2 + 1))
    assert response.emission_t[0] == pytest.approx(0.5 * 2 * 1)
    assert response.unserved_mwh[0] == pytest.approx(0.5 * 3)
    assert response.shed_cost[0] == pytest.approx(150)
