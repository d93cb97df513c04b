"""Cables, flexible loads and the largest-set rule in whole runs."""

import numpy as np
import pytest

import pelagrid
from pelagrid_agents.designs import DESIGNS
from tests.effort import long
from tests.sim import rig
from tests.sim.adequacy.archipelagos import cable, diesel, played, scenario

LINK = {"name": "link", "from": "north", "to": "main", "capacity_mw": 0.3, "loss": 0.05}


@pytest.mark.long
@pytest.mark.parametrize("rule", [None, "largest_set"])
@pytest.mark.parametrize("method", ["planner", "tightened"])
def test_two_islands_on_a_large_lossless_cable_cost_what_one_with_both_loads_does(tmp_path, method, rule):
    loads = {"a": np.array([0.3, 0.5, 0.9, 1.1, 0.6, 0.4]), "b": np.array([0.5, 0.2, 0.4, 0.9, 1.0, 0.3])}
    site = {"name": "s", "island": "a", "solar": [0, 1.5, 2, 0.3, 0, 0], "wear_cost": 10, "storage_mw": 0.5}
    site["storage_mwh"] = {"min": 0, "max": 1.5, "initial": 0.5}
    costs = []
    for islands, cables in (loads, [cable(capacity_mw=100)]), ({"a": sum(loads.values())}, None):
        diesels = [
            diesel(home, name=name, sets_mw=ratings, min_load=0.3, cost={"linear": price, "constant": 20})
            for home, name, ratings, price in (
                ("a", "one", [0.6, 1], 200),
                ([*islands][-1], "two", [0.8, 1], 230),
            )
        ]
        keys = {"diesels": diesels, "cables": cables, "load_error": 0.1, "spinning_reserve": rule}
        case = scenario(islands, 6, [site], market={"risk": 0.05}, **keys)
        costs.append(
            played(case, tmp_path / str(len(islands)), method=method).summary["totals"]["system_cost"]
        )
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)


def test_in_real_time_a_cable_brings_a_neighbours_spare_set_up_to_its_rating(tmp_path):
    diesels = [diesel("a", sets_mw=[1, 1]), diesel("b", 100, sets_mw=[1])]
    event = {"asset": "operator.diesels.b", "start": 0, "hours": 2}
    case = scenario(
        {"a": 1, "b": np.array([0.45, 1])},
        2,
        events=[event],
        diesels=diesels,
        cables=[cable("ab", 0.8, loss=0.1)],
    )
    run = played(case, tmp_path)
    assert run.table("realised_cables")["sent_mw"].tolist() == pytest.approx([0.5, 0.8], abs=1e-6)
    shed_mw = rig.grid(run.table("realised_islands"), "shed_mw", "island")
    assert shed_mw == pytest.approx(np.array([[0, 0], [0, 1 - 0.72]]), abs=1e-6)


def test_a_flexible_load_makes_ahead_from_dumped_sun_and_gives_way_before_homes(tmp_path):
    site = {"name": "s", "island": "a", "solar": [3, 3, 0, 0] + [0] * 4}
    load = {"name": "water", "island": "a", "power_mw": 1, "mwh_per_day": 1.2, "buffer_mwh": 0.5}
    event = {"asset": "operator.diesels.a", "set": 2, "start": 1, "hours": 4}
    keys = {"diesels": [diesel("a", sets_mw=[1.1, 1])], "flexible_loads": [load | {"shortfall_cost": 900}]}
    case = scenario({"a": 1}, 4, [site], [event], **keys)
    case = case.with_values({"aggregator.sites.s.solar": {"values": [3, 3, 0, 0] + [0] * 24}})
    first, second = played(case, tmp_path, days=2).summary["days"]
    assert (first["flexible_mwh"], first["dump_mwh"]) == pytest.approx((1.7, 2.3), abs=1e-4)
    assert (second["flexible_mwh"], second["realised"]["shed_mwh"]) == pytest.approx((0.7, 0), abs=1e-4)
    short_mwh = second["realised"]["flexible_shortfall_mwh"]
    assert 0.3 - 1e-4 <= short_mwh < 0.7  # the one set left has 0.1 MW to spare
    assert second["realised"]["costs"]["shedding"] == pytest.approx(900 * short_mwh, abs=0.01)


@pytest.mark.parametrize(("storage_mw", "waived"), [long(2, False), (0.2, True)])
def test_a_store_covers_the_only_set_if_it_can_and_no_load_is_shed_if_it_cannot(tmp_path, storage_mw, waived):
    site = {
        "name": "s",
        "island": "a",
        "storage_mw": storage_mw,
        "storage_mwh": {"min": 0, "max": 1, "initial": 0.5},
    }
    case = scenario({"a": 0.8}, 3, [site], diesels=[diesel("a", sets_mw=[1])], spinning_reserve="largest_set")
    islands = played(case, tmp_path, method="planner").table("islands")
    assert islands["shed_mw"].max() < 1e-6
    assert (islands["largest_set_waived_mw"] > 0).all() == waived
    assert (islands["reserve_up_mw"] > 1 - 1e-6).all() != waived


@pytest.mark.long
@pytest.mark.parametrize("method", DESIGNS)
def test_every_method_uses_a_cable_and_a_flexible_load(tmp_path, method):
    load = {"name": "ice", "island": "north", "power_mw": 0.3, "mwh_per_day": 0.4}
    contract = {"aggregator.contracts": [{"owner": "aggregator", "price": 90}]}
    case = pelagrid.load_scenario("two-islands-tiny").with_values(contract)
    case = case.with_values({"operator.cables": [LINK], "operator.flexible_loads": [load]})
    case = case.with_values({"aggregator.contracts": [{"owner": "aggregator", "price": 100}]})
    budget = {"nodes": 3 if "nodes" in DESIGNS[method].budgets else None}
    run = played(
        case, tmp_path, method=method, **budget, **{"queries": 40} if DESIGNS[method].queries else {}
    )
    assert run.table("cables")["sent_mw"].abs().max() > 0.1
    assert run.summary["totals"]["flexible_mwh"] + run.summary["totals"][
        "flexible_shortfall_mwh"
    ] == pytest.approx(0.4)


@pytest.mark.long
def test_the_bound_holds_where_a_cable_joins_islands_that_no_sailing_does(tmp_path):
    """Split by sailings alone, the dear pair's bound would leave the cheap pair's diesels out."""
    store = {
        "storage_mw": 0.5,
        "storage_mwh": {"min": 0, "max": 2, "initial": 1},
        "cycling_cost": 20,
        "reserve_cost": 5,
    }
    sites = [{"name": name, "island": name, "wind": [0.6, 0.2, 0.1], **store} for name in "abcd"]
    routes = [
        {"name": ends, "from": ends[0], "to": ends[1], "crossing_h": 1, "vessels": [1, 0, 0]}
        | {"batteries_per_vessel": 1, "fee": 5}
        for ends in ("ab", "cd")
    ]
    diesels = [
        diesel(name, price, power_mw={"min": 0, "max": 5})
        for name, price in zip("abcd", (50, 50, 400, 400), strict=True)
    ]
    apart, joined = (
        played(
            scenario(
                dict.fromkeys("abcd", 1), 3, sites, fleet={"routes": routes}, diesels=diesels, cables=cables
            ),
            tmp_path / name,
            nodes=50,
        ).summary["days"][0]
        for name, cables in (("apart", None), ("joined", [cable("bc", 2)]))
    )
    assert joined["lower_bound"] <= joined["operator_cost"] < 0.8 * apart["lower_bound"]
    assert joined["warnings"] == []
