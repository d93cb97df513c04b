"""Time stamps written as text: a date, a time of day and perhaps an offset from UTC."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pelagrid_market.core.arrays import Ints
from pelagrid_sim.inputs.series.dates import DAY_S, is_date, read_dates, unswapped
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.spec import FileSpec
from pelagrid_sim.inputs.series.zones import ZONE_HOURS

_CLOCK_BEGINS = re.compile(
    r"(?<![\d:])\d{1,2}(?:[:h]\d\d|\s*[ap]\.?m\b)|(?<=\d )\d\d?\.\d\d(?:\.\d\d)?$", re.I
)
_CLOCK = re.compile(
    r"(?P<hour>\d+)(?:[:h.](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d)(?:[.,]\d+)?)?)?"
    rf"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>{'|'.join(ZONE_HOURS)})?"
    r"(?:(?P<sign>[+-])(?P<zone_hours>[01]?\d)(?::?(?P<zone_minutes>[0-5]\d))?)?",
    re.IGNORECASE,
)
_RANGE_END = re.compile(r"\s+[-–]\s.*|\s*–.*|/.*")
_COMPACT = re.compile(r"^([12]\d{3})(\d\d)(\d\d)[T: _]?(\d\d)(?!:)(\d\d)?(\d\d)?")


@dataclass(frozen=True, eq=False)
class Stamps:
    """What a table's time columns say, before their zone and step are known."""

    source: str  # the columns' headings
    midnight_s: Ints  # [row], since 1970 on the file's own clock
    clock_s: Ints  # [row], since that midnight
    offset_s: Ints | None = None  # [row], ahead of UTC, where the stamps state it
    dated: bool = True
    step_s: int | None = None  # where numbered periods imply it; they count time elapsed, not the wall clock
    notes: tuple[str, ...] = ()
    yearless: bool = False  # so a year has been supplied

    @property
    def wall_s(self) -> Ints:
        return self.midnight_s + self.clock_s


def _split(text: str) -> tuple[str, str]:
    found = _CLOCK_BEGINS.search(text)
    return (text[: found.start()], _RANGE_END.sub("", text[found.start() :])) if found else (text, "")


def _spelt_out(text: str) -> str:
    return _COMPACT.sub(lambda m: f"{m[1]}-{m[2]}-{m[3]} {m[4]}:{m[5] or '00'}:{m[6] or '00'}", text)


def has_date(text: str) -> bool:
    return is_date(_split(_spelt_out(text))[0])


def has_clock(text: str) -> bool:
    return bool(_split(_spelt_out(text))[1])


def is_stamp(text: str) -> bool:
    return has_date(text) or has_clock(text)


def read_stamps(
    source: str, texts: list[str], spec: FileSpec, stated_order: str | None, where: Callable[[int], str]
) -> Stamps:
    if spec.time_format:
        texts = [_reformatted(text, spec.time_format, where, row) for row, text in enumerate(texts)]
    elif _COMPACT.match(texts[0]):
        texts = [_spelt_out(text) for text in texts]
    dates, clocks = map(list, zip(*map(_split, texts), strict=True))
    clock_s, offset_s = _read_clocks(clocks, where)
    if any(clocks) and not any(dates):
        return Stamps(source, np.zeros_like(clock_s), clock_s, dated=False)
    if yearless := bool(any(clocks) and all(re.fullmatch(r"\d\d?/\d\d?\s*", each) for each in set(dates))):
        year = 2000 if {"02/29", "2/29", "29/02", "29/2"} & {*map(str.strip, dates)} else 2001
        dates = [f"{each.strip()}/{year}" for each in dates]
    days, notes = unswapped(dates, read_dates(dates, spec.date_order, where, stated_order), where)
    return Stamps(source, DAY_S * days, clock_s, offset_s, notes=notes, yearless=yearless)


def _reformatted(text: str, time_format: str, where: Callable[[int], str], row: int) -> str:
    try:
        return datetime.strptime(text, time_format).isoformat(" ")
    except (ValueError, re.error):
        raise DataError(f"{where(row)}: {text[:40]!r} does not fit time_format {time_format!r}") from None


def _read_clocks(clocks: list[str], where: Callable[[int], str]) -> tuple[Ints, Ints | None]:
    distinct = list(dict.fromkeys(clocks))
    # "00:00-01:00" is an hour's range, not an offset, if what follows the dash keeps changing.
    ranges = len({clock.partition("-")[2] for clock in distinct}) > 3
    read = {clock: read_clock(clock.partition("-")[0] if ranges else clock) for clock in distinct}
    times = {clock: time for clock, time in read.items() if time}
    if unread := [clock for clock in distinct if clock not in times]:
        found = f"{where(clocks.index(unread[0]))}: {unread[0][:40]!r}"
        raise DataError(f"{found} is not a time of day; correct it, or set time_format")
    clock_s = np.array([times[clock][0] for clock in clocks])
    bare = [clock for clock, (_, offset) in times.items() if offset is None]
    if bare and len(bare) < len(times):
        raise DataError(f"{where(clocks.index(bare[0]))}: the time has no UTC offset, unlike others; add it")
    return clock_s, None if bare else np.array([times[clock][1] for clock in clocks])


def read_clock(text: str) -> tuple[int, int | None] | None:
    """Seconds since midnight, and seconds ahead of UTC if stated. Spreadsheets leave midnight out."""
    if not (match := _CLOCK.fullmatch(text.strip() or "0")):
        return None
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p") if hour <= 12 else 25
    seconds = 3600 * hour + 60 * int(match["minute"] or 0) + int(match["second"] or 0)
    offset = 3600 * ZONE_HOURS[match["zone"].upper()] if match["zone"] else None
    if match["sign"]:
        size = 3600 * int(match["zone_hours"]) + 60 * int(match["zone_minutes"] or 0)
        offset = size if match["sign"] == "+" else -size
    return (seconds, offset) if seconds <= DAY_S else None
