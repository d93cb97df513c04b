"""The cells of a CSV file of results: names stay text in a spreadsheet, and numbers read back exactly."""

import re
from functools import lru_cache

_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?"
)
_FORMULA_OR_MARK = re.compile(r"\W")
_NUMBER_DATE_OR_TRUTH = re.compile(
    rf"true|false|(?=.*\d)([\W\d]|(?<=\d)[et](?=[\d+-])|[ap]m|{_MONTHS})+", re.I
)


@lru_cache(maxsize=65_536)
def as_text(name: str) -> str:
    """With a leading apostrophe if a spreadsheet would run it or convert it, such as `=1+1` or `007`."""
    return f"'{name}" if _FORMULA_OR_MARK.match(name) or _NUMBER_DATE_OR_TRUTH.fullmatch(name) else name


def as_name(cell: str) -> str:
    """Undoes `as_text`: a name that begins with an apostrophe was given a second one."""
    return cell.removeprefix("'")


def as_number(cell: str) -> float:
    """NaN if it is empty. Python reads every float back exactly, which pandas' parser does not promise."""
    return float(cell or "nan")
