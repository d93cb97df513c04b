from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from pelagrid_market.core.trades import Bid, Plan, Prices
from pelagrid_market.owner.plans import profit, recovery_notes, stored_mwh, violations
from pelagrid_market.owner.response import Responder
from tests.market.bundled_days import day_of
from tests.market.random_days import every_shipment_plan, random_day, random_prices


def best_profit_by_enumeration(market, day, prices):
    """The aggregator's problem, stated afresh and solved for each shipment plan."""
    shape, hours = day.wind_mw.shape, market.slot_h
    discharge, up, down = cp.Variable(shape), cp.Variable(shape, nonneg=True), cp.Variable(shape, nonneg=True)
    landed = cp.Parameter(shape)
    earned, limits = 0, []
    for i, site in enumerate(day.sites):
        margin = 1.6448536269514722 * day.wind_error * day.wind_mw[i]
        stored = day.start_mwh[i] + cp.cumsum(market.battery_mwh * landed[i] - hours * discharge[i])
        limits += [
            stored >= site.storage_mwh.min,
            stored <= site.storage_mwh.max,
            stored[-1] >= site.target_mwh,
        ]
        limits += [
            discharge[i] + up[i] + margin <= site.storage_mw,
            down[i] - discharge[i] + margin <= site.storage_mw,
        ]
        earned += prices.energy[i] @ (day.wind_mw[i] + discharge[i]) - site.cycling_cost * cp.sum_squares(
            discharge[i]
        )
        for price, sold in ((prices.reserve_up[i], up[i]), (prices.reserve_down[i], down[i])):
            earned += price @ sold - site.reserve_cost * cp.sum_squares(sold + margin)
    problem, best = cp.Problem(cp.Maximize(hours * earned), limits), -np.inf
    for batteries in every_shipment_plan(day):
        net = np.zeros(shape)
        for route, counts in zip(day.timetable, batteries, strict=True):
            net[route.origin] -= counts
            net[route.destination] += np.roll(counts, route.crossing_slots)
        landed.value = net
        fees = batteries.sum(axis=1) @ [route.fee for route in day.timetable]
        best = max(best, problem.solve(solver=cp.CLARABEL) - fees)
    return best


def flat_prices(day, energy, reserve=30.0):
    ones = np.ones_like(day.wind_mw)
    return Prices(np.array(energy, dtype=float)[:, None] * ones, reserve * ones, reserve * ones)


@pytest.mark.parametrize("seed", range(15))
def test_the_response_is_the_best_of_all_shipment_plans(seed):
    market, _, day = random_day(seed)
    responder, rng = Responder(market, day), np.random.default_rng(seed)
    for _ in range(2):
        prices = random_prices(rng, market, day)
        plan = responder.respond(prices)
        assert violations(market, day, plan) == []
        assert profit(market, day, prices, plan) == pytest.approx(
            best_profit_by_enumeration(market, day, prices), abs=1e-4
        )


def test_a_proposal_is_taken_only_when_feasible_and_within_a_tenth_of_a_cent():
    market, _, day = day_of("two-islands-tiny")
    responder, prices = Responder(market, day), flat_prices(day, [120, 10])
    best = responder.respond(prices)

    def losing(dollars):
        more = np.zeros_like(day.wind_mw)
        more[0, 0] = np.sqrt(dollars / 31.5)
        return replace(best, bid=replace(best.bid, reserve_up_mw=best.bid.reserve_up_mw + more))

    near, far = losing(0.0008), losing(0.0012)
    richer = replace(best, bid=replace(best.bid, energy_mw=best.bid.energy_mw + 0.01))
    assert responder.answer(prices, near) is near
    for refused in (far, richer):
        assert responder.answer(prices, refused).bid.stacked() == pytest.approx(best.bid.stacked(), abs=1e-6)


def test_a_start_below_the_minimum_is_recovered_at_full_power_and_noted():
    market, _, day = day_of(
        "two-islands-tiny", {"aggregator.sites.*.storage_mw": 0.25, "aggregator.wind_error": 0}
    )
    day = replace(day, start_mwh=np.array([0.0, 1.5]), timetable=())
    plan = Responder(market, day).respond(flat_prices(day, [250, 250]))
    assert stored_mwh(market, day, plan)[0] == pytest.approx([0.25, 0.5, 0.75], abs=1e-6)
    start, target = recovery_notes(market, day)
    assert "'main' starts at 0 MWh" in start
    assert "only 0.75 MWh of its target of 1.5 MWh" in target


def test_a_wind_margin_beyond_the_storage_passes_to_the_island():
    market, _, day = day_of("two-islands-tiny", {"aggregator.sites.north.storage_mw": 0.2})
    assert day.passed_margin_mw(market)[1] == pytest.approx([0.0221, 0, 0], abs=1e-4)
    assert Responder(market, day).respond(flat_prices(day, [250, 250])).bid.reserve_up_mw[1, 0] == 0


def test_an_unproven_plan_is_feasible_and_known_to_be_unproven():
    market, _, day = random_day(27, slots=24, most_places=3)
    responder, prices = Responder(market, day), random_prices(np.random.default_rng(27), market, day)
    assert violations(market, day, responder.quote(prices)) == []
    assert not violations(market, day, responder.answer(prices, None, most_solves=30))
    assert not responder.proven


def test_batteries_that_no_slot_can_swap_are_ruled_out_at_once():
    """0.2 MWh of room and half an hour at under 0.9 MW cannot take in or give up 0.8 MWh."""
    market, _, day = random_day(4, slots=24, most_places=3)
    plan = Responder(market, day).answer(flat_prices(day, [250, 10]), None, most_solves=20)
    leaving, landing = plan.batteries[0], np.roll(plan.batteries[1], 1)
    assert (leaving == landing).all()


@pytest.mark.parametrize(
    ("energy", "batteries", "reason"),
    [
        (0, 3, "3 batteries for 2 places"),
        (0, 0.5, "whole batteries"),
        (0.1, 0, "slot 2: stored energy is 0.3 MWh below its minimum or target"),
        (-0.6, 0, "stored energy is 0.3 MWh above its maximum"),
        (2, 0, "discharge and upward reserve exceed"),
        (np.nan, 0, "finite number"),
    ],
)
def test_an_infeasible_plan_is_given_its_reason(energy, batteries, reason):
    market, _, day = day_of("two-islands-tiny")
    none = np.zeros_like(day.wind_mw)
    plan = Plan(Bid(day.wind_mw + energy, none, none), np.array([[batteries, 0, 0]]))
    assert any(reason in found for found in violations(market, day, plan))
