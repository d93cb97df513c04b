import numpy as np
import pytest
from scipy.stats import norm

from tests.sim.rig import STORMY, grid, hosts, run


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    return run(
        tmp_path_factory.mktemp("week"), {**STORMY, "slot_minutes": 30, "fleet.routes.*.crossing_h": 0.5}, 7
    )


def test_energy_is_conserved_across_midnight(week):
    sites, routes = week.table("realised_sites"), week.table("realised_routes")
    swapped = np.array([routes.unloaded, -routes.loaded])
    stored = 1.5 + np.cumsum(0.3 * swapped - 0.5 * grid(sites, "discharge_mw", "site"), axis=1)
    assert grid(sites, "storage_mwh", "site") == pytest.approx(stored, abs=1e-9)
    assert 0.3 - 1e-9 <= stored.min() <= stored.max() <= 3 + 1e-9
    assert grid(week.table("sites"), "start_mwh", "site")[:, 3::3] == pytest.approx(stored[:, 2:-1:3])


def test_batteries_are_conserved_across_midnight(week):
    routes, planned = week.table("realised_routes"), week.table("sites")
    assert routes.aboard.tolist() == np.cumsum(routes.loaded - routes.unloaded).tolist()
    at_sea = [state.fleet.routes[0].at_sea for state in week.states()[1:]]
    assert list(map(sum, at_sea)) == routes.aboard[2::3].tolist()
    inbound = grid(planned, "inbound_mwh", "site")[0].reshape(7, 3)[1:]
    assert inbound == pytest.approx(0.3 * np.array([[*row, 0, 0][:3] for row in at_sea[:-1]]))
    assert min(inbound.sum(), routes.cancelled.sum(), routes.late.sum()) > 0


def test_every_island_balances(week):
    islands, sites = week.table("realised_islands"), week.table("realised_sites")
    supply = islands.diesel_mw + sites.wind_mw + sites.discharge_mw + islands.shed_mw - islands.dump_mw
    assert supply.to_numpy() == pytest.approx(islands.load_mw.to_numpy(), abs=1e-6)


def test_the_diesels_ramp_from_where_they_really_were(week):
    planned = grid(week.table("dispatch"), "diesel_mw", "diesel")
    realised = grid(week.table("realised_diesels"), "diesel_mw", "diesel")
    assert np.abs(planned[:, 3::3] - realised[:, 2:-1:3]).max() <= 0.75 * 0.5 + 1e-6
    assert [state.operator.diesel_mw for state in week.states()[1:]] == list(map(tuple, realised.T[2::3]))


def test_the_money_adds_up_to_what_was_burnt_worn_and_shed(week):
    totals, trades, sites = week.summary["totals"], week.table("trades"), week.table("realised_sites")
    diesel, held = week.table("realised_diesels").diesel_mw, week.table("dispatch")
    margin = week.table("sites").wind_margin_mw
    operator = 0.5 * (
        (4.05 * diesel**2 + 38.64 * diesel + 12.45 + 15 * (0.1 * diesel**2 + 0.4 * diesel)).sum()
        + 250 * week.table("realised_islands").shed_mw.sum()
        + 91.5 * (held.reserve_up_mw + held.reserve_down_mw).sum()
    )
    reserve = (trades.reserve_up_mw + margin) ** 2 + (trades.reserve_down_mw + margin) ** 2
    wear = 0.5 * (24.45 * sites.discharge_mw**2 + 31.5 * reserve).sum()
    energy = trades.energy_price * (trades.energy_mw + sites.called_mw - sites.undelivered_mw)
    paid = 0.5 * (energy + 40 * (trades.reserve_up_mw + trades.reserve_down_mw)).sum()
    fees = 10 * week.table("realised_routes").loaded.sum()
    assert totals["realised_operator_cost"] == pytest.approx(operator + paid)
    assert totals["realised_aggregator_profit"] == pytest.approx(paid - wear - fees)
    assert totals["realised_fleet_income"] == fees


def test_without_errors_every_sample_is_the_plan(tmp_path):
    done = run(tmp_path, {"operator.load_error": 0, "aggregator.wind_error": 0}, case="three-islands")
    day = done.summary["days"][0]
    assert day["batteries_shipped"] > 20
    assert done.table("realised_routes").loaded.tolist() == done.table("shipments").batteries.tolist()
    assert day["realised"]["costs"] == pytest.approx(day["costs"], abs=1e-3)
    assert done.table("spread").operator_cost.tolist() == pytest.approx(
        [day["operator_cost"]] * 101, abs=1e-3
    )
    assert day["reliability"] == day["monte_carlo"]["reliability"]["closed_form"] == 1


def test_without_the_aggregator_cost_and_reliability_are_the_known_ones(tmp_path):
    done = run(tmp_path, case="three-islands", where=hosts(operator=None), aggregator=False, samples=4000)
    day, sampled = done.summary["days"][0], done.summary["days"][0]["monte_carlo"]
    assert (day["operator_cost"], day["shed_mwh"]) == pytest.approx((13_900.37, 24.2), abs=0.01)
    load, wind = 0.1 * done.table("islands").load_mw, 0.15 * done.table("sites").wind_mw
    closed_form = np.mean(2 * norm.cdf(norm.ppf(0.95) * (load + wind) / np.hypot(load, wind)) - 1)
    assert sampled["reliability"]["closed_form"] == pytest.approx(closed_form, abs=1e-5)
    for rate in sampled["reliability"], *sampled["violations"].values():
        assert abs(rate["value"] - rate["closed_form"]) < rate["high"] - rate["low"] < 0.002
    assert sampled["violations"]["load_up"]["closed_form"] == pytest.approx(0.05, abs=1e-4)
    assert sampled["violations"]["wind_down"]["closed_form"] == pytest.approx(0.05, abs=1e-4)
    whole_days = done.table("islands").reliability_closed_form.prod()
    assert sampled["days_without_violation"]["value"] == pytest.approx(whole_days, abs=0.01)


def test_without_reserve_none_is_held(tmp_path):
    done = run(tmp_path, reserve=False)
    assert done.table("islands")[["reserve_up_mw", "reserve_down_mw"]].abs().max().max() < 1e-3
    assert done.summary["days"][0]["reliability"] < 0.02


def test_the_realised_day_follows_the_seed_and_not_the_samples(tmp_path):
    runs = [
        run(tmp_path / f"{n}-{seed}", STORMY, 2, samples=n, seed=seed) for n, seed in ((1, 0), (9, 0), (9, 1))
    ]
    few, many, other = (each.table("realised_sites") for each in runs)
    assert few.equals(many)
    assert not many.equals(other)


def test_measurements_are_the_realised_day(tmp_path):
    values = {
        "operator.islands.main.actual_load": [2.0, 3.0, 3.5],
        "aggregator.sites.north.actual_wind": [0.1, 1.0, 0.5],
        "fleet.routes.*.wind_limit_m_per_s": 15,
        "fleet.routes.*.wind_speed": [10, 20, 10],
        "fleet.routes.*.actual_wind_speed": [16, 10, 10],
    }
    done = run(tmp_path, values)
    assert grid(done.table("realised_islands"), "load_mw", "island")[0] == pytest.approx([2.0, 3.0, 3.5])
    assert grid(done.table("realised_sites"), "wind_mw", "site")[1] == pytest.approx([0.1, 1.0, 0.5])
    assert done.table("timetable").places.tolist() == [2, 0, 0]
    assert done.table("realised_routes").cancelled.tolist() == [2, 0, 0]
    assert done.summary["days"][0]["realised"]["fleet_income"] == 0


def test_a_scenario_without_routes_runs(tmp_path):
    done = run(tmp_path, {"fleet.routes": []}, 2)
    assert done.table("shipments").empty
    assert done.summary["totals"]["fallback_days"] == done.summary["totals"]["fleet_income"] == 0
