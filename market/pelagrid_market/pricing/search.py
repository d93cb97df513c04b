"""The search for one part of a day: its first equilibria, and then its tree, node by node."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import of_sites, piecewise_linear
from pelagrid_market.core.arrays import Bools, Ints
from pelagrid_market.core.trades import Bid, Plan, Prices
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.plans import has_ties, profit
from pelagrid_market.planning.planner import CentralPlanner
from pelagrid_market.pricing.branch_and_bound import BranchAndBound
from pelagrid_market.pricing.complementarity import Changes, Sides, changes_of
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.kkt_reformulation import kkt_reformulation
from pelagrid_market.pricing.local_search import search_shipments
from pelagrid_market.pricing.upper_bound import ActiveSet, follow, repair, tighten, tighten_as_before

SMALL_DAY = 36  # sites × slots: such a day is worth closing
_NODES_BEFORE_LOCAL_SEARCH = 150  # many small days close sooner
_GUIDE_SOLVES, _RECOMMITMENTS = 8, 2
_POOR_ROUNDING = 5e-3  # share of the cost lost to rounding, beyond which response cuts are tried


class Search:
    """Its steps do not depend on the budget, so a larger one never ends with a worse result."""

    def __init__(
        self,
        operator: OperatorDay,
        incumbent: Incumbent,
        usual_nodes: int,
        known: Sequence[Sides] = (),
        yesterday: Changes = (),
    ) -> None:
        """The slower ways to an equilibrium wait until `usual_nodes` are done.

        `known` are good active sets. While `yesterday`'s holds, the other starts wait for the first node.
        """
        self._operator, self.incumbent, self._usual_nodes = operator, incumbent, usual_nodes
        aggregator = incumbent.model.day
        self._in_haste, self._to_search_locally = False, incumbent.model.size <= SMALL_DAY
        if not needs_planner(operator, aggregator):
            quick = None if known else _as_yesterday(operator, incumbent, yesterday)
            self._in_haste = bool(quick)
            self._models, self._active_sets = quick or _from_scratch(operator, incumbent, known)
            return
        self._models, self._active_sets = Formulations(incumbent.model, operator), []
        self._running = _after_the_planner(operator, incumbent)
        if incumbent.best is None or any(site.cycling_cost for site in aggregator.sites):
            self._recommit()

    def _recommit(self) -> None:
        incumbent, sets = self.incumbent, len(self._operator.grid.plants.switching)
        for _ in range(_RECOMMITMENTS if sets else 1):
            cost, running = (
                incumbent.cost,
                incumbent.best.running if incumbent.best and sets else self._running,
            )
            _from_scratch(replace(self._operator, running=running), incumbent)
            if incumbent.cost >= cost or incumbent.out_of_time():
                break

    @property
    def active_set(self) -> Changes:
        """The best, for tomorrow to start from."""
        return changes_of(self._active_sets[0].sides) if self._active_sets else ()

    @cached_property
    def tree(self) -> BranchAndBound:
        return BranchAndBound(
            self._models, self.incumbent, self._active_sets[0].sides if self._active_sets else None
        )

    def step(self) -> None:
        incumbent = self.incumbent
        if self._in_haste:
            self._in_haste, found = False, self._active_sets + tighten(self._models.continuous, incumbent)
            self._active_sets = sorted(found, key=lambda active: active.solution.value)
        if incumbent.nodes == self._usual_nodes:
            repair(self._models, self._active_sets, incumbent)
            if needs_planner(self._operator, incumbent.model.day):
                self._recommit()
        if self._to_search_locally and incumbent.nodes + self.tree.listed.work >= _NODES_BEFORE_LOCAL_SEARCH:
            self._to_search_locally = False
            running = incumbent.best.running if incumbent.best else None
            search_shipments(
                Formulations(incumbent.model, replace(self._models.day, running=running)), incumbent
            )
        incumbent.nodes += 1
        self.tree.step()


def needs_planner(operator: OperatorDay, aggregator: AggregatorDay) -> bool:
    return bool(
        len(operator.grid.plants.switching) or len(piecewise_linear(aggregator.sites)) or has_ties(aggregator)
    )


def _after_the_planner(operator: OperatorDay, incumbent: Incumbent) -> Bools | None:
    """Price the central planner's plans, and return its commitment.

    Shipping nothing may cost the operator less.
    """
    model = incumbent.model
    planner = CentralPlanner(model, operator, _GUIDE_SOLVES, for_market=True)
    running = _follow_plans(operator, incumbent, planner, None)
    if not len(model.sailings) or (
        incumbent.best and (incumbent.out_of_time() or not incumbent.best.plan.batteries.any())
    ):
        return running
    to_beat = incumbent.cost - _least_profit(model)
    if _least_fuel(operator, model) < to_beat and planner.least_cost_without_shipping() < to_beat:
        _follow_plans(operator, incumbent, planner, np.zeros(len(model.sailings), dtype=np.int64))
    return running


def _least_fuel(operator: OperatorDay, model: AggregatorModel) -> float:
    """Without shipping, each zone pays at least its best rate for the energy that its sites do not have."""
    grid, plants, day = operator.grid, operator.grid.plants, model.day
    if operator.extension or of_sites(day.sites, "stored_value").any():
        return -np.inf
    rates = plants.running_cost.linear[plants.sets.group] + plants.running_cost.idle / np.maximum(
        plants.rating_mw, 1e-9
    )
    best = np.full(grid.zones.groups, grid.shed_cost.linear)
    np.minimum.at(best, grid.zones.group[grid.by_island(grid.diesels).group[plants.sets.group]], rates)
    spare_mwh = day.start_mwh + day.inbound_mwh.sum(axis=1) - day.storage_data(model.market).floor_mwh[:, -1]
    own_mwh = operator.sites_by_zone.total(model.market.slot_h * day.renewable_mw.sum(axis=1) + spare_mwh)
    lacking_mwh = np.maximum(
        model.market.slot_h * grid.zones.total(operator.load_mw.sum(axis=1)) - own_mwh, 0
    )
    return float(best @ lacking_mwh) if best.min() >= 0 else -np.inf


def _least_profit(model: AggregatorModel) -> float:
    """What the owners earn at the price floor, if their own renewables refill their stores."""
    market, day, none = model.market, model.day, np.zeros(model.day.wind_mw.shape)
    own_mw = np.minimum(day.renewable_mw, day.headroom_mw(market))
    idle, full = (model.stores.path(day.start_mwh, day.inbound_mwh, each)[:, -1:] for each in (none, -own_mw))
    share = np.clip((of_sites(day.sites, "target_mwh")[:, None] - idle) / np.maximum(full - idle, 1e-9), 0, 1)
    plan = Plan(
        Bid(day.renewable_mw - share * own_mw, none, none),
        np.zeros((len(day.timetable), market.slots), dtype=np.int64),
    )
    return profit(market, day, Prices(none + market.energy_price.min, none, none), plan)


def _follow_plans(
    operator: OperatorDay, incumbent: Incumbent, planner: CentralPlanner, shipped: Ints | None
) -> Bools | None:
    """Charge can end above its target only if it is worth no more than `stored_value` to its owner, and a
    price floor may forbid that.
    """
    model, running, priced = incumbent.model, None, False
    cheapest = model.stores.cost_to_store(model.market.energy_price.min)[:, 0]
    may_end_above = of_sites(model.day.sites, "stored_value") >= cheapest
    for on_target in (False, True) if may_end_above.any() else (True, False):
        if priced and (incumbent.out_of_time() or not on_target or may_end_above.all()):
            break
        if (guide := planner.plan(on_target, shipped=shipped)) is None:
            continue
        plan, running = guide.plan, guide.running
        for _ in range(_RECOMMITMENTS):
            before = incumbent.best
            found = follow(
                kkt_reformulation(model, replace(operator, running=running), True), plan, running, incumbent
            )
            priced |= bool(found and incumbent.best)
            if (
                running is None
                or (best := incumbent.best) is None
                or best is before
                or (best.running == running).all()
            ):
                break
            plan, running = best.plan, best.running
    return running


def _as_yesterday(
    operator: OperatorDay, incumbent: Incumbent, yesterday: Changes
) -> tuple[Formulations, list[ActiveSet]] | None:
    """None unless yesterday's active set still gives good prices."""
    models = Formulations(incumbent.model, operator.without_networks())
    if not yesterday or (sides := models.continuous.sides_from(yesterday)) is None:
        return None
    active = tighten_as_before(models.continuous, incumbent, sides)
    if not active or _poorly_rounded([active], incumbent) or _networks_matter(operator, models, incumbent):
        return None
    return models, [active]


def _from_scratch(
    operator: OperatorDay, incumbent: Incumbent, known: Sequence[Sides] = ()
) -> tuple[Formulations, list[ActiveSet]]:
    # Networks seldom bind and cost time in every solve, so they come in only if the result needs them.
    models = Formulations(incumbent.model, operator.without_networks())
    active_sets = tighten(models.continuous, incumbent, known)
    if _networks_matter(operator, models, incumbent):
        models = Formulations(models.aggregator, operator)
        active_sets = tighten(models.continuous, incumbent)
    if incumbent.best is None:
        models.check_feasible(replace(operator, running=None))
    if _poorly_rounded(active_sets, incumbent):
        repair(models, active_sets, incumbent)
    return models, active_sets


def _poorly_rounded(active_sets: list[ActiveSet], incumbent: Incumbent) -> bool:
    ideal = active_sets[0].solution.value if active_sets else np.inf
    return incumbent.best is None or incumbent.cost > ideal + _POOR_ROUNDING * abs(ideal)


def _networks_matter(operator: OperatorDay, models: Formulations, incumbent: Incumbent) -> bool:
    if not any(island.network for island in operator.grid.islands):
        return False
    if incumbent.best is None or incumbent.nearest_miss:
        return True
    bid = incumbent.best.plan.bid
    without = Dispatcher(models.aggregator.market, models.day).assess(bid).cost
    return incumbent.dispatcher.assess(bid).cost > without + 1e-6 * abs(incumbent.cost)
