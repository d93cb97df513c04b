"""What bids show even when no two are of the same day, as binding bids never are.

The wind's margin is w = ρW, so the conditions for reserve and for energy hold the same unknown W. Without it,
the changes from one slot to another obey Δr = 2C·Δa + 2Cρ·Δq − (Cρ/k)·Δp, unless a limit binds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_market.privacy.evidence import NOISE_MW, SIGNAL_MW, SiteEvidence

_ATTEMPTS = 200
_LEAST_AGREEING = 7  # changes: any three agree by construction


@dataclass(frozen=True)
class SiteCosts:
    cycling: float
    reserve: float
    margin_share: float  # ρ


def fit_single_bids(days: Sequence[SiteEvidence]) -> SiteCosts | None:
    """The rule that most changes obey exactly, by random sample consensus; None if there is none."""
    changes = np.concatenate([_changes(each) for each in days])
    changes = changes[np.unique(np.round(changes[:, :2] / SIGNAL_MW), axis=0, return_index=True)[1]]
    if len(changes) < _LEAST_AGREEING:
        return None
    # Solved for Δa, so that a residual is in MW.
    sold_mw, causes = changes[:, 0], changes[:, 1:]
    triples = np.random.default_rng(0).integers(len(changes), size=(_ATTEMPTS, 3))
    rules = np.linalg.pinv(causes[triples]) @ sold_mw[triples, None]
    agreeing = np.abs(rules[..., 0] @ causes.T - sold_mw) < NOISE_MW
    agreed = agreeing[agreeing.sum(axis=1).argmax()]
    sizes = np.linalg.norm(causes[agreed], axis=0)
    if agreed.sum() < _LEAST_AGREEING or sizes.min() < SIGNAL_MW:
        return None
    rule, _, _, strengths = np.linalg.lstsq(causes[agreed] / sizes, sold_mw[agreed])
    by_energy, by_price, by_reserve_price = rule / sizes  # −ρ, ρ/2k and 1/2C
    if strengths[-1] < 1e-3 or by_energy > -1e-4 or min(by_price, by_reserve_price) <= 0:
        return None
    return SiteCosts(float(-by_energy / by_price / 2), float(0.5 / by_reserve_price), float(-by_energy))


def _changes(site: SiteEvidence) -> Floats:
    """[change, 4]: Δa, Δq, Δp and Δr from each slot that sells reserve to the next that does."""
    series = np.broadcast_arrays(site.reserve_mw, site.energy_mw, site.energy_price, site.reserve_price)
    bids = np.stack(series, axis=-1).reshape(-1, site.sold.shape[-1], 4)
    sold = site.sold.reshape(len(bids), -1)
    return np.concatenate([np.diff(bid[slots], axis=0) for bid, slots in zip(bids, sold, strict=True)])
