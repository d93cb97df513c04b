"""The best designs whose factors are whole or on their steps, some designs near them, and the frontier."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.components.diesel import Diesel
from pelagrid_market.core.arrays import Floats
from pelagrid_market.sizing.plans import Planner, SizedPlan, Targets

_EFFORT, _SOLVES = 2e5, (16, 400)  # solves × islands × slots, and the limits on the solves, before it dives
_STORAGE, _RENEWABLES = {"storage_mw", "storage_mwh"}, {"solar", "wind"}
# Sets that run in part are always efficient, so the program sees too little worth in a store.
_NEARBY = (
    ("more storage", _STORAGE, -0.35),
    ("much more storage", _STORAGE, -0.6),
    ("fewer renewables", _RENEWABLES, 0.35),
    ("more renewables", _RENEWABLES, -0.3),
)
_LEVIES = -0.5, 0.7, 3.0, 12.0  # in typical prices


@dataclass(frozen=True, eq=False)
class _Node:
    least: Floats
    most: Floats
    bound: float = -np.inf
    depth: int = 0
    plan: SizedPlan | None = None
    closed: tuple[str, ...] = ()  # the ports at which no vessel calls


class Search:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._choices = planner, planner.islands.choices
        self._whole = [row for row, each in enumerate(self._choices) if each.whole]
        self._budget = float(np.clip(_EFFORT / planner.islands.operator.load_mw.size, *_SOLVES))
        self.dived = False  # so the best design may have been missed

    def best(self, targets: Targets, count: int) -> list[SizedPlan]:
        """The cheapest first, each with other whole assets.

        A site keeps its renewables' margin up to its storage's power, which is not convex. So it keeps all
        of it if a first plan gives it the power, and otherwise leaves to its island as much as it likes.
        """
        planner = self._planner
        planner.holding[:] = False
        root = self._plan(planner.least, planner.most, targets)
        if root and planner.islands.has_margins:
            planner.holding[:] = root.holds_margin
        found = self._branch(_Node(planner.least, planner.most), targets, 0.0, self._budget)
        plans = [self._with_room(plan, targets) for _, plan in zip(range(count), found, strict=False)]
        return sorted(plans, key=lambda each: each.objective)

    def _with_room(self, plan: SizedPlan, targets: Targets) -> SizedPlan:
        if not self._load_mwh(plan):
            return plan
        roomy = next(self._branch(self._built(plan), targets, 0.0, 0), None)
        return roomy if roomy and not roomy.missed(targets) else plan

    def _load_mwh(self, plan: SizedPlan) -> float:
        """Of the smallest vessel that is built; zero if there is none."""
        islands = self._planner.islands
        unbuilt = [
            each.asset for each, factor in zip(self._choices, plan.factors, strict=True) if factor < 0.5
        ]
        built = (each for each in islands.vessels if not any(each is other for other in unbuilt))
        return islands.market.battery_mwh * min((each.batteries for each in built), default=0)

    def near(self, plan: SizedPlan, targets: Targets) -> Iterator[tuple[str, SizedPlan]]:
        """With the same whole assets, and planned as if one kind of asset had another price."""
        for name, keys, markup in _NEARBY:
            markups = np.array([markup * bool(keys & set(each.size.of)) for each in self._choices])
            if markups.any() and (found := next(self._branch(self._built(plan), targets, markups, 0), None)):
                yield name, found

    def firmer(self, plan: SizedPlan, targets: Targets, share: float) -> SizedPlan | None:
        """With diesels larger by `share` of their islands' peak loads, or else with more storage."""
        planner, day = self._planner, self._planner.islands.operator
        peaks_mw = dict(zip((each.name for each in day.grid.islands), day.load_mw.max(axis=1), strict=True))
        factors, node = np.array(plan.factors), self._built(plan)
        diesels = [
            share * peaks_mw[each.asset.island] / each.asset.power_mw.max
            if isinstance(each.asset, Diesel) and each.asset.power_mw.max
            else 0.0
            for each in self._choices
        ]
        stores = (
            2 * share * factors * np.array([bool(_STORAGE & set(each.size.of)) for each in self._choices])
        )
        for more in np.array(diesels), stores:
            if (raised := (more > 0) & (factors < planner.most)).any():
                for row in np.flatnonzero(raised).tolist():
                    node.least[row] = self._at_least(row, factors[row] + more[row])
                    node.most[row] = planner.most[row]
                return next(self._branch(node, targets, 0.0, 0), None)
        return None

    def at(self, factors: Floats) -> SizedPlan | None:
        return self._plan(factors, factors, Targets())

    def frontier(self) -> Iterator[SizedPlan]:
        """Each is planned with another levy on diesel. Whole assets are rounded, and steps ignored."""
        planner = self._planner
        for levy in _LEVIES:
            plan = self._plan(planner.least, planner.most, Targets(), levy=levy)
            if plan and (self._load_mwh(plan) or any(plan.factors[row] % 1 for row in self._whole)):
                built = self._built(plan)
                plan = self._plan(built.least, built.most, Targets(), levy=levy, closed=built.closed)
            if plan:
                yield plan

    def _built(self, plan: SizedPlan) -> _Node:
        """With its whole assets, and with ports that are fit for real ships.

        A flow can trickle into any store, but a vessel lands whole batteries at one stop or two. So a port
        without room for one is closed, and any other gets room for half a load.
        """
        least, most = self._planner.least.copy(), self._planner.most.copy()
        least[self._whole] = most[self._whole] = np.rint(plan.factors)[self._whole]
        islands, load_mwh, closed = self._planner.islands, self._load_mwh(plan), []
        ports = {each.site for each in islands.ports} if load_mwh else set()
        for site in (each for each in islands.owners.sites if each.name in ports):
            span_mwh = site.storage_mwh.max - site.storage_mwh.min
            rows = [r for r, c in enumerate(self._choices) if c.asset is site and "storage_mwh" in c.size.of]
            if span_mwh * (plan.factors[rows[0]] if rows else 1) < 0.999 * islands.market.battery_mwh:
                closed.append(site.name)
            elif rows:
                least[rows[0]] = self._at_least(
                    rows[0], max(load_mwh / 2, islands.market.battery_mwh) / span_mwh
                )
        return _Node(least, most, closed=tuple(closed))

    def _at_least(self, row: int, factor: float) -> float:
        """On its step, and within its limits."""
        step = self._choices[row].step
        factor = step * np.ceil(factor / step - 1e-9) if step else factor
        return float(np.clip(factor, self._planner.least[row], self._planner.most[row]))

    def _plan(
        self,
        least: Floats,
        most: Floats,
        targets: Targets,
        markups: Floats | float = 0.0,
        levy: float = 0.0,
        closed: tuple[str, ...] = (),
    ) -> SizedPlan | None:
        planner, holding = self._planner, self._planner.holding
        if (
            plan := planner.plan(planner.question(least, most, targets, markups, levy, closed))
        ) or not holding.any():
            return plan
        planner.holding = np.zeros_like(holding)  # within these limits a store is too small for the margin
        question, planner.holding = planner.question(least, most, targets, markups, levy, closed), holding
        return planner.plan(question)

    def _branch(
        self, root: _Node, targets: Targets, markups: Floats | float, budget: float
    ) -> Iterator[SizedPlan]:
        """Branch and bound, the lowest bound first.

        Beyond `budget` solves it takes the deepest, to finish.
        """
        nodes, seen, solves = [root], set[tuple[float, ...]](), 0
        while nodes and not (seen and solves > budget):
            diving = solves > budget
            self.dived |= diving and budget > 0 and not seen
            nodes.remove(node := min(nodes, key=lambda each: (-each.depth if diving else 0, each.bound)))
            if node.plan is None:
                solves += 1
                if plan := self._plan(node.least, node.most, targets, markups, closed=node.closed):
                    nodes.append(replace(node, plan=plan, bound=plan.objective))
                continue
            factors = np.array(node.plan.factors)
            if (row := self._off_its_step(factors)) is not None:
                below = (step := self._choices[row].step or 1) * np.floor(factors[row] / step)
                nodes += [
                    _child(node, row, node.least[row], below),
                    _child(node, row, below + step, node.most[row]),
                ]
                continue
            if (built := tuple(factors[self._whole])) not in seen:
                seen.add(built)
                yield node.plan
            for row in self._whole:  # what is left of this node, in parts that each differ first in one asset
                if node.least[row] < node.most[row]:
                    nodes.append(_child(node, row, 1 - factors[row], 1 - factors[row]))
                    node = _child(node, row, factors[row], factors[row])

    def _off_its_step(self, factors: Floats) -> int | None:
        """Whole assets come first, and then the dearest step."""
        off = [
            (each.whole, each.step * each.investment.cost, -row)
            for row, each in enumerate(self._choices)
            if each.step and abs(factors[row] / each.step - round(factors[row] / each.step)) > 1e-6
        ]
        return -max(off)[2] if off else None


def _child(node: _Node, row: int, least: float, most: float) -> _Node:
    child = _Node(node.least.copy(), node.most.copy(), node.bound, node.depth + 1, closed=node.closed)
    child.least[row], child.most[row] = min(least, most), most
    return child
