"""Variations on the prices that suit a twin, which ask less of its being right."""

from dataclasses import replace

import numpy as np

from pelagrid_market.arrays import Bools, Floats
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.privacy.trials import Trial, Trials, judge
from pelagrid_market.rules import Market
from pelagrid_market.trades import Prices, allowed_prices


def cautious_prices(
    trials: Trials, fitted: Trial, drawn: list[AggregatorDay], strength: float
) -> list[Prices]:
    """Dearer reserve draws more of it, and flatter energy prices draw less charging. The safest come last."""
    market, energy = trials.market, fitted.prices.energy
    padded = np.pad(energy, ((0, 0), (1, 1)), mode="edge")
    smooth = (padded[:, :-2] + 2 * energy + padded[:, 2:]) / 4  # less of the ripple that the noise caused
    flat = np.full_like(energy, max(energy.min(), 0.0))
    halfway, more = (smooth + flat) / 2, np.exp(strength)
    reserve = np.stack([fitted.prices.reserve_up, fitted.prices.reserve_down])
    pairs = [(smooth, reserve), (energy, more * reserve), (smooth, more * reserve), (halfway, more * reserve)]
    if (relied := _relied_on(trials, fitted)[:, None]).any():
        covering = np.maximum(
            reserve, np.max([_price_to_match(market, each, fitted) for each in drawn], axis=0)
        )
        for each, times in ((energy, 1), (smooth, 1), (halfway, 1), (flat, 1), (halfway, 3), (flat, 3)):
            pairs.append((each, np.where(relied, more**times * covering, reserve)))
    pairs.append((flat, np.full_like(reserve, market.reserve_price.max)))
    return [allowed_prices(market, [each, *both]) for each, both in pairs]


def _relied_on(trials: Trials, fitted: Trial) -> Bools:
    """[site]: the operator could not do without its reserve."""
    bid, relied = fitted.bid, []
    for others in ~np.eye(len(bid.energy_mw), dtype=bool)[..., None]:
        less = replace(
            bid, reserve_up_mw=others * bid.reserve_up_mw, reserve_down_mw=others * bid.reserve_down_mw
        )
        without = judge(trials.dispatcher, fitted.prices, less, trials.market.slot_h)
        relied.append(without.shortfall > 1.001 * fitted.shortfall)
    return np.array(relied)


def _price_to_match(market: Market, day: AggregatorDay, fitted: Trial) -> Floats:
    """[side, site, slot]: r = 2C(a + w), at which `day` sells the reserve that the twin sold."""
    cost = np.array([[site.reserve_cost] for site in day.sites])
    sold_mw = np.stack([fitted.bid.reserve_up_mw, fitted.bid.reserve_down_mw])
    return np.asarray(2 * cost * (sold_mw + day.wind_margin_mw(market)))
