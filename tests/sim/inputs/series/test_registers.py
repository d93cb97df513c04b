import numpy as np
import pandas as pd
import pytest

from pelagrid_sim.inputs.scenario import ScenarioError

USED_KWH = 300.0 + 10 * (np.arange(72) % 7)
TOTAL_KWH = np.append(0, USED_KWH.cumsum())


def meter(readings, name="load", first="2024-04-01"):
    times = pd.date_range(first, periods=len(readings), freq="h")
    return [f"Time,{name}", *(f"{time},{value}" for time, value in zip(times, readings, strict=True))]


def changed(readings, at, value):
    readings = readings.copy()
    readings[at] = value
    return readings


@pytest.mark.parametrize(
    "readings",
    [
        5e6 + TOTAL_KWH,
        (95_000 + TOTAL_KWH) % 100_000,
        (60_000 + TOTAL_KWH) % 65_536,
        TOTAL_KWH % 10_000,
        np.append(7000, USED_KWH.reshape(3, 24).cumsum(axis=1)),
    ],
    ids=["plain", "rollover", "binary rollover", "two rollovers", "daily restart"],
)
@pytest.mark.parametrize("order", [1, -1])
def test_each_step_has_the_rise_of_a_register(reading, readings, order):
    heading, *rows = meter(readings, "Meter reading (kWh)")
    found = reading([heading, *rows[::order]], column=2, unit="kWh")
    assert found.values == pytest.approx(USED_KWH / 1000)
    assert found.timeline.label(0) == "2024-04-01 00:00"


def test_a_reading_is_of_its_moment_whichever_end_it_stamps(reading):
    found = reading(meter(TOTAL_KWH), unit="kWh", stamps="end")
    assert (found.values[0], found.timeline.label(0)) == (0.3, "2024-04-01 00:00")


@pytest.mark.parametrize(("at", "value"), [(30, np.nan), (30, 0), (slice(30, 33), 0), (30, 9e6)], ids=str)
def test_a_bad_reading_is_a_gap_whose_energy_is_kept(reading, at, value):
    content = meter(changed(5000 + TOTAL_KWH, at, value), "Register")
    with pytest.raises(ScenarioError, match=r"running total.*2024-04-02 05:00"):
        reading(content, column=2, unit="kWh")
    found = reading(content, column=2, unit="kWh", gaps="interpolate")
    assert found.values.sum() == pytest.approx(USED_KWH.sum() / 1000) and found.values.max() <= 0.36


def test_a_reset_hides_one_step(reading):
    readings = changed(52_000 + TOTAL_KWH, slice(40, None), TOTAL_KWH[40:] - TOTAL_KWH[40])
    found = reading(meter(readings), unit="kWh", gaps="avoid")
    assert found.values == pytest.approx(changed(USED_KWH, 39, np.nan) / 1000, nan_ok=True)


def test_what_only_looks_like_a_total_is_doubted_and_the_key_decides(reading):
    ramp = meter(100.0 + np.arange(49))
    assert "cumulative = true" in reading(ramp, unit="kWh").doubts[0]
    assert "cumulative = true" in reading(meter(TOTAL_KWH), unit="kW").doubts[0]
    assert reading(ramp, unit="kWh", cumulative=True).values == pytest.approx([0.001] * 48)
    plain = reading(ramp[:-1], unit="kWh", cumulative=False)
    assert (plain.values[0], plain.doubts) == (0.1, ())
    with pytest.raises(ScenarioError, match="unit of an energy"):
        reading(ramp, cumulative=True)


def test_energies_of_each_step_are_left_alone_whatever_their_heading(reading):
    found = reading(meter(USED_KWH, "Meter reading"), column=2, unit="kWh")
    assert found.values == pytest.approx(USED_KWH / 1000) and not found.doubts
