"""The open nodes of a best-first search, and their solution in batches."""

import heapq
import itertools
from collections.abc import Iterable

import numpy as np

from pelagrid_market.convex.affine import stack
from pelagrid_market.convex.batches import Rows, solve_each
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.pricing.branching import Node, PairBranching
from pelagrid_market.pricing.complementarity import ComplementarityProgram
from pelagrid_market.pricing.propagation import Propagation

_WORTH_A_BATCH = 400  # variables: a smaller program is solved sooner than it is sent
_LARGEST_BATCH = 16


class OpenNodes:
    """Every equilibrium lies in an open node, or in a closed one whose bound has been kept."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        self.closed = np.inf  # the least bound among nodes that were closed, settled or not

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def lowest(self) -> float:
        return self._heap[0][0] if self._heap else np.inf

    @property
    def bound(self) -> float:
        return min(self.closed, self.lowest)

    def push(self, bound: float, nodes: Iterable[Node]) -> None:
        for node in reversed(list(nodes)):  # among equal bounds the newest goes first, which dives
            heapq.heappush(self._heap, (bound, -next(self._order), node))

    def pop(self) -> tuple[float, Node]:
        bound, _, node = heapq.heappop(self._heap)
        return bound, node

    def close(self, bound: float) -> None:
        self.closed = min(self.closed, bound)

    def first(self, count: int) -> list[Node]:
        return [node for _, _, node in heapq.nsmallest(count, self._heap)]


class RelaxedNodes:
    """Solves and splits the nodes of a proximity relaxation."""

    def __init__(self, model: ComplementarityProgram) -> None:
        self.model, self.branching, self._propagated = model, PairBranching(model), Propagation(model)
        self.root = self._propagated(Node(model.all_open()))
        self._ahead: dict[Node, Solution] = {}

    def solve(self, node: Node, waiting: OpenNodes | None = None) -> Solution:
        """The next nodes in line are solved with it, and wait for their turn."""
        if node not in self._ahead:
            nodes = [node]
            if waiting and self.model.program.size >= _WORTH_A_BATCH:
                count = min(2 + 2 * (len(waiting) // 8), _LARGEST_BATCH)
                line = waiting.first(count + len(self._ahead))
                nodes += [each for each in line if not each.exact and each not in self._ahead][: count - 1]
            solutions = solve_each(self.model.program, [self._rows(each) for each in nodes])
            self._ahead.update(zip(nodes, solutions, strict=True))
        return self.model.by_pair(node.sides, self._ahead.pop(node))

    def split(self, node: Node, solution: Solution) -> list[Node]:
        return [self._propagated(child) for child in self.branching.split(node, solution.point)]

    def _rows(self, node: Node) -> Rows:
        pinned, signs = self.model.rows_for(node.sides)
        fixed = self.model.shipments.batteries[: len(node.fixed)] - np.array(node.fixed, dtype=float)
        return Rows(stack([*pinned, fixed]), stack([*signs, *node.conditions]))
