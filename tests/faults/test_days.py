"""Village days that once went wrong, each with its right result, and other days of their kinds."""

import json
from pathlib import Path

import numpy as np
import pytest

import pelagrid
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.inputs.scenario.description import describe

CASES = Path(__file__).with_name("days")
Z = 1.644854  # at a risk of 5%


def scenario(name, values=None):
    return pelagrid.load_scenario(CASES / f"{name}.toml").with_values(values or {})


def inspection(name, values=None):
    return load_scenario(CASES / f"{name}.toml").with_values(values or {}).inspect()


@pytest.fixture
def run(tmp_path):
    def verified(name, values=None, **options):
        options = {"nodes": 0, "samples": 50, **options}
        done = pelagrid.run(scenario(name, values), out=tmp_path, overwrite=True, **options)
        assert pelagrid.verify(done, time_limit=5)
        assert done.summary["totals"]["fallback_days"] == 0
        return done

    return verified


def notes(done, day=0):
    return " ".join(done.summary["days"][day]["notes"])


@pytest.mark.parametrize("method", ["tightened", "planner"])
def test_an_unstated_target_gives_way_to_the_load(run, method):
    done = run("full-battery-shed", days=2, method=method)
    assert done.summary["totals"]["realised_shed_mwh"] == pytest.approx(0, abs=1e-6)
    # After 17:00 the load is 0.3 MWh more than the set can make.
    assert "the target of 1.2 MWh gives way to 0.9 MWh" in notes(done)


def test_a_target_gives_way_with_losses_errors_and_a_look_ahead(run):
    values = {
        "aggregator.sites.village.efficiency": {"charge": 0.9, "discharge": 0.9},
        "operator.load_error": 0.05,
        "market.lookahead_h": 24,
    }
    assert run("full-battery-shed", values).summary["totals"]["shed_mwh"] == pytest.approx(0, abs=1e-6)


def test_a_stated_target_is_kept_and_named(run):
    with pytest.warns(
        RuntimeWarning, match=r"lower or remove aggregator\.sites\.village\.storage_mwh\.target"
    ):
        done = run("full-battery-shed", {"aggregator.sites.village.storage_mwh.target": 1.2})
    assert done.summary["totals"]["shed_mwh"] == pytest.approx(0.3, abs=1e-5)


def test_storage_gives_way_to_a_set_s_minimum_load(run):
    done = run("discharge-into-dump")
    assert done.table("realised_sites").discharge_mw[0] == pytest.approx(0.075, abs=1e-6)
    assert done.table("realised_islands").dump_mw[0] == pytest.approx(0, abs=1e-6)


def test_storage_without_reserve_stops_before_a_surplus_is_dumped(run):
    values = {"operator.islands.village.actual_load": [0.06, 0.05], "aggregator.sites.*.reserve_cost": 100}
    done = run("discharge-into-dump", values, reserve=False)
    assert done.table("trades").reserve_down_mw[0] == pytest.approx(0, abs=1e-9)
    assert done.table("realised_sites").discharge_mw[0] == pytest.approx(0.06, abs=1e-6)


def test_discharge_into_the_dump_is_refused_unless_its_rules_allowed_it(tmp_path, monkeypatch):
    monkeypatch.setattr("pelagrid_transport.in_process.InProcessExchange.rules", 2)
    done = pelagrid.run(scenario("discharge-into-dump"), nodes=0, samples=5, out=tmp_path)
    verdict = pelagrid.verify(done)
    assert verdict and "discharges into the dump load" in " ".join(verdict.findings.detail)
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    summary["days"][0]["rules"] = 3
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    failed = pelagrid.verify(pelagrid.open_run(tmp_path)).findings.query("standing == 'failed'")
    assert "the discharge into unplanned dumping, in MW, is 0.025" in " ".join(failed.detail)


def test_a_dark_hamlet_leaves_the_town_s_day_alone(run):
    both = run("dark-island-fallback").table("islands").query("island == 'town'")
    alone = run("dark-island-fallback", {"operator.islands.hamlet": None}).table("islands")
    assert both.diesel_mw.sum() == pytest.approx(alone.diesel_mw.sum(), abs=1e-5)
    assert "operator.islands.hamlet: no diesel, wind" in describe(inspection("dark-island-fallback"))


TINY_STORE = {"storage_mw": 0.0002, "storage_mwh": {"min": 0, "max": 0.01, "initial": 0.01}}
EMPTY_STORE = {"storage_mw": 0.01, "storage_mwh": {"min": 0.01, "max": 0.05, "initial": 0.01}}


@pytest.mark.parametrize(
    ("site", "served_mw"),
    [
        ({"wind": 0.002}, 0.002 / (1 + Z * 0.05)),
        ({"solar": [0] * 12 + [0.01] * 12}, 0.005 / 2),
        (TINY_STORE, 0.0002 / (1 + Z * 0.05)),
        (EMPTY_STORE, 0),
    ],
)
def test_an_island_short_of_reserve_holds_it_for_what_it_serves(run, site, served_mw):
    sites = [
        *load_scenario(CASES / "dark-island-fallback.toml").tables["aggregator"]["sites"],
        {"name": "h", "island": "hamlet", **site},
    ]
    done = run("dark-island-fallback", {"aggregator.sites": sites, "market.reserve_h": 1})
    hamlet = done.table("islands").query("island == 'hamlet'")
    assert (hamlet.load_mw - hamlet.shed_mw).mean() == pytest.approx(served_mw, abs=1e-6)
    assert "holds reserve only for the rest" in notes(done)


@pytest.mark.parametrize("method", ["tightened", "planner"])
def test_a_set_starts_to_its_minimum_load_whatever_the_ramp(run, method):
    done = run("ramp-below-minimum-load", method=method)
    assert done.table("dispatch").query("day == 1").diesel_mw.tolist() == pytest.approx([0.3, 0.5, 0.5, 0.5])


def test_a_set_stops_from_its_minimum_load_whatever_the_ramp(run):
    done = run("ramp-below-minimum-load", {"aggregator.sites.quay.wind": [0.2] * 4 + [0.6] * 4})
    assert done.table("dispatch").diesel_mw.tolist() == pytest.approx([0.3] * 4 + [0] * 4, abs=1e-6)


def test_a_stop_at_midnight_is_warned_of_and_explained(run):
    assert "set market.lookahead_h to 4 or more" in describe(inspection("stop-at-midnight-sheds"))
    assert "rests for its min_down_h" in notes(run("stop-at-midnight-sheds"), 1)
    ahead = {"market.lookahead_h": 6}
    assert "min_down_h" not in describe(inspection("stop-at-midnight-sheds", ahead))
    assert run("stop-at-midnight-sheds", ahead).summary["totals"]["operator_cost"] == pytest.approx(3680)


@pytest.mark.parametrize(("wind_mw", "share"), [(0, 0), ([0, 0, 0, 0.1], 0.1)])
def test_dumped_diesel_power_does_not_count_against_the_renewable_share(run, wind_mw, share):
    totals = run("renewable-share-negative", {"aggregator.sites.quay.wind": wind_mw}).summary["totals"]
    assert (totals["renewable_share"], totals["realised_renewable_share"]) == pytest.approx(
        (share, share), abs=1e-6
    )


@pytest.mark.filterwarnings("ignore:island 'islet' sheds load")
@pytest.mark.parametrize("method", ["tightened", "planner"])
def test_no_slot_sheds_a_trace_of_its_load(run, method):
    islet = {"aggregator.sites.islet.storage_mwh.target": 0.25, "fleet.vessels.barge.batteries": 4}
    shed_mw = (
        run("barge-blackout", islet | {"fleet.vessels.barge.turnaround_h": 6}, method=method)
        .table("islands")
        .shed_mw
    )
    assert shed_mw.max() == pytest.approx(0.04)
    assert not np.any((shed_mw > 1e-6) & (shed_mw < 1e-3))


@pytest.mark.parametrize(
    ("name", "method"),
    [("free-day-fails-verify", "planner"), ("huge-stored-value-fails-verify", "tightened")],
)
def test_extreme_sums_of_money_pass_verify(run, name, method):
    assert run(name, days=2, method=method).summary["complete"]


@pytest.mark.parametrize("method", ["tightened", "planner", "ea", "probe", "sealed"])
def test_diesel_alone_needs_no_site(run, method):
    done = run("diesel-alone", days=2, method=method)
    assert done.summary["totals"]["fuel_l"] == pytest.approx(48 * (60 * 0.26 + 100 * 0.04))
    assert (done.folder / "report.html").is_file()


def test_panels_alone_are_a_site_with_no_storage(run):
    zeros = {
        "aggregator.sites.roof.storage_mw": 0,
        "aggregator.sites.roof.storage_mwh": dict.fromkeys(("min", "max", "initial"), 0),
    }
    assert run("panels-alone").summary["totals"] == run("panels-alone", zeros).summary["totals"]
    with pytest.raises(pelagrid.ScenarioError, match="give both storage_mw and storage_mwh"):
        scenario("panels-alone", {"aggregator.sites.roof.storage_mw": 0.1})


def test_a_time_limit_cuts_the_choice_of_sets_short(run):
    sets = {"operator.diesels.village-plant.sets_mw": [0.02 + 0.001 * n for n in range(8)]}
    day = run("full-battery-shed", sets, method="planner", time_limit=1e-9).summary["days"][0]
    assert day["cut_short"] and day["shed_mwh"] == pytest.approx(0, abs=1e-6)
