"""Reads every series of a scenario, and aligns them on the days of a run."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pelagrid_market.core.declaration import Measures, Series
from pelagrid_sim.inputs.scenario.entries import Entry, Tables, entries, if_valid, table_at
from pelagrid_sim.inputs.scenario.keys import file_keys
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.scenario.schema import SECTIONS, Timing
from pelagrid_sim.inputs.series.calendar import (
    Calendar,
    clock_offset,
    first_common_day,
    in_slots,
    repeats,
    span,
    whole_days,
)
from pelagrid_sim.inputs.series.conversion import Quantity
from pelagrid_sim.inputs.series.dates import DAY_S, EPOCH
from pelagrid_sim.inputs.series.errors import DataError, suggestion
from pelagrid_sim.inputs.series.reader import Reader, Reading
from pelagrid_sim.inputs.series.sheet import Sheet
from pelagrid_sim.inputs.series.spec import FileSpec, PowerCurve, SeriesSpec
from pelagrid_sim.inputs.series.zones import moment

SERIES_KEYS = {
    (role, entries): {
        name: Quantity[measures.quantity]
        for name, each in within.items()
        if (measures := each.parameter.mark(Measures))
    }
    for role, section in SECTIONS.items()
    for entries, within in [("", file_keys(section)), *((k, v.within) for k, v in file_keys(section).items())]
}


@dataclass(frozen=True, eq=False)
class Profiles:
    calendar: Calendar
    readings: Mapping[str, Reading]  # whole, by dotted key
    series: Mapping[str, Series]  # in the run's slots, by dotted key
    data_days: int | None = None  # that the series hold, if the market looks ahead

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
            if spec.panels and not key.endswith("solar"):
                raise DataError("takes no panels; only solar and actual_solar do")
            readings[key] = reader.read(spec, quantity, _curve(spec.power_curve, curves))
    readings = readings if timing.timezone else _on_local_clock(readings)
    calendar, known = _calendar(list(readings.values()), timing), len(problems.found)
    for key, reading in readings.items():
        with problems.at(key):
            _check_comparable(reading, readings, calendar)
    data_days = _days_to_hold(tables, timing, readings, calendar)
    # Series that cannot be aligned have no right start, so what they cover from it would only mislead.
    for key, reading in readings.items() if len(problems.found) == known else ():
        with problems.at(key):
            days = calendar.days if _is_measured(key) else data_days or calendar.days
            values = in_slots(reading, replace(calendar, days=days))
            unused = (data_days or days) - days if len(values) > 1 or whole_days(reading, calendar) else 0
            series[key] = Series(np.pad(values, ((0, unused), (0, 0))))
    return Profiles(calendar, readings, series, data_days)


def _is_measured(key: str) -> bool:
    return key.rpartition(".")[2].startswith("actual_")


def _days_to_hold(
    tables: Tables, timing: Timing, readings: Mapping[str, Reading], calendar: Calendar
) -> int | None:
    """The run's days, and those of its last look-ahead that every forecast covers."""
    hours = table_at(tables, "market").get("lookahead_h")
    if not (isinstance(hours, int | float) and 0 < hours <= 168):
        return None
    covered = []
    for key, reading in readings.items():
        with suppress(DataError):  # cutting it into slots meets the same fault, and names its key
            covered += [] if _is_measured(key) else [whole_days(reading, calendar)]
    wanted = calendar.days + math.ceil(hours * 3600 / calendar.day_s - 1e-9)
    return max(min(days for days in (wanted, timing.data_days, *covered) if days is not None), calendar.days)


def _specs(tables: Tables, shared: FileSpec) -> Iterator[tuple[str, SeriesSpec, Quantity]]:
    for (party, kind), quantities in SERIES_KEYS.items():
        for entry in entries(tables, party, kind) if kind else [Entry(party, table_at(tables, party))]:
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


def _on_local_clock(readings: dict[str, Reading]) -> dict[str, Reading]:
    """Weather on its site's own clock needs no conversion to stand beside a meter that states no zone."""
    dated = {key: each.timeline for key, each in readings.items() if each.timeline.first_s is not None}
    zoned = {key: timeline for key, timeline in dated.items() if timeline.offsets}
    if len(zoned) == len(dated) or not all(t.local_clock and len(t.offsets) == 1 for t in zoned.values()):
        return readings
    note = "taken to be the clock of the series that state no zone; if it is not, set timezone"
    return readings | {
        key: replace(
            readings[key],
            timeline=replace(timeline, first_s=(timeline.first_s or 0) + timeline.offsets[0][1], offsets=()),
            notes=(*readings[key].notes, f"{timeline.local_clock} is {note}"),
        )
        for key, timeline in zoned.items()
    }


def _calendar(readings: list[Reading], timing: Timing) -> Calendar:
    slot_s = 60 * timing.slot_minutes
    try:
        start = timing.start or first_common_day(readings, timing.timezone, timing.slots * slot_s)
    except DataError:  # as in `_days_to_hold`; any date will show it
        start = EPOCH
    offset_s = clock_offset(readings, timing.timezone, (start - EPOCH).days * DAY_S) if start else None
    return Calendar(timing.slots, slot_s, timing.days, start, offset_s)


def _check_comparable(reading: Reading, readings: Mapping[str, Reading], calendar: Calendar) -> None:
    if (first_s := reading.timeline.first_s) is None:
        return
    clock = reading.timeline.local_clock
    clocks = {other.timeline.local_clock for other in readings.values()} - {None}
    if not reading.timeline.offsets and (calendar.offset_s is not None or (clock and len(clocks) > 1)):
        found = (
            f"are in {clock}, unlike another series'" if clock else "state no zone, while another series' do"
        )
        raise DataError(
            f"the times in {reading.file} {found}; set timezone for this series or for the scenario "
            'to the clock that they are on, such as "UTC" or "Europe/Paris"'
        )
    daily = repeats(reading, calendar.day_s)
    if reading.typical_year:
        return
    for key, other in readings.items():
        if other is reading and not daily:  # of two that do not meet, the later one moves; loads come first
            break
        begins_s = other.timeline.first_s
        if (
            begins_s is None
            or other.typical_year
            or -reading.duration_s < first_s - begins_s < other.duration_s
        ):
            continue
        found = f"{reading.name} covers {span(reading, calendar.day_s)}"
        if daily:
            raise DataError(
                f"{found}, which {key} does not; set time_column = [] to repeat it as a typical day"
            )
        if not repeats(other, calendar.day_s):
            raise DataError(
                f"{found} and {key} covers {span(other, calendar.day_s)}, so they do not overlap; "
                + _overlay_advice(reading, calendar)
            )


def _overlay_advice(reading: Reading, calendar: Calendar) -> str:
    timeline = reading.timeline
    assert timeline.first_s is not None
    year = moment(timeline.first_s + reading.duration_s - 183 * DAY_S).year
    value = f"{year} (or another of its years)" if reading.duration_s > 366 * DAY_S else "true"
    # Without its times a series loses its step and its zone.
    plain = timeline.step_s == calendar.slot_s and not timeline.offsets and timeline.first_s % DAY_S == 0
    in_order = (
        ", or time_column = [] with start to take its rows in order" if plain and not reading.gaps else ""
    )
    return f"set typical_year = {value} to lay it over the run's calendar by month and day{in_order}"
