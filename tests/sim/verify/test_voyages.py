"""A fleet that plans its voyages."""

import pytest

from pelagrid._api.scenarios import unwrap
from pelagrid.strategies import FeeRule, Voyage
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.verify import Standing, Topic, verify_run
from tests.agents import test_vessels
from tests.sim.verify.cases import copy_of, edit_json, edit_states, edit_table, failures

SLOW = {
    **test_vessels.FAR_ALONE,
    "fleet__vessels__barge__delay_probability": 1,
    "fleet__vessels__barge__delay_h": 11,
    "fleet__vessels__barge__wind_limit_m_per_s": 12,
    "fleet__vessels__barge__investments": [{"name": "hull", "cost": 1e5, "life_years": 20}],
    "fleet__wind_speed": 5,
}


def make_run(folder, changes, **options):
    return open_run(test_vessels.run(folder, test_vessels.archipelago(**changes), **options).folder)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Its first leg is farm to far in slots 1 to 14, and its second the way home in slots 3 to 5 of day 1."""
    return make_run(tmp_path_factory.mktemp("voyages") / "run", SLOW, days=3)


def test_delays_over_midnight_and_the_voyages_that_they_cancel_are_proved(run):
    assert run.table("realised_routes")["cancelled"].any() and run.table("sites")["inbound_mwh"].any()
    verdict = verify_run(run)
    assert verdict.passed, verdict.with_standing(Standing.FAILED)
    assert [each.day for each in verdict.with_standing(Standing.PROVED) if each.topic is Topic.VOYAGES] == [
        0,
        1,
        2,
    ]


class TwoStops(FeeRule):
    def voyages(self, task):
        return [Voyage("barge", "farm", task.ready_slot["barge"] + 4, (("near", 2), ("far", 2)))]


def test_two_stops_round_a_closed_leg_from_another_home_pass_beside_a_timetabled_route(tmp_path):
    ferry = {"name": "ferry", "from": "farm", "to": "far", "crossing_h": 2, "fee": 30}
    changes = {
        "fleet__vessels__barge__home": "near",
        "fleet__legs": [{"from": "near", "to": "far"}],
        "fleet__routes": [{**ferry, "vessels": [0, 1] + [0] * 10, "batteries_per_vessel": 1}],
    }
    done = make_run(tmp_path, changes, days=1, fleet_strategy=TwoStops)
    assert done.table("voyages")["destination"].tolist()[:4] == ["farm", "near", "farm", "far"]
    assert not failures(done.folder, time_limit=0)


@pytest.mark.parametrize(
    ("row", "cells", "words"),
    [
        (1, {"origin": "near"}, "where the vessel is not"),
        (1, {"departure_slot": 2, "arrival_slot": 4}, "before the turnaround"),
        (1, {"arrival_slot": 4}, "the vessel's speed"),
        (1, {"arrival_slot": 16}, "is delayed"),
        (1, {"destination": "land"}, "not an open leg"),
        (1, {"batteries": 1}, "1 batteries aboard"),
        (0, {"batteries": 3}, "the swaps leave 4"),
        (0, {"batteries": 5}, "more than the vessel can"),
        (0, {"arrival_slot": 3}, "is on time"),
        (0, {"vessel": "ghost"}, "the fleet lacks"),
        (0, {"batteries": 0.5}, "whole numbers"),
    ],
)
def test_a_changed_leg_fails(run, tmp_path, row, cells, words):
    folder = copy_of(run, tmp_path)
    edit_table(folder, "voyages", lambda rows: rows[row].update(cells))
    assert words in "".join(failures(folder, time_limit=0, days=[row]).values())


@pytest.mark.parametrize(
    ("changes", "topic", "words"),
    [
        ({"fleet__actual_wind_speed": [5, 5, 20] + [5] * 9}, Topic.VOYAGES, "meets a wind"),
        ({"fleet__wind_speed": [5, 5, 20] + [5] * 9}, Topic.VOYAGES, "meets a forecast wind"),
        ({"fleet__vessels__barge__batteries": 3}, Topic.VOYAGES, "more places"),
        ({"fleet__legs": [{"from": "farm", "to": "far"}]}, Topic.INPUTS, "crossing_slots"),
        ({"fleet__fee__per_battery": 21}, Topic.INPUTS, "timetable.fee"),
        ({"fleet__vessels__barge__cost_per_h": 31}, Topic.MONEY, "realised.fleet_profit"),
        ({"fleet__vessels__barge__emission_t_per_h": 0}, Topic.MONEY, "emission_t"),
    ],
)
def test_the_run_fails_against_another_fleet(run, changes, topic, words):
    other = unwrap(test_vessels.archipelago(**SLOW | changes))
    assert words in failures(run.folder, scenario=other, time_limit=0, days=[0])[topic]


def test_a_moved_vessel_lost_cargo_and_a_changed_annuity_fail(run, tmp_path):
    folder = copy_of(run, tmp_path)
    home = [{"port": "farm", "ready_slot": 0}]
    edit_states(folder, lambda states: states[1]["fleet"].update(vessels=home, cargo=[]))
    edit_json(folder / "summary.json", lambda summary: summary["days"][0]["capital_cost"].update(fleet=0))
    found = failures(folder, time_limit=0, days=[0])
    assert "at 'far' from slot 3" in found[Topic.VOYAGES] and "at_sea" in found[Topic.BATTERIES]
    assert "capital_cost.fleet" in found[Topic.MONEY]
