"""Seeded small days, awkward on purpose: large batteries, small storage, tight power, chained routes."""

import itertools
from dataclasses import replace

import numpy as np

from pelagrid_market.components.diesel import Diesel
from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.components.network import Island
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.components.storage import Efficiency, Site
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.trades import Prices
from pelagrid_market.core.units import Quadratic, Range

# The island of each site, and the routes between sites.
LAYOUTS = [
    ("ab", [(1, 0)]),
    ("abc", [(2, 1), (1, 0)]),
    ("abc", [(1, 0), (2, 0)]),
    ("aab", [(2, 0), (2, 1)]),
    ("ab", [(1, 0), (0, 1)]),
]


def random_day(seed, slots=3, most_places=2, layout=None):
    rng = np.random.default_rng(seed)
    homes, routes = layout or LAYOUTS[seed % len(LAYOUTS)]
    market = Market(
        slots=slots,
        slot_h=float(rng.choice([1, 1, 0.5])),
        energy_price=Range(float(rng.choice([10, 10, -20])), 250),
        reserve_price=Range(float(rng.choice([0, 0, 15])), float(rng.choice([100, 40]))),
        risk=0.05,
        battery_mwh=float(rng.choice([0.1, 0.3, 0.8])),
    )
    names = sorted(set(homes))
    diesel = (Range(0, 2.25), 0.75, Quadratic(4, 40, 12), Quadratic(0.1, 0.4), 90)
    grid = Grid(
        islands=tuple(map(Island, names)),
        diesels=tuple(Diesel(f"{name}-diesel", name, *diesel) for name in names),
        carbon_price=15,
        carbon_cap_t=1.6 * slots * market.slot_h if rng.random() < 0.3 else None,
        shed_cost=Quadratic(0, 250),
        load_error=0.1,
    )
    load = rng.uniform(0.1, 0.4, (len(names), slots))
    load[0] += rng.uniform(2, 3.2, slots)
    sites = []
    for number, home in enumerate(homes):
        span = float(rng.choice([0.2, 1, 3, 9]))
        sites.append(
            Site(
                Connection(f"site-{number}", home),
                storage_mw=float(rng.choice([0.4, 0.9, 1.9])),
                storage_mwh=Range(0.3, 0.3 + span),
                target_mwh=0.3 + span * float(rng.uniform(0.1, 0.9)),
                cycling_cost=float(rng.uniform(5, 40)),
                reserve_cost=float(rng.uniform(10, 50)),
            )
        )
    timetable = []
    for origin, destination in routes:
        places = rng.integers(0, most_places + 1, slots)
        places[0], places[-1] = max(places[0], 1), 0
        fee = float(rng.choice([0, 3, 10]))
        timetable.append(Sailings(f"{origin}-{destination}", origin, destination, 1, places, fee))
    wind = rng.uniform(0.1, 1, (len(sites), slots))
    start = np.array([site.target_mwh for site in sites])
    return (
        market,
        OperatorDay(grid, load, tuple(site.connection for site in sites)),
        AggregatorDay(tuple(sites), wind, 0.15, start, np.zeros_like(wind), tuple(timetable)),
    )


def random_prices(rng, market, day):
    """A level for each site and noise from faint to wild: faint noise is where whole batteries matter."""
    shape = day.wind_mw.shape

    def draw(limits):
        level = limits.min + (limits.max - limits.min) * rng.random((shape[0], 1)) ** 2
        noise = (limits.max - limits.min) * rng.choice([0.002, 0.03, 0.4]) * rng.normal(size=shape)
        return np.clip(level + noise, limits.min, limits.max)

    return Prices(draw(market.energy_price), draw(market.reserve_price), draw(market.reserve_price))


def every_shipment_plan(day):
    places = np.array([route.places for route in day.timetable])
    for counts in itertools.product(*(range(most + 1) for most in places.ravel())):
        yield np.reshape(counts, places.shape)


def real_day(seed, slots=3, most_places=2):
    """With solar; losses, wear and quadratic costs of zero at some sites; and sets on one day in two."""
    market, operator, aggregator = random_day(seed, slots, most_places)
    rng = np.random.default_rng([seed, 1])
    sites = tuple(
        replace(
            site,
            cycling_cost=site.cycling_cost * int(rng.random() < 0.5),
            reserve_cost=site.reserve_cost * int(rng.random() < 0.7),
            wear_cost=float(rng.choice([0, 15, 40])),
            efficiency=Efficiency(*rng.choice([1, 0.95, 0.8], 2).tolist()),
        )
        for site in aggregator.sites
    )
    solar = rng.uniform(0, 0.5, aggregator.wind_mw.shape)
    if seed % 2:
        plant = {"sets_mw": (1.5, 0.75), "min_load": 0.3, "start_cost_per_mw": 5.0, "ramp_mw_per_h": None}
        diesels = tuple(replace(each, **plant) for each in operator.grid.diesels)
        operator = replace(operator, grid=replace(operator.grid, diesels=diesels))
    return market, operator, replace(aggregator, sites=sites, solar_mw=solar, solar_error=0.1)
