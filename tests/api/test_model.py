import sys
from pathlib import Path

import mesa
import numpy as np
import pandas as pd
import pytest

import pelagrid
from pelagrid.strategies import FeeRule
from tests.agents.test_vessels import archipelago

TINY, QUICK = "two-islands-tiny", {"nodes": 0, "samples": 20}
DEARER = {"operator.diesels.*.cost.linear": 400}


def played(model, days):
    for _ in range(days):
        model.step()
    return model


def test_stepping_collects_what_a_run_saves(tmp_path):
    run = pelagrid.run(TINY, days=2, seed=3, out=tmp_path / "run", **QUICK)
    model = pelagrid.MarketModel(TINY, days=2, rng=3, out=tmp_path / "stepped", **QUICK)
    model.run_model()
    days = model.datacollector.get_model_vars_dataframe()
    pd.testing.assert_frame_equal(days, run.days[days.columns])
    parties = model.datacollector.get_agent_vars_dataframe().set_index("party")
    assert parties.loc["operator", "payoff"].tolist() == (-run.days["operator_cost"]).tolist()
    assert parties["messages_sent"].sum() == (run.table("messages")["sender"] != "clock").sum()
    assert pelagrid.open_run(tmp_path / "stepped").summary == run.summary
    with pytest.raises(pelagrid.PelagridError, match="has played its 2 days"):
        model.step()


@pytest.mark.long
def test_a_change_holds_from_tomorrow_and_survives_saving_and_resuming(tmp_path):
    plain = played(pelagrid.MarketModel(TINY, days=3, **QUICK), 2)
    model = played(pelagrid.MarketModel(TINY, days=3, **QUICK), 1)
    model.set_values(DEARER)
    early = played(model, 1).save(tmp_path / "early")
    before, after = (each.datacollector.model_vars["operator_cost"] for each in (plain, model))
    assert after[0] == before[0]
    assert after[1] > 1.1 * before[1]
    whole = played(model, 1).save(tmp_path / "whole")
    assert pelagrid.resume(early).summary == whole.summary
    assert pelagrid.verify(whole)
    (whole.folder / "scenario/from-day-1").rename(whole.folder / "scenario/from-day-2")
    assert not pelagrid.verify(whole, time_limit=0)


def test_a_route_that_is_removed_carries_nothing_more(tmp_path):
    model = played(pelagrid.MarketModel(TINY, days=2, **QUICK), 1)
    model.set_values({"fleet.routes.[0]": None})
    run = played(model, 1).save(tmp_path)
    assert run.days["batteries_shipped"].gt(0).tolist() == [True, False]
    assert pelagrid.verify(run, time_limit=0)


def test_a_change_that_cannot_be_made_is_refused_and_changes_nothing():
    plain, model = (played(pelagrid.MarketModel(TINY, days=2, **QUICK), 1) for _ in range(2))
    for values, reason in [
        ({"days": 5}, "calendar"),
        ({"market.battery_mwh": 0.1}, "at sea"),
        ({"operator.diesels.[0].name": "other"}, "same plants"),
        ({"aggregator.sites.north.storage_mwh": {"min": 90, "max": 99, "initial": 95}}, "tonight"),
        ({"market.rsik": 0.1}, "risk"),
    ]:
        with pytest.raises(pelagrid.PelagridError, match=reason):
            model.set_values(DEARER | values)
    assert played(model, 1).datacollector.model_vars == played(plain, 1).datacollector.model_vars


def test_a_day_that_failed_can_be_played_again(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    path = sys.path[:]

    class Flaky(FeeRule):
        broken = True

        def fee(self, task):
            return -1 if Flaky.broken else task.base_fee

    model = pelagrid.MarketModel(TINY, fleet_strategy=Flaky, **QUICK)
    with pytest.raises(pelagrid.PelagridError):
        model.step()
    Flaky.broken = False
    model.step()
    assert (model.steps, model.datacollector.model_vars["day"]) == (1, [0])
    assert sys.path == path  # or the processes of batch_run would import from elsewhere


@pytest.mark.long
def test_batch_run_gives_each_party_of_each_day_in_processes_as_in_one():
    scenario = pelagrid.load_scenario(TINY)
    grid = {"scenario": [scenario, scenario.with_values(DEARER)], "days": 2, "seed": 4, **QUICK}
    here, apart = (
        pd.DataFrame(mesa.batch_run(pelagrid.MarketModel, grid, count, data_collection_period=1))
        .drop(columns="scenario")
        .sort_values(["RunId", "Step", "AgentID"], ignore_index=True)
        for count in (1, 2)
    )
    pd.testing.assert_frame_equal(here, apart)
    operator = here[here["party"] == "operator"]
    assert operator["day"].tolist() == operator["Step"].tolist() == [0, 1, 0, 1]
    assert np.array_equal(operator["payoff"], -operator["operator_cost"])
    assert set(here["seed"]) == {4}


NEEDS_EVENTS = pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="events came with Mesa 3.5")


@pytest.mark.filterwarnings("ignore:The `iterations`")
@pytest.mark.parametrize(("grid", "iterations"), [({}, 3), ({"rng": [0, 1, 2]}, 1), ({"seed": [0, 1, 2]}, 1)])
def test_the_runs_of_a_batch_differ_and_record_a_seed_that_repeats_them(grid, iterations):
    rows = mesa.batch_run(pelagrid.MarketModel, {"scenario": TINY, **QUICK, **grid}, iterations=iterations)
    costs = {row["seed"]: row["realised.operator_cost"] for row in rows}
    assert list(costs) == [0, 1, 2] and len(set(costs.values())) == 3
    again = played(pelagrid.MarketModel(TINY, seed=2, **QUICK), 1)
    assert again.datacollector.model_vars["realised.operator_cost"] == [costs[2]]


@NEEDS_EVENTS
def test_events_and_run_for_go_on_after_steps_that_raised():
    class Stumbling(pelagrid.MarketModel):
        def step(self):
            if faults.pop(0):
                raise ZeroDivisionError
            super().step()

    def event():
        fired.append(model.steps)

    faults, fired, model = [False, True, True, False, False], [], Stumbling(TINY, days=3, **QUICK)
    model.step()
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            model.run_for(2)
    assert (model.steps, model.time) == (1, 1)
    model.schedule_event(event, after=1.5)
    model.run_for(2)
    assert (fired, model.time, model.datacollector.model_vars["day"]) == ([2], 3, [0, 1, 2])


def test_a_users_own_agent_is_left_alone():
    class Onlooker(mesa.Agent):
        role = "operator"

        def open_day(self):
            raise AssertionError

    model = pelagrid.MarketModel(TINY, **QUICK)
    Onlooker(model)
    parties = played(model, 1).datacollector.get_agent_vars_dataframe()["party"]
    assert parties.fillna("").tolist() == ["operator", "aggregator", "fleet", ""]


def test_the_models_scenario_can_be_run_and_has_its_changes(tmp_path):
    model = pelagrid.MarketModel(TINY, **QUICK)
    assert isinstance(model.scenario, pelagrid.Scenario)
    model.set_values(DEARER)
    cost = pelagrid.run(model.scenario, out=tmp_path, **QUICK).days["operator_cost"].tolist()
    assert cost == played(model, 1).datacollector.model_vars["operator_cost"]


def test_legs_may_close_behind_a_vessel_with_cargo_at_sea(tmp_path):
    late = {"fleet__vessels__barge__delay_probability": 1, "fleet__vessels__barge__delay_h": 24}
    model = played(pelagrid.MarketModel(archipelago(**late), days=3, **QUICK), 1)
    assert model.state.fleet.cargo and model.state.fleet.vessels[0].port == "far"
    model.set_values({"fleet.legs": [{"from": port, "to": "far"} for port in ("farm", "near")]})
    run = played(model, 2).save(tmp_path)
    assert run.days["batteries_shipped"].gt(0).tolist() == [True, False, False]
    routes = run.table("realised_routes")
    assert routes["unloaded"].sum() == routes["loaded"].sum()
    verdict = pelagrid.verify(run, time_limit=0)
    assert verdict.passed, verdict
    timetable = run.table("timetable")
    timetable.loc[timetable["day"] == 1, ["places", "vessels", "fee", "delay_slots"]] = 1, 1, 20, 24
    timetable.to_csv(tmp_path / "timetable.csv", index=False)
    assert "none that a vessel could sail" in str(pelagrid.verify(run, time_limit=0))
