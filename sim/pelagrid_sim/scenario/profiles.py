"""Reads every series of a scenario, and aligns them on the days of a run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pelagrid_agents.sections import Series
from pelagrid_sim.scenario.entries import Tables, entries, if_valid, table_at
from pelagrid_sim.scenario.problems import Problems
from pelagrid_sim.scenario.schema import Timing
from pelagrid_sim.series.calendar import (
    Calendar,
    clock_offset,
    first_common_day,
    in_slots,
    repeats,
    span,
    whole_days,
)
from pelagrid_sim.series.conversion import Quantity
from pelagrid_sim.series.dates import DAY_S, EPOCH
from pelagrid_sim.series.errors import DataError, suggestion
from pelagrid_sim.series.reader import Reader, Reading
from pelagrid_sim.series.sheet import Sheet
from pelagrid_sim.series.spec import FileSpec, PowerCurve, SeriesSpec

SERIES_KEYS = {
    ("operator", "islands"): {"load": Quantity.POWER, "actual_load": Quantity.POWER},
    ("aggregator", "sites"): {"wind": Quantity.POWER, "actual_wind": Quantity.POWER},
    ("fleet", "routes"): {
        "vessels": Quantity.DEPARTURES,
        "wind_speed": Quantity.WIND_SPEED,
        "actual_wind_speed": Quantity.WIND_SPEED,
    },
}


@dataclass(frozen=True, eq=False)
class Profiles:
    calendar: Calendar
    readings: Mapping[str, Reading]  # whole, by dotted key
    series: Mapping[str, Series]  # in the run's slots, by dotted key

    @property
    def days_covered(self) -> int | None:
        """By every series, from the run's start; None if they all repeat."""
        covered = (whole_days(reading, self.calendar) for reading in self.readings.values())
        return min((days for days in covered if days is not None), default=None)


def read_profiles(
    tables: Tables, folder: Path, frames: Mapping[str, Sheet], problems: Problems
) -> Profiles | None:
    """Reads whatever is described well enough to be read. None if not even the slots are."""
    timing = if_valid(Timing, tables) or if_valid(Timing, {**tables, "days": 1, "start": None})
    if timing is None:
        return None
    reader = Reader(folder, frames, 60 * timing.slot_minutes, timing.slots, timing.timezone)
    curves, readings, series = table_at(tables, "aggregator", "power_curves"), {}, {}
    for key, spec, quantity in _specs(tables, timing.series_file):
        with problems.at(key):
            readings[key] = reader.read(spec, quantity, _curve(spec.power_curve, curves))
    calendar = _calendar(list(readings.values()), timing)
    for key, reading in readings.items():
        with problems.at(key):
            _check_comparable(reading, readings, calendar)
            series[key] = Series(in_slots(reading, calendar))
    return Profiles(calendar, readings, series)


def _specs(tables: Tables, shared: FileSpec) -> Iterator[tuple[str, SeriesSpec, Quantity]]:
    for (party, kind), quantities in SERIES_KEYS.items():
        for entry in entries(tables, party, kind):
            for key, quantity in quantities.items():
                if not (spec := if_valid(SeriesSpec, entry.table.get(key))):
                    continue
                if spec.column is not None and spec.file in (None, shared.file):
                    inherited = shared.model_dump(exclude_none=True, exclude=spec.model_fields_set - {"file"})
                    spec = spec.model_copy(update=inherited)
                yield f"{entry.key}.{key}", spec, quantity


def _curve(name: str | None, curves: Mapping[str, Any]) -> PowerCurve | None:
    if name is not None and name not in curves:
        raise DataError(
            f"unknown power_curve {name!r} in aggregator.power_curves; {suggestion(name, curves)}"
        )
    return None if name is None else if_valid(PowerCurve, curves[name])


def _calendar(readings: list[Reading], timing: Timing) -> Calendar:
    slot_s = 60 * timing.slot_minutes
    start = timing.start or first_common_day(readings, timing.timezone, timing.slots * slot_s)
    offset_s = clock_offset(readings, timing.timezone, (start - EPOCH).days * DAY_S) if start else None
    return Calendar(timing.slots, slot_s, timing.days, start, offset_s)


def _check_comparable(reading: Reading, readings: Mapping[str, Reading], calendar: Calendar) -> None:
    if (first_s := reading.timeline.first_s) is None:
        return
    if calendar.offset_s is not None and not reading.timeline.offsets:
        raise DataError(
            f"the times in {reading.file} state no zone, while another series' do; "
            'set timezone for this series or for the scenario, such as "UTC" or "Europe/Paris"'
        )
    if not repeats(reading, calendar.day_s):
        return
    for key, other in readings.items():
        begins_s = other.timeline.first_s
        if begins_s is not None and not -reading.duration_s < first_s - begins_s < other.duration_s:
            raise DataError(
                f"{reading.name} covers {span(reading, calendar.day_s)}, which {key} does not; "
                "set time_column = [] to repeat it as a typical day"
            )
