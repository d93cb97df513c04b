"""How often forecast errors go beyond the reserve held for them: counted, and in closed form."""

import math
from dataclasses import dataclass

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats, Grouping, Ints
from pelagrid_market.core.rules import FIRST_RULES
from pelagrid_market.core.trades import Bid


@dataclass(frozen=True, eq=False)
class Cover:
    """The reserve held against one kind of error, in which a need for more power is positive.

    A solver's zero is not exactly zero, so a slot with no error counts as covered whatever the reserve.
    """

    up_mw: Floats  # [unit, slot]
    down_mw: Floats  # [unit, slot]
    slack_mw: float = 0.0  # by which an error may go beyond it

    def violation_probability(self, sigma_mw: Floats) -> tuple[Floats, Floats]:
        """[unit, slot] twice: 1 − Φ(reserve / σ), upwards and downwards.

        Where exactly z·(σL + σW) is held against the net error, one less their sum is
        2Φ(z·(σL + σW) / √(σL² + σW²)) − 1.
        """
        tail = np.vectorize(math.erfc, otypes=[float])
        scale = math.sqrt(2) * np.maximum(sigma_mw, 1e-100)
        up, down = (
            (sigma_mw > 0) * tail((each + self.slack_mw) / scale) / 2 for each in (self.up_mw, self.down_mw)
        )
        return up, down


@dataclass(frozen=True, eq=False)
class Covers:
    load: Cover  # by island: the diesels' reserve and the reserve bought
    wind: Cover  # by site: its own margin
    net: Cover  # by island: both

    @classmethod
    def of(
        cls, diesels: Cover, bid: Bid, margin_mw: Floats, passed_mw: Floats, sites: Grouping, rules: int
    ) -> "Covers":
        """A passed margin [site, slot] is in the diesels' reserve upwards, and is dumped downwards."""
        slack_mw = 1e-7 * (rules == FIRST_RULES)
        up = diesels.up_mw + sites.total(bid.firm_mw[0] - passed_mw)
        down = diesels.down_mw + sites.total(bid.firm_mw[1])
        margins, own = sites.total(margin_mw + passed_mw), margin_mw + passed_mw
        return cls(
            *(Cover(*both, slack_mw) for both in ((up, down), (own, own), (up + margins, down + margins)))
        )


class Tally:
    """Counts, for each sample, the unit-slots in which an error went beyond its cover."""

    def __init__(self, cover: Cover, samples: int) -> None:
        self._cover = cover
        self.up: Ints = np.zeros(samples, dtype=np.int64)
        self.down: Ints = np.zeros(samples, dtype=np.int64)

    def count(self, slot: int, error_mw: Floats) -> Bools:
        """[unit, sample]: where `error_mw` [unit, path] was not covered. The realised day is no sample."""
        sampled = error_mw[:, 1:]
        above = (sampled > self._cover.up_mw[:, slot, None] + self._cover.slack_mw) & (sampled != 0)
        below = (sampled < -self._cover.down_mw[:, slot, None] - self._cover.slack_mw) & (sampled != 0)
        self.up += above.sum(axis=0)
        self.down += below.sum(axis=0)
        return np.asarray(above | below)
