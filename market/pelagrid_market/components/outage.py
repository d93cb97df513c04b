"""What can put a unit out of service: chance, as a two-state Markov chain, or a scripted event."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Annotated

from annotated_types import Le

from pelagrid_market.core.declaration import POSITIVE, Columns, Key, must
from pelagrid_market.core.rules import Market

COLUMNS = (Columns("outages", "", added="slot asset hours"),)


@dataclass(frozen=True)
class Outage:
    rate: Annotated[float, must(lambda v: 0 <= v < 1, "a share of the time below 1, such as 0.05 for 5%")]
    repair_h: Annotated[float, POSITIVE, Le(1_000_000)]

    def chances(self, slot_h: float) -> tuple[float, float]:
        """In one slot: that a sound unit fails, and that a failed one returns."""
        repair = min(1.0, slot_h / self.repair_h)
        failure = repair * self.rate / (1 - self.rate)
        return (failure, repair) if failure <= 1 else (1.0, repair / failure)


def outage_key(meaning: str) -> Key:
    return Key(
        f"`{{ rate, repair_h }}`: see [Outages](#outages). {meaning}".strip(), since=3, disclosed=False
    )


@dataclass(frozen=True)
class Unit:
    """What fails as a whole."""

    kind: str  # the key of its asset's list, such as `operator.diesels`
    asset: str  # its name there
    outage: Outage | None = None
    part: str = ""  # of the asset, such as `set2` or `storage`

    @property
    def name(self) -> str:
        return ".".join(filter(None, [self.kind, self.asset, self.part]))


@dataclass(frozen=True)
class Event:
    asset: str  # a dotted key, with * for every entry of a list
    start: str | float  # an ISO time, or days from the run's start
    hours: float
    set: int | None = None  # from 1
    foreseen: bool = False

    def stops(self, unit: Unit) -> bool:
        assets = f"{unit.kind}.{unit.asset}", f"{unit.kind}.*"
        if self.asset in assets:
            return self.set is None or unit.part == f"set{self.set}"
        return self.asset in (f"{each}.{unit.part}" for each in assets)

    def slots(self, market: Market, first_day: date | None) -> range:
        """Every slot that it touches, counted from the run's start."""
        if isinstance(self.start, str):
            assert first_day
            since = datetime.fromisoformat(self.start) - datetime.combine(first_day, time())
            first = since.days * market.day_slots + since.seconds / 3600 / market.slot_h
        else:
            first = self.start * market.day_slots
        begun = math.floor(first + 1e-6)
        return range(begun, max(math.ceil(first + self.hours / market.slot_h - 1e-6), begun + 1))
