"""The operator's cheapest schedule around a given bid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.convex.affine import NO_ROWS, Affine, stack
from pelagrid_market.convex.batches import Rows, solve_each
from pelagrid_market.convex.program import Program
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Bid, Dispatch, Transfers, first_slots
from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_market.operator.commitment import commit
from pelagrid_market.operator.model import Breach, OperatorModel, in_words
from pelagrid_market.operator.transfers import Separated, best_commitment, by_island, read_transfers

_AS_EXPECTED = 2e-3  # of the cost: beyond it, some limit that the commitment did not know has bound
_SCIP_NODES = 50


@dataclass(frozen=True)
class Assessment:
    cost: float  # before paying the aggregator; it is a result only when nothing falls short
    shortfall: float  # the broken limits, weighted and added; zero when the bid can be served
    running: Bools  # [set, slot]


class _Scheduled(NamedTuple):
    dispatch: Dispatch
    broken: list[Breach]

    @property
    def transfers(self) -> Transfers:
        return self.dispatch.transfers

    def rank(self) -> tuple[float, float]:
        return round(sum(each.weighted for each in self.broken), 6), self.dispatch.cost


class Dispatcher:
    """Schedules any number of bids for one day."""

    def __init__(self, market: Market, day: OperatorDay) -> None:
        self._base = day.base(market)
        self._market, self._day = self._base.per_unit((market, day))
        self._models: dict[tuple[bytes | None, bool], OperatorModel] = {}
        self._ahead: dict[Bid, Solution] = {}

    def dispatch(self, bid: Bid) -> Dispatch:
        dispatch, broken = self.safe_dispatch(bid)
        if broken:
            raise InfeasibleDayError(f"the operator cannot serve the bid: {in_words(broken)}")
        return dispatch

    def assess(self, bid: Bid, running: Bools | None = None) -> Assessment:
        """Quick, and so with sets it may be dearer than `dispatch`.

        `running` is a commitment worth trying.
        """
        dispatch, broken = self._cheapest(bid, running, thorough=False)
        return Assessment(dispatch.cost, sum(each.weighted for each in broken), dispatch.running)

    def solve_ahead(self, bids: Sequence[Bid]) -> None:
        """For bids that are about to be assessed. Without sets they share a program, and make a batch."""
        if not len(self._day.grid.plants.switching):
            program = self._model(None, elastic=False).program
            added = [Rows(stack(_pinned(program, self._base.per_unit(bid))), NO_ROWS) for bid in bids]
            self._ahead = dict(zip(bids, solve_each(program, added), strict=True))

    def safe_dispatch(self, bid: Bid) -> tuple[Dispatch, list[Breach]]:
        """The schedule that breaks the least, and what it breaks.

        Reserve gives way first, then the carbon cap, the network's limits, ramps, and last the power balance.
        """
        return self._cheapest(bid, self._day.running, thorough=True)

    def _cheapest(self, bid: Bid, hint: Bools | None, thorough: bool) -> tuple[Dispatch, list[Breach]]:
        market, day, ahead = self._market, self._day, self._ahead.pop(bid, None)
        bid = self._base.per_unit(bid)
        if not len(day.grid.plants.switching):
            dispatch, broken = self._with_sets(bid, None, ahead)
            return self._base.natural(dispatch), broken
        if day.grid.has_transfers:
            model, point = self._solved(bid, None)
            relaxed = read_transfers(model.program.views, point, market.slots)
            solve = partial(self._with_sets, bid)
            first = best_commitment(
                day, relaxed, lambda each: self._commit(bid, each)[0], solve, _Scheduled.rank
            )
            assert first
            expected = self._commit(bid, by_island(day, first.transfers))[1]
            expected += _shortfall_cost(market, day, first.transfers)
        else:
            running, expected = self._commit(bid, Separated(day))
            first = self._with_sets(bid, running)
        others, cost = (
            [] if hint is None or (hint == first.dispatch.running).all() else [hint],
            first.dispatch.cost,
        )
        if first.broken or cost - first.dispatch.reserve_cost > expected + _AS_EXPECTED * (1 + abs(expected)):
            others.append(~day.held(market)[1])
            others += self._by_scip(bid) if thorough else []
        dispatch, broken = min([first, *(self._with_sets(bid, each) for each in others)], key=_Scheduled.rank)
        return self._base.natural(dispatch), broken

    def _commit(self, bid: Bid, separated: Separated) -> tuple[Bools, float]:
        market, day = self._market, separated.day
        net_load_mw = day.load_mw + separated.load_mw - day.sites.total(bid.energy_mw)
        reserve_mw = day.reserve_needed_mw(market) + separated.reserve_mw - day.sites.total(bid.firm_mw[0])
        return commit(market, day, net_load_mw, reserve_mw, {})

    def _by_scip(self, bid: Bid) -> list[Bools]:
        """For limits that the dynamic program does not know, such as ramps and networks."""
        from pelagrid_market.convex.scip import whole_by_scip  # SCIP is slow to import

        program = OperatorModel(self._market, replace(self._day, running=None)).program
        point = whole_by_scip(program, _pinned(program, bid), [program.views["running"]], _SCIP_NODES)
        return (
            []
            if point is None
            else [program.views["running"].at(point).reshape(-1, self._market.slots) > 0.5]
        )

    def _with_sets(self, bid: Bid, running: Bools | None, solution: Solution | None = None) -> _Scheduled:
        model, point = self._solved(bid, running, solution)
        return _Scheduled(
            self._read(model.program, point, running), model.breaches(model.program.views, point)
        )

    def _solved(
        self, bid: Bid, running: Bools | None, solution: Solution | None = None
    ) -> tuple[OperatorModel, Floats]:
        model = self._model(running, elastic=False)
        program, tolerance = model.program, 1e-10 if self._day.grid.has_transfers else 1e-8
        solution = solution or program.solve(
            _pinned(program, bid), [], program.views.get("tie_break"), tolerance
        )
        if not solution.solved:
            # Also the way for a bid that meets a limit only to a solver's rounding.
            model = self._model(running, elastic=True)
            program = model.program.with_cost_times(1 / self._shortfall_price())
            solution = program.solve(_pinned(program, bid), [], model.shortfall(program.views), 1e-11)
        if not solution.solved:
            raise SolverError("Clarabel could not solve the operator's dispatch")
        return model, solution.point

    def _model(self, running: Bools | None, elastic: bool) -> OperatorModel:
        key = None if running is None else running.tobytes(), elastic
        if key not in self._models:
            self._models = dict(list(self._models.items())[-3:])
            self._models[key] = OperatorModel(self._market, replace(self._day, running=running), elastic)
        return self._models[key]

    def _shortfall_price(self) -> float:
        """100 times the dearest way to meet a limit, so that cost comes second."""
        grid = self._day.grid
        rates = [curve.slope(each.power_mw.max) + each.reserve_cost for each, curve in grid.offers]
        rates += grid.flexible.shortfall_cost[:, 0].tolist()
        return 100 * max(1.0, grid.shed_cost.slope(float(self._day.load_mw.max())), *rates)

    def _read(self, program: Program, point: Floats, running: Bools | None) -> Dispatch:
        def signed(name: str) -> Floats:
            return program.views[name].at(point).reshape(-1, self._market.slots)

        def amount(name: str) -> Floats:
            values = signed(name)
            return np.where(values > 1e-9, values, 0.0)  # an interior-point solver never quite reaches zero

        grid, plants = self._day.grid, self._day.grid.plants
        running = np.ones((0, self._market.slots), dtype=bool) if running is None else running
        output, up, down = map(amount, ("diesel_mw", "reserve_up_mw", "reserve_down_mw"))
        if len(running):  # all the room of running sets is spinning reserve, unless it has a cost
            least, most = (plants.total(each, running) for each in (plants.least_mw, plants.rating_mw))
            output = np.clip(output, least, most)
            free = np.array([bool(each.sets_mw and not each.reserve_cost) for each in grid.diesels])[:, None]
            up, down = np.where(free, most - output, up), np.where(free, output - least, down)
        dump_mw, transfers = amount("dump_mw"), read_transfers(program.views, point, self._market.slots)
        if grid.cables:  # flows in both directions only burn power
            burnt_mw = grid.links.at_ends(grid.links.loss * np.minimum(*np.split(amount("sent"), 2)))
            dump_mw[np.unique(grid.buses.group, return_index=True)[1]] += burnt_mw
        network = amount("shed_mw"), dump_mw, signed("voltage_pu"), signed("flow_mw")
        extension_cost = program.views.get("extension_cost", NO_ROWS).at(point)
        schedule = Dispatch(
            output, signed("diesel_mvar"), up, down, *network, output, 0, 0, 0, 0, extension_cost
        )
        return costed(self._market, self._day, replace(schedule, running=running, transfers=transfers))


def costed(market: Market, day: OperatorDay, schedule: Dispatch) -> Dispatch:
    """The first `market.slots` slots of a schedule, with what they emit and cost."""
    grid, plants, hours, schedule = (
        day.grid,
        day.grid.plants,
        market.slot_h,
        first_slots(schedule, market.slots),
    )
    emission_t, cost, fuel_l = (
        hours * plants.hourly(rate, schedule.diesel_mw, schedule.running)
        for rate in (plants.emission_t, plants.cost, plants.fuel_l)
    )
    transfers = first_slots(schedule.transfers, market.slots)
    held = (schedule.reserve_up_mw + schedule.reserve_down_mw).sum(axis=1)
    return replace(
        schedule,
        emission_t=emission_t,
        fuel_cost=float(cost.sum()),
        carbon_cost=grid.carbon_price * float(emission_t.sum()),
        shed_cost=hours * float(grid.shed_cost.at(grid.buses.total(schedule.shed_mw)).sum())
        + _shortfall_cost(market, day, transfers),
        transfers=transfers,
        reserve_cost=hours * float(held @ [each.reserve_cost for each in grid.diesels]),
        extension_costs=schedule.extension_costs[: len(market.days)],
        start_cost=plants.starts_cost(schedule.running, day.sets_before_h),
        fuel_l=float(fuel_l.sum()),
    )


def _shortfall_cost(market: Market, day: OperatorDay, transfers: Transfers) -> float:
    if not day.grid.flexible_loads:
        return 0.0
    loads = day.grid.flexible
    return float(
        np.sum(loads.shortfall_cost * loads.shortfall_mwh(market, day.ahead_mwh, transfers.drawn_mw))
    )


def _pinned(program: Program, bid: Bid) -> list[Affine]:
    firm = [program.views["firm"] - np.ravel(bid.firm_mw)] if "firm" in program.views else []
    return [program.views["bid"] - bid.stacked(), *firm]
