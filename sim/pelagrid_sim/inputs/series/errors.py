"""Faults in users' data, and help with misspelt names."""

import difflib
from collections.abc import Iterable, Sequence

from pelagrid_market.errors import PelagridError

_MOST_LISTED = 12


class DataError(PelagridError):
    """A file or series that cannot be read. Each reason says where, what was found and what to do."""

    def __init__(self, *reasons: str) -> None:
        super().__init__(*reasons)
        self.reasons = reasons

    def __str__(self) -> str:
        return "\n".join(self.reasons)


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a misspelling or a shortening of."""
    by_folded = {each.casefold(): each for each in known}
    folded = name.casefold().strip()
    matches = difflib.get_close_matches(folded, by_folded, n=1, cutoff=0.65)
    matches += [each for each in by_folded if len(folded) > 2 and each.startswith(folded)]
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = list(dict.fromkeys(known))
    if match := closest(name, names):
        return f"did you mean {match!r}?"
    if not names:
        return "none is defined"
    listed = ", ".join(map(repr, names[:_MOST_LISTED]))
    return f"choose from {listed}{', ...' if len(names) > _MOST_LISTED else ''}"


def others(numbers: Sequence[int], rows: Sequence[int]) -> str:
    """Where else a fault occurs, after its first row has been named."""
    if len(rows) < 2:
        return ""
    listed = ", ".join(str(numbers[row]) for row in rows[1:4])
    more = f" and {len(rows) - 4:,} more" if len(rows) > 4 else ""
    return f" (likewise row{'s' if len(rows) > 2 else ''} {listed}{more})"
