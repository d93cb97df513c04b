from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.core.trades import allowed_prices
from pelagrid_market.core.units import Range
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_market.privacy.evolution import evolve_in_stages, evolve_plainly
from tests.market.privacy.rig import binding_cost, plain_day, trials_of, without_diesel


def staged(market, operator, day, queries, start=None, seconds=None):
    trials, desk = trials_of(market, operator, day, queries, seconds)
    evolve_in_stages(trials, day.timetable, start, np.random.default_rng(0))
    return trials.pricing(), desk


def test_stages_beat_the_plain_search_a_generation_at_a_time():
    market, operator, day = plain_day()
    pricing, desk = staged(market, operator, day, 250)
    plain, _ = trials_of(market, operator, day, 250)
    evolve_plainly(plain, np.random.default_rng(0))
    assert pricing.cost < 0.9 * plain.pricing().cost
    assert pricing.queries == sum(map(len, desk.messages)) == 250
    assert len(desk.messages) < 30
    assert binding_cost(market, operator, day, pricing.prices) == pytest.approx(pricing.cost, rel=1e-7)


def test_a_seed_gives_one_result_whatever_numpys_global_state():
    costs = set()
    for state in (1, 2):
        np.random.seed(state)  # noqa: NPY002
        costs.add(staged(*plain_day(), 40)[0].cost)
    assert len(costs) == 1


def test_it_starts_from_yesterdays_prices():
    market, operator, day = plain_day()
    best = price_tightened(market, operator, day, Budget(nodes=0))
    assert staged(market, operator, day, 3, best.prices)[0].cost == pytest.approx(best.cost, rel=1e-4)


def test_a_cheaper_bid_that_cannot_be_served_is_never_offered():
    market, operator, day = plain_day()
    trials, _ = trials_of(market, without_diesel(operator, "b"), day)
    cheap, dear = trials.ask([allowed_prices(market, np.repeat([30, r, r], 18)) for r in (0, 90)])
    assert cheap.shortfall > 0 and cheap.cost < dear.cost
    assert trials.pricing().prices is dear.prices


def test_a_budget_without_servable_prices_names_the_shortfall():
    market, operator, day = plain_day()
    market = replace(market, reserve_price=Range(0, 0.1))
    with pytest.raises(InfeasibleDayError, match=r"none of 20 trial .* island 'b', slot \d: upward reserve"):
        staged(market, without_diesel(operator, "b"), day, 20)


def test_a_time_limit_marks_the_result():
    pricing, _ = staged(*plain_day(), 500, seconds=1e-9)
    assert pricing.cut_short and pricing.queries < 10
