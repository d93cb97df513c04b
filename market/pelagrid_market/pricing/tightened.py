"""Tightened RBRD: an upper bound from tightening, then one tree that bounds and closes the rest."""

import numpy as np

from pelagrid_market.dispatch import Dispatcher
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.grid import OperatorDay
from pelagrid_market.network import without_networks
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.joint_plan import check_feasible, participation_bound
from pelagrid_market.pricing.models import PricingModels
from pelagrid_market.pricing.repair import repair
from pelagrid_market.pricing.result import Budget, OnProgress, Pricing
from pelagrid_market.pricing.tightening import tighten
from pelagrid_market.pricing.tree import Tree
from pelagrid_market.rules import Market

DEFAULT_GAP = 1e-4
_DEFAULT_WORK = 28_800  # nodes × sites × slots: 400 nodes on three sites and 24 slots
_DEFAULT_NODES = (10, 1000)  # the least and the most
_REPORT_NODES = 20
_POOR_ROUNDING = 5e-3  # share of the cost lost to rounding, beyond which response cuts are tried


def price_tightened(
    market: Market,
    operator: OperatorDay,
    aggregator: AggregatorDay,
    budget: Budget,
    on_progress: OnProgress | None = None,
) -> Pricing:
    """Whenever it stops, the prices are an equilibrium and the bound, if there is one, is valid."""
    incumbent = Incumbent(market, operator, aggregator, budget.seconds, on_progress)
    # Networks seldom bind and cost time in every solve, so they come in only if the result needs them.
    models = PricingModels(incumbent.responder.model, without_networks(operator))
    patterns = tighten(models.divisible, incumbent)
    if any(island.network for island in operator.grid.islands) and _networks_matter(models, incumbent):
        models = PricingModels(models.aggregator, operator)
        patterns = tighten(models.divisible, incumbent)
    if incumbent.best is None:
        check_feasible(models.aggregator, operator)
    ideal = patterns[0].solution.value if patterns else np.inf
    if incumbent.best is None or incumbent.cost > ideal + _POOR_ROUNDING * abs(ideal):
        repair(models, patterns, incumbent)

    nodes = _node_budget(budget, models.aggregator.size)
    if nodes or incumbent.best is None:
        floor = participation_bound(incumbent.responder, models.day)
        tree = Tree(models, incumbent, patterns[0].sides if patterns else None, floor)
        _search(tree, incumbent, nodes, DEFAULT_GAP if budget.gap is None else budget.gap)
    if incumbent.best is None:
        raise InfeasibleDayError(_why_no_prices(incumbent))
    if not nodes:
        incumbent.lower_bound = None
    incumbent.report()
    return Pricing(
        prices=incumbent.best.prices,
        proposal=incumbent.best.plan,
        cost=incumbent.cost,
        lower_bound=incumbent.history[-1].lower_bound,
        nodes=incumbent.nodes,
        cut_short=incumbent.cut_short,
        history=tuple(incumbent.history),
    )


def _networks_matter(models: PricingModels, incumbent: Incumbent) -> bool:
    if incumbent.best is None or incumbent.nearest_miss:
        return True
    bid = incumbent.best.plan.bid
    without = Dispatcher(models.aggregator.market, models.day).assess(bid).cost
    return incumbent.dispatcher.assess(bid).cost > without + 1e-6 * abs(incumbent.cost)


def _node_budget(budget: Budget, site_slots: int) -> float:
    if budget.nodes is not None:
        return budget.nodes
    if budget.gap is not None or budget.seconds is not None:
        return np.inf
    return int(np.clip(_DEFAULT_WORK // site_slots, *_DEFAULT_NODES))


def _search(tree: Tree, incumbent: Incumbent, nodes: float, gap: float) -> None:
    """With no equilibrium yet, the search gets the default budget at least."""
    rescue = max(nodes, _node_budget(Budget(), incumbent.responder.model.size))
    while True:
        incumbent.lower_bound = (
            tree.bound if tree.bound > -np.inf and (incumbent.best or tree.bound < np.inf) else None
        )
        wanted = gap * abs(incumbent.cost) if incumbent.best else 0.0
        if (
            not tree.can_gain(wanted)
            or incumbent.nodes >= (nodes if incumbent.best else rescue)
            or incumbent.out_of_time()
        ):
            return
        if incumbent.nodes % _REPORT_NODES == 1:
            incumbent.report()
        incumbent.nodes += 1
        tree.step()


def _why_no_prices(incumbent: Incumbent) -> str:
    text = f"found no prices within the market's limits whose answer the operator can serve ({incumbent.nodes} nodes)"
    if incumbent.nearest_miss is None:
        return text
    return f"{text}; at best, " + "; ".join(
        incumbent.dispatcher.safe_dispatch(incumbent.nearest_miss[1].bid)[1]
    )
