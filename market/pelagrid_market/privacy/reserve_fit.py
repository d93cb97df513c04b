"""What a site's reserve bids show. Where it sells reserve, r± = 2C(a± + w) + γ±.

γ± is the worth of the storage's power limit, and is zero unless the bid reaches that limit.
"""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Bools, Floats
from pelagrid_market.privacy.evidence import SIGNAL_MW, SiteEvidence

FEW_ANSWERS = 4  # among fewer, a bid that reaches farthest is taken to be within the power limit all the same


@dataclass(frozen=True, eq=False)
class ReserveFit:
    cost: float | None  # C, if the bids show it
    margin_mw: Floats  # [slot], w; NaN where it does not show, and short of a constant without `cost`
    inner_price: Floats  # [answer, slot], p − γ⁺ + γ⁻; NaN where the power limit hides it


def within_power(site: SiteEvidence) -> Bools:
    """[side, answer, slot]"""
    return ~site.farthest | (len(site.energy_mw) < FEW_ANSWERS)


def fit_reserve(site: SiteEvidence, known_cost: float | None) -> ReserveFit:
    free = site.sold & within_power(site)
    cost = known_cost or _slope(site, free)
    if cost is None:
        margin_mw = -_slot_means(site.reserve_mw, free)
        # Where the limit binds on both sides, w cancels, and what is left of C passes into the slope in p.
        both_bound = site.sold.all(axis=0) & ~free.any()
        inner = np.where(
            both_bound, site.energy_price - site.reserve_price[0] + site.reserve_price[1], np.nan
        )
        return ReserveFit(None, margin_mw, np.where(within_power(site).all(axis=0), site.energy_price, inner))
    beyond_cost = site.reserve_price - 2 * cost * site.reserve_mw  # 2Cw + γ
    intercept = _slot_means(beyond_cost, free)
    worth = np.where(within_power(site), 0.0, np.where(site.sold, beyond_cost - intercept, np.nan))
    net_worth = np.where(site.sold.all(axis=0), beyond_cost[0] - beyond_cost[1], worth[0] - worth[1])
    return ReserveFit(cost, intercept / (2 * cost), site.energy_price - net_worth)


def _slope(site: SiteEvidence, free: Bools) -> float | None:
    """C, by least squares on how the price and the reserve sold vary within each slot."""
    sold_mw = (site.reserve_mw - _slot_means(site.reserve_mw, free))[free]
    price = (site.reserve_price - _slot_means(site.reserve_price, free))[free]
    if np.abs(sold_mw).max(initial=0) < SIGNAL_MW or price @ sold_mw <= 0:
        return None
    return float(price @ sold_mw / (sold_mw @ sold_mw) / 2)


def _slot_means(values: Floats, chosen: Bools) -> Floats:
    """[slot]; NaN where nothing is chosen."""
    count = chosen.sum(axis=(0, 1))
    return np.asarray(np.where(chosen, values, 0).sum(axis=(0, 1)) / np.where(count, count, np.nan))
