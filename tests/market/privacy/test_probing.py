from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.core.units import Range
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_market.privacy.probing import probe
from tests.market.privacy.rig import binding_cost, plain_day, trials_of, without_diesel
from tests.market.random_days import random_day


def with_rules(**values):
    market, operator, day = plain_day()
    return replace(market, **values), operator, day


def with_batteries_at_sea():
    market, operator, day = plain_day()
    inbound_mwh = np.zeros_like(day.wind_mw)
    inbound_mwh[0, [0, 2]] = 0.3, 0.6
    return market, operator, replace(day, inbound_mwh=inbound_mwh, start_mwh=np.array([2.4, 0.5, 1.0]))


def with_no_diesel_on_an_islet():
    market, operator, day = plain_day()
    return market, without_diesel(operator, "b"), day


DAYS = {
    "small storage": lambda: plain_day(storage_mwh=Range(1.2, 1.7)),
    "little power": lambda: plain_day(storage_mw=0.35),
    "power filled by a reserve floor": lambda: (
        with_rules(reserve_price=Range(70, 100))[0],
        *plain_day(storage_mw=0.4)[1:],
    ),
    "carried charge and batteries at sea": with_batteries_at_sea,
    "narrow prices": lambda: with_rules(energy_price=Range(90, 100), reserve_price=Range(30, 32)),
    "equal price limits": lambda: with_rules(energy_price=Range(90, 90), reserve_price=Range(30, 30)),
    "no reserve": lambda: with_rules(risk=0.5, reserve_price=Range(0, 0)),
    "no diesel on an islet": with_no_diesel_on_an_islet,
    "chained routes": lambda: random_day(1, 6),
    "two sites on an island": lambda: random_day(3, 6),
    "routes both ways": lambda: random_day(9, 6),
    "one slot": lambda: random_day(0, 1),
}


@pytest.mark.parametrize("name", DAYS)
def test_it_costs_what_full_disclosure_does_and_knows_its_binding_bid(name):
    market, operator, day = DAYS[name]()
    trials, _ = trials_of(market, operator, day)
    probe(trials, day.timetable, np.random.default_rng(0))
    pricing = trials.pricing()
    assert pricing.queries <= 50
    assert pricing.cost <= 1.005 * price_tightened(market, operator, day, Budget(nodes=0)).cost
    assert binding_cost(market, operator, day, pricing.prices) == pytest.approx(pricing.cost, rel=1e-7)


@pytest.mark.parametrize("queries", [1, 2, 5])
def test_it_keeps_to_the_smallest_budgets(queries):
    market, operator, day = plain_day()
    trials, desk = trials_of(market, operator, day, queries)
    probe(trials, day.timetable, np.random.default_rng(0))
    assert trials.pricing().queries == sum(map(len, desk.messages)) <= queries
