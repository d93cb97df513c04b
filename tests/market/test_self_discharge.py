import numpy as np
import pytest

import pelagrid
from tests.agents.test_vessels import archipelago


def run(scenario, folder, **options):
    result = pelagrid.run(scenario, out=folder, **{"nodes": 0, "samples": 20, **options})
    assert (verdict := pelagrid.verify(result)).passed, verdict
    return result


def islet(load, minutes=60, **site):
    store = {"name": "s", "island": "a", "storage_mw": 1, "self_discharge": 0.1, **site}
    return pelagrid.Scenario.from_dict(
        {
            "slot_minutes": minutes,
            "slots_per_day": len(load),
            "market": {
                "energy_price": {"min": 0, "max": 500},
                "reserve_price": {"min": 0, "max": 0},
                "risk": 0.5,
            },
            "operator": {
                "shed_cost": {"linear": 2000},
                "load_error": 0,
                "islands": [{"name": "a", "load": load}],
            },
            "aggregator": {"sites": [store]},
        }
    )


@pytest.mark.parametrize("method", ["tightened", "planner"])
@pytest.mark.parametrize("minutes", [60, 30])
def test_what_is_left_for_the_last_slot_follows_from_the_hourly_share(tmp_path, method, minutes):
    scenario = islet([0, 0, 0, 1], minutes, storage_mwh={"min": 0, "max": 1, "initial": 0.5, "target": 0})
    result, hours = run(scenario, tmp_path / "run", method=method), minutes / 60
    left_mwh = 0.5 * 0.9 ** (hours * np.arange(1, 5))
    assert result.table("realised_sites")["storage_mwh"][:3].tolist() == pytest.approx(left_mwh[:3], abs=1e-6)
    assert result.days["realised.shed_mwh"][0] == pytest.approx(hours - left_mwh[3], abs=1e-5)


def test_a_store_at_its_minimum_on_a_dark_island_leaks_and_the_market_still_clears(tmp_path):
    scenario = islet([0.1] * 4, storage_mwh={"min": 0.2, "max": 1, "initial": 0.2})
    result = run(scenario, tmp_path / "run", days=2)
    assert result.summary["totals"]["fallback_days"] == 0
    assert result.table("realised_sites")["storage_mwh"].tolist() == pytest.approx(
        0.2 * 0.9 ** np.arange(1, 9)
    )


@pytest.mark.long
def test_the_bound_holds_and_the_leak_costs_the_operator(tmp_path):
    leaky = pelagrid.load_scenario("two-islands-tiny").with_values(
        {"aggregator.sites.*.self_discharge": 0.05}
    )
    day = run(leaky, tmp_path / "run", nodes=200).summary["days"][0]
    assert pelagrid.solve_day("two-islands-tiny").operator_cost < day["lower_bound"] <= day["operator_cost"]


def test_it_goes_with_sets_and_vessels_but_not_with_a_seal(tmp_path):
    leaky = archipelago().with_values({"aggregator.sites.*.self_discharge": 0.01})
    run(leaky, tmp_path / "run", days=2)
    with pytest.raises(pelagrid.PelagridError, match="sealed cannot be used with self_discharge"):
        pelagrid.run(leaky, out=tmp_path / "sealed", method="sealed")
