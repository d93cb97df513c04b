"""What a planner reads of small systems, against figures worked out by hand."""

import json
import shutil

import pytest
import tomli_w

import pelagrid
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.report.run.headline import remarks
from pelagrid_sim.report.run.outcomes import Outcomes
from pelagrid_sim.wording import first_cause
from tests.cli.test_run import invoke
from tests.formats.releases import unpack
from tests.sim.report.reading import data_of, text_of

PANELS = {"sites": [{"name": "roof", "island": "east", "solar": [0.01, 0.01]}]}


def villages(**more):
    """For two hours the east needs 20 kW, and the west 40 kW of a set that has 30."""
    east = {"sets_mw": [0.05], "fuel": {"l_per_kwh": 0.25, "l_per_h_per_kw": 0.1}}
    west = {"sets_mw": [0.03], "fuel": {"l_per_kwh": 0.75}}
    prices = {"energy_price": {"min": 100, "max": 500}, "reserve_price": {"min": 0, "max": 0}}
    return {
        "format": 1,
        "slots_per_day": 2,
        "market": {**prices, "risk": 0.5},
        "operator": {
            "fuel_price": 2,
            "shed_cost": {"linear": 3000},
            "load_error": 0,
            "islands": [{"name": "east", "load": 0.02}, {"name": "west", "load": 0.04}],
            "diesels": [east | {"name": "e", "island": "east"}, west | {"name": "w", "island": "west"}],
        },
        **more,
    }


def printed(*words):
    result = invoke(*words)
    assert result.exit_code == 0, result.exception
    return " ".join((result.stderr + result.stdout).split())


def run(tmp_path, tables, *options):
    (file := tmp_path / "villages.toml").write_text(tomli_w.dumps(tables))
    return printed(
        "run", file, "--in-process", "--nodes", 0, "--samples", 5, "--out", tmp_path / "run", *options
    )


def test_diesel_alone_has_each_islands_shedding_fuel_and_cost_and_no_market(tmp_path):
    text, page = run(tmp_path, villages()), text_of(tmp_path / "run")
    assert "east 40.0 kWh 0 kWh 0 kWh 40.0 kWh 20.0 l $1.000" in text
    assert "west 60.0 kWh 20.0 kWh 0 kWh 60.0 kWh 45.0 l $1.500" in text
    assert "from forced shedding: 0.0% of days" in text
    assert "from planned or forced shedding: 100.0% of days, 2.00 h a day" in text
    assert "Planned shedding 20.0 kWh" in page and "Forced shedding 0 kWh" in page
    assert "west 60.0 kWh 20.0 kWh 0 kWh 60.0 kWh 45.0 l $1.500" in page
    assert [word for word in ("ggregator", "bound", "tightened") if word in text + page] == []
    assert data_of(tmp_path / "run")["kilo"]
    assert pelagrid.open_run(tmp_path / "run").plot("load").data[0].y[0] == 0.02
    assert pelagrid.solve_day(tmp_path / "villages.toml").operator_cost == pytest.approx(190, abs=0.01)
    assert "has no site" in str(invoke("compare", tmp_path / "villages.toml").exception)


def test_panels_alone_are_paid_for_and_have_no_storage_to_draw(tmp_path):
    # The east's set makes 20 kWh from 15 l, and the other 20 kWh cost the floor of $0.10.
    assert "east 40.0 kWh 0 kWh 0 kWh 20.0 kWh 15.0 l $0.800" in run(tmp_path, villages(aggregator=PANELS))
    charts = pelagrid.open_run(tmp_path / "run").charts
    assert "solar" in charts and "stored" not in charts
    assert pelagrid.solve_day(tmp_path / "villages.toml").operator_cost == pytest.approx(182, abs=0.01)


def test_without_the_diesels_curves_fuel_is_split_by_output_and_marked(tmp_path):
    run(tmp_path, villages())
    invoke("split", tmp_path / "villages.toml", "--out", tmp_path / "bundles")
    shutil.copy(tmp_path / "bundles/clock/scenario.toml", tmp_path / "run/scenario")
    text = printed("resume", tmp_path / "run")
    assert "60.0 kWh ~39.0 l ~$1.300" in text and "split by output" in text


def test_the_progress_line_names_the_look_ahead(tmp_path, monkeypatch):
    monkeypatch.setattr("pelagrid.commands._run_display._LOG_EVERY_S", 0)
    tables = villages(aggregator=PANELS)
    tables["market"]["lookahead_h"] = 2
    text = run(tmp_path, tables)
    assert "best cost with its look-ahead $364.00" in text and "Operator cost $182.00" in text


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_the_islands_of_a_released_run_add_up_to_its_totals(release, tmp_path):
    folder = unpack(release, tmp_path) / "run"
    islands = Outcomes.of(open_run(folder)).by_island
    days = [day["realised"] for day in json.loads((folder / "summary.json").read_bytes())["days"]]
    cost = sum(day["operator_cost"] - day["costs"]["shedding"] for day in days)
    assert islands["cost"].sum() == pytest.approx(cost)
    assert islands["fuel_l"].sum() == pytest.approx(sum(day.get("fuel_l", 0) for day in days))
    text = printed("resume", folder)
    assert "Forced shedding -" in text and "planned shedding included" in text
    assert "from forced shedding" not in text


def test_notes_that_differ_only_in_their_numbers_are_one():
    texts = "site 'a 1' keeps 0.9 MWh", "site 'a 1' keeps 1,200.5 MWh", "site 'a 2' keeps 0.9 MWh"
    found = remarks([{"day": day, "notes": [text]} for day, text in enumerate(texts)], "notes")
    assert [(each.days, each.varies) for each in found] == [((0, 1), True), ((2,), False)]


def test_a_fallback_is_cut_to_its_first_cause():
    short = "island 'north', slot 0: upward reserve is 0.04 MW short"
    whole = f"the operator: no schedule meets every limit; at best, {short} (the worst; raise it); and more"
    assert first_cause(whole) == short
