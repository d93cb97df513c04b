"""The operator's cheapest schedule around a given bid."""

from dataclasses import dataclass
from functools import lru_cache

import cvxpy as cp
import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.convex.program import Program, compile_program
from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_market.grid import OperatorDay
from pelagrid_market.network import placement
from pelagrid_market.operator_model import OperatorModel
from pelagrid_market.rules import Market
from pelagrid_market.shortfalls import describe_shortfalls, shortfall_price, shortfall_views
from pelagrid_market.trades import Bid, Dispatch


@dataclass(frozen=True)
class Assessment:
    cost: float  # before paying the aggregator; it is a result only when nothing falls short
    shortfall: float  # the broken limits, weighted and added; zero when the bid can be served


@lru_cache(maxsize=4)  # compiling is most of the work
def _compile(market: Market, day: OperatorDay, elastic: bool) -> tuple[OperatorModel, Program]:
    bid = tuple(cp.Variable(len(day.connections) * market.slots) for _ in range(3))
    model = OperatorModel(market, day, bid, elastic)
    views = {
        "bid": cp.hstack(bid),
        "diesel_mw": model.diesel_mw,
        "diesel_mvar": model.diesel_mvar,
        "reserve_up_mw": model.reserve_up_mw,
        "reserve_down_mw": model.reserve_down_mw,
        "shed_mw": model.shed_mw,
        "dump_mw": model.dump_mw,
        "voltage_pu": model.flow.voltage_pu if model.flow else np.ones(model.shed_mw.shape),
        "flow_mw": model.flow.flow_mw if model.flow else np.zeros(0),
    }
    cost = model.cost() / shortfall_price(model) + model.weighted_shortfall() if elastic else model.cost()
    return model, compile_program(cost, model.constraints, views | shortfall_views(model))


class Dispatcher:
    """Compiles a day once, then schedules any number of bids."""

    def __init__(self, market: Market, day: OperatorDay) -> None:
        self._base = day.base(market)
        self._market, self._day = self._base.per_unit((market, day))

    def dispatch(self, bid: Bid) -> Dispatch:
        dispatch, _, broken = self._solve(bid)
        if broken:
            raise InfeasibleDayError("the operator cannot serve the bid: " + "; ".join(broken))
        return dispatch

    def assess(self, bid: Bid) -> Assessment:
        dispatch, shortfall, _ = self._solve(bid)
        return Assessment(dispatch.cost, shortfall)

    def safe_dispatch(self, bid: Bid) -> tuple[Dispatch, list[str]]:
        """The schedule that breaks the least, and what it breaks.

        Reserve gives way first, then the carbon cap, the network's limits, ramps, and last the power balance.
        """
        dispatch, _, broken = self._solve(bid)
        return dispatch, broken

    def _solve(self, bid: Bid) -> tuple[Dispatch, float, list[str]]:
        wanted = self._base.per_unit(bid).stacked()
        model, program = _compile(self._market, self._day, elastic=False)
        solution = program.solve(zero=[program.views["bid"].plus(-wanted)])
        if not solution.solved:
            # Also the way for a bid that meets a limit only to a solver's rounding.
            model, program = _compile(self._market, self._day, elastic=True)
            solution = program.solve(zero=[program.views["bid"].plus(-wanted)], tolerance=1e-11)
        if not solution.solved:
            raise SolverError("Clarabel could not solve the operator's dispatch")
        shortfall, broken = describe_shortfalls(model, program, solution.point)
        return self._base.natural(self._read(model, program, solution.point)), shortfall, broken

    def _read(self, model: OperatorModel, program: Program, point: Floats) -> Dispatch:
        def signed(name: str) -> Floats:
            return program.views[name].at(point).reshape(-1, self._market.slots)

        def amount(name: str) -> Floats:
            values = signed(name)
            return np.where(values > 1e-9, values, 0.0)  # an interior-point solver never quite reaches zero

        grid, hours = self._day.grid, self._market.slot_h
        output, up, down, shed = map(amount, ("diesel_mw", "reserve_up_mw", "reserve_down_mw", "shed_mw"))
        running = list(zip(grid.diesels, output, strict=True))
        emission = hours * np.array([diesel.emission.at(mw) for diesel, mw in running]).reshape(output.shape)
        island_shed = placement(model.net.island, len(grid.islands)) @ shed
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
        )
