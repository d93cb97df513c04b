"""Units, power curves, steps and repairs, against hand calculations."""

import math
from datetime import datetime, timedelta

import pytest

from pelagrid_sim.inputs.scenario import ScenarioError


def dated(values, minutes=60):
    first = datetime(2024, 1, 15)
    return ["time,load", *(f"{first + timedelta(minutes=minutes * row)},{v}" for row, v in enumerate(values))]


@pytest.mark.parametrize(
    ("unit", "mw"), [("MW", 250), ("kw", 0.25), ("W", 0.00025), ("kWh", 1), ("MWh", 1000)]
)
def test_units_at_a_step_of_fifteen_minutes(read, unit, mw):
    assert read(dated([200, 300] * 48, minutes=15), unit=unit).tolist() == [[pytest.approx(mw)] * 24]


def test_steps_that_straddle_slots_are_weighted_by_time(read):
    assert read(dated([3, 6, 12] * 24, minutes=20), slot_minutes=30)[0, :2].tolist() == [4, 10]


def test_coarser_energy_is_held_as_its_mean_power(read):
    assert read(dated(range(24)), slot_minutes=30, unit="MWh")[0, :6].tolist() == [0, 0, 1, 1, 2, 2]


def test_the_power_curve_comes_before_the_average(read):
    keys = {"unit": "m/s", "power_curve": "ramp", "rated_mw": 2}
    assert read(dated([0, 12, 8, 8, 26, 25] * 8, minutes=30), **keys)[0, :3].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("keys", "hub_m_per_s"),
    [
        ({}, 5 * 8 ** (1 / 7)),
        ({"shear_exponent": 1 / 3}, 10),
        ({"roughness_m": 0.1}, 5 * math.log(800) / math.log(100)),
    ],
)
def test_height_correction(read, keys, hub_m_per_s):
    turbine = {"power_curve": "ramp", "rated_mw": 8, "measured_height_m": 10, "hub_height_m": 80}
    assert read(dated([18] * 24), unit="km/h", **turbine, **keys)[0, 0] == pytest.approx(hub_m_per_s - 4)


@pytest.mark.parametrize(("step_minutes", "expected"), [(15, [2, 2]), (60, [1, 0])])
def test_departures_are_conserved(flat, step_minutes, expected):
    vessels = {"values": [1] * (1440 // step_minutes), "step_minutes": step_minutes}
    resolved = flat.with_values({"slot_minutes": 30, "fleet.routes.*.vessels": vessels}).resolve()
    assert resolved.fleet.routes[0].vessels.on(0).tolist() == expected * 24


def test_half_a_departure_is_refused(flat):
    with pytest.raises(ScenarioError, match=r"position 1: 1\.5 is not a whole number"):
        flat.with_values({"fleet.routes.*.vessels": [1, 1.5] * 12}).resolve()


@pytest.mark.parametrize(("gaps", "filled"), [("interpolate", [3, 5]), ("hold", [1, 1]), ("zero", [0, 0])])
def test_gaps_are_filled_only_on_request(read, refusal, gaps, filled):
    content = dated([1, "n/a", "lost", 7] + [1] * 20)
    del content[3]
    message = refusal(content)
    assert "data.csv row 3: gap" in message and "2 values are missing" in message and "set gaps" in message
    assert read(content, gaps=gaps)[0, :4].tolist() == [1, *filled, 7]


def test_a_gap_may_be_avoided(read, refusal):
    content = dated([1] * 30 + [""] + [1] * 17)
    assert read(content, gaps="avoid").tolist() == [[1] * 24]
    assert "has a gap at 2024-01-16 06:00" in refusal(content, gaps="avoid", days=2)


def test_a_lost_row_shows_in_a_counter_of_hours(refusal):
    assert "row 7: gap" in refusal(["hour,load", *(f"{hour},1" for hour in range(24) if hour != 5)])


def test_hours_are_not_silently_taken_for_shorter_slots(read, refusal):
    content = ["hour,load", *(f"{hour},{hour}" for hour in range(96))]
    assert "set step_minutes = 60" in refusal(content, slot_minutes=30)
    assert read(content, slot_minutes=30, step_minutes=60)[0, :4].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(("rule", "kept"), [("mean", 3), ("sum", 6), ("first", 1), ("last", 5)])
def test_duplicates_are_merged_only_on_request(read, refusal, rule, kept):
    content = [*dated([1] * 24), "2024-01-15 02:00,5"]
    assert "row 26: 2024-01-15 02:00 is a duplicate of row 4; set duplicates" in refusal(content)
    assert read(content, duplicates=rule)[0, 1:4].tolist() == [1, kept, 1]


def test_impossible_values_are_changed_only_on_request(read, refusal):
    content = dated([2, -999.0, 4, 50] + [4] * 20)
    assert "row 3: -999 in column 'load' is negative; if -999 marks a missing value" in refusal(content)
    assert read(content, outliers="clip", valid_range={"min": 0, "max": 9})[0, :4].tolist() == [2, 0, 4, 9]
    assert read(content, outliers="gap", gaps="interpolate")[0, 1] == 3
    assert read(content, missing=-999, gaps="hold")[0, 1] == 2
    assert "row 2: 9999 in column 'load' is above 115" in refusal(
        dated([9999] * 24), power_curve="ramp", rated_mw=1
    )


def test_a_files_faults_come_together(refusal):
    message = refusal([*dated([1, "", -1] + [1] * 21), "2024-01-15 05:00,5"])
    assert all(f"set {key}" in message for key in ("gaps", "outliers", "duplicates"))
