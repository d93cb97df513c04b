"""The models on SCIP: as a second opinion on the response, and as the paper's algorithm."""

import _thread
import time
from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.baselines.rbrd import price_rbrd
from pelagrid_market.baselines.rbrd_problems import RbrdProblems
from pelagrid_market.convex.scip_runner import optimise
from pelagrid_market.core.units import Range
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.plans import profit
from pelagrid_market.owner.response import Responder
from pelagrid_market.pricing.result import Budget
from pelagrid_sim.verify import verify_run
from tests.market.random_days import random_day, random_prices
from tests.sim.verify.cases import make_run, short_of_proof


@pytest.mark.parametrize("seed", range(8))
def test_the_response_is_scips(seed):
    market, operator, day = random_day(seed, slots=4)
    responder, prices = Responder(market, day), random_prices(np.random.default_rng(seed), market, day)
    model = RbrdProblems(AggregatorModel(market, day), operator).response(prices).model
    assert optimise(model, 60) in ("optimal", "gaplimit")
    assert profit(market, day, prices, responder.respond(prices)) == pytest.approx(
        -model.getObjVal(), abs=1e-3
    )


@pytest.mark.parametrize("seed", [0, 4])
def test_a_master_that_knows_the_best_shipments_prices_the_true_response(seed):
    """With the prices fixed the master is convex, and its cut alone must force the aggregator's optimum."""
    market, operator, day = random_day(seed)
    responder, prices = Responder(market, day), random_prices(np.random.default_rng(seed), market, day)
    plan, sailings = responder.respond(prices), AggregatorModel(market, day).sailings
    served = Dispatcher(market, operator).dispatch(plan.bid).cost + plan.bid.payment(prices, market.slot_h)
    costs = []
    for patterns in ([], [tuple(plan.batteries[sailings.route, sailings.slot].tolist())]):
        master = RbrdProblems(AggregatorModel(market, day), operator).master(patterns)
        for variable, price in zip(master.prices, prices.stacked(), strict=True):
            master.model.fixVar(variable, price)
        assert optimise(master.model, 60) == "optimal"
        costs.append(master.model.getObjVal())
    assert costs[0] < served - 5
    assert costs[1] == pytest.approx(served, abs=0.5)  # a slack of 1e-6 in profit is 1e-3 in power


def test_it_closes_a_case_that_has_one_price():
    market, operator, day = random_day(0)
    market = replace(market, energy_price=Range(80, 80), reserve_price=Range(40, 40))
    pricing = price_rbrd(market, operator, day, Budget(seconds=120, gap=1e-3))
    bid = Responder(market, day).respond(pricing.prices).bid
    cost = Dispatcher(market, operator).dispatch(bid).cost + bid.payment(pricing.prices, market.slot_h)
    assert pricing.cost == pytest.approx(cost, abs=0.01) and not pricing.cut_short
    assert cost * (1 - 1e-3) <= pricing.lower_bound <= pricing.cost


def test_its_run_is_an_equilibrium_with_a_bound_below_the_optimum(tmp_path):
    run = make_run(tmp_path, method="rbrd", nodes=1, gap=0.5, time_limit=10)
    day = run.summary["days"][0]
    assert day["lower_bound"] <= 850.35 <= day["operator_cost"] + 0.01
    assert not short_of_proof(verify_run(run))


def test_it_says_so_when_it_reached_no_equilibrium():
    with pytest.raises(
        InfeasibleDayError, match=r"no equilibrium in 0 iterations .* the time limit .* no lower bound"
    ):
        price_rbrd(*random_day(0), Budget(seconds=1e-6))


def test_ctrl_c_stops_scip():
    market, operator, day = random_day(1, slots=24)
    model = RbrdProblems(AggregatorModel(market, day), operator).master([]).model
    model.setParam("limits/gap", 0)
    with pytest.raises(KeyboardInterrupt):
        optimise(model, 60, on_tick=_thread.interrupt_main)
    while (status := model.getStatus()) == "unknown":
        time.sleep(0.05)
    assert status == "userinterrupt"
