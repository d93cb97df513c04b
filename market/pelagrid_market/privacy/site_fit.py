"""A site's costs, wind and power, as far as they show without knowing what it shipped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.privacy.energy_fit import fit_cycling_cost, fit_wind_shape
from pelagrid_market.privacy.evidence import NOISE_MW, SIGNAL_MW, SiteEvidence
from pelagrid_market.privacy.reserve_fit import FEW_ANSWERS, ReserveFit, fit_reserve
from pelagrid_market.privacy.single_bid_fit import fit_single_bids


@dataclass(frozen=True, eq=False)
class SiteFit:
    seen: SiteEvidence
    reserve: ReserveFit
    cycling_cost: float | None  # k; or k + 2C, where reserve always filled the power limit
    wind_shape_mw: Floats  # [slot], the forecast short of a constant


def fit_site(today: SiteEvidence, earlier: Sequence[SiteEvidence]) -> SiteFit:
    """Compares the answers of one day with each other, and turns to single bids if they are too few."""
    known = fit_single_bids([*earlier, today]) if len(today.energy_mw) < FEW_ANSWERS else None
    reserve = fit_reserve(today, known.reserve if known else None)
    cycling_cost = known.cycling if known else fit_cycling_cost(today, reserve.inner_price)
    shape_mw = fit_wind_shape(today, reserve.inner_price, cycling_cost)
    if known:  # the margins show the wind even where the storage meets a limit
        steps = np.diff(reserve.margin_mw) / known.margin_share
        shape_mw = np.concatenate([[0.0], np.cumsum(np.where(np.isnan(steps), np.diff(shape_mw), steps))])
    return SiteFit(today, reserve, cycling_cost, shape_mw)


def margin_share(fits: Sequence[SiteFit]) -> float | None:
    """ρ in w = ρW, which all sites share: from the margins, or else from the power that they leave."""
    for margins in ([fit.reserve.margin_mw for fit in fits], [-_headroom_mw(fit.seen) for fit in fits]):
        slopes, weights = [], []
        for fit, margin_mw in zip(fits, margins, strict=True):
            shown = ~np.isnan(margin_mw)
            if shown.any() and np.ptp(wind_mw := fit.wind_shape_mw[shown]) > 10 * SIGNAL_MW:
                line, misfit, *_ = np.polyfit(wind_mw, margin_mw[shown], 1, full=True)
                slopes.append(max(float(line[0]), 0.0))
                weights.append(np.ptp(wind_mw) ** 2 / (misfit.sum() + NOISE_MW**2))
        if slopes:
            return float(np.average(slopes, weights=weights))
    return None


def wind_level_mw(fit: SiteFit, share: float | None) -> float | None:
    """The constant that the wind's shape lacks, if the margins or the two power limits show it."""
    margin_mw = fit.reserve.margin_mw
    if share and share > 1e-3 and fit.reserve.cost and not np.isnan(margin_mw).all():
        return float(np.nanmedian(margin_mw / share - fit.wind_shape_mw))
    # At their limits, q + a⁺ = P + (1 − ρ)W and −q + a⁻ = P − (1 + ρ)W.
    slopes = np.array([1.0, -1.0]) - (share or 0.0)
    reach_mw = fit.seen.reach_mw - slopes[:, None, None] * fit.wind_shape_mw
    most_mw = reach_mw.max(axis=(1, 2))
    answers_at_most = (reach_mw >= most_mw[:, None, None] - 10 * NOISE_MW).any(axis=2).sum(axis=1)
    if answers_at_most.min() < 2 or np.ptp(fit.seen.energy_mw, axis=0).max() < SIGNAL_MW:
        return None
    return float(most_mw[0] - most_mw[1]) / 2


def _headroom_mw(site: SiteEvidence) -> Floats:
    """[slot]: P − w where both limits were met again and again, and NaN elsewhere."""
    met = (site.farthest.sum(axis=1) > 2).all(axis=0)
    return np.where(met, site.reach_mw.max(axis=1).mean(axis=0), np.nan)
