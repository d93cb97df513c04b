"""Tightened RBRD (relaxation-based reformulation and decomposition): an upper bound, then one search tree."""

from contextlib import suppress

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.rules import Market
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.operator.model import in_words
from pelagrid_market.owner.separation import Part
from pelagrid_market.pricing.complementarity import Changes
from pelagrid_market.pricing.decomposition import Decomposition
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.result import Budget, OnProgress, Pricing, disclosed_base, in_natural_units
from pelagrid_market.pricing.search import SMALL_DAY, Search

DEFAULT_GAP = 1e-4
_DEFAULT_WORK = 86_400  # nodes × sites × slots: 1,200 nodes on three sites and 24 slots
_DEFAULT_NODES = (10, 1200)  # the least and the most
_REPORT_NODES = 20
_SMALL_GAP = 0.01  # at which the default budget stops, unless the day is small
# It stops too when this share of the gap outlasts so many nodes for each tree, and the last third of all.
_STALL, _STALL_NODES = 0.995, 25
_WELL_JOINED = 3e-3  # of the cost, by which the whole day may be dearer than its parts


def price_tightened(
    market: Market,
    operator: OperatorDay,
    aggregator: AggregatorDay,
    budget: Budget,
    on_progress: OnProgress | None = None,
    active_sets: list[Changes] | None = None,
) -> Pricing:
    """Whenever it stops, the prices are an equilibrium and the bound, if there is one, is valid.

    `active_sets` are yesterday's, one for each part, and today's take their place.
    """
    yesterday = active_sets or [()]
    base = disclosed_base(market, operator, aggregator)
    market, operator, aggregator = base.per_unit((market, operator, aggregator))
    incumbent = Incumbent(market, operator, aggregator, budget.seconds, in_natural_units(base, on_progress))
    parts = Decomposition.parts(operator, incumbent.model)
    usual = int(np.clip(_DEFAULT_WORK * max(len(parts), 1) // aggregator.wind_mw.size, *_DEFAULT_NODES))
    split = _in_parts(operator, incumbent, parts, usual, yesterday) if len(parts) > 1 else None
    searches = split.searches if split else [Search(operator, incumbent, usual, yesterday=yesterday[0])]
    _raise_bound(incumbent, searches, split, budget, usual)
    if incumbent.best is None:
        raise InfeasibleDayError(_why_no_prices(incumbent))
    if budget.nodes == 0:
        incumbent.lower_bound = None
    if active_sets is not None:
        active_sets[:] = [each.active_set for each in searches]
    incumbent.report()
    return base.natural(incumbent.pricing(bound_sought=budget.nodes != 0))


def _in_parts(
    operator: OperatorDay, incumbent: Incumbent, parts: list[Part], usual: int, yesterday: list[Changes]
) -> Decomposition | None:
    """None where the parts' equilibria do not make a good one together."""
    with suppress(InfeasibleDayError):  # which the whole day then explains
        (split := Decomposition(operator, incumbent, parts, usual, yesterday)).offer()
        if incumbent.best and (
            incumbent.cost <= split.estimate + _WELL_JOINED * abs(incumbent.cost) or incumbent.out_of_time()
        ):
            return split
    return None


def _raise_bound(
    incumbent: Incumbent, searches: list[Search], split: Decomposition | None, budget: Budget, usual: int
) -> None:
    """Without an equilibrium, it goes on for the `usual` nodes whatever the budget."""
    by_default = budget.nodes is None and budget.gap is None and budget.seconds is None
    nodes = usual if by_default else np.inf if budget.nodes is None else budget.nodes
    large = by_default and incumbent.model.size > SMALL_DAY
    gap = _SMALL_GAP if large else DEFAULT_GAP if budget.gap is None else budget.gap
    incumbent.settle_for_unproven()
    gaps: list[float] = []
    while nodes or incumbent.best is None:
        bound = split.bound if split else searches[0].tree.bound
        incumbent.lower_bound = bound if np.isfinite(bound) else None
        gaps.append(incumbent.cost - bound)
        wanted, allowed = (gap * abs(incumbent.cost), nodes) if incumbent.best else (0.0, max(nodes, usual))
        allowed -= by_default * sum(each.tree.listed.work for each in searches)
        unsettled = [each for each in searches if each.tree.can_gain(wanted / len(searches) ** 2)]
        window = max(_STALL_NODES * sum(each.tree.trees for each in searches), len(gaps) // 3)
        stalled = large and len(gaps) > window and np.inf > gaps[-1] > _STALL * gaps[-1 - window]
        if (
            not unsettled
            or gaps[-1] <= wanted
            or (stalled and not any(each.tree.in_contest for each in searches))
            or incumbent.nodes >= allowed
            or incumbent.out_of_time()
        ):
            return
        if incumbent.nodes % _REPORT_NODES == 1:
            incumbent.report()
        max(
            unsettled, key=lambda each: (each.incumbent.cost - each.tree.bound) / (each.incumbent.nodes + 10)
        ).step()
        if split:
            incumbent.nodes += 1
            split.offer()


def _why_no_prices(incumbent: Incumbent) -> str:
    text = "found no prices within the market's limits whose answer the operator can serve"
    if incumbent.cut_short:
        text += " before the time limit"
    text += " (widen market.energy_price or market.reserve_price)"
    if incumbent.nearest_miss is None:
        return text
    return (
        f"{text}; at best, {in_words(incumbent.dispatcher.safe_dispatch(incumbent.nearest_miss[1].bid)[1])}"
    )
