"""The nodes of the search, and how a node whose pairs do not hold is split."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.pricing.complementarity import (
    NO_MULTIPLIER,
    NO_SLACK,
    OPEN,
    ComplementarityProgram,
    Sides,
)

_HOLDS = 1e-6  # per unit of money: a pair whose product is smaller is taken to hold
_SAME_COST = 1e-7  # relative
_RUN_FIRST = 1.5  # a run's violation counts for this much more than one pair's


@dataclass(frozen=True, eq=False)
class Node:
    sides: Sides
    conditions: tuple[Affine, ...] = ()  # each is nonnegative
    fixed: tuple[int, ...] = ()  # the batteries on the first so many sailings
    exact: bool = False  # of the exact model, where every sailing is fixed; otherwise of the loose one

    def choosing(self, pairs: int | Ints, side: int) -> "Node":
        sides = self.sides.copy()
        sides[pairs] = side
        return replace(self, sides=sides)

    def requiring(self, *conditions: Affine) -> "Node":
        return replace(self, conditions=(*self.conditions, *conditions))


class PairBranching:
    """Splits on the most violated pair, or on a whole run of sailings.

    Sailings are interchangeable, so closing one moves its batteries to the next and the same subtree comes
    back. A run is closed at once: either none of its sailings is used, or one has m ≥ 0. No m in the run
    exceeds the first by more than e times the rises of u at the destination and its falls at the origin,
    which makes the second case one linear condition. Runs that are full, or have an m ≤ 0, are its mirror.
    """

    def __init__(self, model: ComplementarityProgram) -> None:
        self._model = model
        runs = list(self._runs()) if "batteries" in model.rows else []
        members, weights = (
            sparse.lil_array((len(runs), len(model.reach))),
            sparse.lil_array((len(runs), len(model.reach))),
        )
        for row, (pairs, terms) in enumerate(runs):
            members[row, pairs] = 1
            for columns, weight in terms:
                weights[row, columns] = weight
        self._members = sparse.csr_array(members)  # [run, pair]
        self._one_pays = model.multipliers.mixed(sparse.csr_array(weights))  # [run]

    def split(self, node: Node, point: Floats) -> list[Node]:
        """Two nodes that share `node`'s equilibria and exclude `point`; none if the costly pairs hold."""
        single = np.where((node.sides == OPEN) & ~self._model.costless, self._model.violation(point), 0)
        runs = np.maximum(-self._one_pays.at(point), 0) * (self._members @ self._model.slacks.at(point))
        if single.max() <= _HOLDS:
            return []
        if _RUN_FIRST * runs.max(initial=0) > single.max():
            run = int(runs.argmax())
            pairs = self._members[run : run + 1].indices
            return [
                node.requiring(self._one_pays[run : run + 1]),
                node.choosing(pairs[node.sides[pairs] == OPEN], NO_SLACK),
            ]
        return [node.choosing(int(single.argmax()), side) for side in (NO_MULTIPLIER, NO_SLACK)]

    def settle(
        self, node: Node, solution: Solution, solve: Callable[[Node], Solution]
    ) -> tuple[Solution, list[Node]]:
        """Zero the costless multipliers that break their pairs, and split only on one that was needed.

        With no nodes returned, the solution is optimal for `node` and all its pairs hold.
        """
        pinned, settled = np.zeros(len(node.sides), dtype=bool), solution
        while True:
            violation = np.where((node.sides == OPEN) & ~pinned, self._model.violation(settled.point), 0)
            if violation.max() <= _HOLDS:
                return settled, []
            pair = int(violation.argmax())
            if self._model.costless[pair]:
                pinned |= self._model.costless & (violation > _HOLDS)
                settled = solve(node.choosing(np.flatnonzero(pinned), NO_MULTIPLIER))
                if settled.value <= solution.value + _SAME_COST * (1 + abs(solution.value)):
                    continue
                if settled.solved:
                    pair = int(np.where(pinned, settled.duals, -np.inf).argmax())
            return solution, [node.choosing(pair, side) for side in (NO_MULTIPLIER, NO_SLACK)]

    def _runs(self) -> Iterator[tuple[Ints, list[tuple[Ints, float]]]]:
        """For each run: its pairs, and the multipliers, with weights, whose sum bounds its best margin."""
        aggregator, start = (
            self._model.aggregator,
            {name: rows.start for name, rows in self._model.rows.items()},
        )
        sailings, slots, battery = aggregator.sailings, aggregator.market.slots, aggregator.market.battery_mwh
        for number, route in enumerate(aggregator.day.timetable):
            for run in _halves(np.flatnonzero(sailings.route == number)):
                between = np.arange(sailings.slot[run[0]], sailings.slot[run[-1]])
                origin, destination = (
                    route.origin * slots + between,
                    route.destination * slots + between + route.crossing_slots,
                )
                for own, other, rise, fall in (
                    ("batteries", "free_places", destination, origin),
                    ("free_places", "batteries", origin, destination),
                ):
                    yield (
                        start[own] + run,
                        [
                            (start[other] + run[:1], 1.0),
                            (start[own] + run[:1], -1.0),
                            (start["below_ceiling"] + rise, battery),
                            (start["above_floor"] + fall, battery),
                        ],
                    )


def _halves(run: Ints) -> Iterator[Ints]:
    """A run, its halves, their halves and so on, down to two sailings."""
    if len(run) > 1:
        yield run
        for half in np.array_split(run, 2):
            yield from _halves(half)
