"""What a valid scenario resolves to, and the ways to make one."""

import math
import pickle
from dataclasses import fields, is_dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.archipelago import generate
from pelagrid_market.core.rules import Connection, Market, UnknownPortError, port_site
from pelagrid_market.core.units import Quadratic, Range
from pelagrid_sim.inputs.scenario import Scenario, ScenarioError, load_bundle, load_scenario, write_resolved
from pelagrid_sim.inputs.scenario.files import CASES

THREE = load_scenario()
HOURS = pd.date_range("2024-03-30", periods=72, freq="h", tz="Europe/Paris")


def exact(value):
    """Nested tuples that are equal only if every bit is."""
    if is_dataclass(value):
        return tuple((field.name, exact(getattr(value, field.name))) for field in fields(value))
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return tuple(map(exact, value)) if isinstance(value, tuple) else value


def test_the_bundled_day_is_what_its_files_say():
    resolved = THREE.resolve()
    grid, data = resolved.operator.grid, pd.read_csv(CASES / "three-islands.csv")
    assert resolved.public.market == Market(24, 1.0, Range(10, 250), Range(0, 100), 0.05, 0.15)
    assert (grid.carbon_cap_t, grid.diesels[0].cost) == (30, Quadratic(4.05, 38.64, 12.45))
    plant, _, town, _ = grid.islands[0].network.buses
    assert (plant.name, town.name, town.load_share) == ("plant", "town", 0.55)
    assert town.load_share / math.hypot(town.load_share, town.reactive_share) == pytest.approx(0.95)
    assert resolved.aggregator.sites[0].connection == Connection("main", "main", "hub")
    assert resolved.operator.load_mw[2].on(5).tolist() == data["load_south"].tolist()
    assert resolved.fleet.routes[0].vessels.on(0).tolist() == data["vessels_north"].tolist()


def test_values_change_by_name_position_or_star_and_leave_the_original():
    changed = THREE.with_values(
        {
            "fleet.routes.*.fee": np.float32(5),
            "fleet.routes[1].name": "St. Mary's",
            "fleet.routes.St. Mary's.fee": 7,
            "operator.islands.main.load.scale": 2,
            "operator.carbon_cap_t_per_day": None,
        }
    ).resolve()
    assert [route.fee for route in changed.fleet.routes] == [5, 7]
    assert (changed.operator.load_mw[0].on(0)[0], changed.operator.grid.carbon_cap_t) == (5.5, None)
    assert exact(THREE.resolve()) == exact(load_scenario().resolve())


def test_a_data_frame_stands_for_the_series_file():
    tables = {key: value for key, value in THREE.tables.items() if key != "series_file"}
    scenario = Scenario.from_dict(tables, data=pd.read_csv(CASES / "three-islands.csv"))
    assert exact(scenario.resolve()) == exact(THREE.resolve())


def test_pandas_series_are_aligned_by_their_index_and_arrays_by_day():
    kw = pd.Series(np.arange(72.0), HOURS)
    resolved = THREE.with_values(
        {
            "operator.islands.main.load": {"values": kw, "unit": "kW"},
            "operator.islands.north.load": kw.tz_convert("UTC")[10:],
            "operator.islands.south.load": {"values": np.arange(72).reshape(3, 24), "start": HOURS[0]},
            "aggregator.sites.main.wind": pd.Series(range(24)),
        }
    ).resolve()
    assert resolved.public.start == date(2024, 3, 31)
    assert [series.on(0)[0] for series in resolved.operator.load_mw] == [0.024, 24, 24]
    assert resolved.aggregator.wind_mw[0].on(0).tolist() == list(range(24))


def test_a_gap_in_a_pandas_series_names_its_position():
    with pytest.raises(ScenarioError, match="row 3: gap"):
        THREE.with_values(
            {"operator.islands.main.load": pd.Series(1.0, HOURS).mask(np.arange(72) == 3)}
        ).resolve()


@pytest.fixture(scope="module")
def every_option():
    rng = np.random.default_rng(0)
    route = {"cancel_probability": 0.1, "delay_probability": 0.2, "delay_h": 3, "wind_limit_m_per_s": 17}
    series = [
        "operator.islands.main.load",
        "operator.islands.north.actual_load",
        "aggregator.sites.south.actual_wind",
        "fleet.routes.north-main.wind_speed",
        "fleet.routes.north-main.actual_wind_speed",
    ]
    return THREE.with_values(
        {
            **{key: pd.Series(rng.random(72) / 3, HOURS) for key in series},
            **{f"fleet.routes.north-main.{key}": value for key, value in route.items()},
            "operator.correlation.time": 0.7,
            "aggregator.correlation.islands": 0.4,
            "operator.islands.main.network.lines[0].rating_mw": 3,
            "aggregator.sites.south.name": '=Île "du" sud; 1,5',
        }
    ).resolve(3)


def test_optional_keys_reach_the_sections(every_option):
    route = every_option.fleet.routes[0]
    assert (route.cancel_probability, route.delay_probability, route.delay_h) == (0.1, 0.2, 3)
    assert (route.wind_limit_m_per_s, route.actual_wind_speed_m_per_s.values.shape) == (17, (3, 24))
    assert (every_option.operator.correlation.time, every_option.aggregator.correlation.islands) == (0.7, 0.4)
    assert [series is not None for series in every_option.operator.actual_load_mw] == [False, True, False]
    assert every_option.operator.grid.islands[0].network.lines[0].rating_mw == 3


def test_a_written_scenario_reads_back_bit_for_bit(every_option, tmp_path):
    path = write_resolved(every_option, tmp_path)
    assert exact(load_bundle(tmp_path)) == exact(load_scenario(path).resolve()) == exact(every_option)
    assert exact(pickle.loads(pickle.dumps(every_option))) == exact(every_option)
    later = load_bundle(tmp_path, days=1, start="2024-04-01")
    assert later.operator.load_mw[0].on(0).tolist() == every_option.operator.load_mw[0].on(2).tolist()


@pytest.mark.parametrize("slots", [1, 3])
def test_several_short_days_read_back_too(tmp_path, slots):
    resolved = THREE.with_values({"slots_per_day": slots}).resolve(4)
    assert exact(load_bundle(write_resolved(resolved, tmp_path))) == exact(resolved)


def test_a_partys_bundle_holds_nothing_of_the_others(every_option, tmp_path):
    write_resolved(every_option, tmp_path, ["fleet"])
    bundle, text = load_bundle(tmp_path), "".join(path.read_text("utf-8") for path in tmp_path.iterdir())
    assert (bundle.operator, bundle.aggregator, exact(bundle.fleet)) == (
        None,
        None,
        exact(every_option.fleet),
    )
    assert "24.45" not in text and str(every_option.operator.load_mw[0].on(0)[0]) not in text


def test_a_routes_end_is_the_site_of_that_name_or_the_islands_first():
    sites = [
        Connection("quay", "main"),
        Connection("main", "main"),
        Connection("a", "isle"),
        Connection("b", "isle"),
    ]
    assert [port_site(name, sites) for name in ("main", "quay", "isle", "b")] == [1, 0, 2, 3]
    with pytest.raises(UnknownPortError):
        port_site("rock", sites)


def test_a_generated_archipelago_is_seeded_chained_and_the_same_at_any_slot_length():
    hourly, fine = generate(10, 24, seed=1).resolve(), generate(10, 96, seed=1).resolve()
    assert exact(hourly) == exact(generate(10, 24, seed=1).resolve()) != exact(generate(10, 24, 2).resolve())
    assert (len(hourly.operator.grid.islands), fine.public.market.slot_h) == (10, 0.25)
    routes = hourly.fleet.routes
    assert {route.origin for route in routes} & {route.destination for route in routes}
    assert fine.fleet.routes[0].vessels.values.sum() == routes[0].vessels.values.sum()
    assert fine.operator.load_mw[0].values.mean() == pytest.approx(
        hourly.operator.load_mw[0].values.mean(), 1e-3
    )
