"""The order of rows in a table that has no dates."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from pelagrid_market.core.arrays import Ints
from pelagrid_sim.inputs.limits import MAX_ROWS
from pelagrid_sim.inputs.series.axis import Axis, commonest
from pelagrid_sim.inputs.series.dates import DAY_S
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.numbers import read_numbers
from pelagrid_sim.inputs.series.spec import FileSpec
from pelagrid_sim.inputs.series.stamps import Stamps
from pelagrid_sim.inputs.series.table import Table
from pelagrid_sim.inputs.series.time_columns import column_of


def with_days(stamps: Stamps, spec: FileSpec) -> Stamps:
    """Bare times of day, with a new day each time that they start again."""
    clock_s = stamps.clock_s
    if spec.stamps == "end" or clock_s[-1] == 0 < clock_s[0] == clock_s[clock_s > 0].min():
        clock_s = np.where(clock_s == 0, DAY_S, clock_s)  # this midnight closes a day
    return replace(stamps, midnight_s=DAY_S * _laps(clock_s), clock_s=clock_s)


def _laps(counter: Ints) -> Ints:
    """[row]: how many times a counter, such as the hour of the day, has started again."""
    if len(np.unique(counter)) > len(counter) * 2 / 3:  # a single day, in whatever order
        return np.zeros_like(counter)
    return np.cumsum(np.diff(counter, prepend=counter[0]) < 0)


def counted_axis(table: Table, spec: FileSpec, slot_s: int, slots: int) -> Axis:
    """Rows follow one another, but a column that counts hours or slots shows a lost or moved one."""
    count, step_s = len(table.rows), spec.step_s
    steps, hours = np.arange(count), column_of(table, "hour")
    column = hours if hours is not None else column_of(table, "period")
    if column is not None and spec.time_column is None and (ticks := _ticks(table, column)) is not None:
        tick = commonest(np.diff(np.unique(ticks)).astype(np.int64))
        counter = np.rint((ticks - ticks.min()) / tick).astype(np.int64)
        steps = counter + (counter.max() + 1) * _laps(counter)
        if steps.max() > min(MAX_ROWS, 10 * count):
            found = f"{table.headings[column]!r} is out of sequence"
            raise table.error(int(counter.argmax()), found, "correct it, or set time_column = []")
        if column == hours and step_s is None:
            step_s = _hour_step(table, tick, slot_s, slots)
    elif hours is not None and spec.time_column is None and step_s is None:
        _refuse_split_hours(table, hours, slot_s)
    return Axis.of_steps(step_s or slot_s, steps, "no dates: rows are taken in order")


def _refuse_split_hours(table: Table, column: int, slot_s: int) -> None:
    runs = np.array([len(list(run)) for _, run in groupby(table.cells(column))])
    if len(runs) > 1 and (rows := commonest(runs)) > 1 and rows * slot_s != 3600:
        advice = f"set step_minutes = {60 / rows:g} if they divide it, or name the columns in time_column"
        raise table.error(0, f"each hour in {table.headings[column]!r} has {rows} rows", advice)


def _ticks(table: Table, column: int) -> Ints | None:
    """The counter in 3,600ths, so that hours become seconds. None if it does not tell rows apart."""
    try:
        numbers = read_numbers(table, column, FileSpec())
    except DataError:
        return None
    if len(numbers) < 2 or not (np.abs(numbers) < 1e9).all() or np.mean(np.diff(numbers) == 0) > 1 / 3:
        return None
    ticks = 60 * np.rint(60 * numbers).astype(np.int64)
    return ticks if np.ptp(ticks) else None


def _hour_step(table: Table, tick_s: int, slot_s: int, slots: int) -> int:
    if tick_s != 3600 or slot_s == 3600:
        return tick_s
    if len(table.rows) == slots:
        return slot_s
    raise DataError(
        f"{table.sheet.name} has {len(table.rows)} rows that count hours, but a day has {slots} slots of "
        f"{slot_s // 60} minutes; set step_minutes = 60 to hold each value for an hour, "
        f"or step_minutes = {slot_s // 60} if the rows are slots"
    )
