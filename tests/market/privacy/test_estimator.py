from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.components.storage import Efficiency
from pelagrid_market.core.trades import Prices
from pelagrid_market.core.units import Range
from pelagrid_market.owner.response import Responder
from pelagrid_market.privacy.estimator import estimate, estimate_sites, uninformed_guess
from pelagrid_market.privacy.evidence import TrialAnswer
from pelagrid_market.privacy.leakage import Leak, leaks, relative_error
from pelagrid_market.privacy.probing import designed_prices, edge_prices
from tests.market.privacy.rig import plain_day


def answered(market, day, offers):
    responder = Responder(market, day)
    return [TrialAnswer(prices, responder.respond(prices).bid) for prices in offers]


def errors(market, operator, day, answers, earlier=()):
    guess = uninformed_guess(market, operator, day.timetable)
    fitted = estimate(market, guess, answers, earlier)
    return fitted, {leak.quantity: leak.error for leak in leaks(day, fitted, guess)}


def design(market, day):
    return designed_prices(market, len(day.sites), day.timetable, np.random.default_rng(0))


def test_designed_prices_show_every_parameter_and_the_carried_charge():
    market, operator, day = plain_day()
    day = replace(day, start_mwh=np.array([0.9, 2.2, 1.4]))
    fitted, error = errors(market, operator, day, answered(market, day, design(market, day)))
    assert max(error.values()) < 1e-4
    assert fitted.start_mwh == pytest.approx(day.start_mwh - 0.5, abs=1e-4)
    assert [site.target_mwh for site in fitted.sites] == pytest.approx([0.9] * 3, abs=1e-4)
    assert fitted.wind_error == pytest.approx(0.15, abs=1e-5)


def test_two_answers_show_the_costs_and_the_wind_but_no_limit():
    market, operator, day = plain_day()
    _, error = errors(market, operator, day, answered(market, day, design(market, day)[:2]))
    assert max(error["cycling_cost"], error["reserve_cost"], error["wind"]) < 1e-5
    assert error["storage_mwh"] > 0.5


def test_without_reserve_the_reserve_cost_stays_hidden():
    market, operator, day = plain_day()
    market = replace(market, risk=0.5, reserve_price=Range(0, 0))
    fitted, error = errors(market, operator, day, answered(market, day, design(market, day)))
    assert max(error["cycling_cost"], error["wind"], error["storage_mw"]) < 1e-4
    guess = uninformed_guess(market, operator, day.timetable)
    assert [site.reserve_cost for site in fitted.sites] == [site.reserve_cost for site in guess.sites]


def test_single_bids_of_several_days_show_what_one_does_not():
    market, operator, day = plain_day(slots=3, storage_mwh=Range(0, 9), target_mwh=4, storage_mw=2)
    rng, bids = np.random.default_rng(1), []
    for _ in range(4):
        day = replace(day, wind_mw=rng.uniform(0.1, 1, (3, 3)))
        bids += answered(market, day, [Prices(*rng.uniform(30, 45, (3, 3, 3)))])
    assert errors(market, operator, day, bids[-1:])[1]["cycling_cost"] > 0.1
    _, error = errors(market, operator, day, bids[-1:], bids[:-1])
    assert max(error["cycling_cost"], error["reserve_cost"], error["wind"]) < 1e-4


def test_the_scores_by_hand():
    assert relative_error(np.array([1.0, 4.0]), np.array([2.0, 2.0])) == pytest.approx(3 / 6)
    assert relative_error(np.zeros(2), np.zeros(2)) == 0
    assert [Leak("", error, 0.4).leakage for error in (0.1, 0.6)] == pytest.approx([0.75, 0])


LOSSY = {"efficiency": Efficiency(0.95, 0.85), "wear_cost": 12.0}
LINEAR = {"cycling_cost": 0.0, "reserve_cost": 0.0}


@pytest.mark.parametrize(
    ("values", "fleet"), [(LOSSY, True), (LOSSY | LINEAR, False), (LOSSY | {"stored_value": 90.0}, False)]
)
def test_losses_wear_solar_and_costs_of_zero_show_too(values, fleet):
    market, operator, day = plain_day(slots=8, **values)
    solar_mw = np.outer([0.5, 0, 0.3], [0, 0, 0.4, 0.9, 1, 0.6, 0.1, 0])
    day = replace(day, solar_mw=solar_mw, solar_error=0.25, timetable=day.timetable * fleet)
    answers = answered(market, day, design(market, day))
    for spread in (1.0, 0.3, 0.1):
        sites = estimate_sites(market, uninformed_guess(market, operator, day.timetable), answers).sites
        answers += answered(market, day, edge_prices(market, sites, spread))
    _, error = errors(market, operator, day, answers)
    assert error.keys() >= {"wear_cost", "loss", "forecast_error"}
    assert ("stored_value" in error) == ("stored_value" in values)
    # Without swaps the losses are split evenly, which scales what is stored by √(0.95 / 0.85).
    scaled = error.pop("storage_mwh"), error.pop("stored_value", 0)
    assert max(scaled) < (1e-3 if fleet else 0.06)
    assert max(error.values()) < 1e-3
