import numpy as np
import pytest

from pelagrid_agents.legacy.rules import _DieselsFirst
from pelagrid_market.components.diesel import Diesel
from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.components.network import Island
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Dispatch
from pelagrid_market.core.units import Quadratic, Range
from pelagrid_market.realtime.islands import IslandResponse


def market(slots, slot_h):
    return Market(slots, slot_h, Range(0, 100), Range(0, 100), 0.05)


def respond(shortfalls, shed=0.0, dump=0.0, load=9.0, kind=IslandResponse):
    """Two diesels of 0.5 to 2 MW run at 1 MW; only the first holds reserve. A second island has none."""
    diesels = tuple(Diesel(n, "a", Range(0.5, 2), 1, Quadratic(2, 10, 1), Quadratic(0, 0.5), 0) for n in "xy")
    grid = Grid((Island("a"), Island("b")), diesels, 15, None, Quadratic(0, 100), 0.1)
    ones, first = np.ones((2, 1)), np.array([[1.0], [0.0]])
    reserve = 0.2 * first
    dispatch = Dispatch(
        ones, ones, reserve, reserve, shed * first, dump * first, ones, ones, ones, 0, 0, 0, 0
    )
    response = kind(market(1, 0.5), OperatorDay(grid, ones, ()), dispatch, len(shortfalls))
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
    assert respond([0.2], dump=0.3, kind=_DieselsFirst)[1].diesel_mw[0] == pytest.approx([1.2])


def test_no_more_is_shed_than_the_load():
    slot = respond([0.0], shed=1.0, load=0.9)[1]
    assert (slot.shed_mw[0, 0], slot.diesel_mw[0, 0]) == pytest.approx((0.9, 1.1))


def test_costs_follow_the_output_and_the_slots_length():
    response, _ = respond([2.5])
    assert response.fuel_cost[0] == pytest.approx(0.5 * 2 * (2 * 4 + 10 * 2 + 1))
    assert response.emission_t[0] == pytest.approx(0.5 * 2 * 1)
    assert response.unserved_mwh[0] == pytest.approx(0.5 * 3)
    assert response.shed_cost[0] == pytest.approx(150)


def switched(planned, shortfalls, before_h=(9.0, -9.0, -9.0), **keys):
    """Sets of 1, 0.3 and 0.6 MW, of which the first is planned at 0.9 MW.

    Returns each slot's sets and shedding.
    """
    plant = Diesel("plant", "a", None, sets_mw=(1.0, 0.3, 0.6), min_load=0.4, start_cost_per_mw=10, **keys)
    grid, zeros = (
        Grid((Island("a"),), (plant,), 0, None, Quadratic(0, 100), 0.1),
        np.zeros((1, len(shortfalls))),
    )
    dispatch = Dispatch(0.9 + zeros, *[zeros] * 8, 0, 0, 0, 0, running=np.array(planned, dtype=bool))
    response, slots = (
        IslandResponse(
            market(len(shortfalls), 1.0),
            OperatorDay(grid, zeros, (), sets_before_h=np.array(before_h)),
            dispatch,
            1,
        ),
        [],
    )
    for slot, shortfall in enumerate(shortfalls):
        shed = response.balance(slot, np.array([[shortfall]]), np.array([[9.0]])).shed_mw.item()
        slots.append((response.diesels.running[:, 0].tolist(), round(shed, 9)))
    return slots, response.diesels.start_cost.item()


def test_the_smallest_set_that_is_enough_starts_before_load_is_shed():
    slots, cost = switched([[1] * 4, [0] * 4, [0] * 4], [0.1, 0.3, 0.5, 1.2])
    assert slots == [([1, 0, 0], 0), ([1, 1, 0], 0), ([1, 0, 1], 0), ([1, 1, 1], 0.2)]
    assert cost == pytest.approx(10 * (0.3 + 0.6 + 0.3))


def test_a_set_that_real_time_starts_keeps_its_minimum_times():
    planned = [[1] * 4, [0, 0, 0, 1], [0] * 4]
    assert [on[1] for on, _ in switched(planned, [0.3, 0, 0, 0], min_up_h=2)[0]] == [1, 1, 0, 1]
    assert [on[1] for on, _ in switched(planned, [0.3, 0, 0, 0], min_down_h=3)[0]] == [1, 1, 1, 1]
    assert switched([[1], [0], [0]], [0.3], (9.0, -1.0, -1.0), min_down_h=2)[0] == [([1, 0, 0], 0.2)]
