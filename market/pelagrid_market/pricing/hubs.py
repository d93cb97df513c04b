"""Lagrangian decomposition of a part by its hubs, whose trees then add and do not multiply.

A hub is a site from which no sailing leaves. Its piece of the relaxation holds every island that can ship to
it, so an island that serves several hubs has a copy in each. A piece has some of the whole program's limits,
and their costs add up to the whole cost, so the sum of their bounds is a bound however that is split.
"""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.convex.affine import NO_ROWS, Affine, joined_variables, stack
from pelagrid_market.convex.program import Program
from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_market.core.trades import Plan
from pelagrid_market.pricing.complementarity import NO_SLACK, ComplementarityProgram
from pelagrid_market.pricing.kkt_reformulation import SHIPPING
from pelagrid_market.pricing.open_nodes import OpenNodes, RelaxedNodes

_WORTH_SPLITTING = 5  # sites: fewer make a tree that is small enough, and whose bound loses nothing to copies
_MET = 1e-5  # per unit


@dataclass(frozen=True, eq=False)
class Piece:
    model: ComplementarityProgram  # the pairs of other pieces are zero on both sides
    variables: Bools  # of the whole program
    reference: Floats  # the whole program's point that the costs were fitted to

    @property
    def reference_cost(self) -> float:
        point, program = self.reference[self.variables], self.model.program
        return float(program.curvature.at(point) @ point / 2 + program.linear_cost.at(point).sum())

    def whole_point(self, point: Floats) -> Floats:
        whole = self.reference.copy()
        whole[self.variables] = point
        return whole


class HubTree:
    """It only raises the bound, since a piece's points are no equilibria."""

    def __init__(self, piece: Piece) -> None:
        self._piece, self._relaxed, self.open, self.nodes = piece, RelaxedNodes(piece.model), OpenNodes(), 0
        self.open.push(-np.inf, [self._relaxed.root])
        self.open.close(piece.reference_cost)

    @property
    def to_gain(self) -> float:
        return max(self.open.closed - self.open.lowest, 0.0)

    def step(self) -> Floats | None:
        """The node's solution as a point of the whole program, if it is worth a look."""
        inherited, node = self.open.pop()
        solution, self.nodes = self._relaxed.solve(node, self.open), self.nodes + 1
        if (bound := max(inherited, solution.bound)) >= self.open.closed:
            return None
        children = self._relaxed.split_or_settle(node, solution)[1] if solution.solved else []
        self.open.push(bound, children)
        if not children:
            self.open.close(bound)
        return self._piece.whole_point(solution.point) if solution.solved else None


def pieces_of(model: ComplementarityProgram, plan: Plan) -> list[Piece]:
    """Empty where the part does not fall apart. The costs are split so that `plan` suits every piece."""
    program, sailings = model.program, model.aggregator.sailings
    if program.cone_sizes or len(model.aggregator.day.sites) < _WORTH_SPLITTING:
        return []
    of_variable, of_equality = _islands(model)
    stores = of_variable[model.aggregator.program.views["stored"].column]
    catchments = _catchments(stores[sailings.leaves], stores[sailings.lands], np.unique(stores))
    sides = model.sides_met_by(plan, _MET)
    if len(catchments) < 2 or not (reference := model.solve(sides)).solved:
        return []
    # The duals of pinned pairs have no bound, so a penalty holds the pairs in their place.
    multipliers, slacks = (rows.at(reference.point) for rows in (model.multipliers, model.slacks))
    slope = np.r_[slacks - model.reach, multipliers * (sides == NO_SLACK)].clip(0) * np.tile(model.weight, 2)
    penalty = stack([model.multipliers, model.slacks]).dot(slope)
    if not (found := program.solve(*model.rows_for(model.all_open()), penalty)).solved:
        return []
    holds = np.array([np.isin(np.arange(of_variable.max() + 1), each) for each in catchments])
    holds[0] |= ~holds.any(axis=0)  # islands without a site
    rows, pieces = program.equalities, []
    pull = rows.factor * found.duals[len(found.duals) - len(rows) :][rows.row]  # [entry]
    for share in holds / holds.sum(axis=0):
        # A copy has a share of its island's cost and duals. What another island's rows pull is made up to it.
        own, theirs = share[of_variable], share[of_equality][rows.row]
        gradient = own * program.gradient + np.bincount(
            rows.column, (own[rows.column] - theirs) * pull, len(own)
        )
        variables = (own > 0) | np.isin(np.arange(len(own)), rows.column[theirs > 0])
        cost = Affine.of(gradient[None], program.linear_cost.offset / len(holds))
        shared = replace(program, curvature=own * program.curvature, linear_cost=cost)
        pieces.append(Piece(_restricted(model, shared, variables), variables, reference.point))
    return pieces


def _islands(model: ComplementarityProgram) -> tuple[Ints, Ints]:
    """Labels for the variables and the equalities: what rows or costs join once the sailings are left out.

    A sailing's batteries, its multipliers and the row of its margin belong to its destination.
    """
    program, shipped = model.program, model.shipments.batteries.column
    priced = np.array([model.multipliers[model.rows[name]].column for name in SHIPPING])
    at_sea, of_margins = (np.isin(np.arange(program.size), each) for each in (shipped, priced))
    equalities, itself = program.equalities, Affine.placing(np.ones(program.size, dtype=bool))
    costs = replace(program.curvature, factor=np.abs(program.curvature.factor)) + itself
    rows = [
        equalities[~equalities.touching(of_margins)],
        program.inequalities,
        model.slacks,
        model.multipliers,
    ]
    island = joined_variables(stack([*rows, costs]), at_sea)
    stores = model.aggregator.program.views["stored"].column
    island[shipped] = island[priced] = island[stores[model.aggregator.sailings.lands]]
    of_equality = np.zeros(len(equalities), dtype=np.int64)
    for telling in ~at_sea, of_margins:
        entries = telling[equalities.column]
        of_equality[equalities.row[entries]] = island[equalities.column[entries]]
    return island, of_equality


def _catchments(origin: Ints, destination: Ints, islands: Ints) -> list[Ints]:
    """Each hub with the islands upstream of it. A ring that ships to no other island counts as one hub."""
    reaches = np.eye(len(islands), dtype=bool)
    reaches[np.searchsorted(islands, origin), np.searchsorted(islands, destination)] = True
    for between in range(len(islands)):
        reaches |= reaches[:, [between]] & reaches[between]
    hubs = ~(reaches & ~reaches.T).any(axis=1)
    return [islands[upstream] for upstream in np.unique(reaches.T[hubs], axis=0)]


def _restricted(model: ComplementarityProgram, program: Program, variables: Bools) -> ComplementarityProgram:
    """Without the rows that need any other variable."""
    x = Affine.placing(variables)
    equalities, inequalities = (
        rows[~rows.touching(~variables)].after(x) for rows in (program.equalities, program.inequalities)
    )
    piece = copy(model)
    piece.multipliers, piece.slacks = (
        (rows * np.where(rows.touching(~variables), 0.0, 1.0)).after(x)
        for rows in (model.multipliers, model.slacks)
    )
    curvature, cost = program.curvature[variables].after(x), program.linear_cost.after(x)
    piece.program = Program(curvature, cost, equalities, inequalities, NO_ROWS, (), {}, {})
    return piece
