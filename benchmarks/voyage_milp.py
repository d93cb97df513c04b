"""`planner` beside a mixed-integer program that chooses among all voyages of one or two stops.

    python -m benchmarks.voyage_milp [--months 1 7] [--seconds 600]

Both costs are the system's over the first day's horizon, net of `stored_value`.
"""

import argparse
from dataclasses import dataclass, replace
from itertools import permutations
from unittest.mock import patch

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import pelagrid
from pelagrid._api.scenarios import unwrap
from pelagrid_agents.designs import DESIGNS
from pelagrid_agents.strategies.pricing import PricingTask
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.components.vessel import Itinerary, Navigator
from pelagrid_market.convex.affine import NO_ROWS, stack
from pelagrid_market.core.arrays import Grouping
from pelagrid_market.core.trades import Plan
from pelagrid_market.operator.model import OperatorModel
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.plans import profit
from pelagrid_market.planning.planner import both_parties
from pelagrid_market.pricing.result import Pricing
from pelagrid_sim.inputs.options import HostOptions, RunOptions
from pelagrid_sim.studies.first_day import clear_first_day


@dataclass(frozen=True, eq=False)
class Horizon:
    """The first day as the operator priced it."""

    task: PricingTask
    pricing: Pricing
    navigators: dict[str, Navigator]
    ports: list[str]

    @property
    def portfolio(self) -> AggregatorDay:
        assert self.task.disclosed
        return self.task.disclosed

    @property
    def plan(self) -> Plan:
        assert self.pricing.proposal
        return self.pricing.proposal

    def sailed(self) -> list[tuple[str, Itinerary]]:
        """Each booked voyage, as far as its last booked stop."""
        longest: dict[tuple[str, int], list[str]] = {}
        for route, batteries in zip(self.portfolio.timetable, self.plan.batteries, strict=True):
            vessel, _, way = route.route.partition(": ")
            for slot in np.flatnonzero(batteries).tolist():
                longest[vessel, slot] = max(longest.get((vessel, slot), []), way.split("→"), key=len)
        trips = [
            (v, self.navigators[v].itinerary(way[0], slot, way[1:])) for (v, slot), way in longest.items()
        ]
        return [(vessel, trip) for vessel, trip in trips if trip]

    @property
    def system_cost(self) -> float:
        market, plan = self.task.market, self.plan
        fees = plan.batteries.sum(axis=1) @ [each.fee for each in self.portfolio.timetable]
        sailing = sum(trip.cost for _, trip in self.sailed())
        return float(
            self.pricing.cost - profit(market, self.portfolio, self.pricing.prices, plan) - fees + sailing
        )


def horizon(
    scenario: pelagrid.Scenario, method: str, start: str | None = None, nodes: int | None = 0
) -> Horizon:
    resolved, design, seen = unwrap(scenario).resolve(1, start), DESIGNS[method], []

    def price(task: PricingTask) -> Pricing:
        seen.append((task, type(design).price(design, task)))
        return seen[-1][1]

    with patch.object(design, "price", price):
        clear_first_day(resolved, RunOptions(method=method, nodes=nodes), HostOptions(in_process=True))
    (task, pricing), fleet = seen[-1], resolved.fleet
    assert fleet
    forecast, slots = fleet.wind_speed_m_per_s, task.market.slots
    wind = forecast.over(0, slots) if forecast else np.zeros(slots)
    return Horizon(
        task,
        pricing,
        {v.name: Navigator(task.market, fleet.sea, v, wind) for v in fleet.vessels},
        fleet.sea.ports,
    )


def every_voyage(day: Horizon) -> list[tuple[str, list[int], int, Itinerary]]:
    """Its vessel, the sites of its ports, the slot in which it loads, and its itinerary."""
    site = {each.name: row for row, each in enumerate(day.portfolio.sites)}
    return [
        (name, [site[port] for port in way], slot, trip)
        for name, navigator in day.navigators.items()
        for way in (*permutations(day.ports, 2), *permutations(day.ports, 3))
        for slot in range(day.task.market.slots)
        if (trip := navigator.itinerary(way[0], slot, way[1:]))
    ]


def best_known(day: Horizon, seconds: float, gap: float = 1e-4) -> tuple[float, float]:
    """The cost of the best plan that HiGHS finds, and its lower bound. All costs must be linear."""
    market, voyages = day.task.market, every_voyage(day)
    drops = [
        (number, (way[0], stop, trip.passages[leg].arrival_slot - slot), slot)
        for number, (_, way, slot, trip) in enumerate(voyages)
        for stop, leg in zip(way[1:], trip.stops, strict=True)
    ]
    legs = {leg: row for row, leg in enumerate(dict.fromkeys(leg for _, leg, _ in drops))}
    capacity = np.array([day.navigators[name].vessel.batteries for name, *_ in voyages])
    places = np.full(market.slots, sum(each.vessel.batteries for each in day.navigators.values()))
    model = AggregatorModel(
        market, replace(day.portfolio, timetable=tuple(Sailings("", *leg, places, 0.0) for leg in legs))
    )
    assembly, views = both_parties(model, OperatorModel(market, day.task.day), costed=True)
    sailed, carried = assembly.variables(len(voyages)), assembly.variables(len(drops))
    sailing = {
        each: row for row, each in enumerate(zip(model.sailings.route, model.sailings.slot, strict=True))
    }
    on_sailing = Grouping(np.array([sailing[legs[leg], slot] for _, leg, slot in drops]), len(sailing)).matrix
    aboard = Grouping(np.array([number for number, *_ in drops]), len(voyages)).matrix
    away = sparse.csr_array(
        [
            [name == vessel and trip.first_slot <= slot < trip.ready_slot for name, *_, trip in voyages]
            for vessel in day.navigators
            for slot in range(market.slots)
        ],
        dtype=float,
    )
    batteries = model.program.views["batteries"]
    assembly.zero += [views["link"], batteries - carried.mixed(on_sailing)]
    assembly.nonnegative += [
        sailed,
        carried,
        capacity * sailed - carried.mixed(aboard),
        1 - sailed.mixed(away),
    ]
    assembly.costs.append(sailed.dot(np.array([trip.cost for *_, trip in voyages])))
    program = assembly.program({})
    assert not program.curvature.factor.any()
    rows, equal = stack([program.equalities, program.inequalities]), len(program.equalities)
    whole = np.zeros(program.size)
    whole[stack([sailed, batteries, views.get("running", NO_ROWS)]).column] = 1
    found = milp(
        program.gradient,
        integrality=whole,
        bounds=Bounds(-np.inf, np.inf),
        constraints=LinearConstraint(
            rows.matrix(program.size),
            -rows.offset,
            np.where(np.arange(len(rows)) < equal, -rows.offset, np.inf),
        ),
        options={"time_limit": seconds, "mip_rel_gap": gap},
    )
    constant = float(program.linear_cost.offset.sum())
    return (np.inf if found.fun is None else found.fun + constant), (
        found.mip_dual_bound or -np.inf
    ) + constant


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--months", type=int, nargs="+", default=[1, 7])
    parser.add_argument("--seconds", type=float, default=600)
    args, atoll = parser.parse_args(), pelagrid.load_scenario("atoll")
    print(
        "| Day | `tightened` | `planner --nodes 0` | `planner` | HiGHS | Its bound "
        "|\n|---|---|---|---|---|---|"
    )
    for start in (f"2025-{month:02}-15" for month in args.months):
        days = (
            horizon(atoll, "tightened", start),
            *(horizon(atoll, "planner", start, nodes) for nodes in (0, None)),
        )
        costs = (
            *(each.system_cost for each in days),
            *(best_known(days[-1], args.seconds) if args.seconds else ()),
        )
        print(f"| {start} | {' | '.join(f'{cost:,.0f}' for cost in costs)} |", flush=True)


if __name__ == "__main__":
    main()
