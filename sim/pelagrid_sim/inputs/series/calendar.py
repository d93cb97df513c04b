"""The days of a run, and a series' value in each of their slots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_sim.inputs.series.conversion import Quantity
from pelagrid_sim.inputs.series.dates import DAY_S, EPOCH
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.reader import Reading
from pelagrid_sim.inputs.series.spec import zone_named
from pelagrid_sim.inputs.series.years import same_day
from pelagrid_sim.inputs.series.zones import moment, offset_at
from pelagrid_sim.wording import count_of

_LEAP_YEAR_DAYS = 366


@dataclass(frozen=True)
class Calendar:
    """Days never stretch or shrink: the clock of the run's first midnight holds to its end."""

    slots: int  # per day
    slot_s: int
    days: int
    start: date | None
    offset_s: int | None  # of the run's clock, ahead of UTC; None if nothing states a zone

    @property
    def day_s(self) -> int:
        return self.slots * self.slot_s


def repeats(reading: Reading, day_s: int) -> bool:
    dated = reading.timeline.first_s is not None
    return reading.duration_s == day_s or (dated and reading.duration_s == DAY_S)


def clock_offset(readings: Sequence[Reading], zone: str | None, wall_s: int) -> int | None:
    """The run's clock is the scenario's zone, or else that of the first series that states one."""
    if zone:
        return offset_at(zone_named(zone), wall_s)
    for timeline in (reading.timeline for reading in readings if reading.timeline.offsets):
        return timeline.offset_at(wall_s - timeline.offset_at(wall_s - DAY_S // 2))
    return None


def first_common_day(readings: Sequence[Reading], zone: str | None, day_s: int) -> date | None:
    """The first midnight by which every series with dates has begun."""
    typical = [each for each in readings if each.typical_year and not repeats(each, day_s)]
    start = _last_beginning([each for each in readings if each not in typical], readings, zone, day_s)
    if start is None:  # a typical year's own dates serve, if it has any
        dated = [each for each in typical if each.timeline.first_s is not None]
        whole = [each for each in dated if _wraps(each)]
        start = _last_beginning([each for each in dated if each not in whole], readings, zone, day_s)
        chosen = [year for each in dated if (year := each.typical_year) is not True]
        start = date(chosen[0], 1, 1) if chosen else start or (_first_date(whole[0]) if whole else None)
    if start is None or not typical:
        return start
    offset_s = clock_offset(readings, zone, (start - EPOCH).days * DAY_S)
    ahead = Calendar(1, day_s, _LEAP_YEAR_DAYS, start, offset_s)
    covered = [_covered(each, ahead, _day_beginnings(each, ahead, ahead.days)) for each in typical]
    return start + timedelta(int(np.argmax(np.all(covered, axis=0))))


def _last_beginning(
    chosen: Sequence[Reading], readings: Sequence[Reading], zone: str | None, day_s: int
) -> date | None:
    firsts = [reading.start for reading in chosen if reading.start]
    for reading in chosen:
        if (first_s := reading.timeline.first_s) is None:
            continue
        first_s += int(np.argmax(~np.isnan(reading.values))) * reading.timeline.step_s
        if reading.timeline.offsets:
            first_s += clock_offset(readings, zone, first_s + reading.timeline.offset_at(first_s)) or 0
        day = (first_s + DAY_S // 2) // DAY_S if repeats(reading, day_s) else -(-first_s // DAY_S)
        firsts.append(EPOCH + timedelta(days=day))
    return max(firsts, default=None)


def _first_date(reading: Reading) -> date:
    if (first_s := reading.timeline.first_s) is None:
        assert reading.start
        return reading.start
    return moment(first_s + reading.timeline.offset_at(first_s) + DAY_S // 2).date()


def _wraps(reading: Reading) -> bool:
    """A typical year's end leads into its beginning, which supplies the hours that another zone needs."""
    return bool(reading.typical_year) and reading.duration_s in (365 * DAY_S, _LEAP_YEAR_DAYS * DAY_S)


def _covered(reading: Reading, calendar: Calendar, begins_s: Ints) -> Bools:
    slack_s = DAY_S if _wraps(reading) else 0
    return (begins_s >= -slack_s) & (begins_s + calendar.day_s <= reading.duration_s + slack_s)


def in_slots(reading: Reading, calendar: Calendar) -> Floats:
    """[day, slot], or a single row for a series that repeats. Powers are averaged, departures summed."""
    step_s, repeating = reading.timeline.step_s, repeats(reading, calendar.day_s)
    begins_s = _day_beginnings(reading, calendar, 1 if repeating else calendar.days)
    if not repeating and not (covered := _covered(reading, calendar, begins_s)).all():
        raise DataError(_too_short(reading, calendar, int(covered.argmin())))
    # The longest tick on which every step and every slot begins.
    tick_s = math.gcd(step_s, calendar.slot_s, int(begins_s[0]))
    ticks_s = np.arange(0, calendar.day_s, tick_s).reshape(calendar.slots, -1)
    days = []
    for begin_s in begins_s:
        steps, within_s = np.divmod((begin_s + ticks_s) % reading.duration_s, step_s)
        values = reading.values[steps]
        if np.isnan(values).any():
            gap = reading.timeline.label(int(steps[np.isnan(values)][0]))
            raise DataError(f"{reading.name} has a gap at {gap}; run other days, or set gaps to fill it")
        counted = reading.quantity is Quantity.DEPARTURES
        days.append((values * (within_s == 0)).sum(axis=1) if counted else values.mean(axis=1))
    return np.array(days)


def _day_beginnings(reading: Reading, calendar: Calendar, days: int) -> Ints:
    """[day]: seconds after the series' first step."""
    timeline = reading.timeline
    typical = reading.typical_year and calendar.start and not repeats(reading, calendar.day_s)
    if timeline.first_s is None and not typical:
        return (_days_skipped(reading, calendar) + np.arange(days)) * calendar.day_s
    if calendar.day_s > DAY_S:
        advice = "set time_column = []"
        raise DataError(f"{reading.name} has dates, but slots_per_day spans more than 24 h; {advice}")
    assert calendar.start
    offset_s = (calendar.offset_s or 0) if timeline.offsets else 0
    dates = [calendar.start + timedelta(day) for day in range(days)]
    first = _first_date(reading)
    if typical:
        dates = [same_day(day, first, reading.typical_year) for day in dates]
    first_s = (first - EPOCH).days * DAY_S if timeline.first_s is None else timeline.first_s
    return np.array([(day - EPOCH).days * DAY_S - offset_s - first_s for day in dates])


def _days_skipped(reading: Reading, calendar: Calendar) -> int:
    step_min, count = reading.timeline.step_s / 60, len(reading.values)
    if reading.duration_s % calendar.day_s:
        spare = reading.file and reading.duration_s % calendar.day_s <= 3 * reading.timeline.step_s
        length = "too short" if reading.duration_s < calendar.day_s else "not whole days"
        raise DataError(
            f"{reading.name} is {length}: it has {count_of(count, 'value')}, and a day needs "
            f"{calendar.day_s / 60 / step_min:g}; correct it, or set step_minutes if they are "
            f"not {step_min:g} minutes apart"
            + ("; if the first are headings, set header_row to the last such row" if spare else "")
        )
    if repeats(reading, calendar.day_s) or calendar.start is None:
        return 0
    if reading.start is None:
        raise DataError(
            f"{reading.name} has several days but no dates, so it cannot be aligned with {calendar.start}; "
            "give this series a start date or a time_column, or typical_year = true if it is a calendar year"
        )
    return (calendar.start - reading.start).days


def whole_days(reading: Reading, calendar: Calendar) -> int | None:
    """How many days from the run's start a series covers; None if it repeats."""
    if repeats(reading, calendar.day_s):
        return None
    if reading.typical_year and calendar.start:
        covered = _covered(reading, calendar, _day_beginnings(reading, calendar, _LEAP_YEAR_DAYS))
        return None if covered.all() else int(covered.argmin())
    left_s = reading.duration_s - int(_day_beginnings(reading, calendar, 1)[0])
    stride_s = calendar.day_s if reading.timeline.first_s is None else DAY_S
    return max((left_s - calendar.day_s) // stride_s + 1, 0)


def span(reading: Reading, day_s: int) -> str:
    if reading.timeline.first_s is not None:
        return f"{reading.timeline.label(0)} to {reading.timeline.label(len(reading.values))}"
    days = reading.duration_s / day_s
    return count_of(days, "day") + (f" from {reading.start}" if reading.start else "")


def _too_short(reading: Reading, calendar: Calendar, available: int) -> str:
    wanted = count_of(calendar.days, "day") + (f" from {calendar.start}" if calendar.start else "")
    advice = f"ask for {available} at most (--days)" if available else "choose a day that it covers (--start)"
    return f"{reading.name} is too short for {wanted}: it covers {span(reading, calendar.day_s)}; {advice}"
