"""Best-first branch and bound: relaxed nodes until the shipments are fixed, then exact ones with cuts."""

import heapq
import itertools
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pelagrid_market.aggregator_model import never_burns
from pelagrid_market.convex.solvers import Solution, Status
from pelagrid_market.pricing.branching import Node, PairBranching
from pelagrid_market.pricing.complementarity import Sides
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.proximity_relaxation import proof_covers
from pelagrid_market.pricing.response_cuts import response_cut
from pelagrid_market.pricing.upper_bound import tighten_near

FEW_PLANS = 32  # up to this many shipment plans, listing them beats relaxing them
_FIRST_START, _START_SPACING = 30, 1.5  # the nodes from which tightening starts again: 30, 45, 68, …
_WHOLE_SET = 1e-5
_PAST_LIMIT = 1e-5  # per unit: clearly more than the tolerance within which a plan counts as feasible


class BranchAndBound:
    """Every equilibrium lies in an open node, or in a closed one whose bound has been kept."""

    def __init__(self, models: Formulations, incumbent: Incumbent, guide: Sides | None, floor: float) -> None:
        self._models, self._incumbent = models, incumbent
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        self._closed = np.inf  # the least bound among nodes that were closed, settled or not
        self._shipments_seen: set[tuple[int, ...]] = set()
        self._next_start = _FIRST_START
        places = models.aggregator.sailings.places
        few, covered = (
            math.prod(int(most) + 1 for most in places) <= FEW_PLANS,
            proof_covers(models.aggregator),
        )
        self._exact_holds = never_burns(models.aggregator)  # or else exact nodes only look for equilibria
        if few and (self._exact_holds or not covered or not len(places)):
            for batteries in itertools.product(*(range(most + 1) for most in places)):
                self._open_exact(batteries, floor)
        elif covered and len(places):
            self._loose = models.relaxation(guide)
            self._loose_branching = PairBranching(self._loose)
            self._push(floor, [Node(self._loose.all_open())])
        else:
            self._closed = floor

    @property
    def bound(self) -> float:
        return min(self._closed, self._open[0][0] if self._open else np.inf)

    def can_gain(self, saving: float) -> bool:
        """Whether an open node may hold an equilibrium that is cheaper than the best by more than this."""
        return bool(self._open) and self._open[0][0] < self._incumbent.cost - saving

    def step(self) -> None:
        inherited, _, node = heapq.heappop(self._open)
        solve = self._models.solve_exact if node.exact else self._solve_loose
        solution = solve(node)
        if solution.status is Status.INFEASIBLE:
            return
        bound = max(inherited, solution.bound)
        if not solution.solved or bound >= self._incumbent.cost:
            self._closed = min(self._closed, bound)
            return
        if not node.exact and self._incumbent.nodes >= self._next_start:
            self._next_start = math.ceil(_START_SPACING * self._incumbent.nodes)
            tighten_near(self._models.continuous, self._loose, solution.point, self._incumbent)
        branching = self._exact_branching if node.exact else self._loose_branching
        children = branching.split(node, solution.point)
        if not children:
            solution, children = branching.settle(node, solution, solve)
        if not children:
            children = (self._cut if node.exact else self._fix_shipments)(node, solution, bound)
        self._push(bound, children)

    @cached_property
    def _exact_branching(self) -> PairBranching:
        """The search of a full day seldom gets this far."""
        return PairBranching(self._models.exact)

    def _push(self, bound: float, nodes: list[Node]) -> None:
        for node in reversed(nodes):  # among equal bounds the newest goes first, which dives
            heapq.heappush(self._open, (bound, -next(self._order), node))

    def _solve_loose(self, node: Node) -> Solution:
        fixed = self._loose.shipments.batteries[: len(node.fixed)] - np.array(node.fixed, dtype=float)
        return self._loose.solve(node.sides, [fixed], node.conditions)

    def _fix_shipments(self, node: Node, solution: Solution, bound: float) -> list[Node]:
        """Make the shipments whole, hand them to the exact model, and fix one more sailing here."""
        shipments = self._loose.shipments
        if sides := shipments.branch(solution.point):
            return [node.requiring(side) for side in sides]
        whole = tuple(int(count) for count in np.rint(shipments.batteries.at(solution.point)))
        # The exact subtree stands for these shipments in every node, so it inherits the whole tree's bound.
        self._open_exact(whole, min(bound, self.bound))
        sailing = len(node.fixed)
        count, batteries = whole[sailing], shipments.batteries[sailing : sailing + 1]
        children = [replace(node, fixed=whole[: sailing + 1])] if sailing + 1 < len(whole) else []
        if count > 0:
            children.append(node.requiring(count - 1 - batteries))
        if count < self._models.aggregator.sailings.places[sailing]:
            children.append(node.requiring(batteries - count - 1))
        return children

    def _open_exact(self, batteries: tuple[int, ...], bound: float) -> None:
        if not self._exact_holds:
            self._closed = min(self._closed, bound)
        if batteries not in self._shipments_seen:
            self._shipments_seen.add(batteries)
            self._push(bound, [Node(self._models.exact.all_open(), fixed=batteries, exact=True)])

    def _cut(self, node: Node, solution: Solution, bound: float) -> list[Node]:
        """The node's plan is optimal for its shipments. Either it is an equilibrium, or a cut excludes it."""
        model = self._models.exact
        if ways := model.shipments.branch_on_way(solution.point):
            return [node.requiring(way) for way in ways]
        plan, sets = model.plan(solution.point), model.program.views["running"]
        shares = sets.at(solution.point)
        fraction, running = (
            np.minimum(shares, 1 - shares),
            (shares > 0.5).reshape(-1, model.aggregator.market.slots),
        )
        whole = fraction.max(initial=0) <= _WHOLE_SET
        response = self._incumbent.consider(model.prices(solution.point), plan, running if whole else None)
        if not whole:
            one = sets[(row := int(fraction.argmax())) : row + 1]
            return [node.requiring(one - 1), node.requiring(-one)]
        if response is None or response is plan:
            self._closed = min(self._closed, bound)
            return []
        cut = response_cut(model, solution.point, response)
        margin = 0.0
        if cut.on_limit:  # step over the limit to look for equilibria, and keep the bound for the sliver left
            self._closed, margin = min(self._closed, bound), _PAST_LIMIT
        rooms = cut.room_after
        broken = [node.requiring(rooms[:row], -margin - rooms[row : row + 1]) for row in range(len(rooms))]
        return [node.requiring(cut.no_gain, rooms), *broken]
