"""Bad input, tampering, and what the report shows of cables, outages and flexible loads."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import pelagrid
from pelagrid._api.scenarios import unwrap
from pelagrid_agents.legacy.rules import keys_after
from pelagrid_sim.inputs.scenario import load_bundle, write_resolved
from pelagrid_sim.outputs.runs import layout, open_run
from pelagrid_sim.report.run.endurance import endurance_of
from pelagrid_sim.verify import Topic
from tests.sim.adequacy.archipelagos import cable, diesel, played, scenario
from tests.sim.verify.cases import copy_of, edit_json, edit_states, edit_table, failures
from tests.sim.verify.test_tampering import TRANSFERS, Loaded, passes

OUTAGE = {"rate": 0.3, "repair_h": 4}
CASE = scenario(
    {"a": 0.5, "b": 0.6},
    4,
    [
        {
            "name": "s",
            "island": "a",
            "solar": [0, 1, 2, 0],
            "storage_mw": 0.2,
            "storage_mwh": {"min": 0, "max": 1, "initial": 0.5},
        }
    ],
    [{"asset": "operator.diesels.a", "set": 2, "start": 0.25, "hours": 9}],
    market={"risk": 0.1},
    diesels=[
        diesel("a", sets_mw=[1, 1, 1], min_load=0.1),
        diesel("b", 500, power_mw={"min": 0, "max": 0.4}, outage=OUTAGE),
    ],
    cables=[cable("ab", 0.8, loss=0.05, outage={"rate": 0.02, "repair_h": 3})],
    flexible_loads=[{"name": "water", "island": "a", "power_mw": 0.4, "mwh_per_day": 0.6, "buffer_mwh": 0.2}],
    spinning_reserve="largest_set",
    load_error=0.1,
)


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("operator.cables.ab.to", "c", "unknown island 'c'"),
        ("operator.cables.ab.to", "a", "to itself"),
        ("operator.cables.ab.loss", 1, "below 1"),
        ("operator.cables.ab.outage.rate", 1, "below 1"),
        ("operator.diesels.b.outage.rate", 5, "such as 0.05 for 5%"),
        ("operator.diesels.b.outage.repair_h", 0, "above 0"),
        ("operator.flexible_loads.water.mwh_per_day", 1.7, "at most 1.6 MWh in a day of 4 h"),
        ("operator.flexible_loads.water.island", "c", "unknown island 'c'"),
        ("operator.spinning_reserve", "n-1", "'largest_set'"),
        ("events[0].asset", "operator.diesels.aa", "unknown asset 'operator.diesels.aa'"),
        ("events[0].asset", "fleet.vessels.*", "unknown asset"),
        ("events[0].set", 4, "the sets 1 to 3"),
        ("events[0].start", "soon", "a date or time"),
        ("events[0].start", "2025-01-01", "the scenario has none"),
        ("events[0].hours", 0, "above 0"),
    ],
)
def test_bad_input_is_refused_by_its_key(key, value, reason):
    with pytest.raises(pelagrid.ScenarioError) as refusal:
        CASE.with_values({key: value}).check()
    assert [(each.key, reason in each.reason) for each in refusal.value.problems] == [(key, True)]


def test_a_bundle_has_only_its_partys_events_and_earlier_rules_lack_the_keys(tmp_path):
    resolved = unwrap(CASE).resolve()
    assert (
        load_bundle(write_resolved(resolved, tmp_path / "own", ["operator"]).parent).operator.events
        == resolved.operator.events
    )
    assert "events" not in write_resolved(resolved, tmp_path / "other", ["aggregator"]).read_text()
    assert set(keys_after(2, resolved.operator)) == {"cables", "flexible_loads", "spinning_reserve", "outage"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return open_run(played(CASE, tmp_path_factory.mktemp("adequacy") / "run", days=2, samples=200).folder)


def test_no_cell_of_the_new_tables_or_figure_of_adequacy_changes_unnoticed(run):
    tables = {name: run.table(name) for name in layout.TABLES}
    loaded = Loaded(run.folder, run.manifest, run.summary, tables, run.scenario())
    assert passes(loaded)
    columns = [
        (name, column) for name in TRANSFERS for column in layout.TABLES[name] if column.endswith("_mw")
    ]
    for name, column in [*columns, ("outages", "hours"), ("islands", "largest_set_waived_mw")]:
        table = tables[name].copy()
        table[column] += 1 if name in ("outages", "cable_reserve") else 0.01
        assert not passes(replace(loaded, tables={**tables, name: table})), (name, column)
    for index in "lole_h", "eens_mwh", "interruptions":
        summary = deepcopy(run.summary)
        summary["days"][0]["adequacy"]["islands"]["b"][index]["value"] *= 1.01
        assert not passes(replace(loaded, summary=summary)), index


@pytest.mark.long
@pytest.mark.parametrize(
    ("edit", "topic", "detail"),
    [
        (lambda f: edit_table(f, "outages", lambda rows: rows.clear()), Topic.INPUTS, "lacks the event"),
        (
            lambda f: edit_states(f, lambda s: s[1]["operator"].update(made_ahead_mwh=[0.1])),
            Topic.CARRY_OVER,
            "made_ahead",
        ),
        (
            lambda f: edit_states(f, lambda s: s[2]["fleet"].update(repairs=[["x", 3]])),
            Topic.CARRY_OVER,
            "no repair",
        ),
        (
            lambda f: edit_json(
                f / "summary.json", lambda s: s["totals"]["adequacy"]["system"]["lole_h"].update(high=9)
            ),
            Topic.MONEY,
            "interval",
        ),
    ],
)
def test_other_tampering_is_named(run, tmp_path, edit, topic, detail):
    edit(folder := copy_of(run, tmp_path))
    assert detail in failures(folder, time_limit=0)[topic]


def test_an_island_lasts_on_its_store_for_as_long_as_the_charge_covers_what_its_sets_lack(tmp_path):
    """Without the larger set 0.5 MW are lacking, and the store starts with 1.6 MWh, which it keeps."""
    site = {"name": "s", "island": "a", "storage_mw": 1, "wear_cost": 50}
    site["storage_mwh"] = {"min": 0.4, "max": 2, "initial": 2}
    case = scenario({"a": 1, "b": 0.2}, 4, [site], diesels=[diesel("a", sets_mw=[0.5, 1.5])])
    run = played(case, tmp_path, method="planner")
    found = endurance_of(open_run(run.folder))
    assert found.without_set_h.tolist() == [[3] * 4, [0] * 4]
    assert found.without_ships_h.tolist() == [[168] * 4, [0] * 4]
    assert "Without its largest set" in (run.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_chart_of_supply_adds_up_to_the_demand_with_cables_and_flexible_loads(run):
    opened = pelagrid.open_run(run.folder)
    *bars, demand = opened.plot("balance").data
    assert {"Cables", "Flexible loads"} <= {each.name for each in bars}
    assert np.sum([each.y for each in bars], axis=0) == pytest.approx(demand.y[1:-1], abs=2e-3)
    assert all(opened.plot(name).data for name in ("cables", "flexible"))
