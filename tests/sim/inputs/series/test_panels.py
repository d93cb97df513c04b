from pathlib import Path

import numpy as np
import pvlib
import pytest

from pelagrid_sim.inputs.scenario import ScenarioError
from pelagrid_sim.inputs.scenario.description import doubts

TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
SITE = {"latitude": 36.1, "longitude": -79.95}
DAY = [0] * 7 + [100, 300, 500, 600, 700, 700, 600, 500, 300, 100] + [0] * 7
DATED = {"values": DAY, "start": "2025-03-01", "timezone": "-05:00"}


@pytest.fixture
def solar(flat):
    def solar(series, days=1):
        scenario = flat.with_values({"aggregator.sites.main.solar": series})
        return scenario.resolve(days).aggregator.solar_mw[0].values

    return solar


def test_irradiance_in_the_plane_gives_the_power_worked_out_by_hand(solar):
    # The cell is at 20 + 800 / (25 + 6.84) = 45.13 °C, so 2 MW × 0.8 × (1 − 0.0037 × 20.13) × 0.9.
    panels = {"rated_mw": 2, "in_plane": True, "losses": 0.1}
    assert solar({"constant": 800, "panels": panels}) == pytest.approx(1.3328, abs=1e-4)
    assert solar({"constant": 0.8, "unit": "kW/m2", "panels": {**panels, "inverter_mw": 1.2}}).max() == 1.2


def test_a_weather_file_gives_the_power_of_pvlibs_own_reader_and_chain(solar):
    weather, _ = pvlib.iotools.read_tmy3(TMY3, coerce_year=2001)
    weather.index -= np.timedelta64(30, "m")
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=35,
        surface_azimuth=250,  # to the west, where an hour's error in the clock would show
        module_parameters={"pdc0": 1, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": 1},
        temperature_model_parameters={"u0": 25, "u1": 6.84},
    )
    chain = pvlib.modelchain.ModelChain(
        system, pvlib.location.Location(**SITE), aoi_model="physical", spectral_model="no_loss"
    )
    expected = chain.run_model(
        weather[["ghi", "dni", "dhi", "temp_air"]][:240].assign(wind_speed=1)
    ).results.dc
    panels = {"rated_mw": 1, "tilt": 35, "azimuth": 250, "losses": 0}
    found = solar({"file": str(TMY3), "column": "ghi", "panels": panels}, days=10)
    assert found.ravel() == pytest.approx(expected.to_numpy(), abs=0.02)


def test_panels_face_the_equator_unless_told_otherwise(solar):
    for latitude, towards in (36, 180), (-36, 0):
        panels = {"rated_mw": 1, "tilt": 30, **SITE, "latitude": latitude}
        ways = {}, {"azimuth": towards}, {"azimuth": 180 - towards}
        default, facing, away = (solar({**DATED, "panels": panels | way}).sum() for way in ways)
        assert default == facing > away


@pytest.mark.parametrize(
    ("keys", "panels", "reason"),
    [
        ({}, {"longitude": 79.95}, "falls at night"),
        ({}, {"latitude": None, "longitude": None}, "set panels.latitude"),
        ({}, {"longitude": None}, "go together"),
        ({}, {"losses": 14}, "0.14 for 14%"),
        ({}, {"tilt": 120, "azimuht": 3}, "(?s)at most 90.*did you mean 'azimuth'"),
        ({}, {"temp_air": "T"}, "names a column"),
        ({"timezone": None}, {}, "state no zone"),
        ({"start": None}, {}, "has no dates"),
        ({"unit": "kW"}, {}, "not irradiance"),
        ({"values": [each / 1000 for each in DAY]}, {}, "kW/m²"),
        ({"values": [300], "step_minutes": 1440}, {}, "too long to follow the sun"),
    ],
)
def test_what_cannot_become_power_is_refused(solar, keys, panels, reason):
    with pytest.raises(ScenarioError, match=reason):
        solar({**DATED, **keys, "panels": {"rated_mw": 1, **SITE, **panels}})


def test_irradiance_needs_panels_and_only_solar_takes_them(flat, solar):
    with pytest.raises(ScenarioError, match="needs panels"):
        solar({"values": DAY, "unit": "W/m2"})
    with pytest.raises(ScenarioError, match="takes no panels"):
        flat.with_values({"aggregator.sites.main.wind": {"constant": 1, "panels": {"rated_mw": 1}}}).resolve()


@pytest.mark.parametrize(
    ("values", "doubt"),
    [
        ({"aggregator.sites.main.solar": DAY}, "if it is irradiance, set panels"),
        ({"aggregator.sites.main.solar": np.roll(DAY, 12) / 1000}, "between 22:00 and 03:00"),
        ({"operator.diesels[0].sets_mw": [800, 400]}, "ratings are in MW"),
        ({"operator.diesels[0].sets_mw": [4], "operator.diesels[0].min_load": 0.3}, "run below 1.2 MW"),
        ({"operator.diesels[0].fuel": {"l_per_kwh": 3}, "operator.fuel_price": 1}, "burns 3 l/kWh"),
    ],
)
def test_implausible_solar_and_sets_are_doubted(flat, values, doubt):
    sets = {"operator.diesels[0].power_mw": None, "operator.diesels[0].sets_mw": [1, 1]}
    inspection = flat.with_values(sets | values).inspect()
    (found,) = doubts(inspection.resolved, inspection.profiles)
    assert doubt in found
