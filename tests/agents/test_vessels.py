"""Two ports that need the farm's sun, and a barge to bring it."""

from itertools import pairwise

import pytest

import pelagrid
from pelagrid.strategies import FeeRule, Voyage

SUN = [2.0] * 4 + [0.0] * 8
FAR_ALONE = {
    "aggregator__sites__farm__solar": [0, *SUN[1:]],
    "operator__islands__near__load": 0,
}  # from slot 1
KM_PER_DEGREE = 111.195


def archipelago(**changes):
    names = "farm", "near", "far"
    store = {"storage_mw": 2, "storage_mwh": {"min": 0, "max": 8, "initial": 1}}
    diesel = {"power_mw": {"min": 0, "max": 1}, "cost": {"linear": 300}}
    vessel = {"name": "barge", "home": "farm", "speed_knots": 10, "batteries": 4, "turnaround_h": 0.5}
    keys = {
        "slots_per_day": 12,
        "market": {
            "energy_price": {"min": 0, "max": 600},
            "reserve_price": {"min": 0, "max": 0},
            "risk": 0.5,
            "battery_mwh": 0.5,
            "lookahead_h": 12,
        },
        "operator": {
            "shed_cost": {"linear": 3000},
            "load_error": 0,
            "islands": [{"name": name, "load": 0.15} for name in names],
            "diesels": [{"name": name, "island": name, **diesel} for name in names],
        },
        "aggregator": {
            "sites": [{"name": n, "island": n, "solar": SUN if n == "farm" else 0, **store} for n in names]
        },
        "fleet": {
            "fee": {"per_battery": 20, "per_battery_km": 1},
            "ports": [
                {"site": name, "latitude": 0.15 * north, "longitude": 0} for north, name in enumerate(names)
            ],
            "vessels": [{**vessel, "cost_per_h": 30, "emission_t_per_h": 0.1}],
        },
    }
    return pelagrid.Scenario.from_dict(keys).with_values(
        {k.replace("__", "."): v for k, v in changes.items()}
    )


def run(folder, scenario, days=2, **options):
    return pelagrid.run(scenario, days=days, out=folder, samples=3, nodes=0, **options)


def sailed_legs(done):
    """In order, with slots counted from the run's start. The barge is always in one place."""
    legs = done.table("voyages")
    legs[["departure_slot", "arrival_slot"]] += 12 * legs[["day"]].to_numpy()
    for one, then in pairwise(legs.itertuples()):
        assert one.destination == then.origin and then.departure_slot > one.arrival_slot
    return legs


def test_a_barge_carries_the_surplus_and_pays_for_its_exact_hours(tmp_path):
    done = run(tmp_path / "with", archipelago())
    legs, totals = sailed_legs(done), done.summary["totals"]
    degrees = {"farm": 0, "near": 0.15, "far": 0.3}
    hours = abs(legs["origin"].map(degrees) - legs["destination"].map(degrees)).sum() * KM_PER_DEGREE / 18.52
    assert legs["batteries"].max() == 4 and legs["batteries"].min() == 0
    assert totals["realised_fleet_profit"] == pytest.approx(
        totals["realised_fleet_income"] - 30 * hours, abs=0.01
    )
    assert totals["realised_emission_t"] == pytest.approx(0.1 * hours, rel=1e-4)
    assert (
        totals["system_cost"]
        < 0.7 * run(tmp_path / "none", archipelago(fleet=None)).summary["totals"]["system_cost"]
    )


def test_a_closed_leg_is_sailed_round_and_a_fee_below_the_cost_keeps_the_barge_at_home(tmp_path):
    closed = [{"from": "farm", "to": "near"}]
    legs = sailed_legs(run(tmp_path / "closed", archipelago(fleet__legs=closed)))
    assert len(legs) and {"farm", "near"} not in map(
        set, zip(legs["origin"], legs["destination"], strict=True)
    )
    cheap = archipelago(fleet__fee={"per_battery": 1})
    assert run(tmp_path / "cheap", cheap, days=1).table("voyages").empty
    assert not run(tmp_path / "planned", cheap, days=1, method="planner").table("voyages").empty


def test_islands_stock_up_before_a_forecast_storm_and_nothing_sails_in_one(tmp_path):
    limit = {
        "fleet__vessels__barge__wind_limit_m_per_s": 12,
        "fleet__wind_speed": [5] * 12 + [20] * 12 + [5] * 12,
    }
    done = run(tmp_path, archipelago(**limit))
    assert sailed_legs(done)["arrival_slot"].max() <= 12
    stored = done.table("trades").query("day == 0 and slot == 11 and site != 'farm'")["storage_mwh"]
    assert stored.sum() > 2.5


def test_an_unforeseen_wind_or_a_delay_cancels_what_the_barge_can_no_longer_sail(tmp_path):
    rough = archipelago(fleet__vessels__barge__wind_limit_m_per_s=12, fleet__actual_wind_speed=20)
    done = run(tmp_path / "rough", rough, days=1)
    assert done.table("voyages").empty and done.table("realised_routes")["cancelled"].sum() > 0
    slow = archipelago(fleet__vessels__barge__delay_probability=1, fleet__vessels__barge__delay_h=11)
    done = run(tmp_path / "slow", slow, days=3)
    routes = done.table("realised_routes")
    assert (sailed_legs(done).eval("arrival_slot - departure_slot") > 11).any()
    assert (
        routes["loaded"].sum()
        == routes["unloaded"].sum() + routes.query("day == 2 and slot == 11")["aboard"].sum()
    )


@pytest.mark.parametrize(
    ("voyages", "reason"),
    [
        ([Voyage("barge", "farm", 3, (("near", 5),))], "up to 4 whole batteries"),
        ([Voyage("barge", "farm", slot, (("near", 4),)) for slot in (3, 4)], "not back by then"),
        ([Voyage("ghost", "farm", 3, (("near", 4),))], "names no vessel"),
    ],
)
def test_a_routing_rule_cannot_publish_what_cannot_be_sailed(voyages, reason, tmp_path):
    rule = type("Rule", (FeeRule,), {"voyages": lambda self, task: voyages})
    with pytest.raises(pelagrid.PelagridError, match=reason):
        run(tmp_path, archipelago(), days=1, fleet_strategy=rule)


def test_every_wrong_name_of_a_port_is_reported():
    with pytest.raises(pelagrid.PelagridError) as raised:
        archipelago(fleet__vessels__barge__home="fram", fleet__legs=[{"from": "near", "to": "near"}])
    assert "did you mean 'farm'" in str(raised.value) and "to itself" in str(raised.value)
