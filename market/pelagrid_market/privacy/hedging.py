"""Prices for an aggregator of which only a twin has answered.

The operator knows the strength of the noise, so it draws aggregators that could lie behind the twin, and
judges each candidate offer by what they would bid.
"""

from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.errors import SolverError
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.pricing.result import Pricing
from pelagrid_market.privacy.trials import Trial, Trials, allowed_prices, judge
from pelagrid_market.privacy.twin import MOST_OFFERS, twin_of
from pelagrid_market.response import Responder
from pelagrid_market.trades import Prices

_DRAWS = 12
_MOST_SOLVES = 300  # of a drawn aggregator's response; a harder one is left out


@dataclass(frozen=True, eq=False)
class _Outlook:
    on_twin: Trial
    failures: int  # drawn aggregators whose bids could not be served
    shortfall: float  # their total
    cost: float  # $, the mean of all drawn


def hedge(trials: Trials, model: AggregatorDay, strength: float, rng: np.random.Generator) -> Pricing:
    """The candidate that fails the fewest drawn aggregators, and among those the cheapest on average.

    Its cost is the one that the twin's bid would give.
    """
    assert trials.best
    if not strength:
        return trials.pricing()
    market, best = trials.market, trials.best
    drawn = [Responder(market, twin_of(market, model, strength, rng.bytes(16).hex())) for _ in range(_DRAWS)]
    twin, outlooks = Responder(market, model), list[_Outlook]()
    for prices in _candidates(trials, best.prices, strength):
        if outlooks and trials.out_of_time():
            break
        on_twin = best if prices is best.prices else _outcome(trials, twin, prices)
        outcomes = list(filter(None, (_outcome(trials, each, prices) for each in drawn)))
        if on_twin and outcomes:
            shortfalls, costs = np.array([each.merit for each in outcomes]).T
            outlooks.append(_Outlook(on_twin, int(np.sum(shortfalls > 0)), shortfalls.sum(), costs.mean()))
        trials.report()
    outlooks.sort(key=lambda each: (each.failures, each.shortfall, each.cost))
    first, *safer = (
        # A twin that cannot be served says little of the aggregator, whose own bid then decides.
        Pricing(each.prices, None, np.nan if each.shortfall else each.cost)
        for each in _offers(outlooks) or [best]
    )
    return trials.with_work(replace(first, safer=tuple(safer)))


def _offers(outlooks: list[_Outlook]) -> list[Trial]:
    """After a failure the draws have misled, so the next offers are those that buy the most reserve."""
    ranked = [each.on_twin for each in outlooks]
    by_caution = sorted(ranked[1:], key=lambda trial: _caution(trial.prices), reverse=True)
    return [*ranked[:1], *by_caution[: MOST_OFFERS - 1][::-1]]


def _caution(prices: Prices) -> tuple[float, float]:
    """Dear reserve draws more of it, and flat energy prices draw no charging."""
    return float(np.sum(prices.reserve_up + prices.reserve_down)), -float(np.ptp(prices.energy))


def _candidates(trials: Trials, fitted: Prices, strength: float) -> list[Prices]:
    """The twin's prices; then with dearer reserve, with less of the twin's own ripple, and at last flat."""
    market, energy = trials.market, fitted.energy
    reserve, dearest = np.stack([fitted.reserve_up, fitted.reserve_down]), market.reserve_price.max
    padded = np.pad(energy, ((0, 0), (1, 1)), mode="edge")
    smooth = (padded[:, :-2] + 2 * energy + padded[:, 2:]) / 4
    by_site = np.broadcast_to(energy.mean(axis=1, keepdims=True), energy.shape)
    flat = np.full_like(energy, max(energy.min(), 0.0))
    pairs = [
        *((each, reserve * np.exp(raised * strength)) for each in (energy, smooth) for raised in (1, 3)),
        (by_site, reserve * np.exp(3 * strength)),
        (smooth, np.full_like(reserve, dearest)),
        (flat, np.full_like(reserve, dearest)),
    ]
    return [fitted, *(allowed_prices(market, [each, *both]) for each, both in pairs)]


def _outcome(trials: Trials, aggregator: Responder, prices: Prices) -> Trial | None:
    try:
        bid = aggregator.answer(prices, None, most_solves=_MOST_SOLVES).bid
    except SolverError:
        return None
    return judge(trials.dispatcher, prices, bid, trials.market.slot_h)
