"""Real exports load unedited, and agree with pandas reading them by position."""

import numpy as np
import pandas as pd
import pytest

from pelagrid_sim.inputs.scenario import load_scenario
from tests.public_data import SHARED, needs_public_data

pytestmark = needs_public_data


@pytest.fixture
def hourly(flat):
    def hourly(file, days, key="operator.islands.main.load", **keys):
        inspection = flat.with_values({key: {"file": SHARED / "data" / file, **keys}}).inspect(days)
        return str(inspection.resolved.public.start), inspection.profiles.series[key].values.ravel()

    return hourly


def frame(file, **options):
    return pd.read_csv(SHARED / "data" / file, **options)


def assert_read(found, start, expected):
    assert found[0] == start
    np.testing.assert_allclose(found[1], expected, rtol=1e-12)


def test_raw_meter_readings(hourly):
    file, keys = "formats/ouessant_raw_load.csv", {"gaps": "zero", "duplicates": "first"}
    raw = frame(file, sep=";").drop_duplicates("date")
    ends = pd.to_datetime(raw["date"], utc=True).dt.ceil("h")
    expected = raw.set_index(ends)["puissance"].asfreq("h", fill_value=0) / 1000
    assert_read(hourly(file, 366, column="puissance", unit="kW", **keys), "2015-09-13", expected)


def test_entsoe(hourly):
    file = "formats/entsoe_load_FI_2020.csv"
    assert_read(hourly(file, 366, column="Actual Total Load"), "2020-01-01", frame(file).iloc[:, 2].dropna())


def test_smard(hourly):
    file = "formats/smard_generation_de_15min.csv"
    mwh = frame(file, sep=";", decimal=",", thousands=".").iloc[:480, 5].to_numpy()
    found = hourly(file, 5, column="Wind Onshore", unit="MWh", timezone="Europe/Berlin")
    assert_read(found, "2024-10-25", mwh.reshape(-1, 4).sum(axis=1))


def test_homer(hourly):
    file, column = "formats/homer_pro_export.csv", "AC Primary Load"
    expected = frame(file, skiprows=[0, 2])[column] / 1000
    assert_read(hourly(file, 14, column=column, unit="kW"), "2007-01-01", expected)


def test_wind_toolkit(hourly):
    file, column = "formats/wind_toolkit.csv", "wind speed at 100m (m/s)"
    found = hourly(file, 14, "fleet.routes.north-main.wind_speed", column=column, stamps="middle")
    assert_read(found, "2014-01-01", frame(file, skiprows=1)[column])


def test_rye(hourly):
    expected = frame("formats/rye.csv")["Wind"].interpolate()[11 : 11 + 344 * 24] / 1000
    found = hourly("formats/rye.csv", 344, column="Wind", unit="kWh/h", gaps="interpolate")
    assert_read(found, "2020-01-02", expected)


@pytest.mark.parametrize("file", ["forecasts/DAY_AHEAD_wind.csv", "forecasts/REAL_TIME_wind.csv"])
def test_forecasts_and_actuals(hourly, file):
    expected = frame(file)["309_WIND_1"].to_numpy().reshape(366 * 24, -1).mean(axis=1)
    assert_read(hourly(file, 366, column="309_WIND_1"), "2020-01-01", expected)


def test_the_ouessant_year():
    resolved = load_scenario(SHARED / "cases" / "ouessant.toml").resolve(365)
    raw = frame("ouessant/Ouessant_data_2016.csv", skiprows=1)
    share = np.interp(raw["Wind"], [3, 5, 7, 9, 11, 12, 25], [0, 0.1, 0.32, 0.66, 0.95, 1, 1], right=0)
    np.testing.assert_allclose(resolved.operator.load_mw[1].values.ravel(), raw["Load"] / 10_000)
    np.testing.assert_allclose(resolved.aggregator.wind_mw[1].values.ravel(), 0.9 * share)
