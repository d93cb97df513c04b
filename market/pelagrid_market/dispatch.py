"""The operator's cheapest schedule around a given bid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.components.load import OperatorDay
from pelagrid_market.convex.affine import NO_ROWS
from pelagrid_market.convex.program import Program
from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_market.operator_model import Breach, OperatorModel, in_words
from pelagrid_market.rules import Market
from pelagrid_market.trades import Bid, Dispatch


@dataclass(frozen=True)
class Assessment:
    cost: float  # before paying the aggregator; it is a result only when nothing falls short
    shortfall: float  # the broken limits, weighted and added; zero when the bid can be served


class Dispatcher:
    """Schedules any number of bids for one day."""

    def __init__(self, market: Market, day: OperatorDay) -> None:
        self._base = day.base(market)
        self._market, self._day = self._base.per_unit((market, day))
        self._buses = day.grid.buses

    def dispatch(self, bid: Bid) -> Dispatch:
        dispatch, broken = self.safe_dispatch(bid)
        if broken:
            raise InfeasibleDayError(f"the operator cannot serve the bid: {in_words(broken)}")
        return dispatch

    def assess(self, bid: Bid) -> Assessment:
        dispatch, broken = self.safe_dispatch(bid)
        return Assessment(dispatch.cost, sum(each.weighted for each in broken))

    def safe_dispatch(self, bid: Bid) -> tuple[Dispatch, list[Breach]]:
        """The schedule that breaks the least, and what it breaks.

        Reserve gives way first, then the carbon cap, the network's limits, ramps, and last the power balance.
        """
        wanted, model = self._base.per_unit(bid).stacked(), self._strict
        solution = model.program.solve([model.program.views["bid"] - wanted])
        if not solution.solved:
            # Also the way for a bid that meets a limit only to a solver's rounding.
            model = self._elastic
            program = model.program.with_cost_times(1 / self._shortfall_price())
            solution = program.solve(
                [program.views["bid"] - wanted], [], model.shortfall(program.views), 1e-11
            )
        if not solution.solved:
            raise SolverError("Clarabel could not solve the operator's dispatch")
        dispatch = self._base.natural(self._read(model.program, solution.point))
        return dispatch, model.breaches(model.program.views, solution.point)

    @cached_property
    def _strict(self) -> OperatorModel:
        return OperatorModel(self._market, self._day)

    @cached_property
    def _elastic(self) -> OperatorModel:
        return OperatorModel(self._market, self._day, elastic=True)

    def _shortfall_price(self) -> float:
        """100 times the dearest way to meet a limit, so that cost comes second."""
        grid = self._day.grid
        rates = [
            d.running_cost(grid.carbon_price).slope(d.power_mw.max) + d.reserve_cost for d in grid.diesels
        ]
        return 100 * max(1.0, grid.shed_cost.slope(float(self._day.load_mw.max())), *rates)

    def _read(self, program: Program, point: Floats) -> Dispatch:
        def signed(name: str) -> Floats:
            return program.views[name].at(point).reshape(-1, self._market.slots)

        def amount(name: str) -> Floats:
            values = signed(name)
            return np.where(values > 1e-9, values, 0.0)  # an interior-point solver never quite reaches zero

        grid, hours = self._day.grid, self._market.slot_h
        output, up, down, shed = map(amount, ("diesel_mw", "reserve_up_mw", "reserve_down_mw", "shed_mw"))
        running = list(zip(grid.diesels, output, strict=True))
        emission = hours * np.array([diesel.emission.at(mw) for diesel, mw in running]).reshape(output.shape)
        island_shed = self._buses.total(shed)
        held = (up + down).sum(axis=1)
        return Dispatch(
            diesel_mw=output,
            diesel_mvar=signed("diesel_mvar"),
            reserve_up_mw=up,
            reserve_down_mw=down,
            shed_mw=shed,
            dump_mw=amount("dump_mw"),
            voltage_pu=signed("voltage_pu"),
            flow_mw=signed("flow_mw"),
            emission_t=emission,
            fuel_cost=hours * float(sum(diesel.cost.at(mw).sum() for diesel, mw in running)),
            carbon_cost=grid.carbon_price * float(emission.sum()),
            shed_cost=hours * float(grid.shed_cost.at(island_shed).sum()),
            reserve_cost=hours * float(held @ [each.reserve_cost for each in grid.diesels]),
            extension_cost=float(program.views.get("extension_cost", NO_ROWS).at(point).sum()),
        )
