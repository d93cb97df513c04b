"""A site's costs, wind and power, by inverse optimisation, as far as they show without its shipments.

Where it sells reserve, r± = 2C(a± + w) + γ±. γ± is the worth of the storage's power limit,
and is zero unless the bid reaches that limit.

Its energy bids obey p − γ⁺ + γ⁻ = 2k(q − W) + v.
The value of stored energy v stays the same from one slot to the next unless the storage meets a limit. So
the changes between slots agree exactly, but for exceptions that agree with nothing: a vote finds the rule.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.privacy.evidence import NOISE_MW, SIGNAL_MW, SiteEvidence
from pelagrid_market.privacy.single_bid_fit import fit_single_bids

FEW_ANSWERS = 4  # among fewer, a bid that reaches farthest is taken to be within the power limit all the same
_SAME_SLOPE = 1e-4  # as a share
_PARTNERS = 4  # of each answer, in the comparisons that give slopes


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


def fit_cycling_cost(site: SiteEvidence, inner_price: Floats) -> float | None:
    """k, if it shows. W drops out between two answers, and v between two slots."""
    changes = np.diff(np.stack([inner_price, site.energy_mw]), axis=2)
    apart = range(1, min(_PARTNERS, len(inner_price)) + 1)
    price, power = np.concatenate([changes[:, n:] - changes[:, :-n] for n in apart], axis=1).reshape(2, -1)
    usable = (np.abs(power) > SIGNAL_MW) & (price * power > 0) & (np.abs(price) > NOISE_MW)
    price, power = price[usable], power[usable]
    if len(price) < 2:
        return None
    agreed = largest_cluster(np.log(price / power), np.abs(power), _SAME_SLOPE)
    if agreed.sum() < 2:
        return None
    return float(price[agreed] @ power[agreed] / (power[agreed] @ power[agreed]) / 2)


def fit_wind_shape(site: SiteEvidence, inner_price: Floats, cycling_cost: float | None) -> Floats:
    """[slot]: W, short of a constant. Without k, the storage is taken to be idle at the flattest prices."""
    change_mw = np.diff(site.energy_mw, axis=1)
    hidden = np.isnan(np.diff(inner_price, axis=1))
    price_change = np.where(hidden, np.diff(site.energy_price, axis=1), np.diff(inner_price, axis=1))
    steps = change_mw - price_change / (2 * cycling_cost) if cycling_cost else change_mw
    chosen = []
    for slot in range(steps.shape[1]):
        flattest_first = np.lexsort((np.abs(price_change[:, slot]), hidden[:, slot]))
        voters = flattest_first[: max(np.sum(~hidden[:, slot]), 1) if cycling_cost else 1]
        agreed = largest_cluster(steps[voters, slot], change_mw[voters, slot], 5 * NOISE_MW)
        chosen.append(np.median(steps[voters[agreed], slot]))
    return np.concatenate([[0.0], np.cumsum(chosen)])


def largest_cluster(values: Floats, witness: Floats, width: float) -> Bools:
    """The values near the one with most support, the earliest if several tie.

    Values with the same `witness` count once, since a repeated bid is no confirmation.
    """
    _, distinct = np.unique(
        np.round(np.stack([values / width, witness / SIGNAL_MW])), axis=1, return_index=True
    )
    votes = np.sort(values[distinct])
    support = np.searchsorted(votes, values + width, "right") - np.searchsorted(votes, values - width)
    return np.asarray(np.abs(values - values[support.argmax()]) <= width)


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
