"""Voyages on small village days, seeded, beside a mixed-integer program; and days that once went wrong."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import pelagrid
from benchmarks.voyage_milp import best_known, every_voyage, horizon
from pelagrid._api.scenarios import unwrap
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.owner.plans import profit
from pelagrid_market.owner.response import Responder
from tests.effort import long, seeds

CASES = Path(__file__).parent


def villages(seed, money=1, order=1, slots=12, more_sites=()):
    """A sunny town and two islets, of which the last may have no diesel."""
    rng, names = np.random.default_rng(seed), ["town", "bay", "islet"]
    sun = np.maximum(-np.cos(2 * np.pi * (np.arange(slots) + 0.5) / slots), 0)
    mean_mw = np.array([0.3, 0.08, 0.03]) * rng.uniform(0.7, 1.3, 3)
    sun_mw = mean_mw * [rng.uniform(4, 6), rng.uniform(0, 1), 0]
    islands = [
        {"name": name, "load": list(mw * rng.uniform(0.7, 1.3, slots))}
        for name, mw in zip(names, mean_mw, strict=True)
    ]
    diesels = [
        {
            "name": name,
            "island": name,
            "sets_mw": [1.6 * mw],
            "fuel": {"l_per_kwh": rng.uniform(0.24, 0.3), "l_per_h_per_kw": rng.uniform(0.03, 0.06)},
            "min_load": 0.3,
        }
        for name, mw in list(zip(names, mean_mw, strict=True))[: rng.integers(2, 4)]
    ]
    sites = [
        {
            "name": name,
            "island": name,
            "solar": list(peak * sun),
            "storage_mw": 2.5 * mw,
            "storage_mwh": {"min": mw, "max": 14 * mw, "initial": 6 * mw},
            "efficiency": {"charge": 0.95, "discharge": 0.95},
        }
        for name, mw, peak in zip(names, mean_mw, sun_mw, strict=True)
    ]
    ports = [
        {"site": name, "latitude": 11 + rng.uniform(0, 0.12), "longitude": 123 + 0.04 * row}
        for row, name in enumerate(names)
    ]
    barge = {"name": "barge", "home": "town", "speed_knots": 7, "batteries": int(rng.integers(6, 13))}
    return pelagrid.Scenario.from_dict(
        {
            "slots_per_day": slots,
            "market": {
                "energy_price": {"min": 0, "max": 500 * money},
                "reserve_price": {"min": 0, "max": 80 * money},
                "risk": 0.05,
                "battery_mwh": 0.05,
            },
            "operator": {
                "shed_cost": {"linear": 1700 * money},
                "load_error": 0,
                "fuel_price": 1.2 * money,
                "islands": islands[::order],
                "diesels": diesels[::order],
            },
            "aggregator": {"sites": [*sites[::order], *more_sites]},
            "fleet": {
                "fee": {"per_battery": rng.uniform(2, 5) * money},
                "ports": ports[::order],
                "vessels": [{**barge, "turnaround_h": 0, "cost_per_h": rng.uniform(8, 18) * money}],
            },
        }
    )


@cache
def cleared(seed, method):
    return horizon(villages(seed), method)


@pytest.mark.parametrize("seed", [*map(long, range(8)), 8, 9])
def test_the_planner_is_within_two_percent_of_the_optimum_over_all_voyages(seed):
    day = horizon(villages(seed, slots=8), "planner", nodes=None)
    optimum, bound = best_known(day, seconds=600, gap=2e-3)
    assert optimum <= 1.003 * bound
    assert bound - 1e-6 <= day.system_cost <= 1.02 * bound


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_the_planner_is_no_dearer_than_the_market(seed):
    assert cleared(seed, "planner").system_cost <= 1.005 * cleared(seed, "tightened").system_cost


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_no_further_voyage_saves_diesel_or_load_at_a_gain_to_the_owner_and_the_fleet(seed):
    day = cleared(seed, "tightened")
    market, prices, portfolio = day.task.market, day.pricing.prices, day.portfolio
    dispatcher, fee = (
        Dispatcher(market, day.task.day),
        unwrap(villages(seed)).resolve(1).fleet.fee.per_battery,
    )
    earned, cost = profit(market, portfolio, prices, day.plan), dispatcher.assess(day.plan.bid).cost
    for vessel, way, slot, trip in every_voyage(day):
        away = [other for _, other in day.sailed()]
        if any(trip.first_slot < other.ready_slot and other.first_slot < trip.ready_slot for other in away):
            continue
        capacity = day.navigators[vessel].vessel.batteries
        places = capacity * (np.arange(market.slots) == slot)
        more = tuple(
            Sailings(f"to {stop}", way[0], stop, trip.passages[leg].arrival_slot - slot, places, fee)
            for stop, leg in zip(way[1:], trip.stops, strict=True)
        )
        offered = replace(portfolio, timetable=portfolio.timetable + more)
        plan = Responder(market, offered).respond(prices)
        booked = plan.batteries[-len(more) :].sum()
        if (
            trip.cost / fee <= booked <= capacity
            and profit(market, offered, prices, plan) > earned + 1e-3 * cost
        ):
            assert dispatcher.assess(plan.bid).cost >= cost - 1e-6


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_the_operator_pays_no_more_than_if_nothing_could_ship(seed):
    alone = pelagrid.solve_day(villages(seed).with_values({"fleet": None}), nodes=0)
    assert cleared(seed, "tightened").pricing.cost <= 1.001 * alone.operator_cost


@pytest.mark.parametrize("method", ["tightened", "planner"])
@pytest.mark.parametrize("seed", seeds(2, 12))
def test_neither_the_order_of_the_entries_nor_the_currency_matters(seed, method):
    usual, other = cleared(seed, method), horizon(villages(seed, money=15000, order=-1), method)
    assert other.system_cost / 15000 == pytest.approx(usual.system_cost, rel=5e-3)
    if method == "tightened":
        assert other.pricing.cost / 15000 == pytest.approx(usual.pricing.cost, rel=5e-3)


@pytest.fixture
def day(tmp_path):
    def verified(name, values=None, **options):
        scenario = pelagrid.load_scenario(next(CASES.glob(f"*/{name}.toml"))).with_values(values or {})
        done = pelagrid.run(scenario, out=tmp_path, overwrite=True, nodes=0, samples=5, **options)
        assert pelagrid.verify(done, time_limit=5)
        return done.summary["days"][0]

    return verified


def test_the_barge_sails_again_for_a_dark_islet(day):
    result = day("barge-blackout")
    assert result["shed_mwh"] == pytest.approx(0, abs=1e-6)
    assert result["system_cost"] <= 38_892  # with a timetable of three trips


@pytest.mark.long
def test_the_days_on_which_the_planner_the_order_or_the_barge_made_things_dearer(day):
    assert day("planner-dearer", method="planner")["system_cost"] <= day("planner-dearer")["system_cost"]
    assert day("order-a")["system_cost"] == pytest.approx(day("order-b")["system_cost"], rel=1e-6)
    assert (
        day("barge-raises-cost")["operator_cost"]
        <= day("barge-raises-cost", {"fleet": None})["operator_cost"]
    )


@pytest.mark.long
def test_a_note_names_a_fee_at_which_the_barge_then_sails(day):
    idle = day("own-barge")
    (note,) = (each for each in idle["notes"] if "do not cover" in each)
    fee = float(note.split("fleet.fee of ")[1].split()[0])
    assert day("own-barge", {"fleet.fee": {"per_battery": fee}})["system_cost"] < 0.8 * idle["system_cost"]


def test_the_operators_own_barge_needs_no_fee_and_sails_for_what_it_saves(day):
    owned = day("own-barge", {"fleet.owner": "operator"})
    assert owned["system_cost"] <= 1.005 * day("own-barge", method="planner")["system_cost"]
    assert owned["costs"]["sailing"] > 0 == owned["fleet_profit"] == owned["fleet_income"]


@pytest.mark.long
def test_under_a_private_method_the_owner_calls_the_barge(day):
    result = day("barge-blackout", method="ea", queries=30)
    assert result["system_cost"] < day("barge-blackout", {"fleet": None})["system_cost"]
