"""Each weather service's export gives the same wind, sun and warmth at the same moments."""

import json
from datetime import datetime, timedelta
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pelagrid_sim.inputs.scenario import ScenarioError
from pelagrid_sim.inputs.scenario.description import describe
from pelagrid_sim.inputs.series.conversion import Quantity
from pelagrid_sim.inputs.series.metadata import Location
from pelagrid_sim.inputs.series.reader import Reader
from pelagrid_sim.inputs.series.spec import SeriesSpec

SAMPLES = Path(find_spec("pvlib").origin).parent / "data"
HOUR = timedelta(hours=1)
FIRST = datetime(2019, 3, 1, 4)  # in UTC; midnight at the site
WIND, SUN, AIR = 3 + np.arange(48) / 4, 10.0 * np.arange(48), np.arange(48) / 2 - 5
SPEED = "fleet.routes.north-main.wind_speed"


def rows(pattern, ahead_h=0):
    times = (FIRST + (row + ahead_h) * HOUR for row in range(48))
    return [
        pattern.format(t=t, he=t.hour + 1, local=t - 4 * HOUR, w=w, kmh=3.6 * w, g=g, a=a)
        for t, w, g, a in zip(times, WIND, SUN, AIR, strict=True)
    ]


def epw(place, comment, ahead_h):
    return [
        f"LOCATION,{place},18.5,-64.4,-4.0,12.0",
        *("DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"),
        *("HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", 'COMMENTS 1,"invented, all of it"', f"COMMENTS 2,{comment}"),
        "DATA PERIODS,1,1,Data,Friday, 3/ 1, 3/ 2",
        *rows(
            "{t:%Y,%m,%d},{he},60,?9?9E0,{a},2,80,101000,0,0,300,{g},0,0,0,0,0,0,90,{w}" + ",9" * 13, ahead_h
        ),
    ]


def pvgis_json(block, stamp, minute):
    records = rows(
        f'{{{{"{stamp}": "{{t:%Y%m%d:%H}}{minute}", "G(h)": {{g}}, "T2m": {{a}}, "WS10m": {{w}}, "Int": 0}}}}'
    )
    variables = {"G(h)": {"units": "W/m2"}, "T2m": {"units": "degree Celsius"}, "WS10m": {"units": "m/s"}}
    return json.dumps(
        {
            "inputs": {"location": {"latitude": 18.5, "longitude": -64.4, "elevation": 12}},
            "outputs": {"months_selected": [], block: list(map(json.loads, records))},
            "meta": {"inputs": {}, "outputs": {block: {"variables": variables}}},
        }
    )


PVGIS_SITE = [
    "Latitude (decimal degrees):\t18.500",
    "Longitude (decimal degrees):\t-64.400",
    "Elevation (m):\t12",
]
PVGIS_LEGEND = [
    "",
    "G(h): Global irradiance on the horizontal plane (W/m2)",
    "T2m: 2-m air temperature (degree Celsius)",
    "WS10m: 10-m total wind speed (m/s)",
    "WD10m: 10-m wind direction (0 = N, 90 = E) (degree)",
    "",
    "PVGIS (c) European Union, 2001-2025",
]


def power(standard, ahead_h):
    return [
        "-BEGIN HEADER-",
        "NASA/POWER Source Native Resolution Hourly Data ",
        f"Dates (month/day/year): 03/01/2019 through 03/02/2019 in {standard}",
        "Location: Latitude  18.5   Longitude -64.4 ",
        "The value for missing source data: -999 ",
        "Parameter(s): ",
        "ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance (Wh/m^2) ",
        "T2M                   MERRA-2 Temperature at 2 Meters (C) ",
        "WS50M                 MERRA-2 Wind Speed at 50 Meters (m/s) ",
        "-END HEADER-",
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M,WS50M",
        *rows("{t:%Y,%m,%d,%H},{g},{a},{w}", ahead_h),
    ]


def nsrdb(zone_h):
    return [
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Local Time Zone,GHI Units,Wind Speed Units",
        f"NSRDB,1234,-,18.5,-64.4,{zone_h},-4,w/m2,m/s",
        "Year,Month,Day,Hour,Minute,GHI,Temperature,Wind Speed,,",
        *rows("{t:%Y,%m,%d,%H},30,{g},{a},{w},,", zone_h),
    ]


NINJA_ABOUT = {"units": {"time": "UTC", "wind_speed": "m/s"}, "params": {"lat": "18.5", "lon": "-64.4"}}
EXPORTS = {
    "EPW": epw("Road Town,-,VGB,SRC-TMYx,785500", "", -4),
    "EPW from PVGIS": epw("unknown,-,unknown,ECMWF/ERA,unknown", "Irradiance Time Offset (h):-0.5", 0),
    "TMY3": [
        '785500,"ROAD TOWN, BEEF ISLAND",VI,-4.0,18.500,-64.400,12',
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,Dry-bulb (C),Wspd (m/s),Wspd source",
        *rows("{t:%m/%d/%Y},{he:02}:00,{g},1,{a},{w},A", -4),
    ],
    "PVGIS hourly": [
        *PVGIS_SITE,
        "",
        "time,G(h),T2m,WS10m",
        *rows("{t:%Y%m%d:%H}10,{g},{a},{w}"),
        *PVGIS_LEGEND,
    ],
    "PVGIS typical": [
        *PVGIS_SITE,
        "month,year",
        *(f"{month},2019" for month in range(1, 13)),
        "time(UTC),T2m,G(h),WS10m,WD10m",
        *rows("{t:%Y%m%d:%H%M},{a},{g},{w},90"),
        *PVGIS_LEGEND,
    ],
    "PVGIS hourly JSON": pvgis_json("hourly", "time", "10"),
    "PVGIS typical JSON": pvgis_json("tmy_hourly", "time(UTC)", "00"),
    "NSRDB": nsrdb(-4),
    "NSRDB in UTC": nsrdb(0),
    "SAM": [
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation",
        "TMY2,785500,Road Town,VI,VGB,18.5,-64.4,-4,12",
        "Year,Month,Day,Hour,GHI,Tdry,Wspd",
        *rows("{t:%Y,%m,%d,%H},{g},{a},{w}", -4),
    ],
    "NASA POWER": power("UTC", 0),
    "NASA POWER in solar time": power("LST", -4),
    "NASA POWER JSON": json.dumps(
        {
            "geometry": {"coordinates": [-64.4, 18.5, 12]},
            "header": {"time_standard": "LST", "fill_value": -999.0},
            "parameters": {
                "ALLSKY_SFC_SW_DWN": {"units": "Wh/m^2"},
                "T2M": {"units": "C"},
                "WS50M": {"units": "m/s"},
            },
            "properties": {
                "parameter": {
                    name: dict(zip(rows("{t:%Y%m%d%H}", -4), values, strict=True))
                    for name, values in (("ALLSKY_SFC_SW_DWN", SUN), ("T2M", AIR), ("WS50M", WIND))
                }
            },
        }
    ),
    "renewables.ninja": [
        "# Renewables.ninja Weather (Point API) - 18.500, -64.400 - Version: 1.3",
        "# Units: time in UTC, local_time in America/Tortola, t2m in °C, swgdn in W/m², wind_speed in m/s",
        f"# {json.dumps(NINJA_ABOUT)}",
        "time,local_time,t2m,swgdn,wind_speed",
        *rows("{t:%F %R},{local:%F %R},{a},{g},{w}"),
    ],
    "renewables.ninja JSON": json.dumps(
        {
            "metadata": NINJA_ABOUT,
            "data": {
                1551412800000 + 3600000 * row: {"t2m": AIR[row], "swgdn": SUN[row], "wind_speed": WIND[row]}
                for row in range(48)
            },
        }
    ),
    "Open-Meteo": [
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        "18.5,-64.4,12.0,-14400,America/Tortola,GMT-4",
        "",
        "time,temperature_2m (°C),wind_speed_10m (m/s),shortwave_radiation_instant (W/m²)",
        *rows("{t:%FT%R},{a},{w},{g}", -4),
        "",
        "time,sunrise (iso8601)",
        "2019-03-01,2019-03-01T06:36",
    ],
    "Open-Meteo JSON": json.dumps(
        {
            "latitude": 18.5,
            "longitude": -64.4,
            "utc_offset_seconds": -14400,
            "hourly_units": {
                "temperature_2m": "°C",
                "wind_speed_10m": "m/s",
                "shortwave_radiation_instant": "W/m²",
            },
            "hourly": {
                "time": rows("{t:%FT%R}", -4),
                "temperature_2m": [*AIR],
                "wind_speed_10m": [*WIND],
                "shortwave_radiation_instant": [*SUN],
            },
        }
    ),
}


def reading(file, column, quantity=Quantity.WIND_SPEED, **keys):
    return Reader(Path(), {}, 3600, 24, None).read(
        SeriesSpec(file=str(file), column=column, **keys), quantity
    )


@pytest.mark.parametrize("content", EXPORTS.values(), ids=EXPORTS)
def test_exports(save, content):
    for column, quantity, expected in (
        ("wind_speed", Quantity.WIND_SPEED, WIND),
        ("ghi", Quantity.IRRADIANCE, SUN),
        ("temp_air", Quantity.AIR_TEMPERATURE, AIR),
    ):
        found = reading(save(content), column, quantity)
        np.testing.assert_allclose(found.values, expected)
        assert found.timeline.offsets and found.timeline.first_s == pd.Timestamp(FIRST).timestamp()
        assert found.location == Location(18.5, -64.4)


@pytest.mark.parametrize("name", ["EPW", "TMY3", "NSRDB", "NASA POWER", "Open-Meteo"])
def test_exports_that_a_continental_spreadsheet_saved(save, name):
    cells = pd.read_csv(
        save(["Our copy", *EXPORTS[name]]), names=range(36), dtype=str, skip_blank_lines=False
    )
    cells = cells.replace(r"^(-?\d+)\.(\d+)$", r"\1,\2", regex=True)
    found = reading(save(cells.to_csv(sep=";", header=False, index=False).encode("cp1252")), "wind_speed")
    assert (found.values.tolist(), found.location) == (WIND.tolist(), Location(18.5, -64.4))
    assert found.timeline.offsets and found.timeline.first_s == pd.Timestamp(FIRST).timestamp()


def test_open_meteo_averages_radiation_over_the_hour_before(save):
    content = [line.replace("_instant", "") for line in EXPORTS["Open-Meteo"]]
    assert (
        reading(save(content), "ghi", Quantity.IRRADIANCE).timeline.label(1) == "2019-03-01 00:00 UTC-04:00"
    )


@pytest.mark.parametrize(("name", "marker"), [("EPW", "999"), ("TMY3", "-9900"), ("NASA POWER", "-999.0")])
def test_a_formats_marker_of_a_missing_value_is_a_gap(save, name, marker):
    content = "\n".join(EXPORTS[name]).replace(",3.25", f",{marker}")
    found = reading(save(content), "wind_speed", gaps="interpolate")
    assert (found.gaps, found.values.tolist()) == (1, WIND.tolist())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (EXPORTS["PVGIS hourly JSON"][:900], "download it again"),
        ('{"a": 1}', "download it again"),
        ([*EXPORTS["EPW"], "2019,3,x"], "damaged EPW"),
        ("\n".join(EXPORTS["EPW"]).replace(",3.25", ",calm"), "row 10: 'calm'"),
        ("\n".join(EXPORTS["Open-Meteo"]).replace("m/s", "km/h"), 'set unit = "km/h"'),
        ("\n".join(nsrdb(0)).replace("Wind Speed,", "Wind Sped,"), "did you mean 'Wind Sped'"),
    ],
    ids=range(6),
)
def test_faults_are_named(flat, save, content, words):
    with pytest.raises(ScenarioError, match=words):
        flat.with_values({SPEED: {"file": save(content), "column": "wind_speed"}}).resolve()


def test_a_published_tmy3_year_agrees_with_pvlib_on_another_calendar_and_clock(flat):
    from pvlib.iotools import read_tmy3

    file = SAMPLES / "703165TY.csv"
    expected = read_tmy3(file)[0]["wind_speed"].to_numpy()
    scenario = flat.with_values({SPEED: {"file": file, "column": "wind_speed"}, "timezone": "-08:00"})
    found = scenario.inspect(366, "2024-01-01").profiles.series[SPEED].values
    np.testing.assert_allclose(np.delete(found, 59, axis=0).ravel(), np.roll(expected, 1))
    assert found[59].tolist() == found[58].tolist()


def test_a_published_tmy2_file(save):
    found = reading(save((SAMPLES / "12839.tm2").read_text().splitlines()[:49]), "wind_speed")
    assert (found.values[:2].tolist(), found.timeline.label(0)) == ([6.7, 5.7], "1962-01-01 00:00 UTC-05:00")
    assert found.location == Location(25.8, pytest.approx(-80.2667, abs=1e-4))


@pytest.fixture
def beside_load(flat, save):
    """The wind speeds of a run whose load is metered on two days of another year, with no zone."""

    def beside_load(content, first="2025-03-01", values=(), **keys):
        meter = ["time,load", *(f"{time},1" for time in pd.date_range(first, periods=48, freq="h"))]
        load = {"file": save(meter, "load.csv"), "column": "load"}
        wind = {"file": save(content), "column": "wind_speed", **keys}
        inspection = flat.with_values(
            {"operator.islands.main.load": load, SPEED: wind, **dict(values)}
        ).inspect(2)
        return inspection.profiles.series[SPEED].values.ravel().tolist()

    return beside_load


def test_the_sites_own_clock_is_the_meters_but_utc_is_not(beside_load):
    assert beside_load(nsrdb(-4), "2019-03-01") == WIND.tolist()
    with pytest.raises(ScenarioError, match="state no zone"):
        beside_load(nsrdb(0), "2019-03-01")
    assert beside_load(nsrdb(0), values={"timezone": "America/Tortola"}, typical_year=True) == WIND.tolist()


def test_days_in_utc_far_from_greenwich_are_doubted(flat, save):
    scenario = flat.with_values({SPEED: {"file": save(nsrdb(0)), "column": "wind_speed"}})
    assert "set the scenario's timezone" in describe(scenario.inspect())
    assert "Warnings" not in describe(scenario.with_values({"timezone": "-04:00"}).inspect())


def daily(days):
    """A speed that tells its date: the month, with the day as hundredths, and 20 more in each later year."""
    return [
        "time,wind_speed",
        *(f"{d:%F},{d.month + d.day / 100 + 20 * (d.year - days[0].year)}" for d in days),
    ]


@pytest.mark.parametrize(
    ("days", "first", "key", "expected"),
    [
        (pd.date_range("2019-01-01", "2019-12-31"), "2025-12-31", True, [12.31, 1.01]),
        (pd.date_range("2019-07-01", "2020-06-30"), "2025-06-30", True, [26.3, 7.01]),
        (pd.date_range("2020-01-01", "2020-12-31"), "2025-02-28", True, [2.28, 3.01]),
        (pd.date_range("2020-01-01", "2020-12-31").delete(59), "2024-02-29", True, [2.28, 3.01]),
        (pd.date_range("2018-01-01", "2020-12-31"), "2025-12-31", 2019, [32.31, 21.01]),
    ],
    ids=["new year", "July to June", "leap year", "without its leap day", "one of several"],
)
def test_another_year_is_matched_by_month_and_day(beside_load, days, first, key, expected):
    with pytest.raises(ScenarioError, match=r"typical_year|gap"):
        beside_load(daily(days), first, step_minutes=1440)
    assert beside_load(daily(days), first, step_minutes=1440, typical_year=key)[::24] == pytest.approx(
        expected
    )


def test_a_year_without_dates(beside_load):
    values = [str(hour / 100) for hour in range(8760)]
    srw = ["1,Road Town,VI,VGB,2012,18.5,-64.4,12,1,8760", "Invented", "Speed", "m/s", "80", *values]
    expected = [hour / 100 for hour in range(59 * 24, 61 * 24)]
    assert beside_load(srw) == beside_load(["wind_speed", *values], typical_year=True) == expected
    assert beside_load(["Month,Day,Hour,wind_speed", *rows("{t:%m,%d},{he},{w}", -4)]) == WIND.tolist()
