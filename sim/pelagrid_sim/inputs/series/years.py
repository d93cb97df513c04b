"""Typical years: series whose month and day count, but not their year."""

import calendar
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from pelagrid_market.core.arrays import Ints
from pelagrid_sim.inputs.series.dates import DAY_S, EPOCH
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.spec import FileSpec
from pelagrid_sim.inputs.series.table import Table

_LEAP_DAY = (2, 29)


def same_day(day: date, first: date, year: bool | int) -> date:
    """That month and day in `year`, or else the next from `first`. 28 February may stand for the 29th."""
    if year is True:
        year = first.year + ((day.month, day.day) < (first.month, first.day))
    return date(year, day.month, min(day.day, calendar.monthrange(year, day.month)[1]))


def in_one_year(table: Table, start_s: Ints, spec: FileSpec, rows_are_slots: bool) -> tuple[Ints, bool]:
    """The times, in a single year if their months come from different ones; and whether they do."""
    days, day_of = np.unique(start_s // DAY_S, return_inverse=True)
    dates = [EPOCH + timedelta(int(day)) for day in days]
    by_day = {(each.month, each.day): each for each in dates}
    if len(dates) > 367 and spec.typical_year is True:
        raise DataError(
            f"{table.sheet.name} runs from {dates[0]} to {dates[-1]}; "
            f"choose its year, as in typical_year = {dates[-183].year}"
        )
    if len(by_day) < len(dates) or spec.typical_year is False:
        return start_s, False
    seams = [
        (last, following)
        for last, following in pairwise(by_day[key] for key in sorted(by_day))
        if last.year != following.year
        and last.day >= 28
        and following.day == 1 == following.month - last.month
    ]
    # Twelve months from July to June have a seam too.
    mixed = len(seams) > (300 < len(dates) <= (dates[-1] - dates[0]).days + 1 <= 366)
    if mixed and not spec.typical_year and len(dates) < 365:
        last, following = seams[0]
        row = int(np.argmax(day_of == dates.index(following)))
        raise DataError(
            f"{table.at(row)}: {following} follows {last}, so the months come from different years, as in a "
            "typical year; set typical_year = true to lay it over the run's calendar by month and day"
            + (", or time_column = [] with start to take the rows in order" if rows_are_slots else "")
        )
    if not mixed and not (spec.typical_year and _lacks_leap_day(dates) and dates[0].year == dates[-1].year):
        return start_s, False
    year = dates[day_of[0]].year
    while calendar.isleap(year) != (_LEAP_DAY in by_day):
        year -= 1
    shifts = np.array([(each.replace(year=year) - each).days for each in dates])
    return start_s + DAY_S * shifts[day_of], mixed


def _lacks_leap_day(dates: list[date]) -> bool:
    """Many weather services leave 29 February out."""
    return any((a.month, a.day, (b - a).days, b.month, b.day) == (2, 28, 2, 3, 1) for a, b in pairwise(dates))
