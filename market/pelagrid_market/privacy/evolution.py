"""Evolutionary search over prices with CMA-ES. It builds no model of the aggregator."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from pelagrid_market.components.sailing import Sailings
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Prices, allowed_prices
from pelagrid_market.privacy import directions
from pelagrid_market.privacy.trials import Trial, Trials

_MOST_CORRELATED = 300  # directions; beyond them a full covariance costs more than it can learn
_SETTLED = 1e-4  # share of a price range: steps below it change nothing worth a query
_FLAT_LEVELS = (0.5, 0.25, 0.1, 0.75, 0.0, 1.0)  # shares of the price ranges
_BEYOND_FEES = (0.03, 0.08, 0.15, 0.25, 0.4, 0.6)  # shares of the energy price's range


def evolve_in_stages(
    trials: Trials, timetable: tuple[Sailings, ...], start: Prices | None, rng: np.random.Generator
) -> None:
    """Levels, then shapes, then single prices. `start`, such as yesterday's prices, is tried first."""
    market, sites = trials.market, len(trials.day.connections)
    flat = [_at_shares(market, sites, share) for share in _FLAT_LEVELS]
    known = _variants(market, start) if start else []
    first = trials.ask([*known, *flat])
    curves = directions.profiles(trials.day, first[min(len(known), len(first) - 1)].bid, start)
    levels = directions.levels(sites, market.slots, curves)
    _evolve(trials, _best(trials), levels, 0.06, 0.2, rng)
    # Shipping pays only once prices differ by more than the fee, and dearer prices short of that are worse.
    # No gradual search crosses that ridge, so a second one starts beyond it.
    if (beyond := _beyond_fees(market, timetable, _best(trials))) and trials.may_go_on():
        _evolve(
            trials, min(trials.ask(beyond), key=lambda trial: trial.merit).prices, levels, 0.01, 0.25, rng
        )
    _evolve(trials, _best(trials), directions.shapes(sites, market.slots, curves), 0.005, 0.85, rng)
    _evolve(trials, _best(trials), directions.single_prices(sites, market.slots), 0.0005, 1.0, rng)


def evolve_plainly(trials: Trials, rng: np.random.Generator) -> None:
    """The paper's baseline: every price on its own, from the middle of the ranges."""
    market, sites = trials.market, len(trials.day.connections)
    middle = _at_shares(market, sites, 0.5)
    trials.ask([middle])
    _evolve(trials, middle, directions.single_prices(sites, market.slots), 0.2, 1.0, rng)


def _best(trials: Trials) -> Prices:
    assert trials.best
    return trials.best.prices


def _beyond_fees(market: Market, timetable: tuple[Sailings, ...], best: Prices) -> list[Prices]:
    """`best` with its energy levels set apart, so that every route pays."""
    used = tuple(route for route in timetable if route.places.any())
    if not used:
        return []
    heights, levels = directions.route_heights(len(best.energy), used), best.energy.mean(axis=1)
    falls = [heights[route.origin] - heights[route.destination] for route in used]
    needed = [
        route.fee / market.battery_mwh / fall for route, fall in zip(used, falls, strict=True) if fall > 0
    ]
    # On a loop no site lies downstream, and each route's end is raised in turn.
    raised = [1 - heights] if needed else [np.arange(len(levels)) == route.destination for route in used]
    gap = max(needed or [route.fee / market.battery_mwh for route in used])
    width, even = market.energy_price.max - market.energy_price.min, levels.min() - levels
    moves = [even + each * (gap + share * width) for each in raised for share in _BEYOND_FEES]
    return [
        allowed_prices(market, [best.energy + move[:, None], best.reserve_up, best.reserve_down])
        for move in moves
    ]


def _variants(market: Market, start: Prices) -> list[Prices]:
    """The prices as they are, and their levels alone, for a day whose wind has another shape."""
    rows = start.stacked().reshape(-1, market.slots)
    return [allowed_prices(market, each) for each in (rows, np.repeat(rows.mean(axis=1), market.slots))]


def _ranges(market: Market, sites: int) -> tuple[Floats, Floats]:
    """The least of each stacked price, and the width of its range."""
    limits = (market.energy_price, market.reserve_price, market.reserve_price)
    least, width = np.repeat([(each.min, each.max - each.min) for each in limits], sites * market.slots, 0).T
    return least, width


def _at_shares(market: Market, sites: int, share: float) -> Prices:
    least, width = _ranges(market, sites)
    return allowed_prices(market, least + share * width)


def _evolve(
    trials: Trials,
    centre: Prices,
    along: sparse.csr_array,
    step: float,
    share_of_rest: float,
    rng: np.random.Generator,
) -> None:
    _, width = _ranges(trials.market, len(centre.energy))
    moves = sparse.csr_array(along * width)
    moves = moves[np.flatnonzero(abs(moves).sum(axis=1))]  # equal limits leave a price nothing to search
    queries = round(share_of_rest * trials.left)
    if not moves.shape[0] or not queries:
        return
    search, end = _new_search(moves.shape[0], step, rng), trials.queries + queries
    while trials.queries < end and search.stds.max() > _SETTLED and trials.may_go_on():
        generation = search.ask()
        wanted = centre.stacked() + np.array(generation)[:, : moves.shape[0]] @ moves
        tried = trials.ask([allowed_prices(trials.market, each) for each in wanted])
        if len(tried) == len(generation):
            search.tell(generation, _ranks(tried, wanted))


def _new_search(size: int, step: float, rng: np.random.Generator) -> Any:
    with warnings.catch_warnings(action="ignore"):  # it warns that it cannot plot without matplotlib
        import cma  # slow to import, and `probe` seldom needs it

    options = {
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # leaves NumPy's global generator alone
        "CMA_diagonal": size > _MOST_CORRELATED,
        "verbose": -9,
    }
    return cma.CMAEvolutionStrategy(np.zeros(max(size, 2)), step, options)  # it needs two dimensions


def _ranks(tried: list[Trial], wanted: Floats) -> list[float]:
    """CMA-ES needs only an order, so no penalty is ever added to a cost.

    Among equals, those least beyond the price limits come first, which leads the search back inside.
    """
    beyond = [np.abs(each - trial.prices.stacked()).sum() for trial, each in zip(tried, wanted, strict=True)]
    order = sorted(range(len(tried)), key=lambda index: (tried[index].merit, beyond[index]))
    return [float(rank) for rank in np.argsort(order)]
