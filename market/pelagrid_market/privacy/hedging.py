"""Prices for an aggregator of which only a twin has answered.

The operator knows the strength of the noise, so it draws aggregators that could lie behind the twin, and
judges each candidate offer by what they would bid.
"""

from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Prices, allowed_prices
from pelagrid_market.errors import SolverError
from pelagrid_market.owner.response import Responder
from pelagrid_market.pricing.result import Pricing
from pelagrid_market.privacy.laplace_mechanism import twin_of
from pelagrid_market.privacy.trials import Trial, Trials, judge

_DRAWS = 12
_BEARABLE_FAILURES = 2  # of the draws, in a first offer: another can follow, for one more true bid
_MOST_SOLVES = 300  # of a drawn aggregator's response; a harder one is left out


@dataclass(frozen=True, eq=False)
class _Outlook:
    on_twin: Trial
    failures: int  # drawn aggregators whose bids could not be served
    cost: float  # the mean of the others


def hedge(
    trials: Trials, model: AggregatorDay, strength: float, rng: np.random.Generator, most_offers: int
) -> Pricing:
    """The offers to make in turn. The cost of each is the one that the twin's bid would give."""
    assert trials.best
    if not strength:
        return trials.pricing()
    market, fitted = trials.market, trials.best
    drawn = [twin_of(model, strength, rng.bytes(16).hex()) for _ in range(_DRAWS)]
    twin, *responders = (Responder(market, each) for each in (model, *drawn))
    cautious = cautious_prices(trials, fitted, drawn, strength)
    *candidates, safest = fitted.prices, *(trials.day.capped(market, each) for each in cautious)
    outlooks = []
    for prices in candidates:
        if trials.out_of_time():
            break
        if on_twin := fitted if prices is fitted.prices else _outcome(trials, twin, prices):
            outlooks.append(_outlook(trials, on_twin, responders))
    offers = [_expected(each) for each in _in_turn(outlooks)[: most_offers - 1] or [fitted]]
    last = _outcome(trials, twin, safest)
    first, *safer = *offers, _expected(last) if last else Pricing(safest, None, np.nan)
    return trials.with_work(replace(first, safer=tuple(safer)))


def _in_turn(outlooks: list[_Outlook]) -> list[Trial]:
    """The cheapest that seldom fails, and then the surest of the rest."""
    by_cost = sorted(outlooks, key=lambda each: (max(each.failures, _BEARABLE_FAILURES), each.cost))
    by_risk = sorted(by_cost[1:], key=lambda each: (each.failures, -each.cost))
    return [each.on_twin for each in (*by_cost[:1], *by_risk)]


def _expected(on_twin: Trial) -> Pricing:
    """A twin that cannot be served promises no cost. The aggregator's own bid may still be served."""
    return Pricing(on_twin.prices, None, np.nan if on_twin.shortfall else on_twin.cost)


def _outlook(trials: Trials, on_twin: Trial, drawn: list[Responder]) -> _Outlook:
    outcomes = list(filter(None, (_outcome(trials, each, on_twin.prices) for each in drawn)))
    costs = [each.cost for each in outcomes if not each.shortfall]
    return _Outlook(on_twin, len(outcomes) - len(costs), float(np.mean(costs)) if costs else np.inf)


def _outcome(trials: Trials, aggregator: Responder, prices: Prices) -> Trial | None:
    trials.report()
    try:
        bid = aggregator.answer(prices, None, most_solves=_MOST_SOLVES).bid
    except SolverError:
        return None
    return judge(trials.dispatcher, prices, bid, trials.market.slot_h)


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
