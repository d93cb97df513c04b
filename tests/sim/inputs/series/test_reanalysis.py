"""Components, sums of energy, samples and tilted planes, as weather services export them."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from pelagrid_sim.inputs.scenario import ScenarioError

WIND, SOLAR = "aggregator.sites.main.wind", "aggregator.sites.main.solar"
TURBINE = {"key": WIND, "power_curve": "ramp", "rated_mw": 1}
TIMES = pd.date_range("2022-03-20", periods=48, freq="h", tz="UTC")
SUN = np.tile(np.round(900 * np.sin(np.pi * (np.arange(24) - 6) / 12).clip(0)), 2)
SITE = {"latitude": 0.25, "longitude": 0.0}
FLAT = {"key": SOLAR, "panels": {"rated_mw": 1, **SITE}}


def export(columns, time="valid_time", times=TIMES):
    return pd.DataFrame({time: times.tz_localize(None), **columns, "expver": 1}).to_csv(index=False)


@pytest.mark.parametrize(
    "names",
    [
        ("u100", "v100"),
        ("v10", "u10"),
        ("10u", "10v"),
        ("U50M", "V50M"),
        ("uas", "vas"),
        ("UGRD_10m", "VGRD_10m"),
        ("10m_u_component_of_wind", "10m_v_component_of_wind"),
        ("eastward_wind", "northward_wind"),
    ],
    ids=str,
)
def test_components_make_a_speed_and_one_alone_is_refused(reading, names):
    columns = dict(zip(names, ([-6, 8, -8, 6] * 12, [8, -6, -6, 8] * 12), strict=True))
    assert reading(export(columns), column=names[0], **TURBINE).values == pytest.approx([0.75] * 48)
    with pytest.raises(ScenarioError, match="one component"):
        reading(export({names[0]: columns[names[0]]}), column=names[0], outliers="clip", **TURBINE)


def test_a_speed_named_v_is_no_component(reading):
    assert reading(export({"V80": [10] * 48}), column="V80", **TURBINE).values == pytest.approx([0.75] * 48)


@pytest.mark.parametrize(
    ("name", "values", "keys"),
    [
        ("ssrd", 3600 * SUN, {}),
        ("ssrd", SUN, {}),
        ("ssrd", 3600 * np.append(SUN[:24].sum(), np.roll(SUN, -1).reshape(2, 24).cumsum(axis=1))[:48], {}),
        ("sun (J m**-2)", 3600 * SUN, {"stamps": "end"}),
        ("sun [kJ/m2]", 3.6 * SUN, {"stamps": "end"}),
        ("sun (J/cm²)", 0.36 * SUN, {"stamps": "end"}),
    ],
    ids=["ERA5", "converted", "ERA5-Land", "J", "kJ", "J/cm2"],
)
def test_sums_of_sunlight_give_the_power_of_their_means(reading, name, values, keys):
    expected = reading(export({"ghi": SUN}), column="ghi", stamps="end", **FLAT)
    found = reading(export({name: values}), column=2, **keys, **FLAT)
    assert found.values[-47:] == pytest.approx(expected.values[-47:])
    assert found.timeline.label(len(found.values)) == "2022-03-21 23:00 UTC"


@pytest.mark.parametrize("keys", [{}, {"outliers": "clip"}, {"unit": "Wh/m2", "outliers": "gap"}], ids=str)
def test_a_wrong_unit_is_never_repaired_as_outliers(reading, keys):
    with pytest.raises(ScenarioError, match="J/m²") as caught:
        reading(export({"sun": 3600 * SUN}), column="sun", **keys, **FLAT)
    assert "clip" not in str(caught.value)


def test_one_impossible_value_that_recurs_is_a_marker_and_no_misreading(reading):
    content = export({"speed": [10, 888] * 24})
    with pytest.raises(ScenarioError, match=r"missing = \[888\]"):
        reading(content, column="speed", **TURBINE)
    found = reading(content, column="speed", outliers="gap", gaps="hold", **TURBINE)
    assert found.values == pytest.approx([0.75] * 48)


def test_a_load_of_the_wrong_sign_is_not_advised_to_be_clipped(reading, refusal):
    content = export({"load": -1 - SUN / 1000})
    assert "its sign" in (found := refusal(content)) and "clip" not in found
    assert "its sign" in reading(content, outliers="clip").doubts[0]


def pvgis(slope, columns, minute=10, more=""):
    site = "Latitude (decimal degrees):\t0.25\nLongitude (decimal degrees):\t0\n"
    times = TIMES + pd.Timedelta(minutes=minute)
    return f"{site}{more}Slope: {slope} deg.\nAzimuth: 0 deg.\n{export(columns, 'time', times)}"


@pytest.mark.parametrize("columns", [{"G(i)": SUN}, {"Gb(i)": SUN / 2, "Gd(i)": SUN / 4, "Gr(i)": SUN / 4}])
def test_irradiance_on_a_slope_is_not_tilted_again(reading, columns):
    expected = 0.86 * SUN / 1000 * (1 - 0.0037 * (20 + SUN / 31.84 - 25))
    for panels, doubt in ({"tilt": 35, "azimuth": 180}, None), ({"tilt": 10}, "tilt 35°"):
        found = reading(pvgis(35, columns), key=SOLAR, column=2, panels={"rated_mw": 1, **panels})
        assert found.values == pytest.approx(expected)
        assert doubt in found.doubts[0] if doubt else not found.doubts


@pytest.mark.parametrize("name", ["POA", "poa_global", "global_tilted_irradiance (W/m²)", "GlobInc"])
def test_other_names_of_irradiance_in_the_plane(reading, name):
    found = reading(export({name: SUN}), key=SOLAR, column=2, panels={"rated_mw": 1, "tilt": 60})
    assert found.values.max() == pytest.approx(0.86 * 0.9 * (1 - 0.0037 * (900 / 31.84 - 5)))
    assert "tilt is not used" in found.doubts[0]


@pytest.mark.parametrize(
    ("content", "minute", "keys"),
    [
        (pvgis(0, {"G(i)": SUN}), 10, {}),
        (pvgis(0, {"G(h)": SUN}, 0, "Irradiance Time Offset (h): 0.1667\n"), 10, {}),
        (export({"shortwave_radiation_instant (W/m²)": SUN}), 0, {}),
        (export({"sun": SUN}), 0, {"stamps": "instant"}),
    ],
    ids=["PVGIS", "PVGIS typical year", "Open-Meteo", "key"],
)
def test_the_sun_is_placed_when_each_sample_was_taken(reading, content, minute, keys):
    times = TIMES + pd.Timedelta(minutes=minute)
    sun = pvlib.solarposition.get_solarposition(times, **SITE)
    parts, angles = pvlib.irradiance.erbs(SUN, sun.apparent_zenith, times), (sun.apparent_zenith, sun.azimuth)
    extra = pvlib.irradiance.get_extra_radiation(times)
    light = pvlib.irradiance.get_total_irradiance(
        30, 270, *angles, parts["dni"], SUN, parts["dhi"], extra, model="haydavies"
    )
    plane = light.poa_direct * pvlib.iam.ashrae(pvlib.irradiance.aoi(30, 270, *angles)) + light.poa_diffuse
    expected = 0.86 * plane / 1000 * (1 - 0.0037 * (plane / 31.84 - 5))
    panels = {"rated_mw": 1, "tilt": 30, "azimuth": 270, **SITE}
    found = reading(content, key=SOLAR, column=2, panels=panels, **keys)
    assert found.values == pytest.approx(expected.to_numpy(), abs=0.002)
