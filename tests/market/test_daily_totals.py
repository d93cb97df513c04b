"""The closed form beside the search, which it must never contradict."""

from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.core.units import Range
from pelagrid_market.owner import response
from pelagrid_market.owner.daily_totals import DailyTotals, _evenly
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.plans import profit, violations
from pelagrid_market.owner.response import Responder
from tests.market.random_days import random_day, random_prices, real_day


def roomy(day):
    limits = {"storage_mw": 30.0, "storage_mwh": Range(0, 200), "target_mwh": 100.0}
    sites = tuple(replace(site, **limits) for site in day.sites)
    return replace(day, sites=sites, start_mwh=100 + day.start_mwh - 2)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8])
def test_it_bounds_responses_to_random_prices_and_gives_the_best_where_it_gives_one(seed):
    market, _, tight = random_day(seed, slots=5, most_places=6)
    rng = np.random.default_rng(seed)
    for day in tight, roomy(tight):
        (search,) = Responder(market, day)._searches
        for prices in (random_prices(rng, market, day) for _ in range(2)):
            best = profit(market, day, prices, Responder(market, day).answer(prices, None))
            assert -search.least_cost(prices) >= best - 1e-6
            plan = search.by_totals(prices)
            assert plan or day is tight
            if plan:
                assert not violations(market, day, plan)
                assert profit(market, day, prices, plan) == pytest.approx(best, abs=1e-4)
                assert -search.least_cost(prices) == pytest.approx(best, abs=1e-4)


def test_a_ring_of_routes_or_a_lossy_store_is_left_to_the_search():
    applies = [
        DailyTotals(AggregatorModel(*day[::2])).applies for day in (*map(random_day, (1, 4)), real_day(1))
    ]
    assert applies == [True, False, False]


def test_a_tie_is_found_as_the_search_finds_it(monkeypatch):
    market, _, day = random_day(0, slots=5, most_places=6)
    day, rng = roomy(day), np.random.default_rng(0)
    prices = random_prices(rng, market, day)
    prices.energy[:] = 100
    # One battery costs the two stores e²k/(hT) each in cycling, so this difference just pays for the first.
    span_h, battery = market.slots * market.slot_h, market.battery_mwh
    day = replace(day, start_mwh=np.full(2, 100.0))
    cycling = sum(site.cycling_cost for site in day.sites) * battery / span_h
    prices.energy[0] += day.timetable[0].fee / battery + cycling
    plan = Responder(market, day).quote(prices)
    found = [tie.batteries.sum() for tie in Responder(market, day).ties(prices, plan, plan)]
    assert 1 - plan.batteries.sum() in found
    assert (Responder(market, day).respond(prices).batteries == plan.batteries).all()  # as the trial promised
    monkeypatch.setattr(response._PartSearch, "least_cost", lambda *_: -np.inf)
    assert found == [tie.batteries.sum() for tie in Responder(market, day).ties(prices, plan, plan)]


def test_a_total_is_spread_within_the_places_and_as_evenly_as_they_allow():
    rng = np.random.default_rng(0)
    for places in [np.array([2, 2, 1, 1, 2, 1, 2, 2, 2]), *rng.integers(1, 5, (20, 7))]:
        for total in range(places.sum() + 1):
            batteries = _evenly(total, places)
            assert batteries.sum() == total and (batteries >= 0).all() and (batteries <= places).all()
            assert (batteries[batteries < places] >= batteries.max() - 1).all()
