"""Upper-bound tightening: good equilibria from the problem with divisible batteries.

A whole-battery plan that is optimal among divisible ones is a true response, so the search chooses a side
of every pair, improves that pattern, and then rounds the shipments without leaving it.
"""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Bools, Floats
from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.pricing.exact_model import read_prices
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.pairs import NO_MULTIPLIER, NO_SLACK, PairedProgram, Sides
from pelagrid_market.shipments import search_whole

_PENALTY_ROUNDS = 12
_DESCENT_ROUNDS = 12
_ROUNDING_SOLVES = 12
_PATTERNS_ROUNDED = 3
_NEW_PATTERN = 2e-3  # share of the cost: a smaller gain is likely the best pattern again, before rounding
_WORTHWHILE = 1e-6  # share of the cost below which a gain is not pursued


@dataclass(frozen=True, eq=False)
class Pattern:
    sides: Sides  # none is open
    solution: Solution


def tighten(model: PairedProgram, incumbent: Incumbent) -> list[Pattern]:
    """Offer equilibria to `incumbent`. Returns the feasible patterns, cheapest first."""
    patterns: list[Pattern] = []
    for sides in itertools.chain(_starts(model), _switched_routes(model, patterns)):
        found = descend(model, sides)
        value = found.solution.value
        if found.solution.solved and not any(abs(each.solution.value - value) < 1e-3 for each in patterns):
            bisect.insort(patterns, found, key=lambda pattern: pattern.solution.value)
        incumbent.announce()
        if patterns and incumbent.out_of_time():
            break
    for pattern in patterns[:_PATTERNS_ROUNDED]:
        if pattern.solution.value < incumbent.cost and not (incumbent.best and incumbent.out_of_time()):
            _round_pattern(model, pattern, incumbent)
    return patterns


def tighten_near(model: PairedProgram, loose: PairedProgram, point: Floats, incumbent: Incumbent) -> None:
    """One more start, from a node of the tree: the relaxation finds patterns that flips cannot reach."""
    multipliers, slacks = np.zeros(len(model.reach)), np.zeros(len(model.reach))
    for name in model.rows.keys() & loose.rows.keys():
        multipliers[model.rows[name]] = loose.multipliers[loose.rows[name]].at(point)
        slacks[model.rows[name]] = loose.slacks[loose.rows[name]].at(point)
    pattern = descend(model, _penalised(model, multipliers, slacks, weight=1.0))
    if pattern.solution.value < incumbent.cost - _NEW_PATTERN * abs(pattern.solution.value):
        _round_pattern(model, pattern, incumbent)


def _starts(model: PairedProgram) -> Iterator[Sides]:
    """No start always wins: every route on, every route off, and the penalty method."""
    route = model.aggregator.sailings.route
    yield _interior(model, route >= 0)
    if len(route):
        yield _interior(model, route < 0)
    relaxed = model.solve(model.all_open())
    if relaxed.solved:
        yield _penalised(
            model, model.multipliers.at(relaxed.point), model.slacks.at(relaxed.point), weight=0.1
        )


def _switched_routes(model: PairedProgram, patterns: list[Pattern]) -> Iterator[Sides]:
    """The best pattern so far, with each route in turn switched on or off. Flips never get that far."""
    route = model.aggregator.sailings.route
    for number in np.unique(route) if patterns else ():
        best, sailings = patterns[0], route == number
        used = model.shipments.batteries.at(best.solution.point)[sailings].sum() > 1e-3
        sides = best.sides.copy()
        sides[model.rows["batteries"]][sailings] = NO_SLACK if used else NO_MULTIPLIER
        sides[model.rows["free_places"]][sailings] = NO_MULTIPLIER
        yield sides


def _interior(model: PairedProgram, used: Bools) -> Sides:
    """Storage meets no limit but its end-of-day target, and only the `used` sailings carry batteries."""
    aggregator = model.aggregator
    sides = np.full_like(model.all_open(), NO_MULTIPLIER)
    sides[model.rows["above_floor"]][aggregator.market.slots - 1 :: aggregator.market.slots] = NO_SLACK
    priced_out = aggregator.reserve_sold_at(aggregator.market.reserve_price.max) == 0
    sides[model.rows["reserve_up"]][priced_out] = sides[model.rows["reserve_down"]][priced_out] = NO_SLACK
    if len(used):
        sides[model.rows["batteries"]][~used] = NO_SLACK
    return sides


def _penalised(model: PairedProgram, multipliers: Floats, slacks: Floats, weight: float) -> Sides:
    """Drive the products of the pairs to zero, by a growing penalty linearised at their last values."""
    both, money = stack([model.multipliers, model.slacks]), np.tile(model.weight, 2)
    for _ in range(_PENALTY_ROUNDS):
        slope = weight * money * np.maximum(np.r_[slacks, multipliers], 0)
        solution = model.solve(model.all_open(), extra_cost=both.dot(slope))
        if not solution.solved:
            break
        multipliers, slacks = both.at(solution.point).reshape(2, -1)
        weight *= 3
        if model.violation(solution.point).sum() < 1e-2:
            break
    return np.where(multipliers > 10 * slacks, NO_SLACK, NO_MULTIPLIER).astype(np.int8)


def descend(
    model: PairedProgram, sides: Sides, zero: Sequence[Affine] = (), extra_cost: Affine | None = None
) -> Pattern:
    """Flip the pairs that are zero on both sides and pull away from the pinned one, while that pays."""
    best = Pattern(sides, model.solve(sides, zero, extra_cost=extra_cost))
    for _ in range(_DESCENT_ROUNDS if best.solution.solved else 0):
        point, value = best.solution.point, best.solution.value
        unpinned = np.where(best.sides == NO_MULTIPLIER, model.slacks.at(point), model.multipliers.at(point))
        flips = (unpinned < 1e-5) & (best.solution.pull > 1e-4)
        if not flips.any():
            break
        sides = np.where(flips, NO_MULTIPLIER + NO_SLACK - best.sides, best.sides).astype(np.int8)
        solution = model.solve(sides, zero, extra_cost=extra_cost)
        if not solution.value < value - _WORTHWHILE * abs(value):
            break
        best = Pattern(sides, solution)
    return best


def _round_pattern(model: PairedProgram, pattern: Pattern, incumbent: Incumbent) -> None:
    def solve(zero: list[Affine], nonnegative: list[Affine]) -> Solution:
        added = any(len(rows) for rows in (*zero, *nonnegative))
        return model.solve(pattern.sides, zero, nonnegative) if added else pattern.solution

    tolerance = _WORTHWHILE * abs(pattern.solution.value)
    whole = search_whole(model.shipments, solve, tolerance, _ROUNDING_SOLVES, incumbent.cost).best
    if whole is not None:
        incumbent.consider(read_prices(model, whole.point), model.plan(whole.point))
