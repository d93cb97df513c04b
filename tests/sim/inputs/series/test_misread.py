"""Small files that are easy to misread: each gives its right value, or a refusal whose advice leads to it."""

from pathlib import Path

import numpy as np
import pytest

from pelagrid_sim.inputs.scenario import ScenarioError, load_scenario
from pelagrid_sim.inputs.scenario.description import describe

FOLDER = Path(__file__).parent / "misread"
LOAD, WIND = "operator.islands.*.load", "aggregator.sites.*.wind"


def inspect(name, days=1, start=None, **changes):
    return load_scenario(FOLDER / name).with_values(changes).inspect(days, start)


def from_file(inspection, ending):
    (key,) = (key for key in inspection.profiles.readings if key.endswith(ending))
    return inspection.profiles.readings[key], inspection.profiles.series[key].values


def refusal(name, **changes):
    with pytest.raises(ScenarioError) as caught:
        inspect(name, **changes)
    return str(caught.value)


def test_a_comment_states_utc_and_kw():
    assert 'marked as kW; set unit = "kW"' in refusal("comment-states-utc-and-kw")
    inspection = inspect("comment-states-utc-and-kw", start="2025-02-18", **{f"{WIND}.unit": "kW"})
    assert from_file(inspection, "wind")[1][0, 0] == 0.52


def test_a_row_for_each_day():
    expected = (817 + np.arange(3)[:, None] + 10 * np.arange(24)) / 1000
    np.testing.assert_allclose(from_file(inspect("day-per-row-sheet", 3), "load")[1], expected)


@pytest.mark.parametrize(
    ("name", "least"), [("epw-unreadable", 5), ("heights-row-as-data", 6), ("legend-below-table", 5)]
)
def test_wind_speeds_among_headers_and_legends(name, least):
    speeds = from_file(inspect(name), "wind")[0].measured
    assert speeds.tolist() == (least + 1.75 * np.arange(48) % 5).tolist()


def test_a_frozen_meter():
    assert "does not change for 50 h from 2025-02-17 20:00" in describe(inspect("frozen-meter-unremarked"))


def test_half_hours_in_split_columns():
    inspection = inspect("half-hours-read-as-hours")
    assert str(inspection.resolved.public.start) == "2025-02-17"
    np.testing.assert_allclose(from_file(inspection, "load")[1], [1.005 + 0.02 * np.arange(24)])


def test_half_swapped_dates():
    months = np.arange("2025-01", "2026-01", dtype="datetime64[D]").astype("datetime64[M]").astype(int) % 12
    np.testing.assert_allclose(
        from_file(inspect("half-swapped-dates", 365), "load")[1][:, 0], 1.1 + months / 10
    )


@pytest.mark.parametrize("advice", [{"typical_year": True}, {"time_column": []}], ids=str)
def test_another_years_weather(advice):
    message = refusal("other-year-advice")
    assert "do not overlap" in message and "--start" not in message and all(key in message for key in advice)
    inspection = inspect("other-year-advice", 2, **{f"{WIND}.{key}": value for key, value in advice.items()})
    assert (str(inspection.resolved.public.start), inspection.profiles.days_covered) == ("2025-01-01", 2)


@pytest.mark.parametrize(
    "name",
    ["other-year-advice/typical.toml", "other-year-advice/typical-followed.toml", "typical-year-called-gaps"],
)
def test_a_typical_year_is_no_gap(name):
    message = refusal(name)
    assert "months come from different years" in message and "gaps" not in message.partition("problem")[2]
    inspection = inspect(name, 4, **{f"{WIND}.typical_year": True, LOAD: 1})
    assert len(from_file(inspection, "wind")[0].values) == 96


def test_several_feeders():
    inspection = inspect("several-feeders")
    network = inspection.resolved.operator.grid.islands[0].network
    assert {(line.from_bus, line.to_bus) for line in network.lines} == {("1", "3"), ("2", "4"), ("1", "2")}
    assert "2 separate feeders; their source buses 1, 2 are joined" in describe(inspection)


@pytest.mark.parametrize("keys", [{}, {LOAD: {"file": "data.csv", "column": "MW"}}], ids=["keys", "none"])
def test_stamps_a_minute_short(keys):
    values = from_file(inspect("stamps-59-shift-an-hour", 2, **keys), "load")[1]
    np.testing.assert_allclose(values.ravel(), 1 + np.arange(48) / 100)


@pytest.mark.parametrize("column", range(2, 9))
def test_a_unit_anywhere_in_a_heading(column):
    assert "is marked as k" in refusal("unit-in-heading-missed", **{f"{LOAD}.column": column})
    inspection = inspect("unit-in-heading-missed", **{f"{LOAD}.column": column, f"{LOAD}.unit": "kW"})
    np.testing.assert_allclose(from_file(inspection, "load")[1], [0.8 + np.arange(24) / 1000])
