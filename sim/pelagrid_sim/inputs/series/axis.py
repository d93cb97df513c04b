"""Places each row of a table on a regular axis of time."""

import re
from dataclasses import dataclass

import numpy as np

from pelagrid_market.core.arrays import Bools, Ints
from pelagrid_sim.inputs.limits import MAX_ROWS
from pelagrid_sim.inputs.series import zones
from pelagrid_sim.inputs.series.dates import DAY_S
from pelagrid_sim.inputs.series.errors import DataError, others
from pelagrid_sim.inputs.series.metadata import location, stated_sample_s, stated_stamps, stated_zones
from pelagrid_sim.inputs.series.spec import FileSpec, zone_named
from pelagrid_sim.inputs.series.stamps import Stamps, has_clock, has_date
from pelagrid_sim.inputs.series.table import Table
from pelagrid_sim.inputs.series.time_columns import column_of, column_offsets
from pelagrid_sim.inputs.series.years import in_one_year
from pelagrid_sim.inputs.series.zones import moment, offset_name
from pelagrid_sim.wording import count_of

_STAMPS_KEY = 'set stamps = "start", "middle" or "end" to say which moment of its interval a stamp is'


@dataclass(frozen=True)
class Timeline:
    """When a series' regular steps fall."""

    step_s: int
    first_s: int | None = None  # since 1970, in UTC if there are offsets; None if the series has no dates
    offsets: tuple[tuple[int, int], ...] = ()  # (from UTC second, seconds ahead of UTC), at each change
    local_clock: str | None = None  # its name, if the file's remarks put it on the clock of its own site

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
    typical: bool = False  # it has no year, or its months come from different ones
    winter_offset: str = ""  # of the zone that its times were read in
    stamps: str | None = None  # which moment of its interval a stamp is, if that is known
    sampled_s: int | None = None  # how far into its step each value was taken, unless it is a mean

    @classmethod
    def of_steps(cls, step_s: int, steps: Ints, *notes: str) -> "Axis":
        """For rows without dates."""
        return cls(Timeline(step_s), steps, np.zeros(len(steps), dtype=bool), notes)


def commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def stamped_axis(
    table: Table, columns: list[int], stamps: Stamps, spec: FileSpec, default_zone: str | None, slot_s: int
) -> Axis:
    step_s = _step(table, stamps, spec, slot_s)
    position = _stamp_position(stamps, step_s, spec.stamps or stated_stamps(table, columns))
    wall_s, lead_s, notes = _regular(table, stamps, step_s, spec, position)
    offset_s, skipped = stamps.offset_s, np.zeros(len(wall_s), dtype=bool)
    local_clock, winter_offset = None, ""
    if offset_s is None and stamps.dated:
        if not spec.timezone and (offset_s := column_offsets(table)) is not None:
            local_clock = offset_name(offset_s.min()) if offset_s.any() else None
            notes += ("each row states its zone",)
        else:
            zone, local_clock, zone_notes = _zone(table, columns, spec, default_zone, int(wall_s[0]))
            notes += zone_notes
            if zone:
                offset_s, skipped = _offsets(stamps, wall_s, lead_s, zone)
                winter_offset = offset_name(zones.standard_offset(zone_named(zone), int(wall_s[0])))
    start_s, typical = wall_s - lead_s, False
    if stamps.dated:
        in_order = offset_s is None and step_s == slot_s and start_s[0] % DAY_S == 0
        start_s, typical = in_one_year(table, start_s, spec, in_order)
    if typical:
        notes += ("its months come from different years",)
    start_s = start_s - (0 if offset_s is None else offset_s)
    first_s = int(start_s[~skipped].min(initial=start_s.max())) if stamps.dated else 0
    steps = _steps(table, np.where(skipped, 0, start_s - first_s), step_s)
    changes = _changes(start_s, offset_s, skipped)
    timeline = Timeline(step_s, first_s if stamps.dated else None, changes, local_clock)
    notes = (f"times from {stamps.source!r}", *stamps.notes, *notes)
    sampled_s = None if (stated_s := stated_sample_s(table)) is None else stated_s % step_s
    within_s = commonest(stamps.wall_s % step_s)
    if position == "instant" or (position is None and within_s and location(table)):
        sampled_s = within_s
    typical |= stamps.yearless
    return Axis(timeline, steps, skipped, notes, typical, winter_offset, position, sampled_s)


def _zone(
    table: Table, columns: list[int], spec: FileSpec, default: str | None, wall_s: int
) -> tuple[str | None, str | None, tuple[str, ...]]:
    """The zone of stamps without offsets; the name of the site's own clock if they are on it; and notes."""
    stated, in_heading = stated_zones(table, columns)
    if not stated and (column := column_of(table, "zone")) is not None:
        stated = zones.zones_in(" ".join(dict.fromkeys(table.cells(column))))
    said = " and ".join(stated)
    if spec.timezone or not stated:
        zone = spec.timezone or default
        if not spec.timezone and zone != "UTC":
            _refuse_rival_column(table, columns[0])
        differs = f", by the timezone key; the file says {said}" if said not in ("", zone) else ""
        return zone, None, (f"times are on the clock of {zone}{differs}",) if zone else ()
    notes = (f"times are on the clock of {said}, as the file says",)
    if len(stated) == 1 and ("/" in said or said.startswith("UTC")):
        zone = re.sub("/[CEW]EST$", "", said)
        try:
            zone_named(zone)
        except ValueError as error:
            raise DataError(f"{table.sheet.name}: {error}; set timezone for this series") from None
        return zone, None if in_heading or said == "UTC" else said, notes
    # An abbreviation may be of several places, and is often used for summer time as well.
    if default is None and "UTC" not in said:
        return None, said, notes
    if default and said == "LST":
        return offset_name(zones.standard_offset(zone_named(default), wall_s)), None, notes
    if default and set(stated) <= zones.abbreviations(zone_named(default), wall_s):
        return default, None, (f"times are on the clock of {default}; the file says {said}",)
    raise DataError(
        f"{table.sheet.name} says that its times are in {said}; set timezone for this series: the place, "
        'such as "America/Halifax", if they follow daylight saving, or else the offset, such as "-04:00"'
    )


def _refuse_rival_column(table: Table, column: int) -> None:
    """Stamps that differ from a column of local time are not local."""
    ours = table.sample(column, 1)
    if "local" in table.plain_headings[column] or not any(has_date(c) and has_clock(c) for c in ours):
        return
    for other, name in enumerate(table.plain_headings):
        if "local" in name and (theirs := table.sample(other, 1)) != ours and any(map(has_date, theirs)):
            found = f"{table.headings[column]!r} disagrees with {table.headings[other]!r} and states no zone"
            raise table.error(0, found, 'set timezone for this series to that of the former, such as "UTC"')


def _step(table: Table, stamps: Stamps, spec: FileSpec, slot_s: int) -> int:
    if stated_s := stamps.step_s or spec.step_s:
        return stated_s
    if stamps.dated and not stamps.clock_s.any() and len(np.unique(stamps.wall_s)) < len(stamps.wall_s):
        raise DataError(
            f"{table.at(0)}: the dates in {stamps.source} repeat, with no time of day; name the columns of "
            f'both in time_column, such as [{table.headings[0]!r}, "hour"], or give [] and step_minutes'
        )
    spacings_s = np.diff(np.unique(stamps.wall_s)).astype(np.int64)
    step_s = commonest(spacings_s) if spacings_s.size else slot_s
    step_s = 60 * round(step_s / 60) if step_s > 50 else step_s  # loggers drift by seconds
    if step_s > 3600 or DAY_S % step_s:
        found = f"the times in {stamps.source} are {step_s / 60:g} minutes apart"
        raise table.error(0, found, "set step_minutes if that is right, or else time_column or date_order")
    return step_s


def _stamp_position(stamps: Stamps, step_s: int, stated: str | None) -> str | None:
    """Which moment of its interval a stamp is, where a key, a heading or the stamps themselves say."""
    if stamps.step_s:
        return "start"
    runs_to_24 = stamps.clock_s.max() == DAY_S and stamps.clock_s.min() > 0
    return stated or ("end" if runs_to_24 or _shortfall_s(stamps.wall_s, step_s) else None)


def _shortfall_s(wall_s: Ints, step_s: int) -> int:
    """By how much stamps such as 00:59:59 or 00:59 fall short of the step that they close; else zero."""
    short_s = -wall_s % step_s
    first_s = int(short_s[wall_s.argmin()])
    if first_s not in (1, 60) or step_s < 10 * first_s:
        return 0
    # A meter may change to stamping the full hour part of the way through, but drift looks different.
    return first_s if np.isin(short_s, (0, first_s)).all() and np.mean(short_s > 0) > 0.1 else 0


def _regular(
    table: Table, stamps: Stamps, step_s: int, spec: FileSpec, position: str | None
) -> tuple[Ints, int, tuple[str, ...]]:
    """The stamps on a regular grid, how long after the start of its interval each falls, and notes."""
    wall_s = stamps.wall_s
    notes = [f"stamps mark the {position} of each interval"] if position in ("middle", "end") else []
    if position == "end" and _shortfall_s(wall_s, step_s):
        wall_s = wall_s + -wall_s % step_s
    grain_s = 30 if position == "middle" and step_s % 120 else 60
    if step_s % 60 == 0 and (wall_s % grain_s).any():
        wall_s = (wall_s + grain_s // 2) // grain_s * grain_s
        notes.append("stray seconds rounded off")
    # Stamps that scatter around the steps belong to the nearest, and not to the one that they fall in.
    off_s = (wall_s + step_s // 2) % step_s - step_s // 2
    near = np.abs(off_s) <= (step_s // 10 if spec.step_minutes else min(60, step_s // 10))
    if near.mean() > 0.8 and np.ptp(off_s[near]):
        wall_s = wall_s - off_s * near
        notes.append(f"{count_of(int(np.count_nonzero(off_s * near)), 'time')} rounded to the nearest step")
    if (stray := np.flatnonzero(wall_s % step_s != commonest(wall_s % step_s))).size:
        if not spec.step_minutes:
            found = f"{moment(wall_s[stray[0]])} is off the {step_s / 60:g}-minute step of the other rows"
            found += others(table.numbers, stray.tolist())
            raise table.error(stray[0], found, "set step_minutes to gather rows into steps")
        return (wall_s - (position == "end")) // step_s * step_s, 0, ("uneven times gathered into steps",)
    # Weather services stamp their samples inside the step.
    if position == "instant" or (position is None and wall_s[0] % step_s and location(table)):
        return wall_s - wall_s % step_s, 0, (*notes, "each value stands for the step that its stamp falls in")
    if position is None:
        _refuse_doubtful_start(table, wall_s, step_s, stamps)
    return wall_s, {"middle": step_s // 2, "end": step_s}.get(position or "", 0), tuple(notes)


def _refuse_doubtful_start(table: Table, wall_s: Ints, step_s: int, stamps: Stamps) -> None:
    first, last = f"{moment(wall_s.min()):%H:%M}", f"{moment(wall_s.max()):%H:%M}"
    if wall_s[0] % step_s:
        raise table.error(0, f"steps of {step_s / 60:g} minutes are stamped {first}", _STAMPS_KEY)
    # A file in UTC may well begin an hour after midnight; one on the local clock hardly does.
    if stamps.offset_s is None and wall_s.min() % DAY_S == step_s and wall_s.max() % DAY_S == 0:
        raise table.error(0, f"the times run from {first} to {last}", _STAMPS_KEY)


def _offsets(stamps: Stamps, wall_s: Ints, lead_s: int, zone: str) -> tuple[Ints, Bools]:
    if stamps.step_s:
        midnights, day_of = np.unique(stamps.midnight_s, return_inverse=True)
        return zones.wall_offsets(midnights, zone_named(zone))[0][day_of], np.zeros(len(wall_s), dtype=bool)
    # Some files stamp an interval's end on the clock that held at its start, and some on the new one.
    readings = [zones.wall_offsets(wall_s - lead, zone_named(zone)) for lead in {lead_s, 0}]
    return max(readings, key=lambda reading: len(np.unique((wall_s - reading[0])[~reading[1]])))


def _steps(table: Table, elapsed_s: Ints, step_s: int) -> Ints:
    steps = elapsed_s // step_s
    if steps.min() < 0:
        raise table.error(int(steps.argmin()), "this step would begin before day 0", _STAMPS_KEY)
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
