"""Reads one series after another, parsing each file once."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_sim.inputs.limits import MAX_DATA_BYTES, MAX_SERIES_VALUE
from pelagrid_sim.inputs.series import conversion, metadata, sheet
from pelagrid_sim.inputs.series.axis import Axis, Timeline, stamped_axis
from pelagrid_sim.inputs.series.components import combined, other_parts
from pelagrid_sim.inputs.series.conversion import Quantity
from pelagrid_sim.inputs.series.counters import counted_axis, with_days
from pelagrid_sim.inputs.series.daily import unrolled
from pelagrid_sim.inputs.series.dates import DAY_S, EPOCH
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.metadata import Location, Plane
from pelagrid_sim.inputs.series.numbers import read_numbers
from pelagrid_sim.inputs.series.panels import (
    COMPANIONS,
    on_plane,
    panel_mw,
    panel_notes,
    plane_doubts,
    site_of,
)
from pelagrid_sim.inputs.series.registers import as_steps
from pelagrid_sim.inputs.series.repairs import Column, Repair
from pelagrid_sim.inputs.series.sheet import Sheet
from pelagrid_sim.inputs.series.spec import FileSpec, Panels, PowerCurve, SeriesSpec, zone_named
from pelagrid_sim.inputs.series.table import (
    Table,
    among_others,
    find_table,
    heading_index,
    matches,
    side_by_side,
)
from pelagrid_sim.inputs.series.time_columns import find_time_columns, read_time_columns, yearless_start
from pelagrid_sim.inputs.series.units import Dimension
from pelagrid_sim.inputs.series.weather import from_text, with_headings
from pelagrid_sim.inputs.series.zones import moment, offset_at

Result = TypeVar("Result")

_TIME_KEYS = {
    "time_column",
    "date_order",
    "time_format",
    "timezone",
    "stamps",
    "step_minutes",
    "typical_year",
}


@dataclass(frozen=True, eq=False)
class Reading:
    """A whole series at its own step, and how it was read."""

    values: Floats  # [step], in the quantity's unit; NaN in gaps that were left open
    quantity: Quantity
    timeline: Timeline
    start: date | None  # of a series that has no dates of its own
    file: str | None
    column: str | None
    unit: str | None  # as given
    gaps: int  # steps that had no value
    notes: tuple[str, ...]
    measured: Floats  # [step], in its own unit; NaN where a value was missing
    location: Location | None  # of the site, if its file states one
    typical_year: bool | int  # whether it is matched to the run by month and day; or the year of it that is
    spec: SeriesSpec  # with the keys that its file implies
    doubts: tuple[str, ...] = ()  # where it may have been misread
    sampled_s: int | None = None  # how far into its step each value was taken, unless it is a mean
    plane: Plane | None = None  # on which its file says that an irradiance fell

    @property
    def duration_s(self) -> int:
        return len(self.values) * self.timeline.step_s

    @property
    def name(self) -> str:
        return f"{self.file} column {self.column!r}" if self.file else "the list"


@dataclass(eq=False)
class Reader:
    folder: Path  # where relative paths start
    frames: Mapping[str, Sheet]  # data that was given in memory, by the name that stands for its file
    slot_s: int
    slots: int  # per day
    zone: str | None  # of stamps that state none
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def read(self, spec: SeriesSpec, quantity: Quantity, curve: PowerCurve | None = None) -> Reading:
        if spec.panels:
            return self._through_panels(spec, spec.panels)
        file = heading = stated = site = table = plane = None
        if spec.column is None:
            column = self._listed(spec)
        else:
            table, index = self._table(spec, spec.column)
            spec = _with_implied(spec, metadata.implied_keys(table, index))
            file, heading, site = table.sheet.name, table.headings[index], metadata.location(table)
            stated = metadata.stated_unit(table, index, conversion.dimensions(spec, quantity))
            column = self._whole(table, index, spec, conversion.dimensions(spec, quantity))
            stated = stated or metadata.customary_unit(heading, column.values)
            plane = metadata.stated_plane(table, index)
        faults = []
        try:
            unit = conversion.source_unit(spec, quantity, stated, f"{file} column {heading!r}")
        except DataError as error:
            unit, faults = stated.unit if stated else None, list(error.reasons)
        column = column if faults and spec.cumulative else as_steps(column, spec, unit, heading)
        repair, timeline = Repair(column, spec, faults), column.axis.timeline
        values = repair.run(conversion.possible_range(spec, unit, timeline.step_s))
        values = conversion.convert(values, spec, unit, timeline.step_s, curve)
        if quantity is Quantity.DEPARTURES:
            values = _whole_departures(values, column)
        notes = (*column.axis.notes, *repair.notes, *conversion.conversion_notes(spec, unit, stated))
        start, typical = None, spec.typical_year or column.axis.typical
        if timeline.first_s is None:
            start, typical = _undated_start(spec, table, len(values) * timeline.step_s)
        elif len(values) * timeline.step_s <= 366 * DAY_S:  # there is no year to choose
            times_s = timeline.first_s + timeline.step_s * np.array([0, len(values) // 2, len(values)])
            typical = typical in {moment(each).year for each in times_s} or typical
        if spec.start and start is None:
            notes += ("start is not used, as this series has dates of its own",)
        if typical:
            notes += ("laid over the run's calendar by month and day",)
        return Reading(
            values, quantity, timeline, start, file, heading, unit.name if unit else None, repair.gaps, notes,
            repair.measured, site, typical, spec, (*column.doubts, *repair.doubts), column.axis.sampled_s,
            plane,
        )  # fmt: skip

    def _through_panels(self, spec: SeriesSpec, panels: Panels) -> Reading:
        """At the file's own step, before any averaging."""
        light = self.read(spec.model_copy(update={"panels": None, "scale": 1.0}), Quantity.IRRADIANCE)
        doubts = light.doubts
        if light.plane and (panels.in_plane or "in_plane" not in panels.model_fields_set):
            doubts += tuple(plane_doubts(panels, light.plane, light.column))
            panels = panels.model_copy(update={"in_plane": True})
        companions = self._companions(spec, panels, light)
        others = {name: _at_steps_of(light, each) for name, each in companions.items()}
        site, plane = None, light.values
        if not panels.in_plane:
            site = site_of(panels, light.location)
            step_s = light.timeline.step_s
            times_s = self._in_utc(light) + (step_s // 2 if light.sampled_s is None else light.sampled_s)
            plane = on_plane(panels, site, times_s, step_s, plane, others)
        values = spec.scale * panel_mw(panels, plane, others)
        if (peak := np.nanmax(values)) > MAX_SERIES_VALUE:
            raise DataError(f"reaches {peak:g} MW, above the limit of {MAX_SERIES_VALUE:g}; check rated_mw")
        notes = panel_notes(panels, site, {name: each.column or "" for name, each in companions.items()})
        return replace(
            light,
            values=values,
            quantity=Quantity.POWER,
            notes=(*light.notes, *notes, *conversion.conversion_notes(spec, None, None)),
            location=site or light.location,
            doubts=doubts,
            spec=light.spec.model_copy(update={"panels": panels, "scale": spec.scale}),
        )

    def _companions(self, spec: SeriesSpec, panels: Panels, light: Reading) -> dict[str, Reading]:
        """Those that are named, and those that a weather file of one place has by their usual names."""
        columns = {name: column for name in COMPANIONS if (column := getattr(panels, name))}
        if spec.column is None and columns:
            key = f"panels.{min(columns)}"
            raise DataError(f"{key} names a column, so the irradiance must be one of that file")
        if spec.column is not None and light.location:
            headings = self._table(spec, spec.column)[0].headings
            for names in [("temp_air",)] if panels.in_plane else [("dni", "dhi"), ("temp_air",)]:
                if all(len(matches(headings, name)) == 1 for name in names):
                    columns = {name: name for name in names} | columns
        of_file = {key: getattr(spec, key) for key in FileSpec.model_fields}
        readings = {}
        for name, column in columns.items():
            keys = {} if name == "temp_air" else {"unit": spec.unit, "cumulative": spec.cumulative}
            quantity = Quantity.IRRADIANCE if keys else Quantity.AIR_TEMPERATURE
            readings[name] = self.read(
                SeriesSpec.model_validate({**of_file, **keys, "column": column}), quantity
            )
        return readings

    def _in_utc(self, reading: Reading) -> Ints:
        """[step]: when each begins."""
        timeline, zone = reading.timeline, reading.spec.timezone or self.zone
        first_s = (reading.start - EPOCH).days * DAY_S if reading.start else timeline.first_s
        if first_s is None:
            raise DataError("has no dates, which the sun's path needs; set start in the series' own table")
        if not timeline.offsets:
            if zone is None:
                raise DataError(
                    "its times state no zone, which the sun's path needs; set the scenario's timezone, "
                    'such as "Europe/Paris" or "+01:00"'
                )
            first_s -= offset_at(zone_named(zone), first_s)
        return first_s + timeline.step_s * np.arange(len(reading.values))

    def _once(self, work: Callable[..., Result], *arguments: Any, key: Hashable = None) -> Result:
        """Like `functools.cache`, but it keeps faults too. `key` stands for arguments that have no hash."""
        if (key := (work, key or arguments)) not in self._known:
            try:
                self._known[key] = work(*arguments)
            except DataError as error:
                self._known[key] = error
        if isinstance(self._known[key], DataError):
            raise self._known[key]
        return self._known[key]  # type: ignore[no-any-return]

    def _listed(self, spec: SeriesSpec) -> Column:
        values = np.array(spec.values or [spec.constant or 0.0] * self.slots, dtype=np.float64)
        steps, step_s = np.arange(len(values)), spec.step_s if spec.values else None
        return Column(values, steps.tolist(), Axis.of_steps(step_s or self.slot_s, steps), "position", "")

    def _table(self, spec: SeriesSpec, column: str | int) -> tuple[Table, int]:
        if (file := spec.file) is None:
            raise DataError("names a column, but no file; set series_file, or file in the series' own table")
        keys, chosen = (spec.sheet, spec.encoding, spec.delimiter), spec.header_row
        source = self.frames.get(file) or self._once(self._sheet, file, *keys)
        if spec.time_column != [] and (days := self._once(unrolled, source, column, chosen)):
            return days, len(days.headings) - 1
        heading = 0 if file in self.frames else heading_index(source, column, chosen)
        table = self._once(find_table, source, heading)
        index = table.column(column)
        if spec.time_column is None:
            parts = self._once(side_by_side, table)
            table = next((part for part in parts if index < len(part.headings) and part.rows), table)
        return self._once(among_others, table, column, chosen is not None), index

    def _sheet(self, file: str, title: str | None, encoding: str | None, delimiter: str | None) -> Sheet:
        content = sheet.read_bytes(sheet.user_path(self.folder, file), MAX_DATA_BYTES)
        if sheet.is_workbook(content):
            return with_headings(sheet.read_workbook(file, content, title))
        text, notes = sheet.read_text(file, content, encoding)
        return from_text(file, text) or with_headings(sheet.read_csv(file, text, delimiter, notes))

    def _whole(self, table: Table, index: int, spec: SeriesSpec, wanted: tuple[Dimension, ...]) -> Column:
        """The column, or what it makes with the others of which it is a part."""
        column = self._column(table, index, spec)
        if not (others := other_parts(table, index, column.values, wanted)):
            return column
        values = combined([column.values, *(self._column(table, i, spec).values for i in others)], wanted)
        note = f"a component, combined with {' and '.join(repr(table.headings[i]) for i in others)}"
        return replace(column, values=values, axis=replace(column.axis, notes=(*column.axis.notes, note)))

    def _column(self, table: Table, index: int, spec: SeriesSpec) -> Column:
        faults: list[str] = []
        spelling = spec.decimal, *spec.missing
        try:
            axis = self._once(self._axis, table, spec, key=(table, spec.model_dump_json(include=_TIME_KEYS)))
        except DataError as error:
            faults += error.reasons
        try:
            values = self._once(read_numbers, table, index, spec, key=(table, index, spelling))
        except DataError as error:
            faults += error.reasons
        if faults:
            raise DataError(*faults)
        name = f" in column {table.headings[index]!r}"
        column = Column(values, table.numbers, axis, f"{table.sheet.name} row", name, table.doubts)
        return _without_padding(column, self.slots * self.slot_s) if axis.timeline.first_s is None else column

    def _axis(self, table: Table, spec: SeriesSpec) -> Axis:
        if columns := find_time_columns(table, spec):
            stamps = read_time_columns(table, columns, spec)
            stamps = stamps if stamps.dated else with_days(stamps, spec)
            axis = stamped_axis(table, columns, stamps, spec, self.zone, self.slot_s)
        else:
            axis = counted_axis(table, spec, self.slot_s, self.slots)
        return replace(axis, notes=(*table.sheet.notes, *table.notes, *axis.notes))


def _at_steps_of(reading: Reading, other: Reading) -> Floats:
    """A file may stamp one column at its steps' ends and another at their starts."""
    lag = ((reading.timeline.first_s or 0) - (other.timeline.first_s or 0)) // reading.timeline.step_s
    return other.values[np.clip(np.arange(len(reading.values)) + lag, 0, len(other.values) - 1)]


def _with_implied(spec: SeriesSpec, keys: dict[str, Any]) -> SeriesSpec:
    missing = [*spec.missing, *keys.pop("missing", ())]
    if spec.start:
        keys.pop("typical_year", None)
    unset = {key: value for key, value in keys.items() if getattr(spec, key) is None}
    return spec.model_copy(update={**unset, "missing": missing})


def _undated_start(spec: SeriesSpec, table: Table | None, duration_s: int) -> tuple[date | None, bool]:
    """The first date of a series without dates, and whether only its month and day count."""
    if spec.start or spec.typical_year is False or duration_s <= DAY_S:
        return spec.start, bool(spec.typical_year)
    if table and spec.time_column is None and (start := yearless_start(table)):
        return start, True
    if not spec.typical_year:
        return None, False
    if duration_s not in (365 * DAY_S, 366 * DAY_S):
        raise DataError(
            f"typical_year needs dates or a whole year, but this series has {duration_s / DAY_S:g} days; "
            "set start to the date of its first value, or correct step_minutes"
        )
    return date(2001 if duration_s == 365 * DAY_S else 2000, 1, 1), True


def _without_padding(column: Column, day_s: int) -> Column:
    """A column of whole days may stand beside longer ones, with blanks below it."""
    filled = np.flatnonzero(~np.isnan(column.values))
    count, axis = int(filled[-1]) + 1 if filled.size else 0, column.axis
    if not count or count * axis.timeline.step_s % day_s:
        return column
    axis = replace(axis, steps=axis.steps[:count], skipped=axis.skipped[:count])
    return replace(column, values=column.values[:count], numbers=column.numbers[:count], axis=axis)


def _whole_departures(values: Floats, column: Column) -> Floats:
    if (steps := np.flatnonzero(np.abs(values - np.rint(values)) > 1e-9)).size:
        row = int(np.argmin(np.abs(column.axis.steps - steps[0])))
        found = f"{column.place} {column.numbers[row]}: {values[steps[0]]:g}{column.name}"
        raise DataError(f"{found} is not a whole number of departures; correct it, or its scale")
    return np.rint(values)
