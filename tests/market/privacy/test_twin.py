from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pelagrid_market.owner.response import Responder
from pelagrid_market.privacy.hedging import hedge
from pelagrid_market.privacy.laplace_mechanism import twin_of
from pelagrid_market.privacy.probing import probe
from tests.market.privacy.rig import binding_cost, plain_day, trials_of, without_diesel
from tests.market.random_days import random_prices


def test_the_noise_is_independent_laplace_in_the_logarithm():
    _, _, day = plain_day()
    true, twins = day.sites[0], [twin_of(day, 0.2, str(secret)).sites[0] for secret in range(500)]
    noise = np.log([(t.cycling_cost / true.cycling_cost, t.storage_mw / true.storage_mw) for t in twins]).T
    assert min(stats.kstest(each, stats.laplace(scale=0.2).cdf).pvalue for each in noise) > 0.01
    assert abs(np.corrcoef(noise)[0, 1]) < 0.15


def test_the_equipment_is_the_same_every_day_and_so_is_a_repeated_forecast():
    _, _, day = plain_day()
    other = replace(day, wind_mw=day.wind_mw * [[1], [0.9], [0.9]], start_mwh=day.start_mwh + 0.2)
    today, tomorrow = (twin_of(each, 0.1, "secret") for each in (day, other))
    assert today.sites == tomorrow.sites and today.wind_error == tomorrow.wind_error
    assert np.array_equal(today.wind_mw[0], tomorrow.wind_mw[0])
    assert not np.allclose(0.9 * today.wind_mw[1], tomorrow.wind_mw[1], rtol=0.01)


def test_no_strength_bids_as_the_aggregator_does():
    market, _, day = plain_day()
    day = replace(day, start_mwh=day.start_mwh + 0.4, inbound_mwh=day.inbound_mwh + 0.15)
    prices = random_prices(np.random.default_rng(0), market, day)
    true, twin = (Responder(market, each).respond(prices) for each in (day, twin_of(day, 0, "secret")))
    assert twin.bid.stacked() == pytest.approx(true.bid.stacked(), abs=1e-5)


def test_the_strongest_noise_still_leaves_a_feasible_day():
    market, _, day = plain_day(storage_mw=0.26)
    for secret in range(100):
        twin = twin_of(day, 1.0, str(secret))
        assert twin.headroom_mw(market).min() >= 0
        assert all(
            0 <= mwh <= site.storage_mwh.max for site, mwh in zip(twin.sites, twin.start_mwh, strict=True)
        )


def test_hedged_prices_are_served_where_the_twins_own_are_not():
    market, operator, day = plain_day(slots=4)
    operator, rng = without_diesel(operator, "b"), np.random.default_rng(0)
    trials, _ = trials_of(market, operator, twin_of(day, 0.1, "secret"))
    pricing = hedge(trials, probe(trials, day.timetable, rng), 0.1, rng, 3)
    assert trials.dispatcher.assess(Responder(market, day).respond(trials.best.prices).bid).shortfall > 0
    assert binding_cost(market, operator, day, pricing.prices) != pytest.approx(pricing.cost, rel=1e-4)
