"""Days that fall into parts, days that the exact search finds hard, and the order of a search."""

from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.network import Island
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.rules import Connection
from pelagrid_market.owner import response
from pelagrid_market.owner.plans import profit, violations
from pelagrid_market.owner.response import Responder
from pelagrid_market.owner.separation import Part, parts_of
from pelagrid_market.pricing.decomposition import Decomposition
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from tests.market.random_days import random_day, random_prices


def two_archipelagos(seed, cap_t=None):
    """Two random days side by side, and a third site with no sailing."""
    (market, operator, day), (_, _, other) = (
        random_day(5 * seed, most_places=1),
        random_day(5 * seed + 5, most_places=1),
    )
    islands = (*operator.grid.islands, Island("c"), Island("d"))
    diesels = tuple(replace(operator.grid.diesels[0], name=each.name, island=each.name) for each in islands)
    sites = tuple(
        replace(site, connection=Connection(f"site-{name}", name))
        for site, name in zip((*day.sites, *other.sites, day.sites[0]), "abcdd", strict=True)
    )
    moved = replace(other.timetable[0], origin=3, destination=2)
    wind_mw, start_mwh = (
        np.vstack([day.wind_mw, other.wind_mw, day.wind_mw[:1]]),
        np.array([s.target_mwh for s in sites]),
    )
    grid = replace(
        operator.grid, islands=islands, diesels=diesels, carbon_cap_t=cap_t and cap_t * market.slot_h
    )
    return (
        market,
        OperatorDay(grid, np.vstack([operator.load_mw] * 2), tuple(site.connection for site in sites)),
        AggregatorDay(sites, wind_mw, 0.15, start_mwh, 0 * wind_mw, (day.timetable[0], moved)),
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_aggregator_earns_as_much_part_by_part(seed, monkeypatch):
    market, _, day = two_archipelagos(seed)
    assert [part.sites.tolist() for part in parts_of(market, day)] == [[4], [0, 1], [2, 3]]
    prices = random_prices(np.random.default_rng(seed), market, day)
    plan = Responder(market, day).respond(prices)
    assert not violations(market, day, plan) and Responder(market, day).answer(prices, plan) is plan
    monkeypatch.setattr(response, "parts_of", lambda *_: [Part(np.arange(5), np.arange(2))])
    assert profit(market, day, prices, plan) == pytest.approx(
        profit(market, day, prices, Responder(market, day).respond(prices)), abs=1e-3
    )


@pytest.mark.parametrize(("seed", "cap_t"), [(0, None), pytest.param(1, 6.0, marks=pytest.mark.long)])
def test_the_bounds_with_and_without_parts_are_below_each_others_equilibria(seed, cap_t, monkeypatch):
    day = two_archipelagos(seed, cap_t)
    monkeypatch.setattr("pelagrid_market.pricing.decomposition._SMOOTH_SIZE", 0)
    split = price_tightened(*day, Budget(nodes=30))
    monkeypatch.setattr(Decomposition, "parts", lambda *_: [])
    whole = price_tightened(*day, Budget(nodes=30))
    assert whole.lower_bound <= split.cost + 1e-3 and split.lower_bound <= whole.cost + 1e-3
    assert cap_t or split.cost <= 1.001 * whole.cost


def test_larger_budgets_on_one_day_end_no_dearer_and_with_no_lower_bound():
    found = [price_tightened(*random_day(3, slots=6), Budget(nodes=nodes)) for nodes in (1, 20, 60)]
    assert np.diff([each.cost for each in found]).max() <= 1e-3
    assert np.diff([each.lower_bound for each in found]).min() >= 0
