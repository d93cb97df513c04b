import pytest

import pelagrid
from tests.effort import long

WORN = pelagrid.load_scenario("two-islands-tiny").with_values({"aggregator.sites.*.wear_cost": 30})


@pytest.mark.parametrize("budget", [{"nodes": 0}, long({})], ids=str)
def test_wear_is_paid_on_what_is_delivered_and_the_plan_is_the_best_with_it(tmp_path, budget):
    run = pelagrid.run(WORN, samples=10, out=tmp_path / "run", **budget)
    discharge_mw = run.table("sites")["discharge_mw"]
    cycling = sum(24.45 * discharge_mw**2 + 30 * discharge_mw.clip(lower=0))
    assert discharge_mw.max() > 0.01
    assert run.summary["days"][0]["costs"]["cycling"] == pytest.approx(cycling)
    findings = pelagrid.verify(run).findings
    assert set(findings["standing"]) == {"proved"}


def test_wear_that_outweighs_every_price_stops_all_delivery():
    day = pelagrid.solve_day(WORN.with_values({"aggregator.sites.*.wear_cost": 1e3}), nodes=0)
    assert day.shipments["batteries"].sum() == 0
    assert day.trades.groupby("site")["storage_mwh"].diff().min() > -1e-5
