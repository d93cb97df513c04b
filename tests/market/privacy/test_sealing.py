from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pelagrid_market.components.storage import Efficiency, of_sites
from pelagrid_market.core.units import Range
from pelagrid_market.owner.plans import with_firm_reserve
from pelagrid_market.owner.response import Responder
from pelagrid_market.privacy.sealing import BOUND, given_away, sealed_twin
from tests.market.privacy.rig import plain_day
from tests.market.random_days import random_prices


def awkward_day(seed):
    """Two days of wind and sun, with stores that may be lossy, tiny, empty or full."""
    rng, (market, _, day) = np.random.default_rng(seed), plain_day(slots=8)
    market = replace(market, lookahead_slots=4, reserve_h=rng.choice([0, 0.5]))
    sites = tuple(
        replace(
            site,
            storage_mw=rng.choice([0, 0.2, 1.5, 1.5]),
            storage_mwh=Range(0.5, rng.choice([1.5, 4])),
            target_mwh=rng.choice([0.5, 1]),
            efficiency=Efficiency(*rng.choice([1, 0.95, 0.75], 2)),
        )
        for site in day.sites
    )
    start_mwh = np.array([rng.choice([0.5, 1, site.storage_mwh.max]) for site in sites])
    solar_mw = rng.uniform(0, 1, (3, 1)) * np.tile([0, 0.7, 1, 0], 2)
    return rng, market, replace(day, sites=sites, start_mwh=start_mwh, solar_mw=solar_mw, solar_error=0.2)


@pytest.mark.parametrize("strength", [0.1, 0.4])
def test_the_true_assets_deliver_whatever_the_twin_bids(strength):
    for seed in range(12):
        rng, market, day = awkward_day(seed)
        twin = sealed_twin(market, day, strength, str(seed))
        names = "storage_mw storage_mwh.min storage_mwh.max efficiency.charge efficiency.discharge"
        power, floor, ceiling, into, out = (of_sites(day.sites, name)[:, None] for name in names.split())
        margin = np.maximum(market.safety_factor * day.sigma_mw - twin.passed_margin_mw(market), 0)
        responder, sailings = Responder(market, twin), day.sailings(market)
        for _ in range(3):
            plan = with_firm_reserve(market, twin, responder.respond(random_prices(rng, market, day)))
            bid, discharge = plan.bid, plan.bid.energy_mw - day.renewable_mw
            needed = np.maximum(discharge + bid.reserve_up_mw, bid.reserve_down_mw - discharge) + margin
            assert (needed <= power + 1e-6).all()
            landed = (sailings.arrivals @ plan.batteries[sailings.route, sailings.slot]).reshape(3, -1)
            gained = market.battery_mwh * landed - np.maximum(discharge / out, discharge * into)
            stored = day.start_mwh[:, None] + np.cumsum(gained, axis=1)
            assert (floor - 1e-6 <= stored).all() and (stored <= ceiling + 1e-6).all()
            if market.reserve_h:
                sustained = (stored - floor) * out / market.reserve_h - margin
                assert (bid.firm_up_mw <= np.where(bid.firm_up_mw > 1e-6, sustained, np.inf) + 1e-5).all()
                assert (bid.firm_down_mw <= (ceiling - stored) / into / market.reserve_h + 1e-5).all()


def test_the_noise_is_laplace_cut_off_at_its_bound_and_each_days_energy_is_kept():
    market, _, day = plain_day(storage_mw=5, storage_mwh=Range(0, 20), target_mwh=10)
    market, day = replace(market, lookahead_slots=3), replace(day, wind_mw=np.full((3, 6), 0.5))
    drawn = [given_away(market, day, 0.1, str(secret)) for secret in range(300)]
    costs = [np.log(each.sites[0].cycling_cost / day.sites[0].cycling_cost) / 0.1 for each in drawn]
    totals = [(each.wind_mw[0, :2].sum() - 1) / (0.1 * 0.5) for each in drawn]
    tail = stats.laplace.cdf(-BOUND)
    for noise in (costs, totals):
        assert np.abs(noise).max() <= BOUND
        assert stats.kstest(noise, lambda x: (stats.laplace.cdf(x) - tail) / (1 - 2 * tail)).pvalue > 0.01
    twin = sealed_twin(market, day, 0.1, "secret")
    assert twin.wind_mw.reshape(3, 2, 3).sum(axis=2) == pytest.approx(np.full((3, 2), 1.5))


def test_no_strength_bids_as_the_aggregator_does():
    rng, market, day = awkward_day(3)
    prices = random_prices(rng, market, day)
    true, twin = (Responder(market, each).respond(prices) for each in (day, sealed_twin(market, day, 0, "x")))
    assert twin.bid.stacked() == pytest.approx(true.bid.stacked(), abs=1e-5)
