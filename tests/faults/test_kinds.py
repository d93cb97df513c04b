"""Seeded properties behind the inputs of `test_results.py`."""

import numpy as np
import pytest

import pelagrid
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from tests.effort import long, seeds
from tests.faults.random_scenarios import random_keys, rescaled
from tests.market.bundled_days import day_of

pytestmark = pytest.mark.filterwarnings("ignore:route .* offers no sailing")
SCALES = [(150, 100), (15_000, 0.02), (15_000, 100)]


@pytest.mark.parametrize("seed", seeds(3, 4))
def test_units_change_neither_the_cost_nor_the_bound(seed):
    keys = random_keys(seed, capped=True)
    plain = pelagrid.solve_day(pelagrid.Scenario.from_dict(keys), nodes=6)
    for money, power in SCALES:
        other = pelagrid.solve_day(pelagrid.Scenario.from_dict(rescaled(keys, money, power)), nodes=6)
        assert other.operator_cost / (money * power) == pytest.approx(plain.operator_cost, rel=1e-3)
        assert other.lower_bound / (money * power) == pytest.approx(plain.lower_bound, rel=1e-2)
        assert other.lower_bound / (money * power) <= plain.operator_cost + 1e-5 * abs(plain.operator_cost)


@pytest.mark.parametrize(
    ("method", "money", "power"),
    [
        ("tightened", 15_000, 0.02),
        ("tightened", 0.01, 1e4),
        ("probe", 15_000, 0.02),
        long("probe", 0.01, 1e4),
    ],
)
@pytest.mark.long
def test_a_run_in_other_units_verifies_and_a_small_theft_does_not(tmp_path, money, power, method):
    keys, options = random_keys(1), {"nodes": 0, "samples": 5, "method": method}
    plain = pelagrid.run(pelagrid.Scenario.from_dict(keys), out=tmp_path / "plain", **options)
    done = pelagrid.run(
        pelagrid.Scenario.from_dict(rescaled(keys, money, power)), out=tmp_path / "run", **options
    )
    costs = [each.summary["totals"]["realised_operator_cost"] for each in (plain, done)]
    assert costs[1] / (money * power) == pytest.approx(costs[0], rel=1e-3)
    assert set(pelagrid.verify(done).findings["standing"]) == {"proved"}
    table = done.table("realised_islands")
    table.loc[0, "dump_mw"] += 1e-4 * power
    table.to_csv(done.folder / "realised_islands.csv", index=False)
    assert "physics" in set(pelagrid.verify(done, time_limit=0).findings.query("standing == 'failed'").topic)


@pytest.mark.parametrize("seed", seeds(5, 8))
@pytest.mark.filterwarnings("ignore:.*fell back")
def test_days_with_large_errors_obey_the_laws(tmp_path, seed):
    keys = random_keys(seed, error=0.6)
    done = pelagrid.run(
        pelagrid.Scenario.from_dict(keys), days=4, nodes=0, samples=20, seed=seed, out=tmp_path
    )
    assert pelagrid.verify(done, time_limit=0)
    real, plan = done.table("realised_islands"), done.table("islands")
    sites = done.table("realised_sites")
    limits = {site["name"]: site for site in keys["aggregator"]["sites"]}
    power, floor = np.array(
        [(limits[s]["storage_mw"], limits[s]["storage_mwh"]["min"]) for s in sites.site]
    ).T
    sites["idle_mw"] = np.minimum(power - sites.discharge_mw, sites.storage_mwh - floor)
    summed = sites.drop(columns="site").groupby(["day", "slot", "island"]).sum()
    summed = summed.reindex(real.set_index(["day", "slot", "island"]).index, fill_value=0).reset_index()
    supply = real.diesel_mw + summed.wind_mw + summed.discharge_mw
    assert (supply + real.shed_mw - real.dump_mw).tolist() == pytest.approx(real.load_mw.tolist(), abs=1e-6)
    assert (real.shed_mw <= real.load_mw + 1e-6).all() and (supply >= -1e-6).all()
    assert (summed.idle_mw[real.shed_mw > plan.shed_mw + 1e-6] < 1e-6).all()
    assert (real.diesel_mw <= plan.diesel_mw + 1e-6)[real.dump_mw > 1e-6].all()


@pytest.mark.parametrize(("name", "released"), [("three-islands", 8019.642), ("two-islands-tiny", 859.638)])
def test_the_shipped_days_cost_no_more_than_in_the_release(name, released):
    assert price_tightened(*day_of(name), Budget(nodes=0)).cost <= released
