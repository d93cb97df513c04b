"""Places each row of a table on a regular axis of time."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Bools, Ints
from pelagrid_sim.limits import MAX_ROWS
from pelagrid_sim.series.dates import DAY_S
from pelagrid_sim.series.errors import DataError, others
from pelagrid_sim.series.spec import FileSpec, zone_named
from pelagrid_sim.series.stamps import Stamps
from pelagrid_sim.series.table import Table
from pelagrid_sim.series.zones import moment, offset_name, wall_offsets, zone_in_heading

_STAMPS_KEY = 'set stamps = "start", "middle" or "end" to say which moment of its interval a stamp is'


@dataclass(frozen=True)
class Timeline:
    """When a series' regular steps fall."""

    step_s: int
    first_s: int | None = None  # since 1970, in UTC if there are offsets; None if the series has no dates
    offsets: tuple[tuple[int, int], ...] = ()  # (from UTC second, seconds ahead of UTC), at each change

    def offset_at(self, utc_s: int) -> int:
        since = [offset for begins, offset in self.offsets if begins <= utc_s]
        return since[-1] if since else self.offsets[0][1] if self.offsets else 0

    def label(self, step: int) -> str:
        """When a step begins, as its file would say it."""
        if self.first_s is None:
            day, seconds = divmod(step * self.step_s, DAY_S)
            return f"day {day} {moment(seconds):%H:%M}"
        time_s = self.first_s + step * self.step_s
        zone = f" {offset_name(self.offset_at(time_s))}" if self.offsets else ""
        return f"{moment(time_s + self.offset_at(time_s)):%Y-%m-%d %H:%M}{zone}"


@dataclass(frozen=True, eq=False)
class Axis:
    timeline: Timeline
    steps: Ints  # [row], the step that each row belongs to
    skipped: Bools  # [row], stamped with a time that the clocks jumped over
    notes: tuple[str, ...] = ()


def commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def stamped_axis(table: Table, stamps: Stamps, spec: FileSpec, default_zone: str | None, slot_s: int) -> Axis:
    step_s = _step(table, stamps, spec, slot_s)
    wall_s, lead_s, notes = _regular(table, stamps, step_s, spec)
    zone = spec.timezone or zone_in_heading(stamps.source) or default_zone
    offset_s, skipped = stamps.offset_s, np.zeros(len(wall_s), dtype=bool)
    if offset_s is None and zone and stamps.dated:
        offset_s, skipped = _offsets(stamps, wall_s, lead_s, zone)
        notes += (f"times are on the clock of {zone}",)
    start_s = wall_s - lead_s - (0 if offset_s is None else offset_s)
    first_s = int(start_s[~skipped].min(initial=start_s.max())) if stamps.dated else 0
    steps = _steps(table, np.where(skipped, 0, start_s - first_s), step_s)
    timeline = Timeline(step_s, first_s if stamps.dated else None, _changes(start_s, offset_s, skipped))
    return Axis(timeline, steps, skipped, (f"times from {stamps.source!r}", *notes))


def _step(table: Table, stamps: Stamps, spec: FileSpec, slot_s: int) -> int:
    if spec.step_minutes or stamps.step_s:
        return stamps.step_s or round(60 * (spec.step_minutes or 0))
    spacings_s = np.diff(np.unique(stamps.wall_s)).astype(np.int64)
    step_s = commonest(spacings_s) if spacings_s.size else slot_s
    step_s = 60 * round(step_s / 60) if step_s > 50 else step_s  # loggers drift by seconds
    if step_s > 3600 or DAY_S % step_s:
        raise DataError(
            f"{table.at(0)}: the times in {stamps.source} are {step_s / 60:g} minutes apart; "
            "set step_minutes if that is right, or else time_column or date_order"
        )
    return step_s


def _stamp_position(stamps: Stamps, step_s: int, spec: FileSpec) -> str | None:
    """Which moment of its interval a stamp is, where the key or the stamps themselves say."""
    if stamps.step_s:
        return "start"
    runs_to_24 = stamps.clock_s.max() == DAY_S and stamps.clock_s.min() > 0
    return spec.stamps or ("end" if runs_to_24 or _shortfall_s(stamps.wall_s, step_s) else None)


def _shortfall_s(wall_s: Ints, step_s: int) -> int:
    """By how much stamps such as 00:59:59 or 00:59 fall short of the step that they close; else zero."""
    short_s = -wall_s % step_s
    first_s = int(short_s[wall_s.argmin()])
    if first_s not in (1, 60) or step_s < 10 * first_s:
        return 0
    # A meter may change to stamping the full hour part of the way through, but drift looks different.
    return first_s if np.isin(short_s, (0, first_s)).all() and np.mean(short_s > 0) > 0.1 else 0


def _regular(table: Table, stamps: Stamps, step_s: int, spec: FileSpec) -> tuple[Ints, int, tuple[str, ...]]:
    """The stamps on a regular grid, how long after the start of its interval each falls, and notes."""
    wall_s, position = stamps.wall_s, _stamp_position(stamps, step_s, spec)
    notes = [f"stamps mark the {position} of each interval"] if position in ("middle", "end") else []
    if position == "end" and _shortfall_s(wall_s, step_s):
        wall_s = wall_s + -wall_s % step_s
    grain_s = 30 if position == "middle" and step_s % 120 else 60
    if step_s % 60 == 0 and (wall_s % grain_s).any():
        wall_s = (wall_s + grain_s // 2) // grain_s * grain_s
        notes.append("stray seconds rounded off")
    if (stray := np.flatnonzero(wall_s % step_s != commonest(wall_s % step_s))).size:
        if not spec.step_minutes:
            raise DataError(
                f"{table.at(stray[0])}: {moment(wall_s[stray[0]])} is off the {step_s / 60:g}-minute step of "
                f"the other rows{others(table.numbers, stray.tolist())}; "
                "set step_minutes to gather rows into steps"
            )
        return (wall_s - (position == "end")) // step_s * step_s, 0, ("uneven times gathered into steps",)
    if position is None:
        _refuse_doubtful_start(table, wall_s, step_s, stamps)
    return wall_s, {"middle": step_s // 2, "end": step_s}.get(position or "", 0), tuple(notes)


def _refuse_doubtful_start(table: Table, wall_s: Ints, step_s: int, stamps: Stamps) -> None:
    first, last = f"{moment(wall_s.min()):%H:%M}", f"{moment(wall_s.max()):%H:%M}"
    if wall_s[0] % step_s:
        raise DataError(f"{table.at(0)}: steps of {step_s / 60:g} minutes are stamped {first}; {_STAMPS_KEY}")
    # A file in UTC may well begin an hour after midnight; one on the local clock hardly does.
    if stamps.offset_s is None and wall_s.min() % DAY_S == step_s and wall_s.max() % DAY_S == 0:
        raise DataError(f"{table.at(0)}: the times run from {first} to {last}; {_STAMPS_KEY}")


def _offsets(stamps: Stamps, wall_s: Ints, lead_s: int, zone: str) -> tuple[Ints, Bools]:
    if stamps.step_s:
        midnights, day_of = np.unique(stamps.midnight_s, return_inverse=True)
        return wall_offsets(midnights, zone_named(zone))[0][day_of], np.zeros(len(wall_s), dtype=bool)
    # Some files stamp an interval's end on the clock that held at its start, and some on the new one.
    readings = [wall_offsets(wall_s - lead, zone_named(zone)) for lead in {lead_s, 0}]
    return max(readings, key=lambda reading: len(np.unique((wall_s - reading[0])[~reading[1]])))


def _steps(table: Table, elapsed_s: Ints, step_s: int) -> Ints:
    steps = elapsed_s // step_s
    if steps.min() < 0:
        raise DataError(f"{table.at(int(steps.argmin()))}: this step would begin before day 0; {_STAMPS_KEY}")
    if steps.max() >= MAX_ROWS:
        raise DataError(
            f"{table.at(int(steps.argmin()))} and row {table.numbers[steps.argmax()]} are more than "
            f"the limit of {MAX_ROWS:,} steps apart; correct the date that is wrong"
        )
    return steps


def _changes(start_s: Ints, offset_s: Ints | None, skipped: Bools) -> tuple[tuple[int, int], ...]:
    if offset_s is None:
        return ()
    order = np.argsort(start_s, kind="stable")
    order = order[~skipped[order]]
    changed = order[np.diff(offset_s[order], prepend=DAY_S) != 0]
    return tuple((int(start_s[row]), int(offset_s[row])) for row in changed)
