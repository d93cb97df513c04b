"""The two provers against hand calculations, against each other, and against the simulator's response."""

from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.owner.plans import profit
from pelagrid_market.owner.response import Responder
from pelagrid_sim.verify.better_plan import PlanProblem
from pelagrid_sim.verify.challenge import by_certificates, by_scip, challenge
from pelagrid_sim.verify.qp import Statement
from tests.market.random_days import random_day, random_prices

PROVERS = pytest.mark.parametrize("prover", [by_certificates, by_scip])


def nearest_whole_number(run):
    """(x − 2.4)², where x must be whole: 0.16 at 2, and 0.36 at 3."""
    statement = Statement()
    x, count = statement.variables([run], 0, 9, -4.8, 1), statement.variables([run], 0, 9, whole=True)
    same = statement.rows([0], 0)
    statement.add(same, x)
    statement.add(same, count, -1)
    return statement.steps(1.0, 1.0)


@PROVERS
def test_only_whole_rivals_count(prover):
    assert prover(nearest_whole_number(2), 1e-3, 30, None).proof
    beaten = prover(nearest_whole_number(3), 1e-3, 30, None)
    assert beaten.rival == pytest.approx([2, 2]) and beaten.saving == pytest.approx(0.2)


@PROVERS
def test_a_quadratic_limit(prover):
    """The most x + y within the unit circle is √2."""

    def outcome(x, y):
        statement = Statement()
        point = statement.variables([x, y], -5, 5, linear=-1)
        statement.add(statement.rows(high=1), point, 0, 1)
        return prover(statement.steps(1.0, 1.0), 1e-3, 30, None)

    assert outcome(0.5**0.5, 0.5**0.5).proof
    assert 1e-3 < outcome(0.6, 0.8).saving <= 2**0.5 - 1.4 + 1e-6 and not outcome(0.6, 0.8).proof


def test_multipliers_on_a_grid_give_no_floor_above_an_allowed_step():
    floors = [nearest_whole_number(3).floor(np.array([price]))[0] for price in np.linspace(-5, 5, 41)]
    assert max(floors) == pytest.approx(-0.36)  # the step from 3 to 2.4


def test_without_time_nothing_is_claimed():
    outcome = challenge(nearest_whole_number(3), 1e-3, 0)
    assert outcome.proof is None and outcome.rival is None


@pytest.mark.parametrize("seed", range(10))
def test_a_true_response_is_proved_and_a_stale_one_refuted(seed):
    market, _, day = random_day(seed, slots=8, most_places=3)
    rng, responder = np.random.default_rng(seed), Responder(market, day)
    prices, earlier = random_prices(rng, market, day), random_prices(rng, market, day)
    best, stale = responder.respond(prices), responder.respond(earlier)
    problem = PlanProblem(market, day, prices, best)
    assert by_certificates(problem.steps, problem.tolerance / problem.steps.money, 30, problem.urgency).proof
    lost = profit(market, day, prices, best) - profit(market, day, prices, stale)
    outcome = PlanProblem(market, day, prices, stale).challenge(30)
    assert outcome.rival is not None and problem.tolerance < outcome.saving <= lost + 1e-4


@pytest.mark.parametrize(("loss", "refuted"), [(0.0003, False), (0.0012, True)])
def test_the_line_is_drawn_at_the_aggregators_tolerance(loss, refuted):
    """Where power is ample, selling Δ less reserve than is best loses h·C·Δ²."""
    market, _, day = random_day(0)
    day = replace(day, sites=tuple(replace(site, storage_mw=50) for site in day.sites))
    prices = random_prices(np.random.default_rng(0), market, day)
    prices.reserve_up[0, 0] = 40
    plan = Responder(market, day).respond(prices)
    plan.bid.reserve_up_mw[0, 0] -= (loss / market.slot_h / day.sites[0].reserve_cost) ** 0.5
    outcome = PlanProblem(market, day, prices, plan).challenge(30)
    assert (outcome.rival is not None, outcome.proof is None) == (refuted, refuted)
