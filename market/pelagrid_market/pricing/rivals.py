"""A bound for given shipments y, by column-and-constraint generation: no rival shipments may earn more.

Let a site move 1/N of the way from its plan x to any plan z that is feasible for the shipments y + N·d. The
result is feasible for y + d, whatever x is. By the KKT conditions the aggregator's cost less income rises by

    −m·d + Σ over sites of [ λ·slack(z)/N + ½(z − x)'H(z − x)/N² ]

which no equilibrium makes negative. The least over z is stated by its dual, with a variable q ≥ ½x'Hx in
place of that term here and in the payment.
"""

import itertools
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pelagrid_market.convex.affine import NO_ROWS, Affine, joined_variables, stack
from pelagrid_market.convex.program import Assembly, Program
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_market.core.units import TYPICAL_PRICE
from pelagrid_market.pricing.formulations import Formulations

_STRETCHES = (1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6)  # N: the larger, the less a violated pair gains by the cut
_CONE_WORK, _SITE_WORK = 3, 0.15
_RIVALS_COMPARED = 8  # after the first that leads
_NOTICEABLE = 1e-4  # of the cost: a rival that leads by less is let be


@dataclass(frozen=True, eq=False)
class _Site:
    """The variables of the aggregator's program that only shipments join to the others."""

    variables: Bools
    pairs: Bools
    equalities: Affine
    program: Program  # over the shipments and then its own variables, without linear costs

    def feels(self, change: Ints) -> Floats:
        """What a change of the shipments adds to each of its equalities."""
        return self.given(change) - self.equalities.offset

    def given(self, batteries: Ints | Floats) -> Floats:
        return self.equalities.at(np.pad(batteries.astype(float), (0, len(self.variables) - len(batteries))))


class _Move(NamedTuple):
    site: int
    felt: bytes  # changes that a site cannot tell apart are one move
    stretch: float  # N


class Rivals:
    """What the contests of one day share."""

    def __init__(self, models: Formulations) -> None:
        follower, sailings = models.aggregator.program, models.aggregator.sailings
        self.models, self.plans, slacks = models, np.array(sailings.every_plan()), models.exact.slacks
        assert (follower.curvature.row == follower.curvature.column).all()
        self.curvature = follower.curvature.at(np.ones(follower.size))  # its diagonal
        at_sea = np.arange(follower.size) < len(sailings)  # the shipments come first
        label, self.sites = joined_variables(stack([follower.equalities, slacks]), at_sea), []
        for own in np.unique(label[~at_sea])[:, None] == label:
            equalities, pairs = follower.equalities[follower.equalities.touching(own)], slacks.touching(own)
            x = Affine.placing(own | at_sea)
            curvature, limits = follower.curvature[own | at_sea].after(x), slacks[pairs].after(x)
            program = Program(curvature, NO_ROWS, equalities.after(x), limits, NO_ROWS, (), {}, {})
            self.sites.append(_Site(own, pairs, equalities, program))


class Contest:
    """The KKT reformulation with its shipments fixed, and the rivals that have beaten it so far."""

    def __init__(self, rivals: Rivals, batteries: tuple[int, ...]) -> None:
        self._rivals, self._batteries, self.rounds = rivals, batteries, 0
        self.work = 0.0  # so far, in solves of the KKT reformulation alone
        self._exact, self._assembly = rivals.models.exact, Assembly()
        self._x = self._assembly.variables(self._exact.program.size)[: len(rivals.curvature)]
        self._squares = [self._above_square(self._x[site.variables], site) for site in rivals.sites]
        self._assembly.costs += [2 * each for each in self._squares]
        self._rises: dict[_Move, Affine] = {}

    def solve(self) -> Solution:
        model, added = copy(self._exact), self._assembly.program({})
        follower = model.aggregator.program
        own, none = model.program, np.zeros(added.size)
        model.program = replace(
            own,
            curvature=replace(own.curvature, offset=none) - 2 * replace(follower.curvature, offset=none),
            linear_cost=own.linear_cost + added.linear_cost,
            equalities=stack([own.equalities, added.equalities]),
            inequalities=stack([own.inequalities, added.inequalities]),
            conic=stack([own.conic, added.conic]),
            cone_sizes=own.cone_sizes + added.cone_sizes,
        )
        self.work += _CONE_WORK * added.size / own.size
        zero, cost = self._rivals.models.fixing(self._batteries)
        return model.solve(model.all_open(), zero, [], cost)

    def add_rival(self, solution: Solution) -> bool:
        """Whether any beats `solution`."""
        if (found := self._clearest_rival(solution)) is None:
            return False
        change, moves = found
        self._rises |= {
            move: self._rise(move.site, change, move.stretch) for move in moves if move not in self._rises
        }
        terms = [self._exact.program.views["margin"].dot(-change), *(self._rises[move] for move in moves)]
        self._assembly.nonnegative.append(stack(terms).dot())
        self.rounds += 1
        return True

    def _clearest_rival(self, solution: Solution) -> tuple[Ints, list[_Move]] | None:
        """Its lead counts for less, the more batteries it moves."""
        changes, point = self._rivals.plans - self._batteries, solution.point
        leads = changes @ self._exact.program.views["margin"].at(point)
        weights = np.sqrt(np.maximum(np.abs(changes).sum(axis=1), 1))
        rises: dict[tuple[int, bytes], tuple[float, float]] = {}
        best, clearest, left = None, _NOTICEABLE * abs(solution.value), len(leads)
        for row in np.argsort(-leads / weights, kind="stable"):
            lead, moves, left = leads[row], [], left - 1
            for number, site in enumerate(self._rivals.sites):
                felt = site.feels(changes[row]).round(9) + 0.0
                if felt.any() and lead > clearest * weights[row]:  # a site's rise is never negative
                    if (key := (number, felt.tobytes())) not in rises:
                        rises[key] = self._least_rise(point, number, changes[row])
                    lead -= rises[key][0]
                    moves.append(_Move(*key, rises[key][1]))
            if lead > clearest * weights[row]:
                best, clearest, left = (changes[row], moves), lead / weights[row], min(left, _RIVALS_COMPARED)
            if not left:
                break
        return best

    def _least_rise(self, point: Floats, number: int, change: Ints) -> tuple[float, float]:
        """With its N. Once the site cannot take so many batteries, it cannot take more."""
        rises = ((self._rise_at(point, number, change, each), each) for each in _STRETCHES)
        return min(itertools.takewhile(lambda rise: rise[0] < np.inf, rises), default=(np.inf, 1))

    def _rise_at(self, point: Floats, number: int, change: Ints, stretch: float) -> float:
        """The site's term at `point`, for the best z. Infinite if there is none."""
        site, rivals = self._rivals.sites[number], self._rivals
        priced = stretch * np.maximum(self._exact.multipliers.at(point), 0) * site.pairs
        slope = (self._exact.slacks.gradient(priced, len(self._x)) - rivals.curvature * self._x.at(point))[
            site.variables
        ]
        z, self.work = Assembly().variables(site.program.size), self.work + _SITE_WORK
        stretched = z[: len(change)] - (self._batteries + stretch * change)
        found = site.program.solve([stretched], [], z[len(change) :].dot(slope))
        return (
            float(found.value + priced @ self._exact.slacks.offset + self._squares[number].at(point)[0])
            / stretch**2
        )

    def _rise(self, number: int, change: Ints, stretch: float) -> Affine:
        """The dual of `_rise_at`: it can reach that value, and no more."""
        site, assembly, size = self._rivals.sites[number], self._assembly, len(self._x)
        limits, equalities, curvature = (
            self._exact.slacks[site.pairs],
            site.equalities,
            self._rivals.curvature,
        )
        of_limits, of_equalities = assembly.variables(len(limits)), assembly.variables(len(equalities))
        curved = site.variables & (curvature > 0)
        z = Affine.placing(curved).after(assembly.variables(int(curved.sum())))
        priced = stretch * self._exact.multipliers[site.pairs] - of_limits
        slope = curvature * (z - self._x) + limits.transposed(size).after(priced)
        assembly.zero.append((slope - equalities.transposed(size).after(of_equalities))[site.variables])
        assembly.nonnegative.append(of_limits)
        given = site.given(self._batteries + stretch * change)
        value = (
            priced.dot(limits.offset) - of_equalities.dot(given) - self._above_square(z[site.variables], site)
        )
        return (value + self._squares[number]) * (1 / stretch**2)

    def _above_square(self, plan: Affine, site: _Site) -> Affine:
        """A new variable that is at least ½x'Hx."""
        above, curvature = self._assembly.variables(1), self._rivals.curvature[site.variables]
        rooted = (plan * np.sqrt(2 * curvature / TYPICAL_PRICE))[curvature > 0]
        self._assembly.add_cone(
            stack([above * (1 / TYPICAL_PRICE) + 1, above * (1 / TYPICAL_PRICE) - 1, rooted])
        )
        return above
