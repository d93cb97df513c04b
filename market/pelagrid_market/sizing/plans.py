"""The best plan within given limits on the factors, and its figures for a year."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pelagrid_market.convex.affine import stack
from pelagrid_market.convex.program import Program
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.units import TYPICAL_PRICE
from pelagrid_market.sizing.archipelago import Archipelago
from pelagrid_market.sizing.model import CONTROLS, sizing_program
from pelagrid_market.sizing.solver import Resolver

# Of each MWh by which a target is missed. So the program always has an answer: the best that can be had.
_MISS_PRICE = 1e4 * TYPICAL_PRICE
_SHORT = 2500  # slots: with reserve, the time to presolve grows with their square
_NEAR = 1e-4  # a factor this near to a limit or a step is on it


@dataclass(frozen=True)
class Targets:
    """Shares of the load."""

    renewable: float | None = None  # load that is shed counts against it, or shedding would meet any target
    unserved: float | None = None
    from_initial: bool = False  # each store starts as a run does, and not with the charge that suits it


@dataclass(frozen=True)
class Figures:
    """Of a year."""

    cost: float  # with the annuities, and the cost of shedding
    lcoe: float  # without shedding, for each MWh served
    renewable_share: float
    unserved_share: float


@dataclass(frozen=True)
class SizedPlan:
    factors: tuple[float, ...]
    figures: Figures
    objective: float  # per unit, with what was added to the cost
    renewable_of_load: float  # what a target counts
    holds_margin: tuple[bool, ...]  # [site]: its storage has the power for all its renewables' margin

    def missed(self, targets: Targets, by: float = 1e-5) -> bool:
        unserved = self.figures.unserved_share
        return self.renewable_of_load < (targets.renewable or 0) - by or (
            targets.unserved is not None and unserved > targets.unserved + by / 100
        )


Solved = dict[str, SizedPlan | None]  # by a digest of the question


class Planner:
    """Adds each answer to `solved`, and then calls `on_solved`. It compiles nothing while all are there."""

    def __init__(self, islands: Archipelago, solved: Solved, on_solved: Callable[[], None]) -> None:
        self.islands, self._solved, self._on_solved = islands, solved, on_solved
        self._base = islands.operator.base(islands.market)
        self._scaled = scaled = self._base.per_unit(islands)
        self.least, self.most = np.array([each.limits for each in islands.choices]).T
        self.holding: Bools = np.zeros(
            len(islands.owners.sites), dtype=bool
        )  # the sites that keep their margin
        flexible_mwh = scaled.operator.grid.flexible.due_mwh(scaled.market).sum()
        self._load = float(scaled.market.slot_h * scaled.operator.load_mw.sum() + flexible_mwh)
        rate = islands.market.discount_rate
        self._annuities = np.array([scaled.years * each.investment.per_year(rate) for each in scaled.choices])

    @cached_property
    def program(self) -> Program:
        return sizing_program(self._scaled)

    @cached_property
    def resolver(self) -> Resolver:
        market, grid = self.islands.market, self.islands.operator.grid
        reserve = self.islands.has_margins or market.safety_factor * grid.load_error or grid.spinning_reserve
        controls = stack([self.program.views[name] for name in CONTROLS])
        return Resolver(self.program, controls, presolve=market.slots <= _SHORT or not reserve)

    def question(
        self,
        least: Floats,
        most: Floats,
        targets: Targets,
        markups: Floats | float = 0.0,
        levy: float = 0.0,
        closed: Collection[str] = (),
    ) -> Floats:
        """[least, most and price; control]. `markups` are shares of the annuities, which are not really paid.

        Nor is the `levy`, in typical prices, on each MWh that is not renewable. A negative one is a share of
        the cheapest diesel's cost, so that it never pays to burn fuel and dump the power. No battery reaches
        or leaves the sites that are `closed`.
        """
        cheapest = min((curve.linear for _, curve in self._scaled.operator.grid.offers), default=0.0)
        caps = targets.unserved, None if targets.renewable is None else 1 - targets.renewable
        limits = [
            (-np.inf, np.inf if cap is None else cap * self._load, price)
            for cap, price in zip(caps, (0.0, levy * (TYPICAL_PRICE if levy > 0 else cheapest)), strict=True)
        ]
        misses = [(0.0, 0.0, 0.0) if cap is None else (0.0, np.inf, _MISS_PRICE) for cap in caps]
        holding = np.repeat(self.holding, self.islands.market.slots) if self.islands.has_margins else ()
        passed = [(0.0, 0.0 if holds else np.inf, 0.0) for holds in holding]
        sites = self.islands.owners.sites if self.islands.vessels else ()
        far = np.repeat([0.0 if site.name in closed else np.inf for site in sites], self.islands.market.slots)
        gained = [(0.0 - each, each, 0.0) for each in far]
        head_start = (0.0, 0.0, 0.0) if targets.from_initial else (-np.inf, np.inf, 0.0)
        return np.array(
            [
                *zip(least, most, markups * self._annuities, strict=True),
                *passed,
                *gained,
                *limits,
                *misses,
                head_start,
            ]
        ).T

    def plan(self, question: Floats) -> SizedPlan | None:
        if (key := hashlib.sha256(question.tobytes()).hexdigest()[:16]) not in self._solved:
            point = self.resolver.solve(*question)
            self._solved[key] = None if point is None else self._read(point, question[2])
            self._on_solved()
        return self._solved[key]

    def _read(self, point: Floats, prices: Floats) -> SizedPlan:
        program, market, curve = self.program, self._scaled.market, self._scaled.operator.grid.shed_cost
        views = {name: view.at(point) for name, view in program.views.items()}
        cost = float(program.linear_cost.at(point)[0] + program.curvature.at(point) @ point / 2)
        shed = np.maximum(views["shed_mw"], 0)
        unserved, shedding = market.slot_h * float(shed.sum()), market.slot_h * float(curve.at(shed).sum())
        undrawn = np.maximum(views["undrawn_mwh"], 0)
        shedding += float(self._scaled.operator.grid.flexible.shortfall_cost[:, 0] @ undrawn)
        served, money = max(self._load - unserved - float(undrawn.sum()), 1e-9), self._base.money
        figures = Figures(
            cost * money / self._scaled.years,
            (cost - shedding) * money / (served * self._base.power_mw),
            float(np.clip(1 - views["diesel_mwh"][0] / served, 0, 1)),
            round(unserved / self._load, 8),
        )
        objective = cost + float(prices @ np.concatenate([views[name] for name in CONTROLS]))
        holds = views["spare_power"].reshape(-1, market.slots).min(axis=1) > -_NEAR
        return SizedPlan(
            tuple(map(self._tidy, range(len(self.least)), views["factors"])),
            figures,
            objective,
            figures.renewable_share * served / self._load,
            tuple(holds.tolist()),
        )

    def _tidy(self, row: int, factor: float) -> float:
        step = self.islands.choices[row].step
        for mark in self.least[row], self.most[row], *([step * round(factor / step)] if step else []):
            if abs(factor - mark) <= _NEAR * (step or max(mark, min(self.most[row], 1))):
                return float(f"{mark:.12g}") + 0.0
        return float(f"{factor:.6g}")
