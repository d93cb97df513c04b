"""Seeded archipelagos with shared and bare islands, chained routes, and storage smaller than a battery."""

import numpy as np
import pytest

from pelagrid.strategies import Prices, PricingMethod
from tests.sim.rig import STORMY, grid, hosts, run


class Erratic(PricingMethod):
    def price(self, task):
        shape = len(task.day.connections), task.market.slots
        return Prices(task.rng.uniform(10, 250, shape), *task.rng.uniform(30, 60, (2, *shape)))


def archipelago(rng):
    def series(most):
        return rng.uniform(0, most, 6).tolist()

    def site(name, island):
        low, span = rng.uniform(0, 0.5), rng.choice([0.2, 0.7, 3])
        limits = {"min": low, "max": low + span, "initial": low + span * rng.random()}
        costs = {"cycling_cost": 25, "reserve_cost": 30}
        return {
            "name": name,
            "island": island,
            "wind": series(1),
            "storage_mw": 1,
            "storage_mwh": limits,
            **costs,
        }

    def diesel(number, island):
        curves = {"cost": {"quadratic": 4, "linear": 40}, "emission": {"quadratic": 0, "linear": 0.5}}
        limits = {"power_mw": {"min": 0, "max": 1.4}, "ramp_mw_per_h": 9}
        return {"name": f"d{number}", "island": island, "reserve_cost": 90, **curves, **limits}

    def route(ends):
        timing = {"crossing_h": rng.choice([0.3, 1.0]), "vessels": rng.integers(0, 3, 6).tolist()}
        return {"name": ends, "from": ends[0], "to": ends[1], "batteries_per_vessel": 2, "fee": 1, **timing}

    return {
        "slots_per_day": 6,
        "slot_minutes": 30,
        "operator.islands": [
            {"name": name, "load": series(0.8)} for name in ("main", "north", "cay", "rock")
        ],
        "operator.islands.rock.load": [0] * 6,
        "operator.diesels": [diesel(*each) for each in enumerate(("main", "north", "cay", "main"))],
        "aggregator.sites": [
            site(*each) for each in zip("abcd", ("main", "north", "main", "cay"), strict=True)
        ],
        "fleet.routes": [route(ends) for ends in ("ab", "bc", "cd", "db", "ba")],
    }


def rolled_out(folder, seed, days, values):
    where = hosts(operator=f"{__file__}:Erratic")
    return run(folder, {**archipelago(np.random.default_rng(seed)), **values}, days, where=where, seed=seed)


@pytest.mark.parametrize("seed", range(3))
def test_no_limit_or_balance_is_broken_in_bad_weather(tmp_path, seed):
    done = rolled_out(tmp_path, seed, 3, {**STORMY, "aggregator.wind_error": 0.4})
    sites, islands = (
        done.table("realised_sites"),
        done.table("realised_islands").set_index(["day", "slot", "island"]),
    )
    delivery = (sites.wind_mw + sites.discharge_mw).groupby([sites.day, sites.slot, sites.island]).sum()
    supply = (islands.diesel_mw + islands.shed_mw - islands.dump_mw).add(delivery, fill_value=0)
    assert (supply - islands.load_mw).abs().max() < 1e-6
    assert (islands.shed_mw <= islands.load_mw + 1e-6).all()
    assert sites.discharge_mw.abs().max() <= 1 + 1e-9
    routes = done.table("realised_routes").merge(done.table("timetable"))
    assert routes.loaded.sum() > 0
    assert (routes.loaded + routes.cancelled <= done.table("shipments").batteries).all()
    stored, discharge = grid(sites, "storage_mwh", "site"), grid(sites, "discharge_mw", "site")
    for index, site in enumerate(done.scenario().aggregator.sites):
        net = routes.unloaded * (routes.destination == site.name) - routes.loaded * (
            routes.origin == site.name
        )
        inflow = 0.3 * net.to_numpy().reshape(-1, 5).sum(axis=1) - 0.5 * discharge[index]
        assert stored[index] == pytest.approx(site.target_mwh + np.cumsum(inflow), abs=1e-9)
        assert stored[index] == pytest.approx(
            stored[index].clip(site.storage_mwh.min, site.storage_mwh.max), abs=2e-5
        )


@pytest.mark.parametrize("seed", range(3))
def test_without_errors_the_plan_is_followed(tmp_path, seed):
    done = rolled_out(tmp_path, seed, 2, {"operator.load_error": 0, "aggregator.wind_error": 0})
    assert done.table("realised_routes").loaded.tolist() == done.table("shipments").batteries.tolist()
    assert done.summary["totals"]["fallback_days"] == 0
    stored = done.table("realised_sites").storage_mwh.to_numpy()
    assert stored == pytest.approx(done.table("trades").storage_mwh.to_numpy(), abs=1e-5)
