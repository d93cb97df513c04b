"""The paper's master problem (46) and its subproblems (43) and (44), as SCIP models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscipopt import quicksum

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.convex.affine import NO_ROWS, stack
from pelagrid_market.convex.program import Program
from pelagrid_market.convex.scip import ScipProgram, products
from pelagrid_market.convex.scip_runner import Scip, quiet_model
from pelagrid_market.core.trades import Plan, Prices, allowed_prices
from pelagrid_market.core.units import Range
from pelagrid_market.operator.model import OperatorModel
from pelagrid_market.owner.model import AggregatorModel

_PROOF = 1e-4  # per unit of money
Shipment = tuple[int, ...]  # [sailing], batteries


@dataclass(frozen=True, eq=False)
class ScipProblem:
    model: Scip
    aggregator: ScipProgram
    prices: list[Scip]  # in the order of `Prices.stacked`; numbers in a subproblem

    def shipment(self) -> Shipment:
        """Of the best solution."""
        point = self.aggregator.point(self.model.getBestSol())
        return tuple(np.rint(self.aggregator.program.views["batteries"].at(point)).astype(int).tolist())


class RbrdProblems:
    def __init__(self, aggregator: AggregatorModel, day: OperatorDay) -> None:
        self._aggregator, self._day, self._market = aggregator, day, aggregator.market
        self._program = aggregator.program

    def master(self, shipments: list[Shipment]) -> ScipProblem:
        """(46): the cheapest prices and plan, where the plan is no worse than any with known shipments."""
        model, market, size = quiet_model(), self._market, self._aggregator.size
        limits = [Range(market.energy_price.min, cap) for cap in self._day.highest_price(market).ravel()]
        limits += [market.reserve_price] * 2 * size
        prices = [model.addVar(lb=each.min, ub=each.max) for each in limits]
        aggregator, payment = self._whole(model), model.addVar(lb=None)
        model.addCons(payment == self._payment(prices, aggregator.view("bid")))
        for shipment in shipments:
            model.addCons(aggregator.cost - payment <= self._least_cost(model, prices, shipment))
        model.setObjective(self._serve(model, aggregator) + payment)
        return ScipProblem(model, aggregator, prices)

    def response(self, prices: Prices) -> ScipProblem:
        """(43): the aggregator's least cost less income."""
        problem, payment = self._at_prices(prices)
        problem.model.setObjective(problem.aggregator.cost - payment)
        problem.model.setParam("limits/absgap", _PROOF)
        return problem

    def selection(self, prices: Prices, least_cost: float) -> ScipProblem:
        """(44): among the aggregator's best plans, the one that costs the operator least."""
        problem, payment = self._at_prices(prices)
        problem.model.addCons(problem.aggregator.cost - payment <= least_cost + _PROOF)
        problem.model.setObjective(self._serve(problem.model, problem.aggregator) + payment)
        return problem

    def prices_of(self, master: ScipProblem) -> Prices:
        solution = master.model.getBestSol()
        return allowed_prices(self._market, [solution[price] for price in master.prices])

    def plan(self, prices: Prices, shipment: Shipment) -> Plan | None:
        """The best plan with these shipments. SCIP's own is good to a cent, which leaves kilowatts open."""
        program = self._program
        fixed = program.views["batteries"] - np.array(shipment, dtype=float)
        solution = program.solve([fixed], [], self._aggregator.income(prices), tolerance=1e-10)
        return self._aggregator.read_plan(solution.point) if solution.solved else None

    def _at_prices(self, prices: Prices) -> tuple[ScipProblem, Scip]:
        """The aggregator's limits in a new model, and its income."""
        model = quiet_model()
        problem = ScipProblem(model, self._whole(model), prices.stacked().tolist())
        return problem, self._payment(problem.prices, problem.aggregator.view("bid"))

    def _whole(self, model: Scip) -> ScipProgram:
        aggregator = ScipProgram(model, self._program)
        aggregator.named(self._program.views["batteries"], vtype="I")
        return aggregator

    def _payment(self, prices: list[Scip], bid: list[Scip]) -> Scip:
        return self._market.slot_h * quicksum(p * q for p, q in zip(prices, bid, strict=True))

    @cached_property
    def _operator(self) -> Program:
        return OperatorModel(self._market, self._day).program

    def _serve(self, model: Scip, aggregator: ScipProgram) -> Scip:
        """Adds the operator's schedule around the aggregator's bid, and returns its cost."""
        operator = ScipProgram(model, self._operator)
        for bought, sold in zip(operator.view("bid"), aggregator.view("bid"), strict=True):
            model.addCons(bought == sold)
        if "firm" in self._operator.views:
            sold, sustained = aggregator.view("bid")[self._aggregator.size :], self._aggregator.firm_limits()
            for firm, *limits in zip(operator.view("firm"), sold, aggregator.rows(sustained), strict=True):
                model.addConss([firm <= limit for limit in limits])
        operator.named(self._operator.views.get("running", NO_ROWS), vtype="I")
        return operator.cost

    def _least_cost(self, model: Scip, prices: list[Scip], shipment: Shipment) -> Scip:
        """(45): a copy x of the aggregator with fixed shipments, primal and dual feasible.

        For min ½x'Hx + c'x + c₀ − π'(Bx + b) with Ex + e = 0 and Gx + g ≥ 0, dual feasibility is
        Hx + c − B'π = E'ν + G'λ with λ ≥ 0. By strong duality the copy's cost is then at best
        c₀ − π'b − ½x'Hx − ν'e − λ'g. Using that side of the equality spares SCIP the products π'Bx.
        """
        program, hours = self._program, self._market.slot_h
        copy, bid = ScipProgram(model, program), program.views["bid"]
        fixed = program.views["batteries"] - np.array(shipment, dtype=float)
        for row in copy.rows(fixed):
            model.addCons(row == 0)
        limits = stack([program.equalities, fixed, program.inequalities])
        signless = len(program.equalities) + len(fixed)
        multipliers = [model.addVar(lb=None if row < signless else 0) for row in range(len(limits))]
        for curve, slope, income, dual in zip(
            products(program.curvature.matrix(program.size), copy.variables),
            program.gradient.tolist(),
            products(hours * bid.matrix(program.size).T, prices),
            products(limits.matrix(program.size).T, multipliers),
            strict=True,
        ):
            model.addCons(curve + slope - income - dual == 0)
        rent = quicksum(room * each for room, each in zip(limits.offset.tolist(), multipliers, strict=True))
        certain = self._payment(prices, bid.offset.tolist())
        return float(program.linear_cost.offset[0]) - certain - copy.curvature - rent
