"""From a wall clock to UTC, across changes to and from daylight saving."""

import re
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np

from pelagrid_market.arrays import Bools, Ints
from pelagrid_sim.series.dates import DAY_S


def moment(seconds: int) -> datetime:
    """Seconds since 1970 as a date and time on the same clock."""
    return datetime(1970, 1, 1) + timedelta(seconds=int(seconds))


def offset_at(zone: tzinfo, wall_s: int, fold: int = 0) -> int:
    offset = zone.utcoffset(moment(wall_s).replace(fold=fold)) or timedelta()
    return round(offset.total_seconds())


def offset_name(offset_s: int) -> str:
    return timezone(timedelta(seconds=int(offset_s))).tzname(None)


def zone_in_heading(heading: str) -> str | None:
    """The zone of a heading such as `Time (CET/CEST)` or `time_utc`."""
    if match := re.search(r"\b([CEW]ET)/[CEW]EST\b", heading):
        return match[1]
    match = re.search(r"(?<![A-Z])UTC(?:[+-](?:0?\d|1[0-4])(?::[0-5]\d)?)?(?![\dA-Z+-])", heading.upper())
    return match[0] if match else None


def wall_offsets(wall_s: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """[row]: seconds ahead of UTC, and whether the clocks skipped that time.

    Of two rows in the hour that autumn repeats, the one that comes first in time's direction is the earlier.
    """
    days, day_of = np.unique(wall_s // DAY_S, return_inverse=True)
    before = np.array([offset_at(zone, day * DAY_S - 1) for day in days])
    after = np.array([offset_at(zone, (day + 1) * DAY_S, fold=1) for day in days])
    offset_s, skipped = before[day_of], np.zeros(len(wall_s), dtype=bool)
    changing = np.flatnonzero((before != after)[day_of])
    seen = set()
    for row in changing if wall_s[0] <= wall_s[-1] else changing[::-1]:
        early, late = (offset_at(zone, wall_s[row], fold) for fold in (0, 1))
        offset_s[row], skipped[row] = late if wall_s[row] in seen else early, early < late
        seen.add(wall_s[row])
    return offset_s, skipped
