from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.components.diesel import Diesel
from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.components.network import Island
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.trades import Bid
from pelagrid_market.core.units import Quadratic, Range
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.operator.dispatch import Dispatcher
from tests.market.bundled_days import day_of

MARKET = Market(2, 0.5, Range(0, 250), Range(0, 100), risk=0.05, battery_mwh=0.1)
DIESEL = Diesel("one", "rock", Range(0, 2), 1.0, Quadratic(4, 40, 10), Quadratic(0.1, 0.4), reserve_cost=90)
GRID = Grid((Island("rock"),), (DIESEL,), 15, None, Quadratic(0, 250), load_error=0)


def rock(load_mw, before=None, **changes):
    day = OperatorDay(
        replace(GRID, **changes), np.array([load_mw], dtype=float), (Connection("s", "rock"),), before
    )
    return Dispatcher(MARKET, day)


def selling(energy_mw=(0, 0), reserve_mw=0.0):
    return Bid(np.array([energy_mw], dtype=float), np.full((1, 2), reserve_mw), np.full((1, 2), reserve_mw))


def test_half_hour_costs_match_a_hand_calculation():
    dispatch = rock([1.5, 1.5], load_error=0.1).dispatch(selling([0.5, 0.5], reserve_mw=0.2))
    assert dispatch.fuel_cost == pytest.approx(4 + 40 + 10)
    assert dispatch.carbon_cost == pytest.approx(15 * 0.5)
    assert dispatch.reserve_cost == pytest.approx(2 * 90 * (1.6448536 * 0.15 - 0.2), abs=1e-4)


def test_two_diesels_meet_at_equal_marginal_cost():
    other = replace(DIESEL, name="two", cost=Quadratic(4, 44))
    output = rock([2, 2], diesels=(DIESEL, other), carbon_price=0).dispatch(selling()).diesel_mw
    assert output[:, 0] == pytest.approx([1.25, 0.75], abs=1e-5)


def test_the_ramp_scales_with_the_slot_and_holds_from_the_day_before():
    assert rock([2, 2]).dispatch(selling()).shed_mw.sum() == pytest.approx(0, abs=1e-6)
    assert rock([2, 2], before=np.array([0.5])).dispatch(selling()).shed_mw[0] == pytest.approx(
        [1, 0.5], abs=1e-6
    )


def test_surplus_is_dumped():
    assert rock([1, 1]).dispatch(selling([1.4, 1.4])).dump_mw[0] == pytest.approx([0.4, 0.4], abs=1e-6)


def test_the_carbon_cap_is_met_by_shedding():
    dispatch = rock([2, 2], carbon_cap_t=0.5).dispatch(selling())
    assert dispatch.diesel_mw[0] == pytest.approx([1, 1], abs=1e-4)


def test_an_island_may_have_no_diesel():
    assert rock([1, 1], diesels=()).dispatch(selling([1, 0.6])).cost == pytest.approx(0.5 * 0.4 * 250)


@pytest.mark.parametrize(
    ("dispatcher", "bid", "reason"),
    [
        (
            rock([1, 1], carbon_cap_t=0.3, diesels=(replace(DIESEL, power_mw=Range(1, 2)),)),
            selling(),
            "the carbon cap of 0.3 t is exceeded by 0.2 t",
        ),
        (
            rock([1, 2], diesels=(), load_error=0.1),
            selling(),
            "island 'rock', slot 1: upward reserve is 0.329 MW short",
        ),
        (rock([1, 1]), selling([-2, -2.5]), "island 'rock', slot 1: the power balance is 0.5 MW short"),
    ],
)
def test_a_bid_that_cannot_be_served_names_the_limit(dispatcher, bid, reason):
    with pytest.raises(InfeasibleDayError, match=reason):
        dispatcher.dispatch(bid)
    assert dispatcher.assess(bid).shortfall > 0.1
    assert any(reason in broken.text for broken in dispatcher.safe_dispatch(bid)[1])


def test_three_islands_without_the_aggregator():
    market, operator, aggregator = day_of("three-islands")
    margin = aggregator.wind_margin_mw(market)
    dispatch = Dispatcher(market, operator).dispatch(Bid(aggregator.wind_mw, -margin, -margin))
    assert dispatch.cost == pytest.approx(13_900.37, abs=0.01)
    assert dispatch.shed_mw.sum() == pytest.approx(24.2, abs=0.01)
