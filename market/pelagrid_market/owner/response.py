"""The aggregator's most profitable whole-battery plan at given prices."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.program import Assembly, Program
from pelagrid_market.convex.solvers import FAILED, Solution
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Prices
from pelagrid_market.core.units import TYPICAL_PRICE, Base
from pelagrid_market.errors import SolverError
from pelagrid_market.owner.daily_totals import DailyTotals
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.plans import has_ties, profit, violations, with_tie_break
from pelagrid_market.owner.separation import Part, joined_plan, parts_of
from pelagrid_market.owner.shipments import IntegerSearch, Shipments, solve_integer

INDIFFERENCE = 8e-6  # of `stake`: the aggregator takes a proposal that is this close to its optimum
CONFIRMATION = INDIFFERENCE / 4  # what the operator allows itself, so that the aggregator is sure to agree
PROOF = INDIFFERENCE / 20  # how closely the optimum is proven
MOST_SOLVES = 6_000
_TRIAL_SOLVES = 300
_SPARE_SOLVES = 100  # a longer search without the power limits is likely to meet them and be wasted
_TIE_SOLVES = 12
_FEW_SAILINGS = 12  # up to these, ties are looked for sailing by sailing as well as route by route
_PRECISION = 2.0**-36  # per unit of power
_TOLERANCE = 1e-10  # relative, for each solve


def stake(market: Market, day: AggregatorDay, prices: Prices) -> float:
    """An hour of the aggregator's size at the mean price, beside which its tolerances in money are set.

    Of several owners it is the least, so that each would take a plan that they take together.
    """
    owners = np.array([site.owner for site in day.sites])
    if len(names := np.unique(owners)) > 1:
        parts = (Part(np.flatnonzero(owners == name), np.zeros(0, dtype=np.int64)) for name in names)
        return min(stake(market, part.of(day), part.by_site(prices)) for part in parts)
    size_mw = day.size_mw(market)
    own = min(site.cycling_cost for site in with_tie_break(market, day).sites) * size_mw
    return size_mw * max(float(np.abs(prices.energy).mean()), own / 10)


class Responder:
    """Answers any number of price sets for one day, part by part."""

    def __init__(self, market: Market, day: AggregatorDay) -> None:
        self._market, self._day, self._parts = market, day, parts_of(market, day)
        self._searches = [
            _PartSearch(market, part.of(day), day, min(1, 4 / len(self._parts))) for part in self._parts
        ]
        self.proven = True  # the latest answer

    def respond(self, prices: Prices, most_solves: int = MOST_SOLVES) -> Plan:
        """Its own choice: where costs of zero leave ties, the plan that a slight curvature prefers."""
        searches = zip(self._parts, self._searches, strict=True)
        plans = [plan for part, each in searches if (plan := each.by_totals(part.by_site(prices)))]
        if len(plans) == len(self._parts):
            self.proven = True
            return joined_plan(self._parts, plans, len(self._day.timetable))
        plan, self.proven = self._unique.answer(prices, None, most_solves=most_solves), self._unique.proven
        return plan

    @cached_property
    def _unique(self) -> "Responder":
        return (
            Responder(self._market, with_tie_break(self._market, self._day)) if has_ties(self._day) else self
        )

    def quote(self, prices: Prices) -> Plan:
        """The answer to a trial, for which less is spent on proof."""
        return self.respond(prices, _TRIAL_SOLVES)

    def answer(
        self,
        prices: Prices,
        proposal: Plan | None,
        indifference: float = INDIFFERENCE,
        most_solves: int = MOST_SOLVES,
    ) -> Plan:
        """The proposal itself if it is feasible and nothing beats it by `indifference`; else the optimum.

        Where `most_solves` do not prove that, it is the best plan found, and `proven` is false.
        """
        if proposal is not None and violations(self._market, self._day, proposal):
            proposal = None
        weight = TYPICAL_PRICE / stake(self._market, self._day, prices)
        spare = TYPICAL_PRICE * indifference - sum(each.proof for each in self._searches)
        margin, plans, gained, self.proven = spare / len(self._parts), [], 0.0, True
        for part, search in zip(self._parts, self._searches, strict=True):
            own, given = part.by_site(prices), proposal and part.plan(proposal)
            cost = search.cost_of(own, given, weight) if given else np.inf
            if given and weight * search.least_cost(own) >= cost - margin - search.proof:
                plans.append(given)
                gained += margin
                continue
            found, plan = search.optimise(own, weight, cost - margin, most_solves)
            if not (plan := plan or given):
                raise SolverError("the solvers found no plan for the aggregator")
            plans.append(plan)
            gained, self.proven = (
                gained + (cost - found.cutoff if found.best else margin),
                self.proven and found.proven,
            )
        if proposal is not None and gained <= spare * (1 + 1e-9):
            return proposal
        return joined_plan(self._parts, plans, len(self._day.timetable))

    def ties(self, prices: Prices, plan: Plan, best: Plan) -> Iterator[Plan]:
        """Plans that earn as much as `best`, with more or fewer batteries on a route than `plan` has."""
        weight, plans = (
            TYPICAL_PRICE / stake(self._market, self._day, prices),
            [each.plan(plan) for each in self._parts],
        )
        for row, (part, search) in enumerate(zip(self._parts, self._searches, strict=True)):
            for tie in search.ties(part.by_site(prices), weight, plans[row], part.plan(best)):
                yield joined_plan(
                    self._parts, [*plans[:row], tie, *plans[row + 1 :]], len(self._day.timetable)
                )


class _PartSearch:
    """Money is multiplied by a `weight`, which makes the whole day's stake that of a typical price."""

    def __init__(self, market: Market, day: AggregatorDay, whole: AggregatorDay, share: float) -> None:
        self._market, self._day, self.proof = market, day, TYPICAL_PRICE * PROOF * share
        self._base = Base(whole.base_mw(market), money=1.0)
        self._model = AggregatorModel(*self._base.per_unit((market, day)))
        totals = DailyTotals(self._model)
        self._totals = totals if totals.applies and all(site.reserve_cost for site in day.sites) else None

    def least_cost(self, prices: Prices, route: int = -1, least: int = 0, most: int = 0) -> float:
        """A bound on cost less income, with the total of at most one `route` kept within limits."""
        if (totals := self._totals) is None:
            return -np.inf
        prices, held = self._base.per_unit(prices), totals.routes == route
        limits = np.where(held, least, 0), np.where(held, most, totals.places)
        return totals.best(prices.energy, *limits)[2] + self._reserve(prices)[2]

    def by_totals(self, prices: Prices) -> Plan | None:
        """The optimum, if it needs no limit inside the day."""
        if (totals := self._totals) is None:
            return None
        prices = self._base.per_unit(prices)
        best, discharge, _ = totals.best(prices.energy, 0 * totals.places, totals.places)
        if not self._has_power(discharge, *self._reserve(prices)[:2]):
            return None
        batteries, renewable = totals.spread(best, discharge), self._model.data.renewable_mw
        # To a solver's precision, or an idle site's bid would be its private forecast bit for bit.
        discharge = np.rint((renewable + discharge) / _PRECISION) * _PRECISION - renewable
        return None if batteries is None else self._completed(prices, discharge, batteries)

    def ties(self, prices: Prices, weight: float, plan: Plan, best: Plan) -> Iterator[Plan]:
        sailings, cutoff = (
            self._model.sailings,
            self.cost_of(prices, best, weight) + TYPICAL_PRICE * INDIFFERENCE,
        )
        groups = np.unique(sailings.route)[:, None] == sailings.route
        if len(sailings) <= _FEW_SAILINGS:
            groups = np.unique(np.vstack([groups, np.eye(len(sailings), dtype=bool)]), axis=0)
        for group in groups:
            count = int(self._model.shipped(plan) @ group)
            total = Assembly().variables(len(sailings)).dot(group.astype(float))  # they come first
            route, places = sailings.route[group][0], int(sailings.places @ group)
            whole = (group == (sailings.route == route)).all()
            for least, most in (0, count - 1), (count + 1, places):
                if least > most or (whole and weight * self.least_cost(prices, route, least, most) >= cutoff):
                    continue
                limit = total - least if least else most - total
                if tie := self.optimise(prices, weight, cutoff, _TIE_SOLVES, [limit])[1]:
                    yield tie

    def cost_of(self, prices: Prices, plan: Plan, weight: float) -> float:
        return -weight * profit(self._market, self._day, prices, plan)

    def optimise(
        self, prices: Prices, weight: float, cutoff: float, most_solves: int, limits: Sequence[Affine] = ()
    ) -> tuple[IntegerSearch, Plan | None]:
        found = None
        if all(site.reserve_cost for site in self._day.sites):
            found, program = (
                self._search_with_power_to_spare(prices, weight, cutoff, most_solves, limits),
                self._energy_only[0],
            )
        if not (found and found.proven):
            found, program = self._search(prices, weight, cutoff, most_solves, limits), self._whole[0]
        return found, self._plan(prices, program, found.best.point) if found.best else None

    @cached_property
    def _whole(self) -> tuple[Program, Shipments]:
        return self._model.program, Shipments(self._model, self._model.program)

    @cached_property
    def _energy_only(self) -> tuple[Program, Shipments]:
        return self._model.energy_only, Shipments(self._model, self._model.energy_only)

    def _search(
        self, prices: Prices, weight: float, cutoff: float, most_solves: int, limits: Sequence[Affine]
    ) -> IntegerSearch:
        program, shipments = self._whole
        program = program.with_cost_times(weight)
        income = weight * self._model.income(self._base.per_unit(prices))

        def solve(zero: list[Affine], nonnegative: list[Affine]) -> Solution:
            return program.solve(zero, [*nonnegative, *limits], income, _TOLERANCE)

        return solve_integer(shipments, solve, self.proof, most_solves, cutoff)

    def _search_with_power_to_spare(
        self, prices: Prices, weight: float, cutoff: float, most_solves: int, limits: Sequence[Affine]
    ) -> IntegerSearch:
        """Without the power limits, reserve follows its price alone and the program is a third of the size.

        That is a relaxation. A solution that breaks a power limit fails, and only its bound holds.
        """
        hours = self._market.slot_h
        (program, shipments), prices = self._energy_only, self._base.per_unit(prices)
        program, discharge = program.with_cost_times(weight), program.views["discharge"]
        up, down, fixed = self._reserve(prices)
        income = weight * (discharge.dot(-hours * prices.energy.ravel()) + fixed)

        def solve(zero: list[Affine], nonnegative: list[Affine]) -> Solution:
            solution = program.solve(zero, [*nonnegative, *limits], income, _TOLERANCE)
            if not solution.solved:
                return solution
            within = self._has_power(discharge.at(solution.point), up, down)
            return solution if within else replace(FAILED, bound=solution.bound)

        return solve_integer(shipments, solve, self.proof, min(most_solves, _SPARE_SOLVES), cutoff)

    def _reserve(self, prices: Prices) -> tuple[Floats, Floats, float]:
        """Per unit: what is sold each way with power to spare, and cost less income but for discharge."""
        model = self._model
        up, down = (model.reserve_sold_at(each) for each in (prices.reserve_up, prices.reserve_down))
        held = ((each + model.data.margin_mw).reshape(prices.energy.shape) for each in (up, down))
        income = model.market.slot_h * prices.stacked() @ np.concatenate([model.data.renewable_mw, up, down])
        return up, down, float(model.stores.holding_cost(*held) - income)

    def _has_power(self, discharge: Floats, up: Floats, down: Floats) -> bool:
        return bool((np.maximum(up + discharge, down - discharge) <= self._model.headroom_mw).all())

    def _plan(self, prices: Prices, program: Program, point: Floats) -> Plan:
        found = (program.views[name].at(point) for name in ("discharge", "batteries"))
        return self._completed(self._base.per_unit(prices), *found)

    def _completed(self, prices: Prices, discharge: Floats, batteries: Floats) -> Plan:
        """From per-unit values. Reserve has a closed form, which is more precise than the solver's."""
        model, discharge = self._model, np.clip(discharge, -self._model.headroom_mw, self._model.headroom_mw)
        up = np.minimum(model.reserve_sold_at(prices.reserve_up), model.headroom_mw - discharge)
        down = np.minimum(model.reserve_sold_at(prices.reserve_down), model.headroom_mw + discharge)
        return self._base.natural(model.plan(np.r_[model.data.renewable_mw + discharge, up, down], batteries))
