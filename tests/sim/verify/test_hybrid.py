"""Solar, losses, sets, firm reserve, the planner and the look-ahead."""

from dataclasses import replace

import numpy as np
import pytest

import pelagrid
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import Efficiency
from pelagrid_market.core.trades import Bid, Plan, Prices
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.verify import Standing, Topic, verify_run
from pelagrid_sim.verify.better_plan import PlanProblem
from tests.sim.verify.cases import copy_of, edit_json, edit_states, edit_table, failures, scenario

HYBRID = """
format = 1
name = "hybrid"
slots_per_day = 4

[market]
energy_price = { min = 0, max = 600 }
reserve_price = { min = 0, max = 100 }
risk = 0.3
reserve_h = 2
discount_rate = 0.06

[operator]
shed_cost = { linear = 2000 }
load_error = 0.1
fuel_price = 1
islands = [{ name = "isle", load = [0.4, 0.3, 0.3, 0.45], actual_load = [0.4, 0.3, 1.9, 0.45] }]

[[operator.diesels]]
name = "plant"
island = "isle"
sets_mw = [0.5, 0.8]
fuel = { l_per_kwh = 0.27, l_per_h_per_kw = 0.03 }
min_load = 0.3
start_cost_per_mw = 20
min_up_h = 3

[aggregator]
solar_error = 0.1

[[aggregator.sites]]
name = "isle"
island = "isle"
solar = [0, 0.7, 0.1, 0]
storage_mw = 0.2
storage_mwh = { min = 0.1, max = 1, initial = 0.4, target = 0.3 }
efficiency = { charge = 0.9, discharge = 0.85 }
wear_cost = 10
stored_value = 50
investments = [{ name = "panels", cost = 500_000, life_years = 20 }]
"""


def hybrid_run(folder, values=None, **options):
    (path := folder / "hybrid.toml").write_text(HYBRID)
    hybrid = pelagrid.load_scenario(path).with_values(values or {})
    return open_run(pelagrid.run(hybrid, out=folder / "run", days=2, samples=20, nodes=0, **options).folder)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return hybrid_run(tmp_path_factory.mktemp("hybrid"))


def details(run, topic, standing):
    verdict = verify_run(run)
    assert verdict.passed, verdict.with_standing(Standing.FAILED)
    return "".join(each.detail for each in verdict.with_standing(standing) if each.topic is topic)


def test_a_run_with_a_start_in_real_time_is_proved_for_its_commitment(run):
    assert run.table("realised_diesels")["running_mw"][2] > run.table("dispatch")["running_mw"][2]
    assert "for the run's commitment" in details(run, Topic.CHEAPEST_DISPATCH, Standing.PROVED)


def test_a_look_ahead_says_what_was_kept(tmp_path):
    ahead = hybrid_run(tmp_path, {"market.lookahead_h": 2})
    assert "last charge" in details(ahead, Topic.BEST_PLAN, Standing.PROVED)


def test_the_planner_claims_no_best_response(tmp_path):
    planned = hybrid_run(tmp_path, {"market.energy_price.max": 20}, method="planner")
    assert planned.table("trades")["energy_price"].max() > 20
    assert "planner" in details(planned, Topic.BEST_PLAN, Standing.UNCHECKED)


def test_a_rest_as_long_as_the_day_holds_on_the_first_day(tmp_path):
    """A ramp limit leaves the commitment to a model in which the larger set could stop and start again."""
    values = {
        "operator.islands.isle.load": [1.2, 0.2, 0.2, 1.2],
        "operator.diesels.plant.min_up_h": 0,
        "operator.diesels.plant.min_down_h": 4,
        "operator.diesels.plant.ramp_mw_per_h": 0.6,
    }
    assert not failures(hybrid_run(tmp_path, values).folder, time_limit=0)


@pytest.mark.parametrize(
    ("table", "row", "cells", "topic", "words"),
    [
        ("sites", 1, {"solar_mw": 0.8}, Topic.INPUTS, "solar_mw"),
        ("sites", 0, {"firm_up_mw": ""}, Topic.STORAGE, "firm_up_mw"),
        ("islands", 1, {"dump_reserve_up_mw": 9}, Topic.DISPATCH, "dump_reserve_up_mw"),
        ("dispatch", 0, {"running_sets": "3"}, Topic.INPUTS, "not its sets"),
        ("realised_diesels", 2, {"running_sets": "1"}, Topic.PHYSICS, "could start"),
        ("realised_diesels", 4, {"running_sets": ""}, Topic.PHYSICS, "min_up_h"),
    ],
)
def test_a_changed_cell_fails(run, tmp_path, table, row, cells, topic, words):
    folder = copy_of(run, tmp_path)
    edit_table(folder, table, lambda rows: rows[row].update(cells))
    assert words in failures(folder, time_limit=0)[topic]


def test_changed_totals_and_carried_times_fail(run, tmp_path):
    folder = copy_of(run, tmp_path)
    edit_json(folder / "summary.json", lambda summary: summary["totals"].update(lcoe=100.0))
    edit_states(folder, lambda states: states[1]["operator"].update(sets_h=[99.0, 99.0]))
    found = failures(folder, time_limit=0)
    assert "lcoe" in found[Topic.MONEY] and "sets_h" in found[Topic.CARRY_OVER]


@pytest.mark.parametrize(("start_mwh", "refuted"), [(3.0, False), (2.9, True)])
def test_a_rival_may_not_burn_energy_at_a_negative_price(start_mwh, refuted):
    """A full store could be paid to take power only by charging and discharging at once."""
    resolved = scenario().resolve()
    market = replace(resolved.public.market, slots=1)
    site = replace(resolved.aggregator.sites[0], efficiency=Efficiency(0.8, 0.8))
    zero = np.zeros((1, 1))
    day = AggregatorDay((site,), zero, 0.0, np.array([start_mwh]), zero, ())
    idle = Plan(Bid(zero, zero, zero), np.zeros((0, 1), int))
    outcome = PlanProblem(market, day, Prices(zero - 50, zero, zero), idle).challenge(30)
    assert (outcome.rival is not None, outcome.proof is None) == (refuted, refuted)
