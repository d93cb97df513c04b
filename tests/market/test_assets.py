"""Each asset's limits are its size times its availability."""

import numpy as np
import pytest

from pelagrid_market.components.balance import Balance
from pelagrid_market.components.diesel import Diesel, add_diesels
from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.components.load import add_load
from pelagrid_market.components.network import Island, topology
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import Site
from pelagrid_market.convex.model import Model
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_market.core.units import Quadratic, Range
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.owner.response import Responder

MARKET = Market(4, 1.0, Range(0, 500), Range(0, 0), 0.5)
NO_BID = Bid(*np.zeros((3, 0, 4)))


def island_with(*diesels, load=(1, 1, 1, 1), **more):
    grid = Grid((Island("a"),), diesels, 0, None, Quadratic(0, 1000), 0)
    return OperatorDay(grid, np.array([load], dtype=float), (), **more)


def test_a_plant_that_never_stops_gives_nothing_while_it_is_not_available():
    cheap = Diesel("cheap", "a", Range(0.2, 2), cost=Quadratic(0, 100, 5), interruptible=True)
    dear = Diesel("dear", "a", None, cost=Quadratic(0, 300), sets_mw=(0.6,), min_load=0.5)
    day = island_with(cheap, dear, sets_available=np.array([[1, 0, 0, 1], [1, 1, 0, 1]], dtype=bool))
    dispatch = Dispatcher(MARKET, day).dispatch(NO_BID)
    assert dispatch.diesel_mw == pytest.approx(np.array([[1, 0, 0, 1], [0, 0.6, 0, 0]]), abs=1e-6)
    assert dispatch.cost == pytest.approx(2 * 105 + 180 + 1400, abs=1e-3)


def test_a_set_that_fails_need_not_finish_its_minimum_time():
    sets = Diesel("d", "a", None, cost=Quadratic(0, 100), sets_mw=(2.0,), min_up_h=4)
    day = island_with(
        sets, sets_before_h=np.array([1.0]), sets_available=np.array([[1, 0, 1, 1]], dtype=bool)
    )
    assert Dispatcher(MARKET, day).dispatch(NO_BID).running[0].tolist() == [True, False, True, True]


def test_a_store_trades_only_in_the_slots_in_which_it_is_available():
    site = Site(Connection("s", "a"), 1.0, Range(0, 4), 0.0, cycling_cost=1e-3, reserve_cost=1)
    zeros = np.zeros((1, 4))
    day = AggregatorDay(
        (site,), zeros, 0, np.array([4.0]), zeros, (), storage_available=np.array([[1, 0, 0.5, 1]])
    )
    plan = Responder(MARKET, day).respond(Prices(zeros + 100, zeros, zeros))
    assert plan.bid.energy_mw[0] == pytest.approx([1, 0, 0.5, 1], abs=1e-6)


@pytest.mark.parametrize(("price_per_mw", "built_mw"), [(500, 4), (1200, 3), (2000, 2), (4000, 0)])
def test_a_variable_size_follows_the_screening_curve(price_per_mw, built_mw):
    """One more MW saves 900 in each hour whose load is above it."""
    day = island_with(Diesel("d", "a", None, cost=Quadratic(0, 100), sets_mw=(1.0,)), load=(1, 2, 3, 4))
    model, grid = Model(4), day.grid
    size = model.views["size"] = model.variable(1, 1)
    balance = Balance(model, topology(grid.islands, [("a", None)], []))
    add_diesels(balance, MARKET, grid.plants, committed=False, size=size)
    add_load(balance, MARKET, grid, np.zeros(1, bool), np.zeros(1, bool))
    balance.close()
    model.cost += price_per_mw * size.sum()
    program = model.program(day)
    assert program.views["size"].at(program.solve().point) == pytest.approx([built_mw], abs=1e-4)
