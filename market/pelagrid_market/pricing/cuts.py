"""Response cuts: what follows when the aggregator has a better plan than the one a node gave it."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.program import Program, compile_program
from pelagrid_market.pricing.exact_model import read_prices
from pelagrid_market.pricing.pairs import PairedProgram
from pelagrid_market.storage import profit, stored_mwh
from pelagrid_market.trades import Plan

_STILL = 1e-7  # per unit: a smaller move is a solver's rounding
_ROOMS = (1e-1, 1e-2, 1e-3, 1e-4)  # in batteries: how far from its limits to keep the better plan


@dataclass(frozen=True, eq=False)
class Cut:
    """For a fixed move Δ from any plan x: either `no_gain` ≥ 0, or x + Δ breaks a limit."""

    no_gain: Affine  # one row, in money
    room_after: Affine  # one row for each limit that Δ moves towards: its slack at x + Δ
    on_limit: bool  # x + Δ lies on such a limit, so no closed condition separates x from breaking it


class ResponseCuts:
    def __init__(self, model: PairedProgram) -> None:
        """`model` is the exact one, with shipments fixed."""
        self._model, self._aggregator = model, model.aggregator

    def cut(self, point: Floats, better: Plan) -> Cut:
        """∇f(x)·Δ + k|Δs|² + C|Δa|² ≥ 0, with f the aggregator's cost less income. Linear in x and p."""
        model, aggregator, market = self._model, self._aggregator, self._aggregator.market
        plan = model.plan(point)
        better = self._off_the_limits(point, plan, better)
        move = (better.bid.stacked() - plan.bid.stacked()).round(9)
        curvature = np.r_[aggregator.cycling_cost, aggregator.reserve_cost, aggregator.reserve_cost]
        origin = np.r_[-aggregator.wind_mw, aggregator.margin_mw, aggregator.margin_mw]
        quantities, prices = model.program.views["bid"].plus(origin), model.program.views["prices"]
        slope = market.slot_h * np.r_[2 * curvature * move, -move]
        fees = (better.batteries - plan.batteries).sum(axis=1) @ [
            each.fee for each in aggregator.day.timetable
        ]
        no_gain = stack([quantities, prices]).dot(slope).plus(market.slot_h * curvature @ move**2 + fees)

        after = self.slacks(better)
        change = after - self.slacks(plan)
        towards = change < -_STILL
        return Cut(
            no_gain, model.slacks[towards].plus(change[towards]), bool((after[towards] < 10 * _STILL).any())
        )

    def slacks(self, plan: Plan) -> Floats:
        """In the order of the model's pairs."""
        aggregator = self._aggregator
        energy, up, down = plan.bid.stacked().reshape(3, -1)
        aggregator.discharge_mw.value = energy - aggregator.wind_mw
        aggregator.reserve_up_mw.value, aggregator.reserve_down_mw.value = up, down
        aggregator.stored_mwh.value = stored_mwh(aggregator.market, aggregator.day, plan).ravel()
        slacks = aggregator.slacks()
        return np.concatenate([slacks[name].value for name in self._model.rows])

    @cached_property
    def _response(self) -> Program:
        aggregator, slacks = self._aggregator, self._aggregator.slacks()
        views = aggregator.views() | {"slacks": cp.hstack([slacks[name] for name in self._model.rows])}
        return compile_program(aggregator.own_cost(), [aggregator.energy_balance()], views)

    def _off_the_limits(self, point: Floats, plan: Plan, better: Plan) -> Plan:
        """A plan with `better`'s shipments and a fair part of its gain that stops short of the limits.

        The further it stops, the further the node must move before the cut ceases to apply.
        """
        aggregator, market, day = self._aggregator, self._aggregator.market, self._aggregator.day
        prices, program = read_prices(self._model, point), self._response
        now = profit(market, day, prices, plan)
        gain = profit(market, day, prices, better) - now
        shipped = program.views["batteries"].plus(
            -better.batteries[aggregator.sailings.route, aggregator.sailings.slot]
        )
        income = program.views["bid"].dot(-market.slot_h * prices.stacked())
        slack = np.maximum(self.slacks(plan), 0)
        for room in _ROOMS:
            kept = program.views["slacks"].plus(-np.minimum(slack, room * market.battery_mwh))
            solution = program.solve([shipped], [kept], income, tolerance=1e-10)
            if -solution.value - now > gain / 4:
                return aggregator.read_plan(program, solution.point)
        return better
