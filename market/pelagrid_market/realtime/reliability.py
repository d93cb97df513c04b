"""How often forecast errors go beyond the reserve held for them: counted, and in closed form."""

import math
from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Bools, Floats, Ints
from pelagrid_market.realtime.sharing import Grouping
from pelagrid_market.trades import Bid

# A solver's zero is not exactly zero, and a slot with no error must count as covered.
TOLERANCE_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Cover:
    """The reserve held against one kind of error, in which a need for more power is positive."""

    up_mw: Floats  # [unit, slot]
    down_mw: Floats  # [unit, slot]

    def violation_probability(self, sigma_mw: Floats) -> tuple[Floats, Floats]:
        """[unit, slot] twice: 1 − Φ(reserve / σ), upwards and downwards.

        Where exactly z·(σL + σW) is held against the net error, one less their sum is
        2Φ(z·(σL + σW) / √(σL² + σW²)) − 1.
        """
        tail = np.vectorize(math.erfc, otypes=[float])
        scale = math.sqrt(2) * np.maximum(sigma_mw, 1e-100)
        return tail((self.up_mw + TOLERANCE_MW) / scale) / 2, tail((self.down_mw + TOLERANCE_MW) / scale) / 2


@dataclass(frozen=True, eq=False)
class Covers:
    load: Cover  # by island: the diesels' reserve and the reserve bought
    wind: Cover  # by site: its own margin
    net: Cover  # by island: both

    @classmethod
    def of(
        cls, diesel_up_mw: Floats, diesel_down_mw: Floats, bid: Bid, margin_mw: Floats, sites: Grouping
    ) -> "Covers":
        """The diesels' reserve is [island, slot], and the wind margin [site, slot]."""
        up = diesel_up_mw + sites.total(bid.reserve_up_mw)
        down = diesel_down_mw + sites.total(bid.reserve_down_mw)
        margins = sites.total(margin_mw)
        return cls(Cover(up, down), Cover(margin_mw, margin_mw), Cover(up + margins, down + margins))


class Tally:
    """Counts, for each sample, the unit-slots in which an error went beyond its cover."""

    def __init__(self, cover: Cover, samples: int) -> None:
        self._cover = cover
        self.up: Ints = np.zeros(samples, dtype=np.int64)
        self.down: Ints = np.zeros(samples, dtype=np.int64)

    def count(self, slot: int, error_mw: Floats) -> Bools:
        """[unit, sample]: where `error_mw` [unit, path] was not covered. The realised day is no sample."""
        above = error_mw[:, 1:] > self._cover.up_mw[:, [slot]] + TOLERANCE_MW
        below = error_mw[:, 1:] < -self._cover.down_mw[:, [slot]] - TOLERANCE_MW
        self.up += above.sum(axis=0)
        self.down += below.sum(axis=0)
        return above | below
