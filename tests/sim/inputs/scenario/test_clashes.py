from dataclasses import replace

import pytest

from pelagrid_sim.inputs.scenario import ScenarioError, load_bundle, load_scenario, write_resolved
from pelagrid_sim.inputs.scenario.description import describe

TINY = load_scenario("two-islands-tiny")
PORTS = [{"site": name, "latitude": 4 + n / 10, "longitude": 73} for n, name in enumerate(["main", "north"])]
VESSEL = {"name": "v", "home": "main", "speed_knots": 8, "batteries": 4}
FLEET = TINY.with_values({"fleet.ports": PORTS, "fleet.vessels": [VESSEL], "fleet.fee": {"per_battery": 8}})
LEGS = [{"from": "main", "to": "north", "km": 1}, {"from": "north", "to": "main", "km": 9}]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"fleet.legs": LEGS}, r"fleet.legs\[1\]: duplicate of fleet.legs\[0\]"),
        ({"fleet.legs": LEGS[:1] * 2}, "duplicate of"),
        ({"fleet.routes[0].name": "v: main→north"}, "duplicate name: the voyages of vessel 'v'"),
        ({"fleet.ports": [*PORTS, {**PORTS[0], "site": "main→north"}]}, "also names a voyage"),
        ({"fleet.vessels": [VESSEL, {**VESSEL, "name": "v: main"}]}, "begins like another vessel's"),
    ],
)
def test_a_clash_is_refused(values, reason):
    with pytest.raises(ScenarioError, match=reason):
        FLEET.with_values(values)


def test_a_saved_run_with_a_clash_still_opens(tmp_path):
    clashing = replace(FLEET, partial=True).with_values(
        {"fleet.legs": LEGS, "fleet.routes[0].name": "v: main→north"}
    )
    write_resolved(clashing.resolve(), tmp_path)
    assert load_bundle(tmp_path).fleet.sea.km("main", "north") == 9


def test_repeats_that_may_be_meant_are_named():
    line = {"from": "a", "to": "b", "r_ohm": 0.1, "x_ohm": 0.1}
    network = {"base_kv": 11, "voltage_pu": {"min": 0.9, "max": 1.1}, "reference_bus": "a"}
    network |= {"buses": ["a", "b", "b"], "load_shares": {"b": 1}, "lines": [line, line]}
    values = {
        "operator.islands.main.network": network,
        "aggregator.sites.main.investments": [{"name": "store", "cost": 1, "life_years": 5}] * 2,
    }
    said = describe(TINY.with_values(values).inspect())
    for words in "bus 'b' is listed 2 times", "2 lines join 'a' and 'b'", "'store' is listed 2 times":
        assert words in said


@pytest.mark.parametrize(
    "values",
    [
        {"market.lookahead_h": 2, "aggregator.sites.main.solar": [1, 1]},
        {"market.lookahead_h": 2, "start": "2024-01-01", "aggregator.sites.main.solar": [1] * 6},
        {
            "slots_per_day": 30,
            "aggregator.sites.main.solar": {"values": [1] * 60, "start": "2024-01-01", "typical_year": True},
            "operator.islands.main.load": {"values": [1] * 60, "start": "2024-01-01"},
        },
    ],
)
def test_a_series_that_does_not_fit_the_days_is_named_by_its_key(values):
    with pytest.raises(ScenarioError) as caught:
        TINY.with_values(values).resolve(2)
    assert "aggregator.sites.main.solar" in [problem.key for problem in caught.value.problems]
