"""One decision-maker who minimises the system's cost, with whole batteries and sets.

Shipments come from the problem in which sets may run in part. A dynamic program then commits each island's
sets together with its storage, and the problem is solved again with that commitment.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import (
    mean_site,
    of_sites,
    piecewise_linear,
)
from pelagrid_market.convex.affine import NO_ROWS, Affine
from pelagrid_market.convex.program import Assembly
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.core.arrays import Bools, Floats, Grouping, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Transfers
from pelagrid_market.core.units import LIMIT_TOLERANCE, TYPICAL_PRICE, Range
from pelagrid_market.operator.commitment import Store, commit
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.operator.model import OperatorModel
from pelagrid_market.operator.transfers import Separated, best_commitment, read_transfers
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.shipments import Shipments, solve_integer

_STORING, _SHEDDING = 1e-3, 3e-3  # per unit of price, for each MWh and hour
_FEW_CHOICES, _SCIP_NODES = 200, 300  # of set and slot: a thorough search then asks SCIP for a commitment too
_WORTHWHILE = 1e-5  # of the cost
_DRIBBLE = 0.05  # of the most that is shed in any slot


@dataclass(frozen=True, eq=False)
class CentralPlan:
    plan: Plan
    running: Bools | None
    cost: float  # of the system
    marginal_cost: Floats  # of each entry of the stacked bid
    transfers: Transfers
    declined_mw: Floats  # [site, slot], renewables that are not worth their offered price; `plan` has them


def tie_break(model: AggregatorModel, shed_mw: Affine) -> Affine:
    """A cost that is not paid. It prefers to store, but never by shedding now what could be shed later."""
    hours, slots = model.market.slot_h, model.market.slots
    hours_left = np.resize(hours * np.arange(slots, 0, -1), len(shed_mw))
    return model.program.views["stored"].dot(-_STORING * hours) + shed_mw.dot(_SHEDDING * hours * hours_left)


def without_dribble(found: Solution, shed_mw: Affine, solve: Callable[[list[Affine]], Solution]) -> Solution:
    """An interior-point solver spreads a little of any shedding over the slots that cost nearly as little.

    `solve` takes the rows to make zero.
    """
    amounts = shed_mw.at(found.point) if found.solved else np.zeros(0)
    slight = amounts < _DRIBBLE * amounts.max(initial=0)
    if amounts[slight].max(initial=0) < LIMIT_TOLERANCE / 10:
        return found
    polished = solve([shed_mw[slight]])
    return polished if polished.value <= found.value + 1e-6 * abs(found.value) else found


def both_parties(
    model: AggregatorModel, operator: OperatorModel, costed: bool
) -> tuple[Assembly, dict[str, Affine]]:
    """The view "link" is the operator's purchase less the aggregator's bid, which the caller makes zero."""
    assembly = Assembly()
    sold, views = assembly.include(model.program, costed)["bid"], assembly.include(operator.program, costed)
    assembly.nonnegative += model.firm_rows(views)
    return assembly, views | {"link": views["bid"] - sold}


def store_of(
    market: Market, day: AggregatorDay, here: Bools, swapped_mwh: Floats, delivery_cost: Floats | None = None
) -> Store:
    """The sites `here` as one. With a `delivery_cost`, as the operator of a market pays for them."""
    own, data, for_market = (
        list(compress(day.sites, here)),
        day.storage_data(market),
        delivery_cost is not None,
    )
    site = mean_site(own, of_sites(own, "storage_mw") + 1e-12)
    # A price that rises with the discharge is paid on all that is sold, the renewables included.
    cycling = (1 + for_market) * site.cycling_cost / len(own)
    limits = Range(*(of_sites(own, f"storage_mwh.{end}").sum() for end in ("min", "max")))
    gained_mwh = day.inbound_mwh + swapped_mwh
    by_slot = gained_mwh, data.floor_mwh, data.ceiling_mwh, day.headroom_mw(market), data.margin_mw
    return Store(
        day.start_mwh[here].sum(),
        *(each[here].sum(axis=0) for each in by_slot),  # type: ignore[call-arg]
        replace(site, storage_mwh=limits, cycling_cost=cycling),
        for_market * cycling * day.renewable_mw[here].sum(axis=0),
        np.zeros(market.slots) if delivery_cost is None else delivery_cost[here].sum(axis=0),
    )


class CentralPlanner:
    """For a day in per-unit terms."""

    def __init__(
        self, model: AggregatorModel, day: OperatorDay, solves: int, for_market: bool = False
    ) -> None:
        """`for_market` also counts how a store's discharge raises the price of all that its site sells."""
        self._for_market, sites = for_market, model.day.sites
        step = model.stores.turning_cost(model.stores.cost_to_store(max(model.market.energy_price.min, 0)))
        self._delivery_cost = for_market * step * model.day.renewable_mw  # [site, slot], for each hour
        per_mw = (self._delivery_cost / np.maximum(model.day.headroom_mw(model.market), 1e-3))[
            piecewise_linear(sites)
        ]
        self._unpaid = model.program.views["delivered"].dot(model.market.slot_h * per_mw.ravel())
        self._model, self._day, self._solves = model, day, solves
        self._shipments, self._as_given = Shipments(model, model.program), False
        price = model.day.renewable_price
        self._asked = np.ravel(
            0 * model.day.wind_mw if price is None else price * (model.day.renewable_mw > 0)
        )
        self._priced, self._declined_mw = np.flatnonzero(self._asked), 0 * model.day.wind_mw

    def plan(
        self, on_target: bool = False, thorough: bool = False, shipped: Ints | None = None
    ) -> CentralPlan | None:
        """`on_target` ends the horizon with exactly the least charge. `shipped` is tried first."""
        model, day, slots = self._model, self._day, self._model.market.slots
        self._as_given = not (thorough or len(self._priced)) and (
            shipped is not None or model.expected is not None
        )
        ends = [model.program.limits["above_floor"][slots - 1 :: slots]] * on_target
        shipped, relaxed = model.expected if shipped is None else shipped, None
        if not len(day.grid.plants.switching):
            return self._solve(None, ends, shipped)
        if shipped is None or day.grid.has_transfers or len(self._priced):
            if (relaxed := self._solve(None, ends, shipped)) is None:
                return None
            shipped, self._declined_mw = model.shipped(relaxed.plan), relaxed.declined_mw
        if relaxed and day.grid.has_transfers:
            found = best_commitment(
                day,
                relaxed.transfers,
                lambda separated: self._commit(shipped, separated),
                lambda running: self._solve(running, ends, shipped),
                lambda each: (each.cost,),
                lambda each: Dispatcher(model.market, day).assess(each.plan.bid).running,
            )
        else:
            found = self._solve(self._commit(shipped, Separated(day)), ends, shipped)
        if found is None or self._has_other_limits():
            relaxed = relaxed or self._solve(None, ends)
            others = [
                self._solve(self._dispatched(each.plan), ends, shipped) for each in (found, relaxed) if each
            ]
            found = min(filter(None, [found, *others]), key=lambda each: each.cost, default=None)
        if (
            thorough
            and len(day.grid.plants.switching) * slots <= _FEW_CHOICES
            and (running := self._by_scip()) is not None
        ):
            found = min(
                filter(None, [found, self._solve(running, ends)]), key=lambda each: each.cost, default=None
            )
        return found

    def relaxed(self) -> CentralPlan | None:
        """With sets that may run in part."""
        return self._solve(None, [])

    def least_cost_without_shipping(self) -> float:
        """A lower bound, with sets that may run in part."""
        assembly, views = both_parties(self._model, OperatorModel(self._model.market, self._day), costed=True)
        return assembly.program({}).solve([views["link"], self._shipments.batteries]).bound

    def _by_scip(self) -> Bools | None:
        from pelagrid_market.convex.scip import whole_by_scip  # SCIP is slow to import

        assembly, views = both_parties(self._model, OperatorModel(self._model.market, self._day), costed=True)
        whole = [views["running"], self._shipments.batteries]
        point = whole_by_scip(assembly.program({}), [views["link"]], whole, _SCIP_NODES)
        return (
            None if point is None else views["running"].at(point).reshape(-1, self._model.market.slots) > 0.5
        )

    def _has_other_limits(self) -> bool:
        """That the dynamic program does not know."""
        grid = self._day.grid
        ramps = any(each.ramp_mw_per_h is not None for each in grid.diesels)
        networks = any(island.network for island in grid.islands)
        return ramps or networks or grid.carbon_cap_t is not None or self._day.extension is not None

    def _dispatched(self, plan: Plan) -> Bools:
        return Dispatcher(self._model.market, self._day).safe_dispatch(plan.bid)[0].running

    def _solve(
        self, running: Bools | None, ends: list[Affine], shipped: Ints | None = None
    ) -> CentralPlan | None:
        """`shipped` is tried first."""
        model, operator = self._model, OperatorModel(self._model.market, replace(self._day, running=running))
        assembly, views = both_parties(model, operator, costed=True)
        link, declined = views["link"], NO_ROWS
        if len(self._priced):
            declined = assembly.variables(len(self._priced))
            link += declined.mixed(Grouping(self._priced, len(link)).matrix)
            assembly.nonnegative += [declined, model.data.renewable_mw[self._priced] - declined]
            assembly.costs.append(declined.dot(-model.market.slot_h * self._asked[self._priced]))
        program = assembly.program({})
        unpaid = self._unpaid + tie_break(model, views["shed_mw"])
        if "tie_break" in views:
            unpaid += views["tie_break"]

        def solve(zero: list[Affine], nonnegative: list[Affine]) -> Solution:
            return program.solve([link, *ends, *zero], nonnegative, unpaid, 1e-9)

        scale = TYPICAL_PRICE * model.market.slot_h * self._day.load_mw.sum()
        search = partial(solve_integer, self._shipments, solve, _WORTHWHILE * scale)
        best = (
            search(1, start=shipped).best if self._as_given and shipped is not None and len(shipped) else None
        )
        best = best or search(self._solves, start=shipped).best
        if best is None:
            return None
        duals, point = best.duals[: len(link)] / model.market.slot_h, best.point
        kept = [self._shipments.batteries - np.rint(self._shipments.batteries.at(point))]
        best = without_dribble(
            best, views["shed_mw"], lambda zero: solve(kept + self._shipments.ways(point) + zero, [])
        )
        cost = best.value - float(unpaid.at(best.point)[0])
        transfers = read_transfers(views, best.point, model.market.slots)
        declined_mw = 0 * model.day.wind_mw
        declined_mw.flat[self._priced] = declined.at(best.point)
        declined_mw = declined_mw.clip(0, model.day.renewable_mw)
        return CentralPlan(model.read_plan(best.point), running, cost, duals, transfers, declined_mw)

    def _commit(self, shipped: Ints, separated: Separated) -> Bools:
        model, day, operator, sites = self._model, self._model.day, separated.day, separated.day.sites
        market = model.market
        swapped_mwh = market.battery_mwh * (model.sailings.arrivals @ shipped).reshape(-1, market.slots)
        stores = {
            int(island): store_of(
                market,
                day,
                sites.group == island,
                swapped_mwh,
                self._delivery_cost if self._for_market else None,
            )
            for island in np.unique(sites.group)
        }
        net_load_mw = operator.load_mw + separated.load_mw - sites.total(day.renewable_mw - self._declined_mw)
        reserve_mw = operator.reserve_needed_mw(market) + separated.reserve_mw
        return commit(market, operator, net_load_mw, reserve_mw, stores)[0]
