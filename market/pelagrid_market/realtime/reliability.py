"""How often forecast errors go beyond the reserve held for them: counted, and in closed form."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelagrid_market.core.arrays import Bools, Floats, Grouping, Ints
from pelagrid_market.core.trades import Bid


@dataclass(frozen=True, eq=False)
class Cover:
    """The reserve held against one kind of error, in which a need for more power is positive.

    A solver's zero is not exactly zero, so a slot with no error counts as covered whatever the reserve.
    """

    up_mw: Floats  # [unit, slot]
    down_mw: Floats  # [unit, slot]

    def violation_probability(self, sigma_mw: Floats) -> tuple[Floats, Floats]:
        """[unit, slot] twice: 1 − Φ(reserve / σ), upwards and downwards.

        Where exactly z·(σL + σW) is held against the net error, one less their sum is
        2Φ(z·(σL + σW) / √(σL² + σW²)) − 1.
        """
        tail = np.vectorize(math.erfc, otypes=[float])
        scale = math.sqrt(2) * np.maximum(sigma_mw, 1e-100)
        up, down = ((sigma_mw > 0) * tail(each / scale) / 2 for each in (self.up_mw, self.down_mw))
        return up, down


@dataclass(frozen=True, eq=False)
class Covers:
    load: Cover  # by island: the diesels' reserve and the reserve bought
    wind: Cover  # by site: its own margin
    net: Cover  # by island: both

    @classmethod
    def of(cls, diesels: Cover, bid: Bid, margin_mw: Floats, passed_mw: Floats, sites: Grouping) -> "Covers":
        """A passed margin [site, slot] is in the diesels' reserve upwards, and is dumped downwards."""
        up = diesels.up_mw + sites.total(bid.firm_mw[0] - passed_mw)
        down = diesels.down_mw + sites.total(bid.firm_mw[1])
        margins, own = sites.total(margin_mw + passed_mw), margin_mw + passed_mw
        return cls(*(Cover(*both) for both in ((up, down), (own, own), (up + margins, down + margins))))


class Tally:
    """Counts, for each sample, the unit-slots in which an error went beyond its cover."""

    def __init__(self, cover: Cover, samples: int) -> None:
        self._cover = cover
        self.up: Ints = np.zeros(samples, dtype=np.int64)
        self.down: Ints = np.zeros(samples, dtype=np.int64)

    def count(self, slot: int, sampled: Floats, more_mw: Floats | float = 0.0) -> Bools:
        """[unit, sample]: where the error went beyond the cover and `more_mw`."""
        above = (sampled > self._cover.up_mw[:, slot, None] + more_mw) & (sampled != 0)
        below = (sampled < -self._cover.down_mw[:, slot, None] - more_mw) & (sampled != 0)
        self.up += above.sum(axis=0)
        self.down += below.sum(axis=0)
        return np.asarray(above | below)


class Coverage:
    """Counts the violations on some islands. Only a party that knows all of an island's errors can."""

    def __init__(self, load: Cover, counted: Bools, samples: int) -> None:
        cover = Cover(*(np.where(counted[:, None], each, np.inf) for each in (load.up_mw, load.down_mw)))
        self.load, self.net = Tally(cover, samples), Tally(cover, samples)
        self.uncovered: Ints = np.zeros(load.up_mw.shape, dtype=np.int64)  # [island, slot], samples

    def count(
        self, slot: int, load_error_mw: NDArray[Any], renewable_error_mw: Floats, margin_mw: Floats
    ) -> None:
        """The errors are [island, sample], and the renewables' margin [island]."""
        self.load.count(slot, load_error_mw)
        self.uncovered[:, slot] = self.net.count(
            slot, load_error_mw - renewable_error_mw, margin_mw[:, None]
        ).sum(axis=1)
