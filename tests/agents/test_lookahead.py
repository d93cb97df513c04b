import pytest

import pelagrid
from tests.agents.test_vessels import archipelago

SUN_THEN_CLOUD = [2.0] * 4 + [0.0] * 20


def run(folder, scenario, **options):
    return pelagrid.run(scenario, out=folder, samples=1, nodes=0, **{"days": 2, **options})


def farm_diesel_mwh(done):
    return done.table("islands").query("island == 'farm'")["diesel_mw"].sum()


@pytest.mark.parametrize("method", ["tightened", "planner"])
def test_sun_is_kept_for_a_cloudy_day_that_is_foreseen(method, tmp_path):
    values = {
        "aggregator__sites__farm__solar": SUN_THEN_CLOUD,
        "market__energy_price__min": 30,
        "fleet": None,
    }
    done = run(tmp_path, archipelago(**values), method=method)
    first, last = done.summary["days"]
    assert farm_diesel_mwh(done) == pytest.approx(0, abs=1e-5)
    assert (first["horizon"]["slots"], last["horizon"]) == (24, None)  # the data end
    assert last["shown"]["paid"] == pytest.approx(last["costs"]["energy_payment"])


def test_without_it_a_price_floor_makes_the_store_sell_what_tomorrow_needs_unless_it_is_valued(tmp_path):
    values = {
        "aggregator__sites__farm__solar": SUN_THEN_CLOUD,
        "market__energy_price__min": 30,
        "fleet": None,
    }
    myopic = archipelago(**values, market__lookahead_h=0)
    assert farm_diesel_mwh(run(tmp_path / "myopic", myopic)) == pytest.approx(12 * 0.15)
    valued = run(tmp_path / "valued", myopic.with_values({"aggregator.sites.farm.stored_value": 100}))
    day = valued.summary["days"][0]
    assert farm_diesel_mwh(valued) == pytest.approx(0, abs=1e-5)
    assert day["aggregator_profit"] == pytest.approx(day["costs"]["energy_payment"])


def test_it_sees_no_measured_value_and_not_how_long_the_run_is(tmp_path):
    values = {"aggregator__sites__farm__solar": SUN_THEN_CLOUD * 2, "fleet": None}
    one = run(
        tmp_path / "one",
        archipelago(**values, aggregator__sites__farm__actual_solar=[2.0] * 4 + [0.0] * 8 + [3.0] * 12),
        days=1,
    )
    assert one.table("trades").equals(
        run(tmp_path / "three", archipelago(**values), days=3).table("trades").query("day == 0")
    )


def test_a_timetabled_sailing_crosses_midnight(tmp_path):
    route = {
        "name": "late",
        "from": "farm",
        "to": "near",
        "crossing_h": 3,
        "batteries_per_vessel": 3,
        "fee": 5,
    }
    done = run(tmp_path, archipelago(fleet={"routes": [{**route, "vessels": [0] * 11 + [1]}]}))
    routes = done.table("realised_routes").set_index(["day", "slot"])
    assert routes["loaded"][0, 11] == routes["unloaded"][1, 2] == 3
