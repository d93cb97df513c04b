"""What a run that is shorter than a year leaves out."""

from datetime import date, timedelta

from pelagrid_market.components.investment import HOURS_A_YEAR
from pelagrid_sim.wording import count_of

_SEASONS = (
    "December to February (northern winter, southern summer)",
    "March to May (northern spring, southern autumn)",
    "June to August (northern summer, southern winter)",
    "September to November (northern autumn, southern spring)",
)
_SHORTEST_SEASON_DAYS = 90


def seasons_missed(start: date | None, days: int, day_h: float) -> str | None:
    if days * day_h >= HOURS_A_YEAR:
        return None
    text = f"{count_of(days, 'day')} scaled to a year, × {HOURS_A_YEAR / (days * day_h):.3g}"
    if start is None:
        return f"{text}; its series have no dates, so the seasons that it misses cannot be named"
    dates = {start + timedelta(days=day) for day in range(days)}
    seen = [sum(each.month % 12 // 3 == season for each in dates) for season in range(4)]
    missed = [
        name if not count else f"all but {count_of(count, 'day')} of {name}"
        for name, count in zip(_SEASONS, seen, strict=True)
        if count < _SHORTEST_SEASON_DAYS
    ]
    return f"{text}; it misses {'; '.join(missed)}" if missed else text
