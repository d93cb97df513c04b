"""Inputs that once gave wrong results, each with its right one."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import pelagrid
from pelagrid.cli import app
from pelagrid.strategies import FixedTariff, Pricing, PricingMethod

CASES = Path(__file__).with_name("results")


@pytest.fixture
def run(tmp_path):
    def verified(name, values=None, **options):
        scenario = pelagrid.load_scenario(CASES / f"{name}.toml").with_values(values or {})
        done = pelagrid.run(scenario, out=tmp_path, overwrite=True, **{"nodes": 0, "samples": 200, **options})
        assert set(pelagrid.verify(done).findings["standing"]) == {"proved"}
        assert done.summary["totals"]["fallback_days"] == 0
        return done

    return verified


def first_day(done):
    return done.summary["days"][0]


@pytest.mark.parametrize(
    ("name", "cost"), [("rupiah-false-bound", 90_964.02), ("rupiah-dear-prices", 144_944.96)]
)
def test_rupiah(run, name, cost):
    day = first_day(run(name, nodes=None))
    assert day["operator_cost"] == pytest.approx(cost, rel=1e-4)
    assert 0.999 * cost < day["lower_bound"] <= cost


def test_a_costly_tie_is_reported(run):
    day = first_day(run("costly-tie", nodes=None))
    assert (day["operator_cost"], day["pessimistic_cost"]) == pytest.approx((324.37, 353.82), abs=0.01)
    assert "equally profitable plan that would cost the operator $353.82" in day["notes"][0]


def test_no_more_is_shed_than_the_load_and_nothing_charges_from_nothing(run):
    done = run("free-energy")
    assert done.table("realised_islands").shed_mw.tolist() == pytest.approx([0.85] * 3)
    assert done.table("realised_sites").storage_mwh.tolist() == pytest.approx([5] * 3)
    sampled = first_day(done)["monte_carlo"]
    assert (sampled["loss_of_load_probability"]["value"], sampled["loss_of_load_h"]["value"]) == (1, 3)
    assert "Loss-of-load probability" in (done.folder / "report.html").read_text(encoding="utf-8")


def test_the_free_energy_of_the_first_rules_is_refused(tmp_path, first_rules):
    done = pelagrid.run(CASES / "free-energy.toml", nodes=0, samples=1, out=tmp_path)
    failed = pelagrid.verify(done).findings.query("standing == 'failed'")
    assert set(failed.topic) == {"physics"}
    assert "the load shed, in MW, is" in failed.detail.iloc[0]


def test_a_shortfall_uses_what_was_to_be_dumped(run):
    done = run("diesel-feeds-dump")
    island = done.table("realised_islands").iloc[1]
    found = island.dump_mw, island.diesel_mw, done.table("realised_sites").discharge_mw[1]
    assert found == pytest.approx((0.7, 0, 0), abs=1e-6)


def test_nothing_is_shed_beside_a_full_battery(run):
    assert run("shed-beside-full-battery").summary["totals"]["realised_shed_mwh"] == pytest.approx(
        0, abs=1e-6
    )


def test_help_beyond_the_reserve_is_paid_at_the_dearest_supply(run):
    values = {"operator.islands.v.actual_load": [1, 2, 1], "aggregator.sites.v.actual_wind": 1}
    done = run("shed-beside-full-battery", values)
    assert first_day(done)["realised"]["costs"]["balancing_payment"] == pytest.approx(3000, abs=0.01)
    assert done.table("realised_sites").emergency_mw[1] == pytest.approx(1 - 1.6449 * 0.25, abs=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"method": "ea", "queries": 120}, {"operator_strategy": FixedTariff}]
)
def test_a_forced_refill_and_balancing_cost_no_more_than_the_diesel(run, options, monkeypatch):
    monkeypatch.setattr(FixedTariff, "energy_price", 1e4)
    done = run("refill-at-price-cap", days=2, **options)
    trades = done.table("trades").query("day == 1")
    assert trades.energy_price.max() <= 288.001
    assert trades.storage_mwh.iloc[-1] == pytest.approx(3)
    assert done.table("realised_sites").balancing_price.tolist() == pytest.approx([288] * 6, abs=15)


@pytest.mark.long
def test_a_far_off_cap_changes_nothing(run):
    found = []
    for cap in 600, 10_000, 1e7:
        done = run("refill-at-price-cap", {"market.energy_price.max": cap}, days=2)
        found.append([*done.days["realised.operator_cost"], *done.table("trades").energy_price])
    assert found[1] == pytest.approx(found[0], abs=0.01) == found[2]


def test_a_target_gives_way_to_an_islet_s_load(run):
    done = run("calm-day-stops-market", days=2)
    assert done.summary["totals"]["realised_shed_mwh"] == pytest.approx(0, abs=1e-6)
    assert "target of 3 MWh gives way to 2.67 MWh" in done.summary["days"][1]["notes"][0]


def test_a_refill_that_the_carbon_cap_forbids_waits(run):
    values = {"operator.islands.v.actual_load": 1.1, "aggregator.sites.v.wind": [0.1] * 3 + [0] * 3}
    notes = run("free-energy", values, days=2).summary["days"][1]["notes"]
    assert "since no schedule can refill it" in notes[0]


def test_a_store_with_no_range_sells_no_reserve(run):
    done = run("reserve-from-empty-store")
    assert not done.table("trades")[["reserve_up_mw", "reserve_down_mw"]].to_numpy().any()
    assert done.summary["totals"]["loss_of_load_probability"] > 0.9


@pytest.mark.parametrize("method", ["tightened", "probe", "masked"])
def test_the_diesels_hold_the_margin_that_storage_cannot(run, method):
    held = run("wind-without-storage", method=method, queries=25).table("dispatch")
    assert held.reserve_up_mw.tolist() == pytest.approx([1.6449 * (0.1 + 0.075)] * 3, abs=1e-4)
    assert held.reserve_down_mw.tolist() == pytest.approx([1.6449 * 0.1] * 3, abs=1e-4)


def test_an_infeasible_day_names_the_key_that_cures_it(run):
    with pytest.raises(pelagrid.InfeasibleDayError, match=r"raise market\.reserve_price\.max"):
        run("price-cap-not-named")
    run("price-cap-not-named", {"market.reserve_price.max": 200})


def test_a_forced_loss_is_noted(run):
    assert first_day(run("aggregator-forced-loss"))["notes"] == [
        "the aggregator loses $52.60: it must hold a margin for its wind, whatever the price"
    ]


def test_a_sailing_that_cannot_be_offered_gets_a_warning(run):
    with pytest.warns(RuntimeWarning, match="'islet-town' offers no sailing in slot 21"):
        run("night-ferry-ignored")


def test_a_withdrawn_bound_gets_a_warning(run):
    class Boastful(PricingMethod):
        def price(self, task):
            return Pricing(FixedTariff().price(task), None, np.nan, lower_bound=1e9)

    with pytest.warns(RuntimeWarning, match="the lower bound was withdrawn"):
        assert first_day(run("refill-at-price-cap", operator_strategy=Boastful))["gap"] is None


def test_the_currency_labels_all_that_is_printed_and_drawn(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text('currency = "<Rp"\n' + (CASES / "aggregator-forced-loss.toml").read_text())
    words = ["run", str(path), "--in-process", "--samples", "9", "--out", str(tmp_path / "run")]
    printed = CliRunner().invoke(app, words).output
    assert "<Rp 10.52" in printed and "$" not in printed
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8").partition("<script")[0]
    assert "&lt;Rp 10.52" in page and "$" not in page


def test_a_released_run_resumes_under_the_new_rules(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "formats" / "format-1" / "stopped", tmp_path / "run")
    before = json.loads((folder / "summary.json").read_bytes())["days"]
    with warnings.catch_warnings(action="ignore"):  # of the libraries' versions
        done = pelagrid.resume(folder)
    assert done.summary["days"][:1] == before
    assert [day.get("rules", 1) for day in done.summary["days"]] == [1, 3, 3]
    assert done.table("realised_sites").groupby("day").balancing_price.count().tolist() == [0, 6, 6]
    assert done.summary["totals"]["loss_of_load_h"] is None
    assert set(pelagrid.verify(done).findings["standing"]) == {"proved"}
    assert (done.folder / "report.html").exists()
