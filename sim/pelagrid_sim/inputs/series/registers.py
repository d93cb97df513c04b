"""Running totals, such as a meter's register: how to know one, and the energy of each step in it."""

import re
from dataclasses import replace

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_sim.inputs.series.dates import DAY_S
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.repairs import Column, Repair
from pelagrid_sim.inputs.series.spec import SeriesSpec
from pelagrid_sim.inputs.series.units import FileUnit
from pelagrid_sim.wording import count_of

_NAMED = re.compile(
    r"reading|register|c[ou]+mul|kumul|counter|\bindex|stand\b|today|running|lifetime|lectura|leitura|ssrd"
)
_FEWEST_RISES = 6
_MOST_FALLS = 0.05  # of the steps
_LARGEST_RISE = 2.0  # across a restart or a rollover, beside the largest elsewhere


def as_steps(column: Column, spec: SeriesSpec, unit: FileUnit | None, heading: str | None) -> Column:
    """The energy of each step if the column is a running total; otherwise the column."""
    summed = bool(unit and unit.dimension in ("energy", "irradiation"))
    if spec.cumulative and not summed:
        raise DataError('cumulative needs the unit of an energy, such as unit = "kWh"')
    if spec.cumulative:
        return _differenced(column, spec)
    if spec.cumulative is False or heading is None:
        return column
    known = np.flatnonzero(~np.isnan(column.values))
    steps, firsts = np.unique(column.axis.steps[known], return_index=True)
    readings, step_s = column.values[known[firsts]], column.axis.timeline.step_s
    rises = np.diff(readings)
    falls = np.flatnonzero(rises < 0)
    if (rises > 0).sum() < max(_FEWEST_RISES, len(rises) / 5) or len(falls) > 1 + _MOST_FALLS * len(rises):
        return column
    daily, long = _restarts_daily(readings, steps * step_s), np.ptp(steps) * step_s >= DAY_S
    restarts = readings[falls + 1] <= _LARGEST_RISE * rises.max()
    # A profile that someone made up may climb too, but evenly, or afresh each day.
    evident = long and not daily and restarts.all() and not np.allclose(rises[rises > 0], rises.max())
    seldom = len(falls) <= 2 + np.ptp(steps) * step_s / (20 * DAY_S)
    if summed and (daily or seldom) and (evident or _NAMED.search(heading.casefold())):
        return _differenced(column, spec)
    if (summed and (daily or seldom)) or (long and not falls.size and unit and unit.dimension == "power"):
        doubt = (
            f"the values{column.name} {'seldom' if falls.size else 'never'} fall, like a running total; if "
            'they are one, set cumulative = true and a unit such as "kWh", and otherwise cumulative = false'
        )
        return replace(column, doubts=(*column.doubts, doubt))
    return column


def _restarts_daily(readings: Floats, times_s: Ints) -> bool:
    rises = np.diff(readings)
    if not (falls := np.flatnonzero(rises < 0) + 1).size:
        return False
    spells_s = np.diff([times_s[0], *times_s[falls], times_s[-1]])
    on_time = np.abs((spells_s[1:-1] + DAY_S // 2) % DAY_S - DAY_S // 2) <= 3600  # the clocks may change
    return bool(
        max(spells_s[0], np.median(spells_s), spells_s[-1]) <= DAY_S + 3600
        and on_time.sum() >= 0.8 * len(on_time)
        and readings.max() <= (DAY_S + 3600) / np.diff(times_s).min() * rises.max()
        and np.median(readings[falls]) <= _LARGEST_RISE * rises.max()
    )


def _differenced(column: Column, spec: SeriesSpec) -> Column:
    """A reading is of its stamp's moment, so the steps are one fewer than the readings."""
    axis, closing = column.axis, column.axis.stamps == "end"
    # Readings are never added or averaged: of those in a step, the one at its edge counts.
    rule = spec.duplicates and ("last" if closing else "first")
    repair = Repair(column, spec.model_copy(update={"duplicates": rule}))
    by_step = repair.one_per_step(column.values)
    if repair.faults:
        raise DataError(*repair.faults)
    steps, step_s = np.flatnonzero(~np.isnan(by_step)), axis.timeline.step_s
    if len(steps) < 2:
        raise DataError(f"a running total{column.name} needs at least two readings")
    daily = _restarts_daily(by_step[steps], steps * step_s)
    steps = steps if daily else steps[~_misread(by_step[steps])]
    rises, notes = _rises(by_step[steps], daily)
    lengths, shared = np.diff(steps), np.full(len(by_step) - 1, np.nan)
    shared[steps[0] : steps[-1]] = np.repeat(rises / lengths, lengths)
    values = shared.copy()
    values[steps[0] : steps[-1]][np.repeat(lengths > 1, lengths)] = np.nan
    order = np.argsort(axis.steps, kind="stable")
    rows = order[np.searchsorted(axis.steps[order], np.arange(1, len(by_step)))]
    first_s = axis.timeline.first_s
    axis = replace(
        axis,
        timeline=replace(axis.timeline, first_s=None if first_s is None else first_s + closing * step_s),
        steps=np.arange(len(values)),
        skipped=np.zeros(len(values), dtype=bool),
        notes=(*axis.notes, *repair.notes, "a running total: each step has its rise", *notes),
    )
    name = f"{column.name} (the rise of a running total, unknown where it is missing or falls)"
    numbers = [column.numbers[row] for row in rows]
    return replace(column, values=values, numbers=numbers, axis=axis, name=name, between=shared)


def _misread(readings: Floats) -> Bools:
    """Readings off the register's course, which it resumes afterwards: a logger's zeros, or a spike."""
    wrong, rises = np.zeros(len(readings), dtype=bool), np.diff(readings)
    for fall in np.flatnonzero(rises < 0):
        if fall and readings[fall + 1] >= readings[fall - 1] and not wrong[fall - 1]:
            wrong[fall] = True
        elif (later := np.flatnonzero(readings[fall + 1 :] >= readings[fall])).size:
            back = fall + 1 + later[0]
            wrong[fall + 1 : back] |= rises[back - 1] >= -rises[fall] / 2
    return wrong


def _rises(readings: Floats, daily: bool) -> tuple[Floats, list[str]]:
    """From each reading to the next; NaN where a reset hides it."""
    rises = np.diff(readings)
    if not (falls := np.flatnonzero(rises < 0)).size:
        return rises, []
    before, after, largest = readings[falls], readings[falls + 1], _LARGEST_RISE * rises.max()
    if daily:
        # A register that reads zero was reset at the step's end. That hides nothing only if it was idle.
        idle = rises[np.maximum(falls - 1, 0)] <= 0
        rises[falls] = np.where(((after > 0) | idle) & (after <= largest), after, np.nan)
        return rises, ["it restarts each day"]
    top = max(before.max(), 1.0)
    modulus = min(10 ** np.ceil(np.log10(top)), 65_536 ** np.ceil(np.log2(top) / 16))
    rolled = modulus - before + after <= largest
    rises[falls] = np.where(rolled, modulus - before + after, np.nan)
    counts = {"rollover": int(rolled.sum()), "reset": int((~rolled).sum())}
    return rises, [count_of(count, what) for what, count in counts.items() if count]
