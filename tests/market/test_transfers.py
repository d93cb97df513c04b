"""Cables, flexible loads and the largest-set rule in the operator's day-ahead schedule."""

from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.components.cable import Cable, Cables
from pelagrid_market.components.diesel import Diesel
from pelagrid_market.components.flexible_load import FlexibleLoad
from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.components.network import Island
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.trades import Bid
from pelagrid_market.core.units import Quadratic, Range
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.operator.marginal_cost import marginal_cost

MARKET = Market(4, 1.0, Range(0, 500), Range(0, 0), 0.5)


def day_of(loads, *diesels, error=0, **assets):
    islands = tuple(Island(name) for name in "abc"[: len(loads)])
    grid = Grid(islands, diesels, 0, None, Quadratic(0, 1000), error, **assets)
    return OperatorDay(grid, np.array(loads, dtype=float) + np.zeros(4), (Connection("s", "a"),))


def dispatched(day, solar=0, market=MARKET):
    zeros = np.zeros((1, 4))
    return Dispatcher(market, day).dispatch(Bid(zeros + solar, zeros, zeros))


def plant(island, price, most=5):
    return Diesel(island, island, Range(0, most), cost=Quadratic(0, price))


def sets(island, *ratings):
    return Diesel(island, island, None, cost=Quadratic(0, 100, 10), sets_mw=ratings)


@pytest.mark.parametrize(("ends", "sign"), [("ab", 1), ("ba", -1)])
def test_a_cable_carries_cheap_power_up_to_its_rating_less_its_loss(ends, sign):
    cables = (Cable("c", *ends, 1.0, 0.1),)
    day = day_of([[0] * 4, [0.45, 0.9, 2, 0]], plant("a", 100), plant("b", 300), cables=cables)
    dispatch = dispatched(day)
    assert dispatch.transfers.sent_mw[0] == pytest.approx(sign * np.array([0.5, 1, 1, 0]), abs=1e-6)
    assert dispatch.cost == pytest.approx(250 + 1.1 * 300, abs=1e-3)
    assert marginal_cost(day, day.load_mw, dispatch.transfers)[1] == pytest.approx([100, 300, 300, 100])


def test_no_power_is_sent_only_to_be_dumped():
    dispatch = dispatched(day_of([[1], [0.45]], cables=(Cable("c", "a", "b", 2.0, 0.1),)), solar=3)
    assert dispatch.transfers.sent_mw == pytest.approx(0.5, abs=1e-5)
    assert dispatch.dump_mw[:, 0] == pytest.approx([1.5, 0], abs=1e-5)


def test_reserve_crosses_a_cable_only_within_its_spare_rating():
    market, cables = replace(MARKET, risk=0.05), (Cable("c", "a", "b", 1.0),)
    dispatch = dispatched(day_of([[1], [1]], plant("a", 100), error=0.1, cables=cables), market=market)
    assert dispatch.shed_mw[1] == pytest.approx(0.1 * market.safety_factor, abs=1e-6)


def test_one_set_serves_two_islands_that_a_cable_joins():
    day = day_of([[0.4], [0.4]], sets("a", 1), sets("b", 1), cables=(Cable("c", "a", "b", 1.0),))
    assert dispatched(day).cost == pytest.approx(4 * 90, abs=1e-3)
    out_late = replace(day, cables_available=np.array([[True, True, False, False]]))
    assert dispatched(out_late).cost == pytest.approx(4 * 90 + 20, abs=1e-3)


def test_a_flexible_load_takes_the_surplus_first_and_makes_ahead_only_with_it():
    loads = (FlexibleLoad("water", "a", 1.0, 2.0, buffer_mwh=0.5),)
    day = day_of([[1]], plant("a", 100), flexible_loads=loads)
    dull, bright = dispatched(day, [1, 2.5, 1.5, 1]), dispatched(day, 3)
    assert (dull.cost, dull.transfers.drawn_mw.sum()) == pytest.approx((50, 2), abs=1e-4)
    assert (bright.cost, bright.transfers.drawn_mw.sum()) == pytest.approx((0, 2.5), abs=1e-4)


@pytest.mark.parametrize(("price", "cost"), [(None, 600 + 1000), (50, 400 + 150)])
def test_a_flexible_load_falls_short_before_homes_are_shed_or_where_that_is_cheaper(price, cost):
    loads = (FlexibleLoad("ice", "a", 1.0, 3.0, shortfall_cost=price),)
    dispatch = dispatched(day_of([[1]], plant("a", 100, 1.5), flexible_loads=loads))
    assert (dispatch.cost, dispatch.shed_mw.max()) == pytest.approx((cost, 0), abs=1e-3)


def under_the_rule(day):
    return replace(day, waived_mw=day.largest_set_beyond_diesels_mw(MARKET))


def test_the_other_running_sets_can_carry_the_load_without_the_largest():
    running = dispatched(under_the_rule(day_of([[0.4, 0.9, 1.4, 3]], sets("a", 0.5, 1, 2)))).running
    assert running.sum(axis=0).tolist() == [2, 2, 3, 3]  # at 3 MW no choice can, and no load is shed for it


@pytest.mark.parametrize(("rating_mw", "running"), [(1.0, 2), (0.3, 4)])
def test_a_neighbours_set_covers_the_largest_only_if_the_cable_can_bring_its_power(rating_mw, running):
    cables = (Cable("c", "a", "b", rating_mw),)
    day = under_the_rule(day_of([[0.4], [0.4]], sets("a", 1, 1), sets("b", 1, 1), cables=cables))
    assert dispatched(day).running.sum(axis=0).tolist() == [running] * 4


def test_power_is_carried_through_an_island_and_against_a_flow():
    cables = Cables([Cable("1", "a", "b", 1, 0.1), Cable("2", "c", "b", 1, 0.2)], ("a", "b", "c"))
    sent, need, room = np.array([[0.0], [0.5]]), np.array([[0], [0], [5.0]]), np.array([[2.0], [0], [0]])
    cables.carry(sent, cables.capacity_mw, need, room)
    # Of the 0.9 MW that reach b, 0.4 replace what came from c, and 0.5 go on to it.
    assert np.r_[sent, need, room].ravel() == pytest.approx([1, -0.5, 0, 0, 5 - 0.5 - 0.4, 1, 0, 0])
