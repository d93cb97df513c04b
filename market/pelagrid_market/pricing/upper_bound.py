"""Upper-bound tightening: good equilibria from the problem with continuous batteries.

A whole-battery plan that is optimal among continuous ones is a true response, so the search chooses a side
of every pair, improves that active set, and then rounds the shipments without leaving it."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pelagrid_market.convex.affine import NO_ROWS, Affine, stack
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.trades import Plan, Prices
from pelagrid_market.owner.shipments import solve_integer
from pelagrid_market.planning.planner import tie_break, without_dribble
from pelagrid_market.pricing.branching import Node
from pelagrid_market.pricing.complementarity import (
    NO_MULTIPLIER,
    NO_SLACK,
    OPEN,
    ComplementarityProgram,
    Sides,
)
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.kkt_reformulation import SHIPPING
from pelagrid_market.pricing.response_cuts import response_cut

_SELDOM_MET = {
    "above_floor",
    "below_ceiling",
    "discharge_room",
    "charge_room",
    "reserve_up",
    "reserve_down",
    *SHIPPING,
}
_PENALTY_ROUNDS = 12
_DESCENT_ROUNDS = 12
_ROUNDING_SOLVES = 12
_SETS_ROUNDED = 3
_NEW_ACTIVE_SET = (
    2e-3  # share of the cost: a smaller gain is likely the best active set again, before rounding
)
_WORTHWHILE = 1e-6  # share of the cost below which a gain is not pursued
_WELL_ROUNDED = 5e-5  # share of the cost that rounding may lose
_FAIRLY_ROUNDED = 2e-3  # the same, before the first node of a day that is like yesterday
_CUT_ROUNDS = 10
_MET = 1e-5  # per unit


@dataclass(frozen=True, eq=False)
class ActiveSet:
    sides: Sides  # none is open
    solution: Solution


def tighten(
    model: ComplementarityProgram, incumbent: Incumbent, known: Sequence[Sides] = ()
) -> list[ActiveSet]:
    """Offer equilibria to `incumbent`. Returns the feasible active sets, cheapest first."""
    active_sets = (known and find_active_sets(model, incumbent, known)) or find_active_sets(model, incumbent)
    for active in active_sets[:_SETS_ROUNDED]:
        worth_it = active.solution.value < incumbent.cost - _WELL_ROUNDED * abs(active.solution.value)
        if worth_it and not (incumbent.best and incumbent.out_of_time()):
            _round(model, active, incumbent)
    return active_sets


def tighten_as_before(model: ComplementarityProgram, incumbent: Incumbent, sides: Sides) -> ActiveSet | None:
    """Where yesterday's active set needs no flip and beats the plain starts, it is only rounded."""
    plain = [each for each in _plain_starts(model) if not np.array_equal(each, sides)]
    if (active := descend(model, sides)).sides is not sides or not active.solution.solved:
        return None
    value = active.solution.value
    if any(descend(model, each).solution.value < value - _WORTHWHILE * abs(value) for each in plain):
        return None
    _round(model, active, incumbent, _FAIRLY_ROUNDED)
    return active if incumbent.best else None


def first_active_set(model: ComplementarityProgram) -> Sides:
    return descend(model, next(_starts(model))).sides


def find_active_sets(
    model: ComplementarityProgram, incumbent: Incumbent, known: Sequence[Sides] = ()
) -> list[ActiveSet]:
    """From the `known` starts, or else from its own."""
    active_sets: list[ActiveSet] = []
    for sides in known or itertools.chain(_starts(model), _switched_routes(model, active_sets)):
        found = descend(model, sides)
        value = found.solution.value
        if found.solution.solved and not any(abs(each.solution.value - value) < 1e-3 for each in active_sets):
            bisect.insort(active_sets, found, key=lambda active: active.solution.value)
        incumbent.announce()
        if active_sets and incumbent.out_of_time():
            break
    return active_sets


def follow(
    model: ComplementarityProgram, guide: Plan, running: Bools | None, incumbent: Incumbent
) -> list[ActiveSet]:
    """Look for prices that draw a plan like `guide`, with its shipments and its hours of charging.

    One start keeps all the limits that it meets. In the other only the last floor has a multiplier, which
    leaves one value of stored energy for each site, and the plan freer.
    """
    aggregator, slots = model.aggregator, model.aggregator.market.slots
    met = model.sides_met_by(guide, _MET)
    flat = met.copy()
    for name in model.rows.keys() & _SELDOM_MET - set(SHIPPING):
        flat[model.rows[name]] = NO_MULTIPLIER
    ends = np.arange(len(met))[model.rows["above_floor"]][slots - 1 :: slots]
    flat[ends] = met[ends]
    priced_out = aggregator.reserve_sold_at(aggregator.market.reserve_price.max, most=True) == 0
    flat[model.rows["reserve_up"]][priced_out] = flat[model.rows["reserve_down"]][priced_out] = NO_SLACK
    pinned, active_sets = [model.shipments.batteries - aggregator.shipped(guide)], []
    unpaid = tie_break(aggregator, model.program.views["shed_mw"])
    for sides in (flat, met) if (flat != met).any() else (met,):
        found = descend(model, sides, pinned, unpaid)
        if found.solution.solved:
            found = _polished(model, found, pinned, unpaid)
        active_sets += [found] * found.solution.solved
    active_sets.sort(key=lambda active: active.solution.value)
    for active in active_sets:
        if active.solution.value < incumbent.cost:
            plan = model.plan(active.solution.point)
            if incumbent.consider(model.prices(active.solution.point), plan, running) is plan:
                break
    return active_sets


def _polished(
    model: ComplementarityProgram, active: ActiveSet, pinned: list[Affine], unpaid: Affine
) -> ActiveSet:
    """No store charges and discharges at once, and no slot sheds a trace of its load."""

    def solve(zero: list[Affine]) -> Solution:
        return model.solve(active.sides, pinned + zero, [], unpaid)

    found = solve(ways) if (ways := model.shipments.one_way(active.solution.point)) else active.solution
    clean = without_dribble(
        found, model.program.views["shed_mw"], lambda zero: solve(model.shipments.ways(found.point) + zero)
    )
    return ActiveSet(active.sides, clean)


def tighten_near(
    model: ComplementarityProgram, loose: ComplementarityProgram, point: Floats, incumbent: Incumbent
) -> None:
    """One more start, from a node of the tree: the relaxation finds active sets that flips cannot reach."""
    multipliers, slacks = np.zeros(len(model.reach)), np.zeros(len(model.reach))
    for name in model.rows.keys() & loose.rows.keys():
        multipliers[model.rows[name]] = loose.multipliers[loose.rows[name]].at(point)
        slacks[model.rows[name]] = loose.slacks[loose.rows[name]].at(point)
    active = descend(model, _penalised(model, model.all_open(), multipliers, slacks, weight=1.0))
    if active.solution.value < incumbent.cost - _NEW_ACTIVE_SET * abs(active.solution.value):
        _round(model, active, incumbent)


def _starts(model: ComplementarityProgram) -> Iterator[Sides]:
    """No start always wins: every route on, every route off, and the penalty method."""
    yield from _plain_starts(model)
    yield by_penalty(model, model.all_open())


def _plain_starts(model: ComplementarityProgram) -> Iterator[Sides]:
    route = model.aggregator.sailings.route
    yield _interior(model, route >= 0)
    if len(route):
        yield _interior(model, route < 0)


def _switched_routes(model: ComplementarityProgram, active_sets: list[ActiveSet]) -> Iterator[Sides]:
    """The best active set so far, with each route in turn switched on or off. Flips never get that far."""
    route = model.aggregator.sailings.route
    for number in np.unique(route) if active_sets else ():
        best, sailings = active_sets[0], route == number
        used = model.shipments.batteries.at(best.solution.point)[sailings].sum() > 1e-3
        sides = best.sides.copy()
        sides[model.rows["batteries"]][sailings] = NO_SLACK if used else NO_MULTIPLIER
        sides[model.rows["free_places"]][sailings] = NO_MULTIPLIER
        yield sides


def _interior(model: ComplementarityProgram, used: Bools) -> Sides:
    """Storage meets no limit but its end-of-day target, and only the `used` sailings carry batteries."""
    aggregator = model.aggregator
    sides = model.all_open()
    for name in model.rows.keys() & _SELDOM_MET:
        sides[model.rows[name]] = NO_MULTIPLIER
    sides[model.rows["above_floor"]][aggregator.market.slots - 1 :: aggregator.market.slots] = NO_SLACK
    priced_out = aggregator.reserve_sold_at(aggregator.market.reserve_price.max, most=True) == 0
    sides[model.rows["reserve_up"]][priced_out] = sides[model.rows["reserve_down"]][priced_out] = NO_SLACK
    if len(used):
        sides[model.rows["batteries"]][~used] = NO_SLACK
    return by_penalty(model, sides) if (sides == OPEN).any() else sides


def by_penalty(
    model: ComplementarityProgram,
    sides: Sides,
    zero: Sequence[Affine] = (),
    conditions: Sequence[Affine] = (),
    cost: Affine = NO_ROWS,
) -> Sides:
    """A side for each pair that is still open, by the penalty method."""
    relaxed = model.solve(sides, zero, conditions, cost)
    point = relaxed.point if relaxed.solved else np.zeros(model.program.size)
    return _penalised(
        model, sides, model.multipliers.at(point), model.slacks.at(point), 0.1, zero, conditions, cost
    )


def _penalised(
    model: ComplementarityProgram,
    sides: Sides,
    multipliers: Floats,
    slacks: Floats,
    weight: float,
    zero: Sequence[Affine] = (),
    conditions: Sequence[Affine] = (),
    cost: Affine = NO_ROWS,
) -> Sides:
    """Drive the products of the pairs to zero, by a growing penalty linearised at their last values."""
    both, money = stack([model.multipliers, model.slacks]), np.tile(model.weight, 2)
    for _ in range(_PENALTY_ROUNDS):
        slope = weight * money * np.maximum(np.r_[slacks, multipliers], 0)
        solution = model.solve(sides, zero, conditions, stack([cost, both.dot(slope)]))
        if not solution.solved:
            break
        multipliers, slacks = both.at(solution.point).reshape(2, -1)
        weight *= 3
        if model.violation(solution.point).sum() < 1e-2:
            break
    chosen = np.where(multipliers > 10 * slacks, NO_SLACK, NO_MULTIPLIER)
    return np.where(sides == OPEN, chosen, sides).astype(np.int8)


def descend(
    model: ComplementarityProgram,
    sides: Sides,
    zero: Sequence[Affine] = (),
    extra_cost: Affine | None = None,
    conditions: Sequence[Affine] = (),
) -> ActiveSet:
    """Flip the pairs that are zero on both sides, where the dual of the pinned side shows that it pays."""
    best = ActiveSet(sides, model.solve(sides, zero, conditions, extra_cost))
    for _ in range(_DESCENT_ROUNDS if best.solution.solved else 0):
        point, value = best.solution.point, best.solution.value
        unpinned = np.where(best.sides == NO_MULTIPLIER, model.slacks.at(point), model.multipliers.at(point))
        flips = (unpinned < 1e-5) & (best.solution.duals > 1e-4)
        if not flips.any():
            break
        sides = np.where(flips, NO_MULTIPLIER + NO_SLACK - best.sides, best.sides).astype(np.int8)
        solution = model.solve(sides, zero, conditions, extra_cost)
        if not solution.value < value - _WORTHWHILE * abs(value):
            break
        best = ActiveSet(sides, solution)
    return best


def _round(
    model: ComplementarityProgram, active: ActiveSet, incumbent: Incumbent, loss: float = _WELL_ROUNDED
) -> None:
    def solve(zero: list[Affine], nonnegative: list[Affine]) -> Solution:
        added = any(len(rows) for rows in (*zero, *nonnegative))
        return model.solve(active.sides, zero, nonnegative) if added else active.solution

    tolerance = loss * abs(active.solution.value)
    whole = solve_integer(model.shipments, solve, tolerance, _ROUNDING_SOLVES, incumbent.cost).best
    if whole is not None:
        incumbent.consider(model.prices(whole.point), model.plan(whole.point))


def repair(models: Formulations, active_sets: list[ActiveSet], incumbent: Incumbent) -> None:
    """Take the true response to each promising set of prices, and look for cheaper prices that keep it.

    This finds equilibria whose plans are optimal only among whole batteries. They are the way out where
    rounding fails (large batteries, prices with little room to move), and elsewhere often a little cheaper.
    """
    model = models.continuous
    points = [active.solution.point for active in active_sets[:2]]
    offers = [model.prices(point) for point in points]
    if incumbent.best is None:
        offers += _flat_offers(models)
    for prices in offers:
        if incumbent.best and incumbent.out_of_time():
            return
        if response := incumbent.consider(prices):
            _hold_shipments(models, response, incumbent)


def _flat_offers(models: Formulations) -> list[Prices]:
    market, shape = models.aggregator.market, models.aggregator.day.wind_mw.shape
    reserve = np.full(shape, float(market.reserve_price.max))
    levels = dict.fromkeys((market.energy_price.min, (market.energy_price.min + market.energy_price.max) / 2))
    return [Prices(np.full(shape, float(level)), reserve, reserve) for level in levels]


def _hold_shipments(models: Formulations, response: Plan, incumbent: Incumbent) -> None:
    """Fix a response's shipments and the limits it meets, then add cuts until the aggregator agrees."""
    model, fixed = models.exact, tuple(models.aggregator.shipped(response).tolist())
    active = descend(model, model.sides_met_by(response, 1e-6), *models.fixing(fixed))
    node, solution = Node(active.sides, fixed=fixed, exact=True), active.solution
    for _ in range(_CUT_ROUNDS):
        if solution.value >= incumbent.cost or (incumbent.best and incumbent.out_of_time()):
            return
        plan = model.plan(solution.point)
        better = incumbent.consider(model.prices(solution.point), plan)
        if better is None or better is plan:
            return
        node = node.requiring(response_cut(model, solution.point, better).no_gain)
        solution = models.solve_exact(node)
