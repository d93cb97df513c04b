"""Bad input is refused in one message, and awkward input is not."""

import copy
import math
import pickle

import pytest

from pelagrid_sim.inputs import limits
from pelagrid_sim.inputs.scenario import Scenario, ScenarioError, load_scenario
from pelagrid_sim.inputs.scenario.files import CASES

THREE = load_scenario()
NETWORK = "operator.islands.main.network"
SITE = "aggregator.sites.north"
ROUTE = "fleet.routes.north-main"
TINY_TEXT = (CASES / "two-islands-tiny.toml").read_text(encoding="utf-8")


def failure(values):
    with pytest.raises(ScenarioError) as caught:
        THREE.with_values(values).resolve()
    return caught.value


def test_problems_of_every_kind_come_together_each_under_its_key():
    error = failure(
        {
            "market.risk": None,
            "market.rsik": 0.05,
            f"{SITE}.storage_mw": -1,
            "operator.load_error": math.nan,
            "operator.diesels.north-diesel.island": "nroth",
            "operator.islands.south.load": [0.2] * 23,
            "aggregator.sites.south.wind": "wind_suoth",
            f"{NETWORK}.lines[0].rating_mw": -2,
            f"{NETWORK}.lines[1].from": "hill",
        }
    )
    expected = {
        "market.rsik": "did you mean 'risk'?",
        f"{SITE}.storage_mw": "at least 0; found -1",
        "operator.load_error": "finite",
        "operator.diesels.north-diesel.island": "did you mean 'north'?",
        "operator.islands.south.load": "23 values, and a day needs 24",
        "aggregator.sites.south.wind": "did you mean 'wind_south'?",
        f"{NETWORK}.lines[0].rating_mw": "above 0",
        f"{NETWORK}.lines": "disconnected from the reference bus 'plant': 'hill', 'town'",
    }
    assert sorted(problem.key for problem in error.problems) == sorted(expected)
    for problem in error.problems:
        assert expected[problem.key] in problem.reason
        assert f"{problem.key}: {problem.reason}" in str(error)
    assert str(pickle.loads(pickle.dumps(error))) == str(error)  # as when a sweep's worker raises it


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        (f"{SITE}.cycling_cost", -1, "at least 0"),
        (f"{SITE}.efficiency", {"charge": 95}, "0.95 for 95%"),
        (f"{SITE}.storage_mwh.target", 99, "target (99) is outside"),
        ("operator.diesels.*.sets_mw", [1], "either power_mw or sets_mw"),
        ("operator.diesels.*.min_load", 0.3, "needs sets_mw"),
        ("operator.diesels.*.fuel", {"l_per_kwh": 0.27}, "fuel_price"),
        ("operator.diesels.*.cost.quadratic", -1, "not convex"),
        ("operator.diesels.*.emission.quadratic", -1, "not convex"),
        ("operator.shed_cost.quadratic", -1, "not convex"),
        ("market.risk", 0, "above 0"),
        ("market.risk", 0.6, "at most 0.5"),
        ("market.risk", "5%", "must be a number"),
        ("market.battery_mwh", True, "must be a number"),
        ("market.energy_price.min", 300, "min (300) is above max (250)"),
        ("market.reserve_price.min", -1, "market.reserve_price.min: must be at least 0"),
        (f"{SITE}.storage_mwh.initial", 11, "initial (11) is outside"),
        ("aggregator.sites", [], "aggregator.sites has none"),
        ("aggregator", None, "aggregator.sites has none"),
        ("operator.diesels.north-diesel.name", "main-diesel", "diesels[1].name: duplicate name"),
        (f"{SITE}.name", "a\x1b[2J", r"control characters; found 'a\x1b[2J'"),
        (f"{SITE}.bus", "hub", "it has no network"),
        ("aggregator.sites.main.bus", "hubb", "did you mean 'hub'?"),
        (SITE, None, "island 'north' has no site"),
        (f"{SITE}.island", "main", "both an island and a site"),
        (f"{ROUTE}.crossing_h", 0, "above 0"),
        (f"{ROUTE}.to", "north", "to itself"),
        (f"{ROUTE}.to", "mian", "did you mean 'main'?"),
        (f"{ROUTE}.batteries_per_vessel", 1.5, "whole number"),
        (f"{ROUTE}.wind_limit_m_per_s", 20, "needs wind_speed"),
        (f"{ROUTE}.slot_minutes", 30, "belongs above the first heading"),
        (f"{SITE}.wind.unit", "m/s", "needs a power_curve"),
        (f"{SITE}.wind", {"constant": 5, "power_curve": "x", "rated_mw": 1}, "unknown power_curve 'x'"),
        (f"{SITE}.wind", [0.1, math.inf], f"{SITE}.wind[1]: must be a finite number"),
        (f"{NETWORK}.load_shares.town", 0.7, "must sum to 1; found 1.15"),
        (f"{NETWORK}.load_shares.farm", 0, "bus 'farm' is disconnected"),
        (f"{NETWORK}.base_kv", None, "base_kv is required"),
        ("slot_minutes", 20, "15, 30 or 60"),
        ("slots_per_day", limits.MAX_SLOTS + 1, f"at most {limits.MAX_SLOTS}"),
        ("timezone", "Europe/Pariss", "did you mean 'Europe/Paris'?"),
        ("series_file", "three-island.csv", "did you mean 'three-islands.csv'?"),
        ("fleet.routes.nort-main.fee", 1, "did you mean 'north-main'?"),
        ("market.risk.low", 1, "risk is a single value"),
    ],
)
def test_refused_with_the_reason(key, value, words):
    assert words in str(failure({key: value}))


def test_a_newer_format_is_the_only_problem_reported():
    (problem,) = failure({"format": 2, "tides": True}).problems
    assert "upgrade" in problem.reason


def test_too_many_islands_is_refused_before_their_series_are_read():
    islands = [{"name": f"i{number}", "load": "absent"} for number in range(limits.MAX_ISLANDS + 1)]
    (problem,) = failure({"operator.islands": islands}).problems
    assert f"limit of {limits.MAX_ISLANDS}" in problem.reason


def test_awkward_values_are_kept_as_written():
    resolved = THREE.with_values(
        {
            "market.energy_price": {"min": -20, "max": -20},
            "market.reserve_price.min": 5,
            "market.risk": 0.5,
            "operator.diesels": None,
            "aggregator.sites.south": None,
            "fleet.routes.south-main": None,
            f"{SITE}.wind": None,
            f"{SITE}.storage_mw": 0,
            f"{SITE}.storage_mwh": {"min": 0, "max": 0.1, "initial": 0},
            f"{ROUTE}.vessels": 0,
            f"{ROUTE}.fee": 0,
            f"{ROUTE}.cancel_probability": None,
        }
    ).resolve()
    site, (route,) = resolved.aggregator.sites[1], resolved.fleet.routes
    assert (resolved.public.market.energy_price.max, resolved.operator.grid.diesels) == (-20, ())
    assert (site.storage_mw, site.storage_mwh.max, route.fee) == (0, 0.1, 0)
    assert resolved.aggregator.wind_mw[1] is None
    assert route.vessels.on(0).tolist() == [0] * 24
    assert THREE.with_values({"fleet": None}).resolve().fleet.routes == ()


def test_a_meshed_network_whose_buses_are_numbers():
    tables = copy.deepcopy(THREE.tables)
    lines = [{"from": a, "to": b, "r_ohm": 0.1, "x_ohm": 0.1} for a, b in ((1, 2), (2, 3), (3, 1))]
    shares = dict.fromkeys((1, 2, 3), 0.333)
    tables["operator"]["islands"][0]["network"] |= {"reference_bus": 2, "load_shares": shares, "lines": lines}
    tables["operator"]["diesels"][0]["bus"], tables["aggregator"]["sites"][0]["bus"] = 2, "3"
    grid = Scenario.from_dict(tables, folder=CASES).resolve().operator.grid
    buses = grid.islands[0].network.buses
    assert [(bus.name, bus.load_share) for bus in buses] == [(name, pytest.approx(1 / 3)) for name in "213"]
    assert grid.diesels[0].bus == "2"


@pytest.mark.parametrize(
    "content",
    [
        TINY_TEXT.encode("utf-8-sig"),
        TINY_TEXT.replace("\n", "\r\n").encode("utf-16"),
        TINY_TEXT.replace("\n", "\r").encode(),
        TINY_TEXT.replace(" = ", "\xa0=\xa0").encode(),
        f"# Île de Sein\n{TINY_TEXT}".encode("cp1252"),
    ],
    ids=range(5),
)
def test_toml_as_people_save_it(tmp_path, content):
    (tmp_path / "scenario.toml").write_bytes(content)
    assert load_scenario(tmp_path).tables == load_scenario("two-islands-tiny").tables


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"\nrisk = 0,05", "line 2.*decimal point"),
        (rb'series_file = "C:\Users\me.csv"', "single quotes"),
        ('name = "Île"'.encode("cp1252"), "save the file as UTF-8"),
    ],
)
def test_toml_that_cannot_be_read(tmp_path, content, words):
    (tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(ScenarioError, match=words):
        load_scenario(tmp_path / "mine.toml")


def test_an_unknown_name_lists_the_bundled_scenarios():
    with pytest.raises(ScenarioError, match="three-islands, two-islands-tiny"):
        load_scenario("three-isles")
