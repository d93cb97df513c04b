"""The claims of the bound's proof, tried on true responses."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from pelagrid_market.convex.solvers import Status
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.plans import stored_mwh
from pelagrid_market.owner.response import Responder
from pelagrid_market.pricing.branching import Node
from pelagrid_market.pricing.complementarity import NO_MULTIPLIER, NO_SLACK, OPEN
from pelagrid_market.pricing.formulations import Formulations
from pelagrid_market.pricing.incumbent import Incumbent
from pelagrid_market.pricing.open_nodes import RelaxedNodes
from pelagrid_market.pricing.propagation import Propagation
from pelagrid_market.pricing.proximity_relaxation import proof_covers, proximity_relaxation
from pelagrid_market.pricing.upper_bound import repair, tighten
from pelagrid_market.pricing.window_inequalities import NEAR_BATTERIES, spreading_windows
from tests.effort import seeds
from tests.market.bundled_days import day_of
from tests.market.random_days import random_day, random_prices, real_day

LIMITS = "above_floor", "below_ceiling"


def cheapest_image(loose, prices, plan):
    """The relaxation's cheapest point with this plan and these energy prices, all of whose pairs hold."""
    views, sailings = {**loose.aggregator.program.views, **loose.program.views}, loose.aggregator.sailings
    same = [
        views["bid"] - plan.bid.stacked(),
        views["batteries"] - plan.batteries[sailings.route, sailings.slot],
        views["energy_price"] - prices.energy.ravel(),
    ]
    near = [side + 1e-6 for rows in same for side in (rows, -rows)]
    free = loose.solve(loose.all_open(), nonnegative=near)
    assert free.solved
    away = loose.slacks.at(free.point) > loose.reach + 1e-4
    return loose.solve(np.where(away, NO_MULTIPLIER, OPEN).astype(np.int8), nonnegative=near)


def served_responses(seed, slots, most_places, count, make=random_day):
    day = make(seed, slots, most_places)
    incumbent, rng = Incumbent(*day, None, None), np.random.default_rng(seed)
    found = []
    for _ in range(4 * count):
        incumbent.best = None
        incumbent.consider(random_prices(rng, day[0], day[2]))
        found += [incumbent.best] if incumbent.best else []
        if len(found) == count:
            break
    assert found
    return proximity_relaxation(incumbent.model, day[1]), found


@pytest.mark.parametrize(("slots", "most_places"), [(3, 2), (10, 3)])
@pytest.mark.parametrize("seed", seeds(8, 15))
def test_responses_to_random_prices_are_not_cut_off_or_overpriced(seed, slots, most_places):
    loose, equilibria = served_responses(seed, slots, most_places, count=5)
    for each in equilibria:
        assert cheapest_image(loose, each.prices, each.plan).value <= each.cost + 1e-3


COVERED = [seed for seed in range(24) if proof_covers(AggregatorModel(*real_day(seed)[::2]))]


@pytest.mark.parametrize("seed", COVERED)
def test_nor_is_one_with_losses_wear_costs_of_zero_or_sets(seed):
    loose, equilibria = served_responses(seed, 3 + 5 * (seed % 3 == 0), 3, count=4, make=real_day)
    for each in equilibria:
        assert cheapest_image(loose, each.prices, each.plan).value <= each.cost + 1e-3


@pytest.mark.parametrize(("seed", "start_mwh"), [(0, 11.0), (5, 11.0), (5, -3.0), (10, -3.0)])
def test_nor_is_one_whose_reserve_must_last_while_its_store_is_outside_its_limits(seed, start_mwh):
    def outside(seed, slots, most_places):
        market, operator, day = random_day(seed, slots, most_places)
        start = np.clip(start_mwh, day.sites[1].storage_mwh.min - 2, day.sites[1].storage_mwh.max + 2)
        day = replace(day, start_mwh=np.array([day.start_mwh[0], start]))
        return replace(market, reserve_h=0.5), operator, day

    loose, equilibria = served_responses(seed, 3, 1, count=2, make=outside)
    for each in equilibria:
        assert cheapest_image(loose, each.prices, each.plan).value <= each.cost + 1e-3


def test_the_proof_does_not_cover_a_store_that_could_be_paid_to_lose_energy():
    values = {"aggregator.sites.*.efficiency": {"charge": 0.9}}
    for floor, covered in (60, True), (-20, False):
        day = day_of("two-islands-tiny", values | {"market.energy_price.min": floor})
        assert proof_covers(AggregatorModel(*day[::2])) == covered
    assert len(COVERED) >= 8


@pytest.mark.parametrize("name", ["two-islands-tiny", "three-islands"])
def test_nor_is_an_equilibrium_that_exploits_whole_batteries(name):
    """Response cuts push prices to where the aggregator is about to drop a battery: the hardest test."""
    day = day_of(name)
    incumbent = Incumbent(*day, None, None)
    models = Formulations(incumbent.model, day[1])
    active_sets = tighten(models.continuous, incumbent)
    rounded = incumbent.cost
    repair(models, active_sets, incumbent)
    best = incumbent.best
    assert best.cost < rounded - 1
    assert (
        cheapest_image(proximity_relaxation(models.aggregator, day[1]), best.prices, best.plan).value
        <= best.cost + 1e-3
    )


@pytest.mark.parametrize("seed", range(6))
def test_splits_keep_a_response_to_random_prices_in_a_child(seed):
    loose, equilibria = served_responses(seed, slots=8, most_places=3, count=2)
    relaxed = RelaxedNodes(loose)

    def holds(node, point):
        return (
            (loose.multipliers.at(point)[node.sides == NO_MULTIPLIER] < 1e-3).all()
            and ((loose.slacks.at(point) - loose.reach)[node.sides == NO_SLACK] < 1e-3).all()
            and all(each.at(point).min() > -1e-3 for each in node.conditions)
        )

    for each in equilibria:
        truth, node = cheapest_image(loose, each.prices, each.plan).point, relaxed.root
        assert holds(node, truth)
        for _ in range(15):
            children = relaxed.split(node, relaxed.solve(node))
            if not children:
                break
            kept = [child for child in children if holds(child, truth)]
            assert kept
            node = kept[0]


@pytest.mark.parametrize("seed", COVERED[:6])
def test_propagation_drops_a_multiplier_only_where_no_plan_comes_near_its_limit(seed):
    market, operator, day = real_day(seed, slots=6, most_places=2)
    loose, rng = proximity_relaxation(AggregatorModel(market, day), operator), np.random.default_rng(seed)
    follower, near, dropped = loose.aggregator.program, loose.reach - loose.slacks + 1e-7, 0
    decided = np.r_[tuple(loose.rows[name] for name in ("batteries", "free_places", *LIMITS))]
    for _ in range(3):
        # A plan at a vertex meets many limits, and the node is told of some.
        plan = follower.solve([], [], follower.views["stored"].dot(1e3 * rng.normal(size=day.wind_mw.size)))
        met = decided[near.at(plan.point)[decided] > 0]
        node = Node(loose.all_open()).choosing(met[rng.random(len(met)) < 0.6], NO_SLACK)
        for pair in np.flatnonzero(Propagation(loose)(node).sides == NO_MULTIPLIER):
            limits = [loose.shipments.swap_limits, near[node.sides == NO_SLACK], near[pair : pair + 1]]
            assert follower.solve([], limits).status is Status.INFEASIBLE
            dropped += 1
    assert dropped


@pytest.mark.parametrize("seed", range(10))
def test_each_window_has_a_slot_that_all_its_others_can_reach(seed):
    market, _, day = random_day(seed, slots=16, most_places=1)
    responder, rng = Responder(market, day), np.random.default_rng(seed)
    model, near = AggregatorModel(market, day), NEAR_BATTERIES * market.battery_mwh
    gather, scatter = spreading_windows(model)
    for _ in range(3):
        prices = random_prices(rng, market, day)
        prices.energy[:] = np.where((np.arange(16) + rng.integers(8)) // rng.integers(3, 8) % 2, 250, 10)
        stored = stored_mwh(market, day, responder.quote(prices)).ravel()
        can_rise, can_fall = stored <= model.data.ceiling_mwh - near, stored >= model.data.floor_mwh + near
        for windows, before, after in ((gather, can_rise, can_fall), (scatter, can_fall, can_rise)):
            for row in windows.member.toarray():
                slots = np.flatnonzero(row)
                assert any(before[slots[0] : t].all() and after[t : slots[-1]].all() for t in slots)


def test_three_islands_can_gather_over_six_slots():
    """The charge needs five slots at 1.75 MW to fall through 9 − 6 × 0.15 MWh."""
    day = day_of("three-islands")
    gather, _ = spreading_windows(Incumbent(*day, None, None).model)
    main = gather.member.toarray()[gather.first < 24].sum(axis=1)
    assert set(main[1:-1]) == {6}


def can_be_crossed(model, slots, falling):
    """Whether a plan goes from near one limit to near the other, both before the last of `slots`."""
    near, limits = NEAR_BATTERIES * model.market.battery_mwh, model.program.limits
    high, low = near - limits["below_ceiling"], near - limits["above_floor"]
    start, end = (high, low) if falling else (low, high)
    return any(
        model.program.solve([], [start[first : first + 1] - 1e-5, end[last : last + 1] - 1e-5]).solved
        for first, last in itertools.combinations_with_replacement(slots[:-1], 2)
    )


@pytest.mark.parametrize(("power_mw", "falling"), [(1.1, True), (1.1, False), (1.9, True)])
def test_no_plan_crosses_the_storage_inside_a_window_and_one_slot_more_would_let_it(power_mw, falling):
    """Linear programs find the steepest plans, which random prices never draw."""
    values = {
        "slots_per_day": 9,
        "operator.islands.*.load": 1,
        "aggregator.sites.*.wind": 0.2,
        "aggregator.sites.*.storage_mw": power_mw,
        "aggregator.sites.*.storage_mwh": {"min": 0, "max": 6, "initial": 3},
        "fleet.routes.*.vessels": 1,
    }
    market, _, day = day_of("two-islands-tiny", values)
    model = AggregatorModel(market, day)
    windows = [np.flatnonzero(row) for row in spreading_windows(model)[not falling].member.toarray()]
    assert not any(can_be_crossed(model, slots, falling) for slots in windows)
    assert any(can_be_crossed(model, np.r_[s, s[-1] + 1], falling) for s in windows if s[-1] % 9 < 8)
