"""Best-first branch and bound: relaxed nodes until the shipments are fixed, then exact ones with cuts."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pelagrid_market.convex.solvers import Solution
from pelagrid_market.core.arrays import Floats
from pelagrid_market.owner.model import no_simultaneous_charge
from pelagrid_market.pricing.branching import Node, PairBranching
from pelagrid_market.pricing.complementarity import ComplementarityProgram, Sides
from pelagrid_market.pricing.envelope_relaxation import envelope_bound
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.hubs import HubTree, pieces_of
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.listed_plans import ListedPlans
from pelagrid_market.pricing.local_search import LISTED_PLANS
from pelagrid_market.pricing.open_nodes import OpenNodes, RelaxedNodes
from pelagrid_market.pricing.proximity_relaxation import proof_covers
from pelagrid_market.pricing.response_cuts import response_cut
from pelagrid_market.pricing.upper_bound import tighten_near

FEW_PLANS = 32  # up to this many shipment plans, listing them beats relaxing them
_FIRST_START, _START_SPACING = 30, 3  # the nodes from which tightening starts again: 30, 90, 270, …
_HUBS_SPENT = 1e-4  # of the cost: with less to gain in its hubs' trees, a part is searched whole
_WHOLE_SET = 1e-5
_PAST_LIMIT = 1e-5  # per unit: clearly more than the tolerance within which a plan counts as feasible


class BranchAndBound:
    def __init__(self, models: Formulations, incumbent: Incumbent, guide: Sides | None) -> None:
        self._models, self._incumbent = models, incumbent
        self._open, self._hubs = OpenNodes(), list[HubTree]()
        self._shipments_seen: set[tuple[int, ...]] = set()
        self._next_start = _FIRST_START
        self._exact_holds = no_simultaneous_charge(
            models.aggregator
        )  # or else exact nodes only look for equilibria
        floor_of = models.participation_bounds(incumbent.responder)
        self.listed, floor = ListedPlans(models, incumbent, floor_of), floor_of(())
        self._open_roots(guide, floor if floor < math.inf else -math.inf)
        envelope = envelope_bound(models.aggregator, models.day)
        self._envelope = envelope if envelope < math.inf else -math.inf

    def _open_roots(self, guide: Sides | None, floor: float) -> None:
        """Shipment plans are listed where they are few, or where the relaxation does not beat the floor."""
        aggregator, best = self._models.aggregator, self._incumbent.best
        sailings, plans = aggregator.sailings, aggregator.sailings.plan_count
        listable = self._exact_holds and plans <= LISTED_PLANS
        if len(sailings) and proof_covers(aggregator) and not (listable and plans <= FEW_PLANS):
            self._loose = self._models.relaxation(guide)
            self._relaxed = RelaxedNodes(self._loose)
            if not listable or self._relaxed.solve(self._relaxed.root).bound > floor:
                self._hubs = [HubTree(each) for each in pieces_of(self._loose, best.plan)] if best else []
                self._open.push(floor, [self._relaxed.root])
                return
        if not (listable or plans <= FEW_PLANS):
            self._open.close(floor)
            return
        if listable and len(sailings):
            self.listed.add(sailings.every_plan())
        for batteries in sailings.every_plan():
            self._open_exact(batteries, floor)

    @property
    def in_contest(self) -> bool:
        """The bound then stands still until every plan that is level with the lowest has had its round."""
        return bool((node := self._open.next) and node.exact and node.fixed in self.listed)

    @property
    def trees(self) -> int:
        return len(self._hubs) or 1

    @property
    def bound(self) -> float:
        by_hubs = sum(each.open.bound for each in self._hubs) if self._hubs else -math.inf
        return max(self._open.bound, by_hubs, self._envelope)

    def can_gain(self, saving: float) -> bool:
        """Whether an open node may hold an equilibrium that is cheaper than the best by more than this."""
        return max(self._open.lowest, self.bound) < self._incumbent.cost - saving

    def step(self) -> None:
        if sum(each.to_gain for each in self._hubs) > _HUBS_SPENT * abs(self._incumbent.cost):
            hub = max(self._hubs, key=lambda each: each.to_gain / (each.nodes + 10))
            if (point := hub.step()) is not None:
                self._start_near(self._loose, point)
            return
        inherited, node = self._open.pop()
        if node.exact and node.fixed in self.listed:
            bound, point = self.listed.step(node.fixed)
            self._open.push(max(inherited, bound), [node])
            if point is not None:
                self._start_near(self._models.exact, point)
            return
        solution = self._models.solve_exact(node) if node.exact else self._relaxed.solve(node, self._open)
        bound, split = max(inherited, solution.bound), self._split_exact if node.exact else self._split_loose
        if solution.solved and bound < self._incumbent.cost:
            self._open.push(bound, split(node, solution, bound))
        else:
            self._open.close(bound)  # which is infinite if the node is infeasible

    def _start_near(self, model: ComplementarityProgram, point: Floats) -> None:
        if self._incumbent.nodes >= self._next_start:
            self._next_start = _START_SPACING * self._incumbent.nodes
            tighten_near(self._models.continuous, model, point, self._incumbent)

    def _split_loose(self, node: Node, solution: Solution, bound: float) -> list[Node]:
        self._start_near(self._loose, solution.point)
        solution, children = self._relaxed.split_or_settle(node, solution)
        return children or self._fix_shipments(node, solution, bound)

    def _split_exact(self, node: Node, solution: Solution, bound: float) -> list[Node]:
        if not (children := self._exact_branching.split(node, solution.point)):
            solution, children = self._exact_branching.settle(node, solution, self._models.solve_exact)
        return children or self._cut(node, solution, bound)

    @cached_property
    def _exact_branching(self) -> PairBranching:
        """The search of a full day seldom gets this far."""
        return PairBranching(self._models.exact)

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
            self._open.close(bound)
        if batteries not in self._shipments_seen:
            self._shipments_seen.add(batteries)
            self._open.push(bound, [Node(self._models.exact.all_open(), fixed=batteries, exact=True)])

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
            self._open.close(bound)
            return []
        cut = response_cut(model, solution.point, response)
        margin = 0.0
        if cut.on_limit:  # step over the limit to look for equilibria, and keep the bound for the sliver left
            self._open.close(bound)
            margin = _PAST_LIMIT
        rooms = cut.room_after
        broken = [node.requiring(rooms[:row], -margin - rooms[row : row + 1]) for row in range(len(rooms))]
        return [node.requiring(cut.no_gain, rooms), *broken]
