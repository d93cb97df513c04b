"""What an operator has seen of the aggregator: prices, and the bids that answered them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.trades import Bid, Prices

NOISE_MW = 1e-5  # per unit; bids that differ by less are equal, but for the aggregator's solver
SIGNAL_MW = 100 * NOISE_MW  # a change that is large enough to divide by


@dataclass(frozen=True, eq=False)
class TrialAnswer:
    prices: Prices
    bid: Bid


@dataclass(frozen=True, eq=False)
class SiteEvidence:
    """One site's answers. A side is upward reserve or downward."""

    energy_price: Floats  # [answer, slot]
    energy_mw: Floats  # [answer, slot]
    reserve_price: Floats  # [side, answer, slot]
    reserve_mw: Floats  # [side, answer, slot]
    firm_mw: Floats  # [side, answer, slot]

    @cached_property
    def reach_mw(self) -> Floats:
        """[side, answer, slot]: q + a⁺ and −q + a⁻, which the storage's power limits."""
        return np.asarray(np.stack([self.energy_mw, -self.energy_mw]) + self.reserve_mw)

    @cached_property
    def farthest(self) -> Bools:
        """[side, answer, slot]: no answer reached farther. All the others were surely within the limit."""
        return np.asarray(self.reach_mw >= self.reach_mw.max(axis=1, keepdims=True) - 10 * NOISE_MW)

    @cached_property
    def sold(self) -> Bools:
        """[side, answer, slot]"""
        return self.reserve_mw > 10 * NOISE_MW


def by_site(answers: Sequence[TrialAnswer]) -> list[SiteEvidence]:
    shape = (len(answers), 3, *answers[0].bid.energy_mw.shape)
    prices = np.reshape([each.prices.stacked() for each in answers], shape).transpose(2, 1, 0, 3)
    bids = np.reshape([each.bid.stacked() for each in answers], shape).transpose(2, 1, 0, 3)
    firm = np.array([each.bid.firm_mw for each in answers]).transpose(2, 1, 0, 3)
    return [SiteEvidence(p[0], q[0], p[1:], q[1:], f) for p, q, f in zip(prices, bids, firm, strict=True)]


def most_varied(answers: Sequence[TrialAnswer], count: int) -> list[TrialAnswer]:
    """The last answer, and then each time the one whose bid is farthest from those already taken."""
    if len(answers) <= count:
        return list(answers)
    bids = np.array([each.bid.stacked() for each in answers])
    taken, distance = [len(answers) - 1], np.full(len(answers), np.inf)
    while len(taken) < count:
        distance = np.minimum(distance, np.abs(bids - bids[taken[-1]]).sum(axis=1))
        taken.append(int(distance.argmax()))
    return [answers[index] for index in sorted(set(taken))]
