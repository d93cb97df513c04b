"""Parts of an archipelago that share only the carbon cap are searched apart, with a price in place of the
cap.

Any such price gives a valid bound: the sum of the parts' bounds, less the price times the cap.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import chain, repeat

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.core.units import TYPICAL_PRICE
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.separation import Part, joined, joined_plan, on_islands, parts_of
from pelagrid_market.pricing.complementarity import Changes, ComplementarityProgram, Sides
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.kkt_reformulation import kkt_reformulation
from pelagrid_market.pricing.search import Search, needs_planner
from pelagrid_market.pricing.upper_bound import find_active_sets, first_active_set

_PRICE_ROUNDS = 7
_SMOOTH_SIZE = 100  # sites × slots: on a smaller day, one battery moves the emissions too far
_NEAR_CAP = 5e-4  # of the cap


class Decomposition:
    def __init__(
        self,
        operator: OperatorDay,
        whole: Incumbent,
        parts: list[Part],
        usual_nodes: int,
        yesterday: Sequence[Changes],
    ) -> None:
        self._whole, self._parts, market = whole, parts, whole.model.market
        homes = [
            np.isin(operator.grid.zones.group, operator.sites_by_zone.group[part.sites]) for part in parts
        ]
        homes[0] |= ~np.any(homes, axis=0)  # zones without a site
        self._days = [on_islands(operator, here, part.sites) for here, part in zip(homes, parts, strict=True)]
        self._models = [AggregatorModel(market, part.of(whole.model.day)) for part in parts]
        self._cap_t, self._price = operator.grid.carbon_cap_t, 0.0
        known: list[list[Sides]] = [[] for _ in parts]
        if self._cap_t is not None:
            self._fit_price([first_active_set(each) for each in self._programs(0.0)], rounds=3)
            known = [
                [found.sides for found in find_active_sets(each, whole)[:1]]
                for each in self._programs(self._price)
            ]
            if all(known):
                self._fit_price([sides for (sides,) in known], _PRICE_ROUNDS)
        self.searches = []
        days = self._priced(self._price)
        for day, model, starts, before in zip(
            days, self._models, known, chain(yesterday, repeat(())), strict=False
        ):
            own = Incumbent(market, day, model.day, whole.seconds_left, whole.show_life)
            self.searches.append(Search(day, own, usual_nodes // len(parts), starts, before))
            own.settle_for_unproven()
        self._offered = np.inf

    @staticmethod
    def parts(operator: OperatorDay, model: AggregatorModel) -> list[Part]:
        """An extension may join any islands, and a price on carbon needs emissions to answer it smoothly."""
        rough = len(model.market.days) > 1 or needs_planner(operator, model.day) or model.size < _SMOOTH_SIZE
        joined = operator.extension or (operator.grid.carbon_cap_t is not None and rough)
        return [] if joined else parts_of(model.market, model.day, operator.sites_by_zone)

    @property
    def bound(self) -> float:
        return sum(each.tree.bound for each in self.searches) - self._price * (self._cap_t or 0.0)

    @property
    def estimate(self) -> float:
        return sum(each.incumbent.cost for each in self.searches) - self._price * (self._cap_t or 0.0)

    def offer(self) -> None:
        """Let the whole day confirm and serve the parts' equilibria, if they are new."""
        if self.estimate < self._offered - 1e-6 * abs(self.estimate):
            self._offered, found = (
                self.estimate,
                [each.incumbent.best for each in self.searches if each.incumbent.best],
            )
            plan = joined_plan(
                self._parts, [each.plan for each in found], len(self._whole.model.day.timetable)
            )
            self._whole.consider(joined(self._parts, [each.prices for each in found]), plan, last_resort=True)

    def _priced(self, price: float) -> list[OperatorDay]:
        return [
            replace(day, grid=replace(day.grid, carbon_price=day.grid.carbon_price + price))
            for day in self._days
        ]

    @cached_property
    def _unpriced(self) -> list[ComplementarityProgram]:
        pairs = zip(self._models, self._days, strict=True)
        return [kkt_reformulation(model, day.without_networks(), continuous=True) for model, day in pairs]

    def _programs(self, price: float) -> Iterator[ComplementarityProgram]:
        """The price is added to the matrices, so that nothing is compiled again."""
        market = self._whole.model.market
        for model, day in zip(map(copy, self._unpriced), self._days, strict=True):
            program, rate = model.program, day.grid.plants.emission_t
            output = program.views["diesel_mw"]
            quadratic, linear = (
                price * market.slot_h * np.repeat(each, market.slots)
                for each in (rate.quadratic, rate.linear)
            )
            model.program = replace(
                program,
                curvature=program.curvature + output.transposed(program.size).after(2 * quadratic * output),
                linear_cost=program.linear_cost + output.dot(linear),
            )
            yield model

    def _excess_t(self, price: float, sides: list[Sides]) -> float:
        market, excess_t = self._whole.model.market, -(self._cap_t or 0.0)
        for program, day, own in zip(self._programs(price), self._days, sides, strict=True):
            if not (solution := program.solve(own)).solved:
                return np.nan
            output_mw, plants = program.program.views["diesel_mw"].at(solution.point), day.grid.plants
            hourly = plants.hourly(
                plants.emission_t, output_mw.reshape(-1, market.slots), np.ones((0, market.slots), bool)
            )
            excess_t += market.slot_h * float(hourly.sum())
        self._whole.announce()
        return excess_t

    def _fit_price(self, sides: list[Sides], rounds: int) -> None:
        """By secants, kept between the prices known to be too low and too high."""
        low, high, tried = 0.0, np.inf, []
        for _ in range(rounds):
            excess_t = self._excess_t(price := self._price, sides)
            if not abs(excess_t) > _NEAR_CAP * (self._cap_t or 0.0) or (excess_t < 0 and not price):
                return
            low, high = (price, high) if excess_t > 0 else (low, price)
            tried.append((price, excess_t))
            guess = np.nan
            if len(tried) > 1 and tried[-2][1] != excess_t:
                guess = price - excess_t * (price - tried[-2][0]) / (excess_t - tried[-2][1])
            elif len(tried) == 1:
                guess = price * (1.15 if excess_t > 0 else 0.85) or TYPICAL_PRICE
            top = min(high, 4 * max(price, TYPICAL_PRICE))
            self._price = (
                0.0
                if guess <= 0 == low and high < np.inf and tried[0][0]
                else guess
                if low < guess < top
                else (low + top) / 2
            )
