"""Response cuts: what follows when the aggregator has a better plan than the one a node gave it."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.program import Assembly
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.trades import Plan, Prices
from pelagrid_market.owner.plans import profit
from pelagrid_market.pricing.complementarity import ComplementarityProgram

_STILL = 1e-7  # per unit: a smaller move is a solver's rounding


_ROOMS = (1e-1, 1e-2, 1e-3, 1e-4)  # in batteries: how far from its limits to keep the better plan


@dataclass(frozen=True, eq=False)
class Cut:
    """For a fixed move Δ from any plan x: either `no_gain` ≥ 0, or x + Δ breaks a limit."""

    no_gain: Affine  # one row, in money
    room_after: Affine  # one row for each limit that Δ moves towards: its slack at x + Δ
    on_limit: bool  # x + Δ lies on such a limit, so no closed condition separates x from breaking it


def response_cut(model: ComplementarityProgram, point: Floats, better: Plan) -> Cut:
    """∇f(x)·Δ + ½Δ'HΔ ≥ 0, with f the aggregator's cost less income, which is linear in x and the prices.

    `model` is the KKT reformulation with shipments fixed.
    """
    follower, hours = model.aggregator.program, model.aggregator.market.slot_h
    plan = model.aggregator.point(model.plan(point))
    after = _off_the_limits(model, model.prices(point), plan, better)
    move = (after - plan).round(9)
    curve, sold = follower.curvature.at(move), follower.views["bid"].matrix(follower.size) @ move
    no_gain = stack([Assembly().variables(follower.size), model.program.views["prices"]]).dot(
        np.r_[curve, -hours * sold]
    )
    room = model.slacks.at(after)
    change = room - model.slacks.at(plan)
    towards = change < -_STILL
    return Cut(
        no_gain + float((follower.gradient + curve / 2) @ move),
        model.slacks[towards] + change[towards],
        bool((room[towards] < 10 * _STILL).any()),
    )


def _off_the_limits(model: ComplementarityProgram, prices: Prices, plan: Floats, better: Plan) -> Floats:
    """A point with `better`'s shipments and a fair part of its gain that stops short of the limits.

    The further it stops, the further the node must move before the cut ceases to apply.
    """
    aggregator, market, follower = model.aggregator, model.aggregator.market, model.aggregator.program
    now, best = (
        profit(market, aggregator.day, prices, each) for each in (aggregator.read_plan(plan), better)
    )
    shipped, slack = (
        follower.views["batteries"] - aggregator.shipped(better),
        np.maximum(model.slacks.at(plan), 0),
    )
    for room in _ROOMS:
        kept = model.slacks - np.minimum(slack, room * market.battery_mwh)
        solution = follower.solve([shipped], [kept], aggregator.income(prices), tolerance=1e-10)
        if -solution.value - now > (best - now) / 4:
            return solution.point
    return aggregator.point(better)
