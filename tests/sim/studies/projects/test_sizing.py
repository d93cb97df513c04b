import json
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

import pelagrid
from pelagrid.cli import app
from pelagrid_market.sizing.solver import Resolver
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.studies import replays
from pelagrid_sim.studies.sizing.days import archipelago, typical_weeks
from pelagrid_sim.studies.sizing.sizing import SizingOptions, size_scenario
from tests.public_data import SHARED, needs_public_data
from tests.sim.studies.projects.separate_program import least_cost
from tests.sim.studies.projects.village import FUEL_PER_MWH, SUN, village, worth

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
long = pytest.mark.long
FARM, PLANT = "aggregator.sites.farm", "operator.diesels.plant"
PANELS = {f"{FARM}.investments.panels.size": {"of": ["solar"], "max": 10}}
PANELS_A_YEAR, SET_A_YEAR = 1e6 / worth(0.05, 25) + 15_000, 500_000 / worth(0.05, 10)


def with_battery(cost=3e6, **keys):
    size = {"of": ["storage_mw", "storage_mwh"], "max": 30}
    panels = {"name": "panels", "cost": 1e6, "life_years": 25, "upkeep_per_year": 15_000}
    return {
        f"{FARM}.storage_mw": 1,
        f"{FARM}.storage_mwh": {"min": 0, "max": 1, "initial": 0},
        f"{FARM}.investments": [
            panels,
            {"name": "battery", "cost": cost, "life_years": 25, "size": size, **keys},
        ],
        **PANELS,
    }


@pytest.fixture
def size(tmp_path):
    def sized(changes, **options):
        return pelagrid.size(
            village(**changes), out=tmp_path / "out", **{"days": 1, "replay": False} | options
        )

    return sized


def test_panels_grow_to_the_load_and_the_sized_scenario_runs_as_replayed(size, tmp_path):
    found = size(PANELS, replay=True)
    assert found["factors"] == {"farm.panels": 2.0} and not found["at_limit"]
    after = (2 * PANELS_A_YEAR + SET_A_YEAR) / 8760 + FUEL_PER_MWH * 16 / 24
    before = (PANELS_A_YEAR + SET_A_YEAR) / 8760 + FUEL_PER_MWH * 20 / 24
    figures = [found[key] for key in ("lcoe_planned", "lcoe", "lcoe_before")]
    assert figures == pytest.approx([after, after, before], rel=1e-5)
    run = pelagrid.run(found["folder"], method="planner", nodes=0, samples=1, out=tmp_path / "run")
    assert run.summary["totals"]["realised_lcoe"] == pytest.approx(found["lcoe"], rel=1e-9)
    assert pelagrid.appraise(found["folder"])["system"]["investment"] == 2_500_000


def test_a_renewable_share_is_met_at_the_least_cost_and_a_limit_that_stops_it_is_named(size):
    found = size(with_battery(), renewable_share=0.5)
    assert found["factors"] == pytest.approx({"farm.panels": 3, "farm.battery": 4})
    message = (
        r"80% cannot be met: the best that can be had is 58.33% renewable; .* farm.battery \(size.max = 6\)"
    )
    with pytest.raises(pelagrid.PelagridError, match=message):
        size(with_battery() | {f"{FARM}.investments.battery.size.max": 6}, renewable_share=0.8)


def test_a_cap_on_the_energy_not_served_buys_diesels_that_would_not_pay(size):
    changes = {
        "operator.shed_cost.linear": 100,
        f"{PLANT}.fuel.l_per_kwh": 0.095,
        f"{PLANT}.investments.set.size": {"of": ["sets_mw"], "max": 1},
        f"{PLANT}.investments.set.cost": 2e6,
        "aggregator": None,
    }
    assert size(changes, max_unserved=0.25)["factors"] == {"plant.set": 0.375}
    with pytest.raises(pelagrid.PelagridError, match=r"50% unserved.*plant.set \(size.max = 0.25\)"):
        size(changes | {f"{PLANT}.investments.set.size.max": 0.25}, max_unserved=0.25)


def test_a_design_on_its_limit_and_dearer_than_the_users_own_says_so(size):
    found = size({f"{FARM}.investments.panels.size": {"of": ["solar"], "max": 0.5}}, replay=True)
    assert found["at_limit"] == {"farm.panels": "max"} and found["lcoe"] > found["lcoe_before"]
    assert "size.max" in found["warnings"][0] and "dearer than your own" in found["warnings"][1]


@pytest.mark.parametrize(("step", "best"), [(0.7, 2.1), (1.9, 1.9)])
def test_a_step_is_rounded_the_cheaper_way(size, step, best):
    assert size(PANELS | {f"{FARM}.investments.panels.size.step": step})["factors"]["farm.panels"] == best


def cable(name, cost, **size):
    investment = {"name": "link", "cost": cost, "life_years": 25, "size": {"max": 1} | size}
    return {"name": name, "from": "a", "to": "b", "capacity_mw": 0.5, "investments": [investment]}


def two_islands(*cables):
    """The second has no supply of its own."""
    islands = [{"name": "a", "load": 1.0}, {"name": "b", "load": 0.5}]
    return {"operator.islands": islands, "operator.shed_cost.linear": 350, "operator.cables": list(cables)}


def test_only_the_cable_that_pays_is_built(size):
    """One is worth 0.5 MW × 8,760 h × 100 a year, or 6.2 million."""
    found = size(two_islands(cable("dear", 5e6), cable("cheap", 4e6), cable("vain", 7e6)))
    assert found["factors"] == {"dear.link": 0, "cheap.link": 1, "vain.link": 0}
    assert [each["label"] for each in found["runners_up"]] == ["with dear, without cheap", "without cheap"]
    assert [each.name for each in load_scenario(found["folder"]).resolve().operator.grid.cables] == ["cheap"]


@long
def test_a_cables_rating_is_sized_and_replayed(size):
    found = size(two_islands(cable("c", 1e6, of=["capacity_mw"], max=4) | {"capacity_mw": 0.2}), replay=True)
    assert found["factors"] == {"c.link": 2.5} and found["lcoe"] == pytest.approx(found["lcoe_planned"], 1e-4)


@long
def test_the_users_own_sizes_are_kept_where_the_plan_replays_dearer(size):
    """In the plan, half a set runs by day. In the replay a whole one does, and the panels save no fuel."""
    changes = {
        f"{PLANT}.min_load": 0.4,
        f"{FARM}.solar.scale": 0.2,
        f"{FARM}.investments.panels.cost": 4e5,
        f"{FARM}.investments.panels.size": {"of": ["solar"], "max": 4},
    }
    found = size(changes, replay=True)
    assert found["factors"] == {"farm.panels": 1} and found["lcoe"] == found["lcoe_before"]
    assert found["runners_up"][0]["factors"] == {"farm.panels": 4}


@long
@pytest.mark.parametrize(("cycles", "built"), [(10_000, 16), (2000, 0)])
def test_a_battery_that_its_cycles_wear_out_is_not_built(size, cycles, built):
    """A MWh of it saves 91,000 a year, less 59,000 for its panels.

    It costs 21,000, or 64,000 if it lasts 5.5 years.
    """
    found = size(with_battery(3e5, life_cycles=cycles) | {f"{FARM}.investments.panels.cost": 3.1e6})
    assert found["factors"]["farm.battery"] == pytest.approx(built)


@long
@pytest.mark.parametrize(
    "changes",
    [
        {f"{PLANT}.cost.quadratic": 5, f"{FARM}.cycling_cost": 1},
        {f"{PLANT}.min_up_h": 3, f"{PLANT}.min_down_h": 3, f"{PLANT}.ramp_mw_per_h": 5},
        {"operator.carbon_cap_t_per_day": 8, f"{FARM}.self_discharge": 0.001},
        {"operator.flexible_loads": [{"name": "ice", "island": "a", "power_mw": 1, "mwh_per_day": 4}]},
        {f"{PLANT}.sets_mw": None, f"{PLANT}.power_mw": {"min": 0.1, "max": 2}},
        {f"{PLANT}.sets_mw": [1, 1], "operator.spinning_reserve": "largest_set"},
        {
            "market.risk": 0.05,
            "market.reserve_h": 0.5,
            "operator.load_error": 0.01,
            "aggregator.solar_error": 0.01,
        },
    ],
)
def test_the_plan_and_its_replay_agree_where_no_set_has_a_minimum_load(size, changes):
    ahead = {"market.lookahead_h": 24, f"{FARM}.solar.values": np.roll(SUN, -8).tolist()}
    found = size(with_battery(1.5e6) | ahead | changes, replay=True, days=3)
    assert found["lcoe"] == pytest.approx(found["lcoe_planned"], rel=0.01)


def with_barges(cost, owner):
    """The farm's power by day is free, and the second island's diesel is dear. A round trip costs 100."""
    store = {"storage_mw": 2, "storage_mwh": {"min": 0, "max": 20, "initial": 8}, "wear_cost": 1}
    hull = {"name": "hull", "cost": cost, "life_years": 25, "size": {"max": 1}}
    barge = {"home": "farm", "speed_knots": 10, "batteries": 4, "cost_per_h": 50, "investments": [hull]}
    farm = {"name": "farm", "island": "a", "solar": {"values": SUN, "scale": 2}, **store}
    return {
        "market.battery_mwh": 1,
        "market.lookahead_h": 24,
        "operator.islands": [{"name": "a", "load": 0}, {"name": "b", "load": 0.5}],
        f"{PLANT}.island": "b",
        "aggregator.sites": [farm, {"name": "town", "island": "b", **store}],
        "fleet": {
            "owner": owner,
            "fee": {"per_battery": 40},
            "ports": [{"site": name, "latitude": 0, "longitude": 0} for name in ("farm", "town")],
            "legs": [{"from": "farm", "to": "town", "km": 18.52}],
            "vessels": [{"name": name, **barge} for name in ("one", "two")],
        },
    }


@long
@pytest.mark.parametrize(
    ("cost", "owner", "built"), [(1e6, "fleet", 1), (1e6, "operator", 1), (2e7, "fleet", 0)]
)
def test_a_barge_is_built_if_it_pays_and_its_owner_bears_it(size, cost, owner, built):
    found = size(with_barges(cost, owner), replay=True, days=3)
    assert found["factors"] == {"one.hull": built, "two.hull": 0}
    running = 100 / 4 + 1 if built else FUEL_PER_MWH
    planned = (SET_A_YEAR + built * cost / worth(0.05, 25)) / 4380 + running
    assert found["lcoe_planned"] == pytest.approx(planned, rel=1e-3) and found["lcoe"] < found["lcoe_before"]
    appraisal = pelagrid.appraise(found["folder"])
    assert [each["party"] for each in appraisal["investments"] if each["name"] == "hull"] == [owner] * built
    saved = appraisal["diesel_alone"]["npc"] - appraisal["system"]["npc"]
    assert sum(each["npv"] for each in appraisal["parties"].values()) == pytest.approx(saved, abs=1)


@long
def test_a_site_is_built_whole_or_not_and_a_diesel_may_go(size):
    whole = {f"{FARM}.investments.panels.size": {"max": 1}}
    assert size(whole)["factors"] == {"farm.panels": 1}
    assert size(whole | {f"{FARM}.investments.panels.cost": 6e6}, replay=True)["factors"] == {
        "farm.panels": 0
    }
    plant = {f"{PLANT}.investments.set.size": {"of": ["sets_mw"], "max": 1}, f"{FARM}.solar": 0.5}
    found = size(PANELS | plant, replay=True)
    assert found["factors"] == {"plant.set": 0, "farm.panels": 2}
    assert "no diesel to compare with" in pelagrid.appraise(found["folder"])["warnings"][-1]
    assert size(PANELS | {"operator.diesels": None, f"{FARM}.solar": 0.5})["factors"] == {"farm.panels": 2}


def random_island(seed, hours):
    rng = np.random.default_rng(seed)
    load, wind = rng.uniform(0.5, 1.5, hours), rng.uniform(0, 1, hours // 12).repeat(12) ** 2
    sun, yearly = (
        np.resize(SUN, hours) * rng.uniform(0.2, 1, hours),
        rng.uniform(0.5, 1.5, 4) * [5e4, 1e5, 3e5, 4e4],
    )
    keys = ["sets_mw"], ["solar"], ["wind"], ["storage_mw", "storage_mwh"]
    bought = [
        {"name": of[0], "cost": 0, "life_years": 9, "upkeep_per_year": price, "size": {"of": of, "max": 20}}
        for of, price in zip(keys, yearly, strict=True)
    ]
    changes = with_battery() | {"operator.islands.a.load": load, f"{FARM}.solar": sun, f"{FARM}.wind": wind}
    del changes[f"{FARM}.investments.panels.size"]
    changes |= {
        f"{PLANT}.sets_mw": [1],
        f"{PLANT}.investments": bought[:1],
        f"{FARM}.investments": bought[1:],
    }
    return changes | {f"{FARM}.efficiency": {"charge": 0.9, "discharge": 0.95}}, (load, sun, wind, yearly)


@pytest.mark.parametrize(
    ("seed", "days", "share"),
    [(0, 2, None), *(pytest.param(s, 30, x, marks=long) for s, x in enumerate([None, 0.9, 0.99, 1]))],
)
def test_the_plan_is_that_of_a_separate_linear_program(size, seed, days, share):
    changes, data = random_island(seed, 24 * days)
    cost, _ = least_cost(*data, FUEL_PER_MWH, 5000, [20] * 4, (0.9, 0.95), share)
    assert size(changes, days=days, renewable_share=share)["after"]["planned"]["cost"] == pytest.approx(
        cost, 1e-4
    )


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {}, "leaves no size open"),
        (PANELS, {"renewable_share": 80}, "such as 0.8 for 80%"),
        ({f"{FARM}.investments.panels.size": {"of": ["solr"], "max": 2}}, {}, "no 'solr' .* 'solar'"),
        ({f"{FARM}.investments.panels.size": {"of": ["solar"], "min": 3, "max": 2}}, {}, "above max"),
        ({f"{FARM}.investments.panels.size": {"max": 2}}, {}, "built or not"),
        (with_battery() | {f"{FARM}.investments.battery.size.of": ["solar"]}, {}, "decided twice"),
    ],
)
def test_bad_input_names_its_cause(size, changes, options, message):
    with pytest.raises(pelagrid.PelagridError, match=message):
        size(changes, **options)


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    with pytest.raises(pelagrid.PelagridError, match="holds other files"):
        pelagrid.size(village(**PANELS), out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_typical_weeks_have_the_means_of_the_year():
    resolved = load_scenario("atoll").resolve(365)
    whole = archipelago(resolved, range(365))
    days = [day for week in typical_weeks(whole, 8) for day in week]
    sample = archipelago(resolved, days)
    assert days == sorted(set(days)) and len(days) == 56
    assert sample.owners.solar_mw.mean() == pytest.approx(whole.owners.solar_mw.mean(), rel=0.01)
    assert sample.operator.load_mw.mean() == pytest.approx(whole.operator.load_mw.mean(), rel=0.01)


@long
def test_an_interrupted_sizing_repeats_nothing_that_was_finished(tmp_path, monkeypatch):
    class Impatient(replays.StudyObserver):
        def progressed(self, task, done, total):
            if task.startswith("Replays") and done == 4:
                raise KeyboardInterrupt

    scenario, options = village(**PANELS)._inner, SizingOptions(days=3)
    whole = size_scenario(scenario, tmp_path / "whole", options, replays.StudyObserver()).summary
    with pytest.raises(KeyboardInterrupt):
        size_scenario(scenario, tmp_path / "cut", options, Impatient())
    monkeypatch.setattr(Resolver, "solve", None)
    monkeypatch.setattr(replays, "begin_run", None)
    assert size_scenario(scenario, tmp_path / "cut", options, replays.StudyObserver()).summary == whole


@long
def test_three_commands_lead_from_nothing_to_an_appraised_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "init mine --plan", "size mine --out sized --days 7 --workers 2", "appraise sized":
        assert CliRunner().invoke(app, line.split(), catch_exceptions=False).exit_code == 0
    assert load_scenario("mine").resolve(365).operator.load_mw[0].values.sum() == pytest.approx(
        4000, rel=1e-5
    )
    assert (
        tomllib.loads((tmp_path / "sized/scenario.toml").read_text())["series_file"] == "../mine/series.csv"
    )
    sizing, appraisal = (
        json.loads((tmp_path / f"sized/{name}.json").read_text()) for name in ("sizing", "appraisal")
    )
    assert appraisal["system"]["lcoe"] == pytest.approx(sizing["lcoe"], rel=0.01)
    assert sizing["lcoe"] < min(sizing["lcoe_before"], appraisal["diesel_alone"]["lcoe"])


@long
@needs_public_data
@pytest.mark.parametrize(("fuel", "battery"), [(2.0, 350_000), (0.8, 120_000)])
def test_ouessant_is_planned_as_by_others(tmp_path, fuel, battery):
    prices = {"operator.fuel_price": fuel, "aggregator.sites.ouessant.investments.battery.cost": battery}
    case = pelagrid.load_scenario(SHARED / "cases" / "ouessant-sizing.toml").with_values(prices)
    found, resolved = pelagrid.size(case, out=tmp_path, replay=False), case._inner.resolve()
    series = resolved.operator.load_mw, resolved.aggregator.solar_mw, resolved.aggregator.wind_mw
    bought = (4e5, 7.5, 4e4), (1.2e6, 25, 2e4), (3.5e6, 25, 1e5), (battery, 10, 1e4)
    yearly = [cost * 0.05 / (1 - 1.05**-life) + upkeep for cost, life, upkeep in bought]
    data = [each[0].values.ravel() for each in series]
    cost, sizes = least_cost(*data, yearly, 240 * fuel, 200_000, [3, 10, 5, 20], (0.95, 0.95238))
    assert found["after"]["planned"]["cost"] == pytest.approx(cost, rel=1e-5)
    assert list(found["factors"].values()) == pytest.approx(sizes, rel=0.01)
    if fuel == 2:  # the case of Microgrids.JuMP
        assert found["lcoe_planned"] == pytest.approx(248.75, rel=0.015)
