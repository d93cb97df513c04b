"""The cheapest equilibrium of a very small day, from the model's equations and none of the product's code."""

import itertools
from dataclasses import replace

import numpy as np
from pyscipopt import Model, quicksum

from pelagrid_market.core.units import Range
from tests.market.random_days import every_shipment_plan, random_day


def two_slot_day(seed):
    """Two islands and one sailing, with no reserve, ramp or carbon."""
    market, operator, aggregator = random_day(seed, slots=2, layout=("ab", [(1, 0)]))
    diesels = tuple(replace(each, ramp_mw_per_h=None) for each in operator.grid.diesels)
    grid = replace(operator.grid, diesels=diesels, carbon_price=0, carbon_cap_t=None, load_error=0)
    sites = tuple(replace(site, target_mwh=site.storage_mwh.min) for site in aggregator.sites[:1])
    start_mwh = aggregator.start_mwh + np.array([0, 0.8]) * [
        site.storage_mwh.max - site.target_mwh for site in aggregator.sites
    ]
    aggregator = replace(aggregator, wind_error=0, sites=sites + aggregator.sites[1:], start_mwh=start_mwh)
    return replace(market, reserve_price=Range(0, 0)), replace(operator, grid=grid), aggregator


def limits(market, day, site, shipped):
    """Rows and bounds of `rows @ discharge <= bounds`."""
    own, (sailing,) = day.sites[site], day.timetable
    moved = [-1, -1] if site == sailing.origin else [0, 1]
    idle_mwh = day.start_mwh[site] + market.battery_mwh * shipped * np.array(moved)
    drawn = market.slot_h * np.tri(2)
    floor_mwh = [own.storage_mwh.min, own.target_mwh]
    bounds = [*[own.storage_mw] * 4, *(idle_mwh - floor_mwh), *(own.storage_mwh.max - idle_mwh)]
    return np.vstack([np.eye(2), -np.eye(2), drawn, -drawn]), np.array(bounds)


def active_sets(rows, bounds):
    """The polygon's inside, edges and corners; none if it is empty. In a plane, two multipliers suffice."""
    corners = [
        pair
        for pair in map(list, itertools.combinations(range(len(rows)), 2))
        if abs(np.linalg.det(rows[pair])) > 1e-9
        and (rows @ np.linalg.solve(rows[pair], bounds[pair]) <= bounds + 1e-9).all()
    ]
    edges = [[row] for row in sorted({row for pair in corners for row in pair})]
    return [[], *edges, *corners] if corners else []


def cheapest_equilibrium(market, operator, day):
    plans = {}
    for plan in every_shipment_plan(day):
        polygons = [limits(market, day, site, plan[0, 0]) for site in range(2)]
        if all(active_sets(*each) for each in polygons):
            plans[int(plan[0, 0])] = polygons
    cases = [
        (shipped, active)
        for shipped, polygons in plans.items()
        for active in itertools.product(*(active_sets(*each) for each in polygons))
    ]
    best = 1e6
    for nodes in 200, 100_000:  # a case that stalls is tried again, when a cheaper one may rule it out
        stalled = []
        for case in cases:
            best, proved = cheapest_with(market, operator, day, plans, *case, best, nodes)
            if not proved:
                stalled.append(case)
        cases = stalled
    assert not cases, "SCIP met its node limit"
    return best


def cheapest_with(market, operator, day, plans, shipped, active, best, nodes):
    """That no other plan pays more is not a convex condition, so SCIP solves each case globally."""
    model, h, grid = Model(), market.slot_h, operator.grid
    model.hideOutput()
    model.setParams({"numerics/feastol": 1e-8, "limits/absgap": 1e-5, "limits/nodes": nodes})

    def variables(count, least=0, most=None):
        return np.array([model.addVar(lb=least, ub=most) for _ in range(count)], dtype=object)

    cost, profits = 0, {count: -day.timetable[0].fee * count for count in plans}
    for number, (site, diesel) in enumerate(zip(day.sites, grid.diesels, strict=True)):
        price = variables(2, market.energy_price.min, market.energy_price.max)
        k, wind = site.cycling_cost, day.wind_mw[number]
        # SCIP stalls on unbounded multipliers. Two independent rows suffice, and with entries of 0, 1 or h
        # their multipliers are at most twice the largest |price - 2 k s| over the smaller of h and 1.
        dearest = max(-market.energy_price.min, market.energy_price.max)
        most = 2 * (dearest + 2 * k * site.storage_mw) / min(h, 1)
        for count, polygons in plans.items():
            rows, bounds = polygons[number]
            used = active[number] if count == shipped else list(range(len(rows)))
            s, duals = variables(2, -site.storage_mw, site.storage_mw), variables(len(used), 0, most)
            for slot in range(2):
                model.addCons(price[slot] == 2 * k * s[slot] + quicksum(rows[used, slot] * duals))
            # By duality this is at least the plan's best profit, and equal to it at the best multipliers.
            cycling, rent = k * quicksum(s * s), quicksum(bounds[used] * duals)
            profits[count] += h * (cycling + rent)
            if count == shipped:
                for row, bound in enumerate(bounds):
                    level = quicksum(rows[row] * s)
                    model.addCons(level == bound if row in used else level <= bound)
                cost += h * (quicksum(wind * price) + 2 * cycling + rent)
                delivered = s + wind
        for slot, load in enumerate(operator.load_mw[number]):
            (power,), (shed,) = variables(1, 0, diesel.power_mw.max), variables(1, 0, load)
            model.addCons(power + shed + delivered[slot] >= load)
            fuel = diesel.cost.quadratic * power * power + diesel.cost.linear * power + diesel.cost.constant
            cost += h * (fuel + grid.shed_cost.linear * shed)
    for count in plans.keys() - {shipped}:
        model.addCons(profits[count] <= profits[shipped])
    total = model.addVar(lb=None, ub=best)
    model.addCons(cost <= total)
    model.setObjective(total)
    model.optimize()
    proved = model.getStatus() in ("optimal", "gaplimit", "infeasible")
    return model.getObjVal() if model.getNSols() else best, proved
