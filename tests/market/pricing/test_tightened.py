import itertools

import numpy as np
import pytest

from pelagrid_market.convex.solvers import FAILED
from pelagrid_market.core.trades import Prices
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.owner.plans import profit, violations
from pelagrid_market.owner.response import Responder
from pelagrid_market.pricing import branch_and_bound
from pelagrid_market.pricing.complementarity import ComplementarityProgram
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from tests.effort import long, seeds
from tests.market.bundled_days import day_of
from tests.market.pricing.enumeration import cheapest_equilibrium, two_slot_day
from tests.market.random_days import random_day, random_prices
from tests.public_data import OUESSANT, needs_public_data

TINY_OPTIMUM = 850.346


def cleared(day, **budget):
    """Prices a day, and holds the result to the definition of an equilibrium."""
    market, operator, aggregator = day
    pricing = price_tightened(*day, Budget(**budget))
    prices, plan = pricing.prices, pricing.proposal
    best = Responder(market, aggregator).respond(prices)
    assert violations(market, aggregator, plan) == []
    assert profit(market, aggregator, prices, best) - profit(market, aggregator, prices, plan) < 1e-3
    own = Dispatcher(market, operator).dispatch(plan.bid).cost
    assert pricing.cost == pytest.approx(own + plan.bid.payment(prices, market.slot_h))
    assert market.energy_price.min <= prices.energy.min() <= prices.energy.max() <= market.energy_price.max
    return pricing


def list_no_plans(monkeypatch):
    for limit in "FEW_PLANS", "LISTED_PLANS":
        monkeypatch.setattr(branch_and_bound, limit, 1)


@pytest.fixture(params=["listed", "relaxed"])
def either_tree(request, monkeypatch):
    """Small days list their shipment plans; this also sends them through the relaxation, as large ones go."""
    if request.param == "relaxed":
        list_no_plans(monkeypatch)


def test_three_islands():
    pricing = cleared(day_of("three-islands"), nodes=0)
    assert pricing.cost <= 8020
    assert pricing.proposal.batteries.sum() == 87
    assert pricing.lower_bound is None


def test_three_islands_without_reserve():
    assert cleared(day_of("three-islands", reserve=False), nodes=0).cost == pytest.approx(6939.22, abs=0.01)


@needs_public_data
def test_ouessant():
    assert cleared(day_of(OUESSANT), nodes=0).cost <= 7105


def test_the_bound_on_three_islands_rises_and_stays_below_the_cost():
    pricing = cleared(day_of("three-islands"), nodes=100)
    bounds = [step.lower_bound for step in pricing.history if step.lower_bound is not None]
    assert bounds == sorted(bounds)
    assert 0.94 * pricing.cost < pricing.lower_bound < pricing.cost
    assert pricing.nodes == 100


def test_the_tiny_case_closes(either_tree):
    pricing = cleared(day_of("two-islands-tiny"))
    assert pricing.cost == pytest.approx(TINY_OPTIMUM, abs=0.001)
    assert pricing.lower_bound >= pricing.cost * (1 - 1e-4)


@pytest.mark.parametrize("budgets", [(1, 3, 9, 27), long(range(1, 28))], ids=str)
def test_stopped_early_it_has_an_equilibrium_and_a_valid_bound(either_tree, budgets):
    for nodes in budgets:
        pricing = cleared(day_of("two-islands-tiny"), nodes=nodes)
        assert pricing.lower_bound <= TINY_OPTIMUM + 1e-3 <= pricing.cost + 2e-3


def test_a_time_limit_that_has_passed_still_gives_an_equilibrium_and_says_so():
    assert cleared(day_of("three-islands"), seconds=1e-9).cut_short
    assert not cleared(day_of("two-islands-tiny"), seconds=1e6).cut_short


def test_a_gap_stops_the_search_and_lifts_the_node_budget(monkeypatch):
    monkeypatch.setattr("pelagrid_market.pricing.tightened._DEFAULT_NODES", (2, 2))
    assert cleared(day_of("two-islands-tiny")).nodes == 2
    pricing = cleared(day_of("two-islands-tiny"), gap=0.02)
    assert 2 < pricing.nodes < cleared(day_of("two-islands-tiny"), gap=0).nodes
    assert pricing.lower_bound >= 0.98 * pricing.cost


@pytest.mark.parametrize("every", [2, 3])
def test_solver_failures_never_raise_the_bound(either_tree, monkeypatch, every):
    read, calls = ComplementarityProgram.by_pair, itertools.count(1)
    monkeypatch.setattr(
        ComplementarityProgram, "by_pair", lambda *a: read(*a) if next(calls) % every else FAILED
    )
    pricing = cleared(day_of("two-islands-tiny"))
    assert pricing.cost > TINY_OPTIMUM + 1  # so a silent prune would have claimed a false optimum
    assert pricing.lower_bound <= TINY_OPTIMUM + 1e-3


@pytest.mark.parametrize("seed", seeds(4, 7))
def test_no_equilibrium_at_55_random_prices_costs_less_than_the_bound(seed, monkeypatch):
    market, _, aggregator = day = random_day(seed, most_places=1)
    listed = cleared(day, nodes=120)
    list_no_plans(monkeypatch)
    relaxed = cleared(day, nodes=60)

    rng, search = np.random.default_rng(seed), Incumbent(*day, None, None)
    search.consider(listed.prices, listed.proposal)
    search.consider(relaxed.prices, relaxed.proposal)
    for step in [1.0] * 10 + [0.1, 0.01, 0.002] * 15:
        towards = random_prices(rng, market, aggregator).stacked()
        mixed = (1 - step) * search.best.prices.stacked() + step * towards
        search.consider(Prices(*mixed.reshape(3, *aggregator.wind_mw.shape)))
    assert search.cost >= max(listed.lower_bound, relaxed.lower_bound) - 1e-3


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_no_equilibrium_found_by_brute_force_costs_less_than_the_bound(seed, monkeypatch):
    day = two_slot_day(seed)
    optimum = cheapest_equilibrium(*day)
    listed = cleared(day, nodes=200)
    list_no_plans(monkeypatch)
    for pricing in listed, cleared(day, nodes=200):
        assert pricing.lower_bound - 1e-3 <= optimum <= pricing.cost + 1e-3


def test_a_bound_that_an_equilibrium_refutes_is_withdrawn():
    market, _, aggregator = day = day_of("two-islands-tiny")
    incumbent = Incumbent(*day, None, None)
    incumbent.consider(random_prices(np.random.default_rng(0), market, aggregator))
    incumbent.lower_bound = incumbent.cost + 1e-4
    assert incumbent.announce().lower_bound == incumbent.cost
    incumbent.lower_bound = incumbent.cost + 1
    assert incumbent.announce().lower_bound is None


AWKWARD = {
    "no vessels": {"fleet.routes.*.vessels": [0, 0, 0]},
    "no wind": {"aggregator.sites.*.wind": [0, 0, 0]},
    "no routes": {"fleet": None},
    "a zero fee": {"fleet.routes.*.fee": 0},
    "equal energy price limits": {"market.energy_price": {"min": 80, "max": 80}},
    "equal reserve price limits": {"market.reserve_price": {"min": 20, "max": 20}},
    "no reserve market": {"market.reserve_price": {"min": 0, "max": 0}},
    "a reserve price floor": {"market.reserve_price.min": 45},
    "storage smaller than a battery": {
        "aggregator.sites.*.storage_mwh": {"min": 0, "max": 0.2, "initial": 0.1}
    },
    "no storage": {"aggregator.sites.*.storage_mwh": {"min": 0, "max": 0, "initial": 0}},
    "no storage power": {"aggregator.sites.*.storage_mw": 0, "aggregator.wind_error": 0},
    "negative prices": {"market.energy_price.min": -100},
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize("nodes", [(30, 20), long((60, 40))], ids=str)
def test_awkward_days_clear_with_bounds_that_agree(case, nodes, monkeypatch):
    day = day_of("two-islands-tiny", AWKWARD[case])
    listed = cleared(day, nodes=nodes[0])
    list_no_plans(monkeypatch)
    relaxed = cleared(day, nodes=nodes[1])
    assert max(listed.lower_bound, relaxed.lower_bound) <= min(listed.cost, relaxed.cost) + 1e-3


def test_a_cap_below_the_diesels_minimum_is_named():
    changes = {"operator.carbon_cap_t_per_day": 1, "operator.diesels.*.power_mw.min": 1}
    with pytest.raises(InfeasibleDayError, match="the carbon cap of 1 t is exceeded by 2 t"):
        price_tightened(*day_of("two-islands-tiny", changes), Budget())


def test_price_limits_that_draw_too_little_reserve_are_named():
    changes = {"operator.diesels.north-diesel.power_mw.max": 0, "market.reserve_price.max": 5}
    with pytest.raises(
        InfeasibleDayError, match=r"island 'north', slot \d: upward reserve is 0\.0329 MW short"
    ):
        price_tightened(*day_of("two-islands-tiny", changes), Budget())


def test_a_currency_with_large_numbers_gives_the_same_prices():
    """At 15,000 to the dollar, Clarabel claims that the best active_sets are infeasible."""
    rate = 15_000
    dollars = {
        "market.energy_price.min": 10,
        "market.energy_price.max": 250,
        "market.reserve_price.max": 100,
        "operator.carbon_price": 15,
        "operator.shed_cost.linear": 250,
        "operator.diesels.*.cost.quadratic": 4.05,
        "operator.diesels.*.cost.linear": 38.64,
        "operator.diesels.*.cost.constant": 12.45,
        "operator.diesels.*.reserve_cost": 91.5,
        "aggregator.sites.*.cycling_cost": 24.45,
        "aggregator.sites.*.reserve_cost": 31.5,
        "fleet.routes.*.fee": 10,
    }
    day = day_of("three-islands", {key: rate * amount for key, amount in dollars.items()})
    assert price_tightened(*day, Budget(nodes=0)).cost / rate == pytest.approx(8019.64, abs=0.01)
