"""Impossible values, duplicates and gaps: each is refused unless a key says what to do with it."""

import re
from dataclasses import dataclass, field

import numpy as np

from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_sim.inputs.series.axis import Axis
from pelagrid_sim.inputs.series.errors import DataError, others
from pelagrid_sim.inputs.series.spec import SeriesSpec
from pelagrid_sim.inputs.series.zones import moment
from pelagrid_sim.wording import count_of

_MOST_OUTLIERS = 0.2  # of the values other than zero
_SLIGHT = 0.1  # of the peak: a sensor's offset, or a plant's own use
_MARKER = re.compile(r"-9{2,}(\.9*)?|9{3,}(\.9*)?|-?3276[78]|65535")
_LONG_GAP_S = 27 * 86_400
_ZONE_ADVICE = '; if the clocks changed for daylight saving, set timezone (such as "Europe/Paris") instead'


@dataclass(frozen=True, eq=False)
class Column:
    """A series' values as they stand in their file or list."""

    values: Floats  # [row]; NaN where missing
    numbers: list[int]  # of each row
    axis: Axis
    place: str  # precedes a row's number in a message
    name: str  # follows a value in a message
    doubts: tuple[str, ...] = ()
    between: Floats | None = None  # [step], what a running total says of the steps in its gaps


@dataclass(frozen=True)
class Limits:
    least: float
    most: float
    advice: str = ""  # where nature sets them, so that many values beyond them mean a misreading


@dataclass(eq=False)
class Repair:
    """Takes a column to one value a step. It tries every stage, so that all faults are reported together."""

    column: Column
    spec: SeriesSpec
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    gaps: int = 0
    measured: Floats = field(init=False)  # [step], before any gap is filled

    def run(self, limits: Limits) -> Floats:
        """[step]; NaN remains only where gaps are to be avoided."""
        column = self.column
        if np.isnan(column.values).all():
            raise DataError(f"{column.place} {column.numbers[0]}: every value{column.name} is missing")
        self.measured = self.one_per_step(self._possible(column.values, limits))
        values = self._fill(self.measured)
        if self.faults:
            raise DataError(*self.faults)
        return values

    def _fault(self, rows: Ints, found: str, advice: str) -> None:
        place, numbers = self.column.place, self.column.numbers
        self.faults.append(f"{place} {numbers[rows[0]]}: {found}{others(numbers, rows.tolist())}; {advice}")

    def _possible(self, values: Floats, limits: Limits) -> Floats:
        least, most = limits.least, limits.most
        outside = (values < least) | (values > most)
        if not (rows := np.flatnonzero(outside)).size:
            return values
        value = values[rows[0]]
        fault = f"above {most:g}" if value > most else f"below {least:g}" if least else "negative"
        found, distinct = f"{value:g}{self.column.name} is {fault}", np.unique(values[rows])
        markers = [each for each in (*distinct[:1], *distinct[1:][-1:]) if _MARKER.fullmatch(f"{each:.12g}")]
        if len(distinct) == 1 and 2 < len(rows) < np.sum(np.abs(values) > 0) and limits.advice:
            markers = [value]
        far = (values > most) | (values < least - _SLIGHT * max(np.nanmax(values), 0))
        far &= ~np.isin(values, markers)
        many = far.sum() > max(_MOST_OUTLIERS * np.sum(np.abs(values) > 0), 2) and not self.spec.valid_range
        advice = 'correct it, or set outliers = "clip" or "gap"'
        if many and limits.advice:
            self._fault(rows, found, f"too many to be outliers: {limits.advice}")
            return values
        if many:
            advice = "too many to be outliers: check the column, its unit and its sign"
        elif markers:
            advice = f"if {markers[0]:.12g} marks a missing value, set missing = [{markers[0]:.12g}] and gaps"
        if self.spec.outliers is None:
            self._fault(rows, found, advice)
        elif many or (markers and self.spec.outliers == "clip"):
            self.doubts.append(f"{found}{others(self.column.numbers, rows.tolist())}; {advice}")
        as_gaps = self.spec.outliers == "gap"
        done = "treated as gaps" if as_gaps else "clipped"
        self.notes.append(f"{count_of(rows.size, 'impossible value')} {done}")
        return np.where(outside, np.nan, values) if as_gaps else np.clip(values, least, most)

    def one_per_step(self, values: Floats) -> Floats:
        axis, rule = self.column.axis, self.spec.duplicates
        # Some exports keep a row for the hour that spring skips, and leave it blank.
        if (rows := np.flatnonzero(axis.skipped & ~np.isnan(values))).size:
            advice = (
                "the file is not on that clock, so set timezone for this series to the one that it is on: "
                f'"{axis.winter_offset}" for local standard time all year, or "UTC"'
            )
            self._fault(rows, "the clocks skipped this time", advice)
        rows = np.flatnonzero(~axis.skipped & ~np.isnan(values))
        steps, size = axis.steps[rows], int(axis.steps.max()) + 1
        counts = np.bincount(steps, minlength=size)
        order = slice(None, None, -1) if rule == "last" else slice(None)
        distinct, chosen = np.unique(steps[order], return_index=True)
        merged = np.full(size, np.nan)
        merged[distinct] = values[rows][order][chosen]
        if len(distinct) == len(steps):
            return merged
        if rule is None:
            self._refuse_duplicates(np.delete(rows, chosen))
        self.notes.append(f"{count_of(int(np.sum(counts > 1)), 'duplicated time')}: took the {rule}")
        if rule in ("mean", "sum"):
            totals = np.bincount(steps, values[rows], size)[distinct]
            merged[distinct] = totals / counts[distinct] if rule == "mean" else totals
        return merged

    def _refuse_duplicates(self, repeats: Ints) -> None:
        steps = self.column.axis.steps
        step = int(steps[repeats[0]])
        original = self.column.numbers[int(np.argmax(steps == step))]
        advice = f'set duplicates = "mean", "sum", "first" or "last"{self._zone_advice(step)}'
        if 2 * len(repeats) >= len(steps):
            advice = (
                "most times repeat: if a column such as the minute tells the rows apart, list it in "
                f"time_column; if they are of several meters or quantities, keep one; otherwise {advice}"
            )
        time = self.column.axis.timeline.label(step)
        self._fault(repeats, f"{time} is a duplicate of row {original}", advice)

    def _zone_advice(self, step: int) -> str:
        axis, timeline = self.column.axis, self.column.axis.timeline
        # A fixed zone that was named, and not stamped on each row, may be a misnomer for the local clock.
        if timeline.first_s is None or len(timeline.offsets) > bool(axis.winter_offset):
            return ""
        time = moment(timeline.first_s + timeline.offset_at(timeline.first_s) + step * timeline.step_s)
        return _ZONE_ADVICE if time.month in (3, 4, 9, 10, 11) and time.hour < 4 else ""

    def _fill(self, values: Floats) -> Floats:
        absent, rule = np.isnan(values), self.spec.gaps
        self.gaps = int(absent.sum())
        if not self.gaps:
            return values
        begins, ends = np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2).T
        if rule is None or absent.all():
            self._refuse_gaps(begins, ends)
            return values
        longest_h = (ends - begins).max() * self.column.axis.timeline.step_s / 3600
        done = "left open" if rule == "avoid" else f"filled ({rule})"
        self.notes.append(f"{count_of(self.gaps, 'missing value')} {done}; longest gap {longest_h:g} h")
        steps, known = np.arange(len(values)), np.flatnonzero(~absent)
        if rule == "interpolate":
            filled, between = np.interp(steps, known, values[known]), self.column.between
            filled = filled if between is None else np.where(np.isnan(between), filled, between)
            return np.where(absent, filled, values)
        if rule == "hold":
            return values[np.maximum.accumulate(np.where(absent, known[0], steps))]
        return np.where(absent, 0.0, values) if rule == "zero" else values

    def _refuse_gaps(self, begins: Ints, ends: Ints) -> None:
        # Nothing sensible fills a month, and a wrong date is the likelier cause.
        long = (ends - begins) * self.column.axis.timeline.step_s >= _LONG_GAP_S
        begins = begins[long] if long.any() else begins
        axis, first = self.column.axis, int(begins[0])
        order = np.flatnonzero(~axis.skipped)[np.argsort(axis.steps[~axis.skipped], kind="stable")]
        rows = order[np.searchsorted(axis.steps[order], begins)]  # each gap's blank row, or the row after it
        where = "" if axis.steps[rows[0]] == first else ", just before this row"
        found = f"gap: no value{self.column.name} for {axis.timeline.label(first)}{where}"
        total = f"{self.gaps:,} values are missing in all; " if self.gaps > 1 else ""
        advice = f'{total}set gaps = "interpolate", "hold", "zero" or "avoid"{self._zone_advice(first)}'
        if long.any():
            advice = (
                f"{total}too long a gap to fill: check the dates for a wrong year or a swapped day and "
                'month, or set gaps = "avoid" to run only the days that are there'
            )
        self._fault(rows, found, advice)
