"""The aggregator's most profitable whole-battery plan at given prices."""

from functools import cached_property

import numpy as np

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.arrays import Floats
from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.program import Program, compile_program
from pelagrid_market.convex.solvers import FAILED, Solution
from pelagrid_market.errors import SolverError
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.rules import Market
from pelagrid_market.shipments import Shipments, WholeSearch, search_whole
from pelagrid_market.storage import profit, violations
from pelagrid_market.trades import Plan, Prices

INDIFFERENCE = 1e-3  # $: the aggregator takes a proposal that is this close to its optimum
PROOF = 1e-4  # $: how closely the optimum is proven
MOST_SOLVES = 20_000
_TRIAL_SOLVES = 300
_SPARE_SOLVES = 100  # a longer search without the power limits is likely to meet them and be wasted
_TOLERANCE = 1e-10  # relative, for each solve


def _unproven(found: WholeSearch) -> SolverError:
    return SolverError(
        f"the aggregator's best plan could not be proven within ${PROOF:g} in {found.solves:,} solves. "
        "Storage of only a few batteries makes this hard: use smaller batteries or fewer sailings."
    )


class Responder:
    """Compiles a day once, then answers any number of price sets."""

    def __init__(self, market: Market, day: AggregatorDay) -> None:
        self._market, self._day = market, day
        self.model = AggregatorModel(market, day)

    def respond(self, prices: Prices) -> Plan:
        return self.answer(prices, None)

    def quote(self, prices: Prices) -> Plan:
        """The answer to a trial: the optimum, or where that is too hard to prove quickly, the best found."""
        found, plan = self._optimise(prices, np.inf, _TRIAL_SOLVES)
        if plan is None:
            raise _unproven(found)
        return plan

    def answer(
        self,
        prices: Prices,
        proposal: Plan | None,
        indifference: float = INDIFFERENCE,
        most_solves: int = MOST_SOLVES,
    ) -> Plan:
        """The proposal itself if it is feasible and nothing beats it by `indifference`; else the optimum."""
        cutoff = np.inf
        if proposal is not None and not violations(self._market, self._day, proposal):
            cutoff = -profit(self._market, self._day, prices, proposal) - indifference + PROOF
        found, plan = self._optimise(prices, cutoff, most_solves)
        plan = plan or proposal
        if plan is None or not found.proven:
            raise _unproven(found)
        return plan

    def _optimise(self, prices: Prices, cutoff: float, most_solves: int) -> tuple[WholeSearch, Plan | None]:
        found, program = self._search_with_power_to_spare(prices, cutoff, most_solves)
        if not found.proven:
            found, program = self._search(prices, cutoff, most_solves)
        return found, self._plan(prices, program, found.best.point) if found.best else None

    @cached_property
    def _whole(self) -> tuple[Program, Shipments]:
        model = self.model
        program = compile_program(model.own_cost(), model.constraints(), model.views())
        return program, Shipments(model, program)

    @cached_property
    def _energy_only(self) -> tuple[Program, Shipments]:
        model, slacks = self.model, self.model.slacks()
        kept = [slacks[name] >= 0 for name in ("above_floor", "below_ceiling", "batteries", "free_places")]
        views = {name: view for name, view in model.views().items() if name != "bid"}
        program = compile_program(model.cycling() + model.fees(), [model.energy_balance(), *kept], views)
        return program, Shipments(model, program)

    def _search(self, prices: Prices, cutoff: float, most_solves: int) -> tuple[WholeSearch, Program]:
        program, shipments = self._whole
        income = program.views["bid"].dot(-self._market.slot_h * prices.stacked())

        def solve(zero: list[Affine], nonnegative: list[Affine]) -> Solution:
            return program.solve(zero, nonnegative, income, _TOLERANCE)

        return search_whole(shipments, solve, PROOF, most_solves, cutoff), program

    def _search_with_power_to_spare(
        self, prices: Prices, cutoff: float, most_solves: int
    ) -> tuple[WholeSearch, Program]:
        """Without the power limits, reserve follows its price alone and the program is a third of the size.

        That is a relaxation. A solution that breaks a power limit counts as a failure, which voids the proof.
        """
        model, hours = self.model, self._market.slot_h
        program, shipments = self._energy_only
        discharge = program.views["discharge"]
        up, down = (model.reserve_sold_at(each.ravel()) for each in (prices.reserve_up, prices.reserve_down))
        hourly = model.reserve_cost @ ((up + model.margin_mw) ** 2 + (down + model.margin_mw) ** 2)
        hourly -= prices.stacked() @ np.r_[model.wind_mw, up, down]
        income = discharge.dot(-hours * prices.energy.ravel()).plus(hours * hourly)

        def solve(zero: list[Affine], nonnegative: list[Affine]) -> Solution:
            solution = program.solve(zero, nonnegative, income, _TOLERANCE)
            if not solution.solved:
                return solution
            power = discharge.at(solution.point)
            return solution if (np.maximum(up + power, down - power) <= model.headroom_mw).all() else FAILED

        return search_whole(shipments, solve, PROOF, min(most_solves, _SPARE_SOLVES), cutoff), program

    def _plan(self, prices: Prices, program: Program, point: Floats) -> Plan:
        """Reserve has a closed form once the discharge is known, and it is more precise than the solver's."""
        model, discharge = self.model, program.views["discharge"].at(point)
        up = np.minimum(model.reserve_sold_at(prices.reserve_up.ravel()), model.headroom_mw - discharge)
        down = np.minimum(model.reserve_sold_at(prices.reserve_down.ravel()), model.headroom_mw + discharge)
        return model.plan(np.r_[model.wind_mw + discharge, up, down], program.views["batteries"].at(point))
