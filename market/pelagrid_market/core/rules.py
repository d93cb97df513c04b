"""The public rules of the market, known to every party."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Annotated, Literal

from annotated_types import Le

from pelagrid_market.core.declaration import NON_NEGATIVE, POSITIVE, Key, Name, must
from pelagrid_market.core.units import MWH, PRICE, RESERVE_PRICE, Range
from pelagrid_market.errors import PelagridError

SOLE_OWNER = "aggregator"  # of every site that names none
Owner = Annotated[
    Name, Key("Each owner is a party of its own, and ships only between its own sites.", since=3)
]


@dataclass(frozen=True)
class Market:
    slots: int  # per day
    slot_h: float
    energy_price: Annotated[Range, PRICE, Key("The limits on the operator's prices. They may be negative.")]
    reserve_price: Annotated[Range, RESERVE_PRICE, NON_NEGATIVE, Key("The limits on both reserve prices.")]
    risk: Annotated[
        float,
        must(lambda v: 1e-12 <= v <= 0.5, "above 0 (no reserve is enough) and at most 0.5 (none is held)"),
        Key("The accepted probability that each chance constraint is violated: at 0.5 no margin is held."),
    ]
    battery_mwh: Annotated[
        float, MWH, POSITIVE, Key("The energy in one swappable battery.", shown="needed only with a fleet")
    ] = 1.0
    reserve_h: Annotated[
        float,
        NON_NEGATIVE,
        Le(24),
        Key(
            "Storage's reserve counts only as far as its charge or room can sustain it this long, up to 24.",
            since=2,
        ),
    ] = 0.0
    discount_rate: Annotated[
        float,
        must(lambda v: 0 <= v < 1, "a share below 1, such as 0.06 for 6%"),
        Key("For investments.", since=2),
    ] = 0.0
    lookahead_h: Annotated[
        float,
        NON_NEGATIVE,
        Le(168),
        Key("Planned beyond the day: up to 168, and less where the data end.", since=2),
    ] = 0.0
    settlement: Annotated[
        Literal["uniform", "pay_as_bid"],
        Key(
            'Of `--method auction`: at the clearing prices, or with `"pay_as_bid"` at the offered costs.',
            since=3,
        ),
    ] = "uniform"
    lookahead_slots: int = 0  # while a day is planned: how many of `slots` lie beyond it

    @property
    def day_slots(self) -> int:
        """The slots that bind."""
        return self.slots - self.lookahead_slots

    @property
    def today(self) -> "Market":
        return replace(self, slots=self.day_slots, lookahead_slots=0)

    def looking_ahead(self, slots: int) -> "Market":
        return replace(self, slots=self.day_slots + slots, lookahead_slots=slots)

    @property
    def days(self) -> list[slice]:
        """The slots of each day of the horizon. The last may be part of one."""
        return [slice(first, first + self.day_slots) for first in range(0, self.slots, self.day_slots)]

    def whole_slots(self, hours: float) -> int:
        return math.ceil(hours / self.slot_h - 1e-9)

    @property
    def safety_factor(self) -> float:
        """z = Φ⁻¹(1 − risk): the standard deviations of error that reserve must cover."""
        return NormalDist().inv_cdf(1 - self.risk)


@dataclass(frozen=True)
class Connection:
    """Where a site of the aggregator meets the operator's grid."""

    site: Annotated[Name, Key(name="name")]
    island: Annotated[Name, Key()]
    bus: Annotated[Name | None, Key(shown="the reference bus")] = None


class UnknownPortError(PelagridError):
    """A route's end names neither a site nor an island that has one."""


def port_site(name: str, connections: Sequence[Connection]) -> int:
    """The index of the site of that name, or else of the first site on the island of that name."""
    for names in ([each.site for each in connections], [each.island for each in connections]):
        if name in names:
            return names.index(name)
    raise UnknownPortError(f"{name!r} is neither a site nor an island that has one")
