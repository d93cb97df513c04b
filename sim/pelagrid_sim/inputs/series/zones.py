"""From a wall clock to UTC, across changes to and from daylight saving."""

import re
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np

from pelagrid_market.core.arrays import Bools, Ints
from pelagrid_sim.inputs.series.dates import DAY_S

ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2,
    "EEST": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
    "JST": 9, "KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
_AMBIGUOUS = "AST ADT BST CST CDT IST PST LST ACST WIB WITA SGT HKT PHT FJT SAST EPT"
_ABBREVIATIONS = "|".join(sorted({*ZONE_HOURS, *_AMBIGUOUS.split()} - {"Z", "UTC", "GMT", "WEST", "WET"}))
_REGIONS = "Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada"
_ZONE = re.compile(
    rf"(?P<place>\b(?:{_REGIONS})(?:/[A-Z][\w+-]+)+)|(?P<seasons>\b(?:[CEW]ET/[CEW]EST|MEZ/MESZ)\b)"
    r"|(?<![A-Za-z])(?i:UTC|GMT|zulu|universal time)"
    r"(?: ?(?P<offset>[+-] ?(?:1[0-4]|0?\d)(?::?[0-5]\d)?))?(?![\dA-Za-z])"
    rf"|(?<![A-Za-z])(?P<short>{_ABBREVIATIONS}|(?i:local standard time)"
    r"|(?:Eastern|Central(?: European)?|Mountain|Pacific) (?i:(?:standard |daylight |prevailing )?time))"
    r"(?![A-Za-z])"
)


def moment(seconds: int) -> datetime:
    """Seconds since 1970 as a date and time on the same clock."""
    return datetime(1970, 1, 1) + timedelta(seconds=int(seconds))


def offset_at(zone: tzinfo, wall_s: int, fold: int = 0) -> int:
    offset = zone.utcoffset(moment(wall_s).replace(fold=fold)) or timedelta()
    return round(offset.total_seconds())


def offset_name(offset_s: int) -> str:
    return timezone(timedelta(seconds=int(offset_s))).tzname(None)


def zones_in(text: str) -> list[str]:
    """The zones in a text such as `Time (CET/CEST)` or `time_utc`. Abbreviations are returned as they are."""
    zones = []
    for match in _ZONE.finditer(re.sub(r"(?<=[a-z])(?=UTC|GMT)", " ", text).replace("−", "-")):
        if match["seasons"] or match["short"]:
            words = match[0].replace("MEZ", "CET").replace("MESZ", "CEST").replace("EPT", "EST")
            spelt_out = "CET" if "European" in words else f"{words[0].upper()}ST"
            zones.append(spelt_out if " " in words else words)
        else:
            zones.append(match["place"] or f"UTC{match['offset'] or ''}".replace(" ", ""))
    # "Europe/Athens (UTC+2)" and "EST (UTC-5)" each name one zone.
    places, offsets = [z for z in zones if "/" in z], [z for z in zones if re.match("UTC.", z)]
    return list(dict.fromkeys(zones if "UTC" in zones else places or offsets or zones))


def standard_offset(zone: tzinfo, wall_s: int) -> int:
    """Seconds ahead of UTC in that year's winter."""
    return min(offset_at(zone, wall_s + months * 30 * DAY_S) for months in range(0, 12, 3))


def abbreviations(zone: tzinfo, wall_s: int) -> set[str | None]:
    return {zone.tzname(moment(wall_s + months * 30 * DAY_S)) for months in range(0, 12, 3)}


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
