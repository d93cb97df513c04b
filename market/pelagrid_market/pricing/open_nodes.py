"""The open nodes of a best-first search, and their solution in batches."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterable

import numpy as np

from pelagrid_market.convex.affine import stack
from pelagrid_market.convex.batches import Rows, solve_each
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.pricing.branching import Node, PairBranching
from pelagrid_market.pricing.complementarity import ComplementarityProgram
from pelagrid_market.pricing.propagation import Propagation

_WORTH_A_BATCH = 400  # variables: a smaller program is solved sooner than it is sent
_LARGEST_BATCH = 24


class OpenNodes:
    """Every equilibrium lies in an open node, or in a closed one whose bound has been kept."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._batch = deque[tuple[float, int, Node]]()  # in order; they come before any that are pushed later
        self._order = itertools.count()
        self.closed = np.inf  # the least bound among nodes that were closed, settled or not

    def __len__(self) -> int:
        return len(self._heap) + len(self._batch)

    @property
    def lowest(self) -> float:
        return min((each[0][0] for each in (self._heap, self._batch) if each), default=np.inf)

    @property
    def next(self) -> Node | None:
        return next((each[0][2] for each in (self._batch, self._heap) if each), None)

    @property
    def bound(self) -> float:
        return min(self.closed, self.lowest)

    def push(self, bound: float, nodes: Iterable[Node]) -> None:
        for node in reversed(list(nodes)):  # among equal bounds the newest goes first, which dives
            heapq.heappush(self._heap, (bound, -next(self._order), node))

    def pop(self) -> tuple[float, Node]:
        bound, _, node = self._batch.popleft() if self._batch else heapq.heappop(self._heap)
        return bound, node

    def close(self, bound: float) -> None:
        self.closed = min(self.closed, bound)

    def reserve(self, count: int) -> list[Node]:
        """Up to so many relaxed nodes, which will be the next to be popped."""
        while len(self._batch) < count and self._heap and not self._heap[0][2].exact:
            self._batch.append(heapq.heappop(self._heap))
        return [node for _, _, node in self._batch]


class RelaxedNodes:
    """Solves and splits the nodes of a proximity relaxation."""

    def __init__(self, model: ComplementarityProgram) -> None:
        self.model, self._branching, self._propagated = model, PairBranching(model), Propagation(model)
        self.root = self._propagated(Node(model.all_open()))
        self._ahead: dict[Node, Solution] = {}

    def solve(self, node: Node, waiting: OpenNodes | None = None) -> Solution:
        """The next nodes in line are solved with it, and wait for their turn."""
        if node not in self._ahead:
            nodes = [node]
            if waiting and self.model.program.size >= _WORTH_A_BATCH:
                nodes += waiting.reserve(min(1 + 2 * (len(waiting) // 8), _LARGEST_BATCH - 1))
            solutions = solve_each(self.model.program, [self._rows(each) for each in nodes])
            self._ahead.update(zip(nodes, solutions, strict=True))
        return self.model.by_pair(node.sides, self._ahead.pop(node))

    def split(self, node: Node, solution: Solution) -> list[Node]:
        return [self._propagated(child) for child in self._branching.split(node, solution.point)]

    def split_or_settle(self, node: Node, solution: Solution) -> tuple[Solution, list[Node]]:
        """With no nodes returned, all pairs hold at the solution that is."""
        if children := self.split(node, solution):
            return solution, children
        return self._branching.settle(node, solution, self.solve)

    def _rows(self, node: Node) -> Rows:
        pinned, signs = self.model.rows_for(node.sides)
        fixed = self.model.shipments.batteries[: len(node.fixed)] - np.array(node.fixed, dtype=float)
        return Rows(stack([*pinned, fixed]), stack([*signs, *node.conditions]))
