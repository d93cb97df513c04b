"""Dates, however they are spelt. The whole column decides whether the day or the month comes first."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

from pelagrid_market.core.arrays import Ints
from pelagrid_sim.inputs.series.errors import DataError

EPOCH = date(1970, 1, 1)
DAY_S = 86_400
SPREADSHEET_1970 = 25_569  # spreadsheets count days from the end of 1899

# Without accents. Names such as "listopad", which are different months in different languages, are left out.
_MONTH_STEMS = (
    "jan ene gen oca tamm янв ιαν", "feb fev peb sub helm фев φεβ", "mar mrz mrt maar maal mac мар μαρ",
    "apr avr abr nis huht апр απρ", "may mai mei mag maj touk мая маи μαι", "jun juin giu haz kesa июн ιουν",
    "jul juil lug tem hein июл ιουλ", "aug aou ago agu ags agt ogo elo авг αυγ", "sep set eyl syys сен σεπ",
    "oct okt out ott eki loka окт οκτ", "nov nop kas marr ноя νοε", "dec dez dic des dis ara joul дек δεκ",
)  # fmt: skip
_MONTHS = {stem: month for month, stems in enumerate(_MONTH_STEMS, start=1) for stem in stems.split()}
_COMPACT = re.compile(r"^((?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)?\W*)(\d{4})(\d\d)(\d\d)(?!\d)")
_NO_DATE = "a date; correct it, or set time_column or time_format"
_WEEKDAY = re.compile(
    "mon|tue|wed|thu|fri|sat|sun|lun|mar|mer|mie|jeu|jue|gio|ven|vie|sam|sab|dim|dom|seg|ter|qua|qui|sex"
    "|die|mit|don|fre|son"
)


def _parts(text: str) -> list[str]:
    """A date's numbers and words, without its weekday."""
    text = text.casefold()
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = _COMPACT.sub(r"\1 \2-\3-\4", text)
    parts = [each for each in re.findall(r"\d+|[^\W\d_]{3,}", text) if each not in ("del", "feira")]
    if len(parts) == 4 and _WEEKDAY.match(parts[0]):
        return parts[1:]
    return parts[:3] if len(parts) == 4 and _WEEKDAY.match(parts[3]) else parts


def read_date(text: str, order: str) -> date | None:
    """The date that `text` is with its parts in `order`, such as "dmy"; None if it is none."""
    tokens = _parts(text)
    if len(tokens) != 3:
        return None
    year, month, day = (tokens[order.index(part)] for part in "ymd")
    number = month if month.isdecimal() else _MONTHS.get(month[:4]) or _MONTHS.get(month[:3], 0)
    if len(year) not in (2, 4) or len(day) > 2 or len(str(number)) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        found = date(century + int(year), int(number), int(day))
    except (ValueError, OverflowError):
        return None
    return found if 1800 <= found.year <= 2500 else None


def whole(text: str) -> str:
    """A part of a date as plain digits, which a spreadsheet may have saved as 12.0 or 2,024."""
    if text.isdecimal():
        return text
    return re.sub(r"^([12])[,.'\s](\d{3})$", r"\1\2", re.sub(r"[.,]0{1,2}$", "", text.strip()))


def from_serial(text: str) -> str:
    """A spreadsheet's count of days as a date; any other text as it is."""
    count = re.fullmatch(r"\s*([2-6]\d{4})(?:[.,]0+)?\s*", text)
    return str(EPOCH + timedelta(int(count[1]) - SPREADSHEET_1970)) if count else text


def is_date(text: str) -> bool:
    if re.search(r"\d[eE][+-]?\d", text):  # 2.05E+01 also has three parts
        return False
    return any(read_date(text, order) for order in ("ymd", "dmy", "mdy"))


def is_month(word: str) -> bool:
    return read_date(f"1 {word} 2000", "dmy") is not None


def is_like_a_date(text: str) -> bool:
    """It has a date's shape, though its month may be unknown or its day impossible."""
    named = r"\d\d?\W*(?:de )?[^\W\d]{3,}\W*(?:del? )?(?:\d\d){1,2}|[^\W\d]{3,}\W+\d\d?,? \d{4}"
    return bool(re.fullmatch(rf"(?:[^\W\d]+\W+)?(?:{named}|\d+([-/.])\w+\1\d+)\W*", text.strip()))


def read_dates(
    texts: list[str], order: str | None, where: Callable[[int], str], stated_order: str | None = None
) -> Ints:
    """Days since 1970 of each text. `where` names a row for a message.

    The file's `stated_order` holds unless the dates contradict it: a spreadsheet may have respelt them.
    """
    distinct = list(dict.fromkeys(texts))
    if not order and stated_order and all(_read_in(text, stated_order) for text in distinct):
        order = stated_order
    if not order and all(re.match(r"\d+\. ?\d+\.", text) for text in distinct):
        order = "dmy"  # nobody writes the month first with dots
    orders = [order] if order else ["dmy", "mdy"]
    readings = {each: [_read_in(text, each) for text in distinct] for each in orders}
    fewest = min(dates.count(None) for dates in readings.values())
    (best, dates), *rivals = [pair for pair in readings.items() if pair[1].count(None) == fewest]
    if fewest:
        text = distinct[dates.index(None)]
        advice = f"a date in the order {best}; correct it, or set date_order" if is_date(text) else _NO_DATE
        raise DataError(f"{where(texts.index(text))}: {text.strip()[:40]!r} is not {advice}")
    for rival, other_dates in rivals:
        for text, one, other in zip(distinct, dates, other_dates, strict=True):
            if one != other:
                raise DataError(
                    f"{where(texts.index(text))}: the date {text.strip()!r} is ambiguous; "
                    f'set date_order = "{best}" to read {one}, or "{rival}" to read {other}'
                )
    days = {text: (found - EPOCH).days for text, found in zip(distinct, dates, strict=True) if found}
    return np.array([days[text] for text in texts])


def unswapped(texts: list[str], days: Ints, where: Callable[[int], str]) -> tuple[Ints, tuple[str, ...]]:
    """Undoes what a spreadsheet of the other date order does to a CSV file.

    Each month's first twelve days become date cells with day and month swapped, and the rest stay text.
    """
    dates = {text: EPOCH + timedelta(int(day)) for text, day in dict(zip(texts, days, strict=True)).items()}
    cells = {text: day for text, day in dates.items() if re.match(r"\d{4}-", text)}
    if len(cells) == len(dates) or not cells or cells.keys() != {t for t, d in dates.items() if d.day <= 12}:
        return days, ()
    back = {text: (date(day.year, day.day, day.month) - EPOCH).days for text, day in cells.items()}
    swapped = np.array([back.get(text, day) for text, day in zip(texts, days, strict=True)])
    in_order = [each for each in (days, swapped) if len(set(np.sign(np.diff(each))) - {0}) < 2]
    if not in_order:
        raise DataError(
            f"{where(texts.index(next(iter(cells))))}: date cells are mixed with dates in text and are out "
            "of order, so a spreadsheet may have swapped their days and months; use the original CSV file"
        )
    if min(in_order, key=np.ptp) is days:
        return days, ()
    return swapped, (f"a spreadsheet had swapped day and month in {len(cells)} dates; swapped back",)


def _read_in(text: str, order: str) -> date | None:
    """A date that begins with its whole year, or names its month, reads the same in every order."""
    if re.match(r"\D*\d{4}", text):
        return read_date(text, "ymd")
    if all(map(str.isdecimal, _parts(text))):
        return read_date(text, order)
    return read_date(text, order) or read_date(text, "dmy") or read_date(text, "mdy")
