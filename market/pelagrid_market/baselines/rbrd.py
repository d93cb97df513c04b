"""The paper's plain algorithm: Algorithm 1 from an empty set of shipments and no upper bound."""

import time
from contextlib import suppress

import numpy as np

from pelagrid_market.baselines.rbrd_problems import RbrdProblems, ScipProblem, Shipment
from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.convex.scip_runner import optimise
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Prices
from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_market.operator.model import in_words
from pelagrid_market.owner.model import no_simultaneous_charge
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.result import Budget, OnProgress, Pricing, disclosed_base, in_natural_units
from pelagrid_market.pricing.tightened import DEFAULT_GAP

DEFAULT_SECONDS = 10.0  # about what the default method takes; SCIP alone would seldom stop
# Shares of the whole time. A master left to finish would take it all, and try no prices.
_MASTER_SHARE, _SUBPROBLEM_SHARE = 0.2, 0.05
_ROUNDING = 1e-5  # of the cost, by which SCIP's bound may pass it


def price_rbrd(
    market: Market,
    operator: OperatorDay,
    aggregator: AggregatorDay,
    budget: Budget,
    on_progress: OnProgress | None = None,
) -> Pricing:
    """`budget.nodes` counts iterations; with 0 it stops at the first equilibrium and reports no bound."""
    base = disclosed_base(market, operator, aggregator)
    search = RbrdSearch(
        *base.per_unit((market, operator, aggregator)), budget, in_natural_units(base, on_progress)
    )
    search.run()
    incumbent = search.incumbent
    if incumbent.best is None:
        raise InfeasibleDayError(search.why_no_equilibrium(base.money))
    return base.natural(incumbent.pricing(bound_sought=search.refuted))


class RbrdSearch:
    def __init__(
        self,
        market: Market,
        operator: OperatorDay,
        aggregator: AggregatorDay,
        budget: Budget,
        on_progress: OnProgress | None = None,
    ) -> None:
        self._budget, self._on_progress, self._began = budget, on_progress, time.monotonic()
        self._seconds = DEFAULT_SECONDS if budget.seconds is None else budget.seconds
        self._gap = DEFAULT_GAP if budget.gap is None else budget.gap
        self.incumbent = Incumbent(market, operator, aggregator, self._seconds, on_progress)
        Formulations(self.incumbent.model, operator).check_feasible(operator)
        self._problems = RbrdProblems(self.incumbent.model, operator)
        self._shipments: list[Shipment] = []
        self._bounds: list[float] = []  # each master is a relaxation, so SCIP's bound holds even unfinished
        self.refuted = False
        self._ending = "the time limit ended it"

    def run(self) -> None:
        master, tried = None, np.inf
        self._report()
        while not self._satisfied() and not self.incumbent.out_of_time():
            if master is None:
                master, tried = self._problems.master(self._shipments), np.inf
                master.model.setParam("limits/gap", self._gap / 2)
            status = self._solve(master, _MASTER_SHARE)
            if status in ("optimal", "gaplimit", "timelimit"):
                self._bounds.append(master.model.getDualbound())
                self._report()
            if master.model.getNSols() and master.model.getPrimalbound() < tried:
                tried = master.model.getPrimalbound()
                self.incumbent.nodes += 1
                shipment = self._respond(self._problems.prices_of(master))
                if shipment is not None and shipment not in self._shipments:
                    self._shipments.append(shipment)
                    master = None
            # With nothing new to add, an unfinished master goes on where it stopped.
            if master is not None and status != "timelimit":
                self._ending = f"SCIP left its master problem as {status!r}"
                break
        self._report()

    def why_no_equilibrium(self, money: float) -> str:
        incumbent, bound = self.incumbent, self.incumbent.lower_bound
        text = (
            f"rbrd reached no equilibrium in {incumbent.nodes} iteration{'s' * (incumbent.nodes != 1)} and "
            f"{time.monotonic() - self._began:.1f} s, when {self._ending}; "
        )
        text += "it has no lower bound" if bound is None else f"its lower bound is {money * bound:,.2f}"
        if incumbent.nearest_miss:
            broken = incumbent.dispatcher.safe_dispatch(incumbent.nearest_miss[1].bid)[1]
            text += ". At the best of its prices, " + in_words(broken)
        return text + ". Give it a longer --time-limit, or use --method tightened."

    def _respond(self, prices: Prices) -> Shipment | None:
        """Lines 4 to 11: the shipments of (44) if it is feasible, and else those of (43)."""
        best = self._problems.response(prices)
        self._solve(best, _SUBPROBLEM_SHARE)
        shipment = best.shipment() if best.model.getNSols() else None
        if shipment is not None:
            selected = self._problems.selection(prices, best.model.getPrimalbound())
            self._solve(selected, _SUBPROBLEM_SHARE)
            shipment = selected.shipment() if selected.model.getNSols() else shipment
        # SCIP often cannot prove (43), so the plan counts only once it is confirmed as any method's is.
        plan = self.incumbent.consider(
            prices, None if shipment is None else self._problems.plan(prices, shipment)
        )
        if plan is None:
            return shipment
        return tuple(self.incumbent.model.shipped(plan).tolist())

    def _solve(self, problem: ScipProblem, share: float) -> str:
        left_s = self._began + self._seconds - time.monotonic()
        with suppress(SolverError):
            return optimise(problem.model, min(share * self._seconds, left_s), self._show_life)
        return "failed"

    def _show_life(self) -> None:
        if self._on_progress:
            self._on_progress(self.incumbent.history[-1])

    def _report(self) -> None:
        """A bound that an equilibrium contradicts was SCIP's mistake, and is dropped."""
        cost = self.incumbent.cost
        given = [bound for bound in self._bounds if abs(bound) < 1e19 and self._budget.nodes != 0]
        if not no_simultaneous_charge(self.incumbent.model):
            given = []  # the master's copies of the aggregator could charge and discharge at once
        sound = [bound for bound in given if bound <= cost + _ROUNDING * abs(cost)]
        self.refuted = sound != given
        self.incumbent.lower_bound = max(sound, default=None)
        self.incumbent.report()

    def _satisfied(self) -> bool:
        incumbent, most = self.incumbent, self._budget.nodes
        if incumbent.best is None:
            return False
        bound = -np.inf if incumbent.lower_bound is None else incumbent.lower_bound
        return incumbent.cost - bound <= self._gap * abs(incumbent.cost) or (
            most is not None and incumbent.nodes >= most
        )
