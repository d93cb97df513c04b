"""A site that may have losses, wear, solar, a value on stored energy, or quadratic costs of zero.

Its storage is idle over a band of prices, or jumps between its limits, so bids need not follow prices at
all. The renewables R come first, from the two power limits or from the idle bids. Then s = q − R, and with
p the price net of the power limits' worth,

    p − 2ks = ηc·v while charging        p − 2ks = v/ηd + wear while discharging
"""

from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.components.storage import Efficiency, Site, Stores
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.owner.plans import slight_cost
from pelagrid_market.privacy.efficiency_fit import fit_efficiency
from pelagrid_market.privacy.evidence import NOISE_MW, SIGNAL_MW, SiteEvidence
from pelagrid_market.privacy.site_fit import FEW_ANSWERS, SiteFit, largest_cluster

_SAME_MW = 10 * NOISE_MW
_SAME_PRICE = 1e-2  # per unit
_SAME_SLOPE = 1e-2  # as a share


@dataclass(frozen=True, eq=False)
class GeneralFit:
    site: Site  # without its limits on charge
    renewable_mw: Floats  # [slot]
    margin_mw: Floats  # [slot]
    drawn_mw: Floats  # [answer, slot], from the store
    value: Floats  # [answer, slot], of stored energy
    drop: Floats  # [answer, slot]: +1 where the store is surely empty after a slot, −1 where full


def fit_general(market: Market, guess: Site, plain: SiteFit, rough_mw: Floats, swaps: Bools) -> GeneralFit:
    """`rough_mw` [slot] replaces hidden renewables. Batteries may leave and land at `swaps` [2, slot]."""
    seen = plain.seen
    renewable_mw, margin_mw, power_mw = _renewables_and_power(market, plain, rough_mw)
    discharge_mw = seen.energy_mw - renewable_mw
    way = np.sign(discharge_mw) * (np.abs(discharge_mw) > _SAME_MW)
    slight = slight_cost(market, power_mw or guess.storage_mw)
    used_mw = np.stack([discharge_mw, -discharge_mw]) + seen.reserve_mw + margin_mw
    at_limit = used_mw > power_mw - _SAME_MW
    reserve_cost = _reserve_cost(plain, at_limit, margin_mw, slight, guess.reserve_cost)
    beyond_cost = seen.reserve_price - 2 * (reserve_cost or slight) * (seen.reserve_mw + margin_mw)
    worth = np.maximum(beyond_cost, 0) * at_limit  # γ±, or its least where no reserve is sold
    price, exact = seen.energy_price - worth[0] + worth[1], (seen.sold | ~at_limit).min(axis=0)
    cycling_cost = _cycling_cost(price, discharge_mw, way * exact, slight)
    marginal = price - 2 * (cycling_cost or slight) * discharge_mw
    efficiency, surplus = fit_efficiency(market, discharge_mw, bool(swaps.any()))
    site = replace(
        guess,
        storage_mw=power_mw,
        cycling_cost=cycling_cost,
        reserve_cost=reserve_cost,
        efficiency=efficiency,
        wear_cost=_wear(marginal, way, exact, efficiency, swaps),
    )
    charging, delivering = marginal / efficiency.charge, (marginal - site.wear_cost) * efficiency.discharge
    least, most = np.where(way < 0, charging, delivering), np.where(way > 0, delivering, charging)
    value = (least + most) / 2
    least, most = np.where(exact | (way < 0), least, -np.inf), np.where(exact | (way > 0), most, np.inf)
    site = replace(site, stored_value=_stored_value(least[:, -1], most[:, -1], surplus, way[:, -1] > 0))
    drop = _contacts(seen, least, most, margin_mw)
    drop[:, -1] = ~surplus & (least[:, -1] > site.stored_value + _SAME_PRICE)
    drawn = Stores([site], market).drawn_mwh(discharge_mw) / market.slot_h
    return GeneralFit(site, renewable_mw, margin_mw, drawn, value, drop)


def _renewables_and_power(market: Market, plain: SiteFit, rough_mw: Floats) -> tuple[Floats, Floats, float]:
    """At their limits, q + a⁺ = P − w + R and −q + a⁻ = P − w − R."""
    seen = plain.seen
    up_mw, down_mw = _limits_mw(seen)
    renewable_mw, headroom_mw = (up_mw - down_mw) / 2, (up_mw + down_mw) / 2
    margin_mw = plain.reserve.margin_mw * (1 if plain.reserve.cost else np.nan)
    if not market.safety_factor:
        margin_mw = np.zeros_like(rough_mw)
    power_mw = _power_mw(renewable_mw, headroom_mw, margin_mw)
    spare_mw = power_mw - margin_mw
    for other in (up_mw - spare_mw, spare_mw - down_mw, _idle_mw(seen), rough_mw):
        renewable_mw = np.where(np.isnan(renewable_mw), other, renewable_mw)
    renewable_mw = renewable_mw * (renewable_mw > _SAME_MW)
    margin_mw = np.where(np.isnan(power_mw - headroom_mw), margin_mw, power_mw - headroom_mw)
    shown = ~np.isnan(margin_mw) & (renewable_mw > SIGNAL_MW)
    share = np.median(margin_mw[shown] / renewable_mw[shown]) if shown.any() else 0.0
    margin_mw = np.clip(np.where(shown, margin_mw, share * renewable_mw), 0, 10 * renewable_mw)
    used_mw = seen.reach_mw - np.stack([renewable_mw, -renewable_mw])[:, None] + margin_mw
    return renewable_mw, margin_mw, float(used_mw.max() if np.isnan(power_mw) else power_mw)


def _limits_mw(seen: SiteEvidence) -> Floats:
    """[side, slot]: the farthest reach where it is surely the power limit, and NaN elsewhere.

    Bids that differ reach equally far only there. A single bid is at both where a⁺ + a⁻ is the same as in
    another slot, with another split.
    """
    if len(seen.energy_mw) < FEW_ANSWERS:
        both_mw, split_mw = seen.reserve_mw[:, -1].sum(axis=0), seen.reserve_mw[0, -1]
        met = seen.sold[0, -1] & seen.sold[1, -1]
        same = (np.abs(both_mw - both_mw[:, None]) < _SAME_MW) & met & met[:, None]
        met &= (same & (np.abs(split_mw - split_mw[:, None]) > SIGNAL_MW)).any()
        return np.where(met, seen.reach_mw[:, -1], np.nan)
    energy_mw = np.ma.array(np.stack([seen.energy_mw] * 2), mask=~seen.farthest)
    price = np.ma.array(seen.reserve_price, mask=~(seen.farthest & seen.sold))
    met = (energy_mw.ptp(axis=1) > SIGNAL_MW) | (price.ptp(axis=1).filled(0) > _SAME_PRICE)
    farthest_mw = seen.reach_mw.max(axis=1)
    met |= np.abs(farthest_mw.sum(axis=0)) < _SAME_MW  # the margin takes all the power
    return np.where(met, farthest_mw, np.nan)


def _power_mw(renewable_mw: Floats, headroom_mw: Floats, margin_mw: Floats) -> float:
    """NaN if it does not show. Without margins, it is the headroom that no renewables would leave."""
    if not np.isnan(headroom_mw + margin_mw).all():
        return float(np.nanmedian(headroom_mw + margin_mw))
    shown = np.flatnonzero(headroom_mw > _SAME_MW)
    if not len(shown):
        return np.nan if np.isnan(headroom_mw).all() else 0.0
    shown = shown[np.argsort(renewable_mw[shown])]
    less, more = (shown[each] for each in np.triu_indices(len(shown), 1))
    apart_mw, most_mw = renewable_mw[more] - renewable_mw[less], headroom_mw[shown].max()
    slopes = (headroom_mw[less] - headroom_mw[more]) / np.maximum(apart_mw, SIGNAL_MW)
    found_mw = headroom_mw[less] + slopes * renewable_mw[less]
    usable = (apart_mw > 10 * SIGNAL_MW) & (found_mw > most_mw - _SAME_MW)
    if not usable.any():
        return float(most_mw)
    # The slots without sun lie on one line.
    return float(np.median(found_mw[usable][largest_cluster(found_mw[usable], apart_mw[usable], NOISE_MW)]))


def _idle_mw(seen: SiteEvidence) -> Floats:
    """[slot]: the energy that most prices drew, if several did and it is no extreme; else NaN."""
    found = np.full(seen.energy_mw.shape[1], np.nan)
    for slot, (bids, prices) in enumerate(zip(seen.energy_mw.T, seen.energy_price.T, strict=True)):
        inner = (bids > bids.min() + SIGNAL_MW) & (bids < bids.max() - SIGNAL_MW)
        if inner.any() and (agreed := largest_cluster(bids[inner], prices[inner], NOISE_MW)).sum() > 1:
            found[slot] = np.median(bids[inner][agreed])
    return found


def _reserve_cost(plain: SiteFit, at_limit: Bools, margin_mw: Floats, slight: float, guess: float) -> float:
    """Without a slope, C is the most that would still explain the reserve sold."""
    seen = plain.seen
    if not seen.sold.any():
        return guess
    ratio = seen.reserve_price[seen.sold] / (2 * (seen.reserve_mw + margin_mw)[seen.sold])
    cost = plain.reserve.cost or float(ratio.min())
    return cost if cost > 2 * slight and not at_limit[seen.sold].all() else 0.0


def _cycling_cost(price: Floats, discharge_mw: Floats, way: Floats, slight: float) -> float:
    """By vote among neighbouring slots that go the same way. Bids that follow no slope have none."""
    rise, more_mw = np.diff(price), np.diff(discharge_mw)
    usable = (way[:, 1:] * way[:, :-1] > 0) & (np.abs(more_mw) > SIGNAL_MW) & (rise * more_mw > 0)
    slopes = rise[usable] / more_mw[usable] / 2
    if len(slopes) < 3:
        return 0.0
    agreed = largest_cluster(np.log(slopes), more_mw[usable], _SAME_SLOPE)
    cost = float(np.median(slopes[agreed]))
    return cost if agreed.sum() >= max(3, len(slopes) / 5) and cost > 2 * slight else 0.0


def _wear(marginal: Floats, way: Floats, exact: Bools, efficiency: Efficiency, swaps: Bools) -> float:
    """A turn between charging and discharging pays at least the wear, and just that if no limit is met.

    A swap can break this rule, by emptying a store that charges or filling one that discharges.
    """
    turns, round_trip = way[:, 1:] * way[:, :-1] < 0, efficiency.charge * efficiency.discharge
    signed = np.where(way > 0, marginal, -marginal / round_trip)
    margins = signed[:, 1:] + signed[:, :-1]
    if not turns.any():
        return 0.0
    clean = turns & ~np.where(way < 0, swaps[0], swaps[1])[:, :-1]
    wear = margins[clean if clean.any() else turns].min()
    if (shown := turns & exact[:, 1:] & exact[:, :-1]).any():
        agreed = largest_cluster(margins[shown], marginal[:, 1:][shown], _SAME_PRICE)
        voted = np.median(margins[shown][agreed])
        if agreed.sum() > 2 and (voted < wear + 10 * _SAME_PRICE or not clean.any()):
            wear = voted
    return float(wear) if wear > 10 * _SAME_PRICE else 0.0


def _stored_value(least: Floats, most: Floats, surplus: Bools, selling: Bools) -> float:
    """Each is [answer], for the last slot, where v is that value: or more at the target, or less if full."""
    if not surplus.any():
        return 0.0
    if len(shown := least[surplus & (least == most)]):
        agreed = largest_cluster(shown, np.arange(len(shown), dtype=float), _SAME_PRICE / 10)
        if agreed.sum() > 1:
            return max(float(np.median(shown[agreed])), 0.0)
    low = max(least[surplus].max(), 0.0)
    high = most[(~surplus | selling) & (most >= low - _SAME_PRICE)].min(initial=np.inf)
    return float((low + high) / 2 if np.isfinite(high) else low)


def _contacts(seen: SiteEvidence, least: Floats, most: Floats, margin_mw: Floats) -> Floats:
    """Where the value of stored energy must jump, or no reserve is firm."""
    drop = np.zeros(least.shape)
    drop[:, :-1][least[:, :-1] > most[:, 1:] + 100 * _SAME_PRICE] = 1
    drop[:, :-1][most[:, :-1] < least[:, 1:] - 100 * _SAME_PRICE] = -1
    short = seen.firm_mw < seen.reserve_mw - _SAME_MW
    drop[short[0] & (seen.firm_mw[0] + margin_mw < _SAME_MW)] = 1
    drop[short[1] & (seen.firm_mw[1] < _SAME_MW)] = -1
    return drop
