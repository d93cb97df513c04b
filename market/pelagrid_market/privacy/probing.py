"""Pricing by a fitted model: ask designed prices, fit, price the fit, try those prices, and fit again."""

from collections.abc import Callable, Sequence

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.components.storage import Site, of_sites
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Bid, Prices, allowed_prices
from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_market.owner.plans import with_tie_break
from pelagrid_market.pricing.result import Budget, Pricing
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_market.privacy.directions import route_heights
from pelagrid_market.privacy.estimator import estimate, estimate_sites, uninformed_guess
from pelagrid_market.privacy.evidence import SIGNAL_MW, TrialAnswer
from pelagrid_market.privacy.evolution import evolve_in_stages
from pelagrid_market.privacy.trials import Trial, Trials

_MOST_FITS = 6
_SMALL_DAY = 12  # sites × slots
_SMALL_DAY_NODES = 200
_AS_PRICED = 2e-4  # share of the cost by which a bid may miss the model's and still confirm it
# Shares of the price change that would close a gap, were no limit in the way.
_NUDGES = (0.002, 0.02, 0.2, 1.0)
_EDGE_SPREADS = (1.0, 0.3, 0.1)  # shares of a cost as it is known so far


def probe(trials: Trials, timetable: tuple[Sailings, ...], rng: np.random.Generator) -> AggregatorDay:
    """Leaves its best prices in `trials`, and returns the model that was fitted last."""
    market, model = trials.market, uninformed_guess(trials.market, trials.day, timetable)
    guess, design = model, designed_prices(market, len(model.sites), timetable, rng)
    answers = trials.ask(design[: max(trials.left - max(trials.left // 4, 1), 1)])
    for spread in _EDGE_SPREADS:
        if trials.left > _MOST_FITS and trials.may_go_on():
            sites = estimate_sites(market, guess, answers).sites
            if not (edges := edge_prices(market, sites, spread)):
                break
            answers += trials.ask(edges)
    cost_before = np.nan
    for _ in range(_MOST_FITS):
        if not trials.may_go_on():
            return model
        try:
            model = with_tie_break(market, estimate(market, guess, answers))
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


def surveyed(
    market: Market, guess: AggregatorDay, answer: Callable[[Prices], Bid], queries: int
) -> list[TrialAnswer]:
    """What `probe` asks before it prices anything, as far as `queries` allow."""
    design = designed_prices(market, len(guess.sites), guess.timetable, np.random.default_rng(0))
    answers = [TrialAnswer(prices, answer(prices)) for prices in design[:queries]]
    for spread in _EDGE_SPREADS:
        edges = edge_prices(market, estimate_sites(market, guess, answers).sites, spread)
        if not (edges := edges[: queries - len(answers)]):
            break
        answers += [TrialAnswer(prices, answer(prices)) for prices in edges]
    return answers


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


def edge_prices(market: Market, sites: Sequence[Site], spread: float) -> list[Prices]:
    """Other prices only bound the wear and the value of stored energy. These are near where bids change.

    Low and high prices in turn just about pay for the losses and the wear. Flat ones just about pay for
    storing, and for selling what is stored.
    """
    energy, slots, edges = market.energy_price, np.arange(market.slots), []
    names = "efficiency.charge", "efficiency.discharge", "wear_cost", "stored_value"
    charge, discharge, wear, value = (of_sites(sites, name)[:, None] for name in names)
    if wear.any():
        low = max(energy.min + (energy.max - energy.min) / 4, 0.0)
        high = low / charge / discharge + wear * (1 - spread * slots / market.slots)
        edges.append(np.where(slots % 2, high, low))
    if value.any():
        edges += [charge * value * (1 - share * spread) + 0 * slots for share in (0.1, 0.25)]
    return [allowed_prices(market, [each, 0 * each, 0 * each]) for each in edges]


def _prices(market: Market, energy_share: Floats, reserve_shares: Floats) -> Prices:
    energy, reserve = market.energy_price, market.reserve_price
    stacked = [
        energy.min + (energy.max - energy.min) * energy_share,
        *(reserve.min + (reserve.max - reserve.min) * reserve_shares),
    ]
    return allowed_prices(market, stacked)
