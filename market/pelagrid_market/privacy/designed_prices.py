"""The first trial prices of `probe`, chosen so that each of the aggregator's parameters shows."""

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.portfolio import Sailings
from pelagrid_market.privacy.directions import route_heights
from pelagrid_market.rules import Market
from pelagrid_market.trades import Prices, allowed_prices


def designed_prices(
    market: Market, sites: int, timetable: tuple[Sailings, ...], rng: np.random.Generator
) -> list[Prices]:
    """The most telling come first, for a budget that cannot pay for all.

    Ripples of several sizes show the costs and the wind, since some are too small to meet a limit. Steps and
    swings drive the storage to its limits. Random sizes keep bids from agreeing by accident.
    """
    shape, time = (sites, market.slots), (np.arange(market.slots) + 0.5) / market.slots
    zigzag = np.ones(shape) * (-1.0) ** np.arange(market.slots)
    upstream = route_heights(sites, timetable)[:, None] * np.ones(shape)

    def ripple(size: float) -> Floats:
        return 0.5 + size * zigzag * rng.uniform(0.5, 1, shape)

    def rough(shares: Floats) -> Floats:
        return np.asarray(np.abs(shares - rng.uniform(0, 0.02, shape)))

    def step(at: float, first: float) -> Floats:
        return rough(np.where(time < at, first, 1 - first) * np.ones(shape))

    def reserve(most: float) -> Floats:
        return rng.uniform(0, most, (2, *shape))

    least, most = np.zeros((2, *shape)), np.ones((2, *shape))
    shares = [
        (ripple(0), most / 2),
        (ripple(-0.02), reserve(0.5)),
        (step(0.5, 1), least),
        (step(0.5, 0), least),
        (ripple(0.02), reserve(1)),
        (ripple(0.5), most),
        (ripple(-0.5), most),
        (ripple(-0.1), reserve(0.2)),
        (ripple(0.1), reserve(1)),
        (rough(1 - upstream), reserve(0.5)),
        (0.5 * (step(0.33, 1) + upstream), least),
        (0.5 * (step(0.67, 0) + upstream), least),
        (ripple(0.003), least),
        (ripple(-0.003), most),
        (rough(upstream), reserve(0.1)),
        (step(0.25, 0), reserve(1)),
        (step(0.75, 1), reserve(1)),
        (rough(np.zeros(shape)), reserve(0.05)),
    ]
    return [_prices(market, energy, both) for energy, both in shares]


def _prices(market: Market, energy_share: Floats, reserve_shares: Floats) -> Prices:
    energy, reserve = market.energy_price, market.reserve_price
    stacked = [
        energy.min + (energy.max - energy.min) * energy_share,
        *(reserve.min + (reserve.max - reserve.min) * reserve_shares),
    ]
    return allowed_prices(market, stacked)
