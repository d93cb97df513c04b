"""Tightened RBRD (relaxation-based reformulation and decomposition): an upper bound, then one search tree."""

from dataclasses import replace

import numpy as np

from pelagrid_market.arrays import Bools
from pelagrid_market.components.load import OperatorDay
from pelagrid_market.components.storage import AggregatorDay, has_ties, kinked
from pelagrid_market.dispatch import Dispatcher
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.operator_model import in_words
from pelagrid_market.planner import CentralPlanner
from pelagrid_market.pricing.branch_and_bound import BranchAndBound
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.kkt_reformulation import kkt_reformulation
from pelagrid_market.pricing.result import Budget, OnProgress, Pricing, disclosed_base, in_natural_units
from pelagrid_market.pricing.upper_bound import ActiveSet, follow, repair, tighten
from pelagrid_market.rules import Market

DEFAULT_GAP = 1e-4
_DEFAULT_WORK = 21_600  # nodes × sites × slots: 300 nodes on three sites and 24 slots
_DEFAULT_NODES = (10, 1000)  # the least and the most
_REPORT_NODES = 20
_GUIDE_SOLVES, _RECOMMITMENTS = 8, 2
_POOR_ROUNDING = 5e-3  # share of the cost lost to rounding, beyond which response cuts are tried


def price_tightened(
    market: Market,
    operator: OperatorDay,
    aggregator: AggregatorDay,
    budget: Budget,
    on_progress: OnProgress | None = None,
) -> Pricing:
    """Whenever it stops, the prices are an equilibrium and the bound, if there is one, is valid."""
    base = disclosed_base(market, operator, aggregator)
    market, operator, aggregator = base.per_unit((market, operator, aggregator))
    incumbent = Incumbent(market, operator, aggregator, budget.seconds, in_natural_units(base, on_progress))
    default = int(np.clip(_DEFAULT_WORK // aggregator.wind_mw.size, *_DEFAULT_NODES))
    open_ended = budget.gap is not None or budget.seconds is not None
    nodes = budget.nodes if budget.nodes is not None else np.inf if open_ended else default

    models, active_sets = _first_equilibria(operator, incumbent, thorough=nodes > default)
    if nodes or incumbent.best is None:
        floor = models.participation_bound(incumbent.responder)
        tree = BranchAndBound(models, incumbent, active_sets[0].sides if active_sets else None, floor)
        gap = DEFAULT_GAP if budget.gap is None else budget.gap
        _search(tree, incumbent, gap, nodes, rescue=max(nodes, default))
    if incumbent.best is None:
        raise InfeasibleDayError(_why_no_prices(incumbent))
    if not nodes:
        incumbent.lower_bound = None
    incumbent.report()
    return base.natural(incumbent.pricing(bound_sought=nodes > 0))


def _first_equilibria(
    operator: OperatorDay, incumbent: Incumbent, thorough: bool
) -> tuple[Formulations, list[ActiveSet]]:
    """The formulations that it returns leave the sets uncommitted."""
    aggregator, sets = incumbent.model.day, len(operator.grid.plants.switching)
    if not (sets or len(kinked(aggregator.sites)) or has_ties(aggregator)):
        return _from_scratch(operator, incumbent, thorough)
    running = _after_the_planner(operator, incumbent)
    linear = not any(site.cycling_cost for site in aggregator.sites)
    if thorough or incumbent.best is None or not linear:
        for _ in range(_RECOMMITMENTS if sets else 1):
            cost, running = incumbent.cost, incumbent.best.running if incumbent.best and sets else running
            _from_scratch(replace(operator, running=running), incumbent, thorough)
            if incumbent.cost >= cost or incumbent.out_of_time():
                break
    return Formulations(incumbent.model, operator), []


def _after_the_planner(operator: OperatorDay, incumbent: Incumbent) -> Bools | None:
    """Price the central planner's plans, and return its commitment.

    Charge can end above its target only if it is worth no more than `stored_value` to the aggregator, and a
    price floor may forbid that.
    """
    model, running = incumbent.model, None
    worth = model.parameter("stored_value") * model.parameter("efficiency.charge")
    planner, may_end_above = (
        CentralPlanner(model, operator, _GUIDE_SOLVES, for_market=True),
        worth >= model.market.energy_price.min,
    )
    for on_target in (False, True) if may_end_above.any() else (True, False):
        if incumbent.best and (incumbent.out_of_time() or not on_target or may_end_above.all()):
            break
        if (guide := planner.plan(on_target)) is None:
            continue
        plan, running = guide.plan, guide.running
        for _ in range(_RECOMMITMENTS):
            follow(
                kkt_reformulation(model, replace(operator, running=running), True), plan, running, incumbent
            )
            if running is None or incumbent.best is None or (incumbent.best.running == running).all():
                break
            plan, running = incumbent.best.plan, incumbent.best.running
    return running


def _from_scratch(
    operator: OperatorDay, incumbent: Incumbent, thorough: bool
) -> tuple[Formulations, list[ActiveSet]]:
    # Networks seldom bind and cost time in every solve, so they come in only if the result needs them.
    models = Formulations(incumbent.model, operator.without_networks())
    active_sets = tighten(models.continuous, incumbent)
    if any(island.network for island in operator.grid.islands) and _networks_matter(models, incumbent):
        models = Formulations(models.aggregator, operator)
        active_sets = tighten(models.continuous, incumbent)
    if incumbent.best is None:
        models.check_feasible(replace(operator, running=None))
    ideal = active_sets[0].solution.value if active_sets else np.inf
    if thorough or incumbent.best is None or incumbent.cost > ideal + _POOR_ROUNDING * abs(ideal):
        repair(models, active_sets, incumbent)
    return models, active_sets


def _networks_matter(models: Formulations, incumbent: Incumbent) -> bool:
    if incumbent.best is None or incumbent.nearest_miss:
        return True
    bid = incumbent.best.plan.bid
    without = Dispatcher(models.aggregator.market, models.day).assess(bid).cost
    return incumbent.dispatcher.assess(bid).cost > without + 1e-6 * abs(incumbent.cost)


def _search(tree: BranchAndBound, incumbent: Incumbent, gap: float, nodes: float, rescue: float) -> None:
    """`rescue` takes the place of `nodes` for as long as there is no equilibrium."""
    while True:
        incumbent.lower_bound = tree.bound if np.isfinite(tree.bound) else None
        wanted, allowed = (gap * abs(incumbent.cost), nodes) if incumbent.best else (0.0, rescue)
        if not tree.can_gain(wanted) or incumbent.nodes >= allowed or incumbent.out_of_time():
            return
        if incumbent.nodes % _REPORT_NODES == 1:
            incumbent.report()
        incumbent.nodes += 1
        tree.step()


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
