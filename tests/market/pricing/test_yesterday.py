"""A day that starts from yesterday's active set, beside the same day from scratch."""

from dataclasses import replace

import pytest

from pelagrid_market.pricing import upper_bound
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from tests.market.bundled_days import day_of


@pytest.fixture(scope="module")
def yesterday():
    price_tightened(*day_of("three-islands"), Budget(nodes=0), active_sets=(found := []))
    return found


@pytest.fixture
def penalties(monkeypatch):
    calls, by_penalty = [], upper_bound.by_penalty
    monkeypatch.setattr(upper_bound, "by_penalty", lambda *a: calls.append(a) or by_penalty(*a))
    return calls


def test_a_like_day_leaves_the_slow_starts_to_its_first_node(yesterday, penalties):
    market, operator, aggregator = day_of("three-islands")
    day = market, replace(operator, load_mw=0.99 * operator.load_mw), aggregator
    quick = price_tightened(*day, Budget(nodes=0), active_sets=(today := list(yesterday)))
    assert today == yesterday and not penalties
    longer = price_tightened(*day, Budget(nodes=1), active_sets=list(yesterday))
    assert penalties
    cold = price_tightened(*day, Budget(nodes=0))
    assert quick.cost <= 1.002 * cold.cost and longer.cost <= min(quick.cost, cold.cost) + 1e-3


def test_a_day_on_which_shipping_stops_paying_is_searched_from_scratch(yesterday):
    day = day_of("three-islands", {"fleet.routes.*.fee": 25})
    warm = price_tightened(*day, Budget(nodes=0), active_sets=(today := list(yesterday)))
    assert today != yesterday and not warm.proposal.batteries.any()
    assert warm.cost == pytest.approx(price_tightened(*day, Budget(nodes=0)).cost)


@pytest.mark.parametrize("misfit", [[()], [(3, 7)], [(9, 2, 10**9), (1,)]])
def test_an_active_set_of_another_shape_is_passed_over(misfit):
    day = day_of("two-islands-tiny")
    warm = price_tightened(*day, Budget(nodes=0), active_sets=list(misfit))
    assert warm.cost == price_tightened(*day, Budget(nodes=0)).cost
