"""Pricing by a fitted model: ask designed prices, fit, price the fit, try those prices, and fit again."""

import numpy as np

from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_market.portfolio import AggregatorDay, Sailings
from pelagrid_market.pricing.result import Budget, Pricing
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_market.privacy.designed_prices import designed_prices
from pelagrid_market.privacy.estimator import estimate
from pelagrid_market.privacy.evidence import SIGNAL_MW
from pelagrid_market.privacy.evolution import evolve_in_stages
from pelagrid_market.privacy.guess import uninformed_guess
from pelagrid_market.privacy.trials import Trial, Trials
from pelagrid_market.trades import Prices, allowed_prices

DEFAULT_QUERIES = 50
_MOST_FITS = 6
_SMALL_DAY = 12  # sites × slots
_SMALL_DAY_NODES = 200
_AS_PRICED = 2e-4  # share of the cost by which a bid may miss the model's and still confirm it
# Shares of the price change that would close a gap, were no limit in the way.
_NUDGES = (0.002, 0.02, 0.2, 1.0)


def probe(trials: Trials, timetable: tuple[Sailings, ...], rng: np.random.Generator) -> AggregatorDay:
    """Leaves its best prices in `trials`, and returns the model that was fitted last."""
    market, model = trials.market, uninformed_guess(trials.market, trials.day, timetable)
    guess, design = model, designed_prices(market, len(model.sites), timetable, rng)
    answers = trials.ask(design[: max(trials.left - max(trials.left // 4, 1), 1)])
    cost_before = np.nan
    for _ in range(_MOST_FITS):
        if not trials.may_go_on():
            return model
        try:
            model = estimate(market, guess, answers)
            pricing = _price(trials, model)
        except (InfeasibleDayError, SolverError):
            break  # a model that cannot be served proves nothing about the aggregator
        asked = len(answers)
        answers += trials.ask([pricing.prices])
        if not _confirms(answers[-1], pricing) and trials.may_go_on():
            answers += trials.ask(_nudged(trials, model, pricing, answers[-1]))
        if any(_confirms(each, pricing) for each in answers[asked:]):
            return model
        if abs(pricing.cost - cost_before) <= 1e-6 * abs(pricing.cost):
            break  # the last answers taught the model nothing
        cost_before = pricing.cost
    if trials.may_go_on():
        evolve_in_stages(trials, timetable, trials.best.prices if trials.best else None, rng)
    return model


def _price(trials: Trials, model: AggregatorDay) -> Pricing:
    """The tree finds better prices quickly on the smallest days only. Its bound holds for the model alone."""
    nodes = _SMALL_DAY_NODES * (model.wind_mw.size <= _SMALL_DAY) if trials.nodes is None else trials.nodes
    budget = Budget(nodes=nodes, seconds=trials.seconds_left)
    pricing = price_tightened(trials.market, trials.day, model, budget, lambda _: trials.report())
    trials.cut_short |= pricing.cut_short
    return pricing


def _confirms(trial: Trial, pricing: Pricing) -> bool:
    return not trial.shortfall and trial.cost <= pricing.cost + _AS_PRICED * abs(pricing.cost)


def _nudged(trials: Trials, model: AggregatorDay, pricing: Pricing, missed: Trial) -> list[Prices]:
    """A little more pay for what the bid lacked breaks a tie, or makes up for a small error of the model."""
    assert pricing.proposal
    lacking_mw = (pricing.proposal.bid.stacked() - missed.bid.stacked()).reshape(3, len(model.sites), -1)
    if missed.shortfall:
        lacking_mw[1:] = np.maximum(lacking_mw[1:], 0) + SIGNAL_MW
    slopes = 2 * np.array([(site.cycling_cost, site.reserve_cost, site.reserve_cost) for site in model.sites])
    change = (slopes.T[..., None] * lacking_mw).ravel()
    return [allowed_prices(trials.market, pricing.prices.stacked() + share * change) for share in _NUDGES]
