"""Turns validated keys, networks and series into each party's section."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from pelagrid_agents.sections import (
    AggregatorSection,
    Correlation,
    FleetSection,
    OperatorSection,
    PublicSection,
    Route,
    Series,
)
from pelagrid_market.grid import Diesel, Grid, Island, Network
from pelagrid_market.portfolio import Site
from pelagrid_market.rules import Connection, Market
from pelagrid_market.units import Quadratic, Range
from pelagrid_sim.inputs.scenario import schema
from pelagrid_sim.inputs.series.spec import Bounds

SeriesByKey = Mapping[str, Series]  # by dotted key, such as `operator.islands.main.load`


@dataclass(frozen=True, eq=False)
class Resolved:
    """A scenario cut to the days of a run: plain data that refers to no file.

    A section is None only in a bundle that was written for other parties.
    """

    public: PublicSection
    operator: OperatorSection | None
    aggregator: AggregatorSection | None
    fleet: FleetSection | None
    days: int


def assemble(
    document: schema.Document,
    networks: Mapping[str, Network],
    series: SeriesByKey,
    start: date | None,
    days: int,
) -> Resolved:
    rules = document.market
    market = Market(
        slots=document.slots,
        slot_h=document.slot_minutes / 60,
        energy_price=_range(rules.energy_price),
        reserve_price=_range(rules.reserve_price),
        risk=rules.risk,
        battery_mwh=rules.battery_mwh,
    )
    return Resolved(
        PublicSection(document.name, market, start, document.currency),
        _operator(document.operator, networks, series) if document.operator else None,
        _aggregator(document.aggregator, series, market.slots) if document.aggregator else None,
        FleetSection(tuple(_route(each, series) for each in document.fleet.routes))
        if document.fleet
        else None,
        days,
    )


def _range(bounds: Bounds) -> Range:
    return Range(bounds.min, bounds.max)


def _quadratic(curve: schema.Curve) -> Quadratic:
    return Quadratic(curve.quadratic, curve.linear, curve.constant)


def _operator(keys: schema.Operator, networks: Mapping[str, Network], series: SeriesByKey) -> OperatorSection:
    names = [island.name for island in keys.islands]
    grid = Grid(
        islands=tuple(Island(name, networks.get(name)) for name in names),
        diesels=tuple(map(_diesel, keys.diesels)),
        carbon_price=keys.carbon_price,
        carbon_cap_t=keys.carbon_cap_t_per_day,
        shed_cost=_quadratic(keys.shed_cost),
        load_error=keys.load_error,
    )
    return OperatorSection(
        grid=grid,
        load_mw=tuple(series[f"operator.islands.{name}.load"] for name in names),
        actual_load_mw=tuple(series.get(f"operator.islands.{name}.actual_load") for name in names),
        correlation=Correlation(**keys.correlation.model_dump()),
    )


def _diesel(keys: schema.Diesel) -> Diesel:
    return Diesel(
        name=keys.name,
        island=keys.island,
        power_mw=_range(keys.power_mw),
        ramp_mw_per_h=keys.ramp_mw_per_h,
        cost=_quadratic(keys.cost),
        emission=_quadratic(keys.emission),
        reserve_cost=keys.reserve_cost,
        bus=keys.bus,
        reactive_mvar=_range(keys.reactive_mvar) if keys.reactive_mvar else None,
    )


def _aggregator(keys: schema.Aggregator, series: SeriesByKey, slots: int) -> AggregatorSection:
    calm = Series(np.zeros((1, slots)))
    return AggregatorSection(
        sites=tuple(map(_site, keys.sites)),
        wind_mw=tuple(series.get(f"aggregator.sites.{site.name}.wind", calm) for site in keys.sites),
        actual_wind_mw=tuple(series.get(f"aggregator.sites.{site.name}.actual_wind") for site in keys.sites),
        wind_error=keys.wind_error,
        mask_secret=keys.mask_secret,
        correlation=Correlation(**keys.correlation.model_dump()),
    )


def _site(keys: schema.Site) -> Site:
    return Site(
        connection=Connection(keys.name, keys.island, keys.bus),
        storage_mw=keys.storage_mw,
        storage_mwh=_range(keys.storage_mwh),
        target_mwh=keys.storage_mwh.initial,
        cycling_cost=keys.cycling_cost,
        reserve_cost=keys.reserve_cost,
    )


def _route(keys: schema.Route, series: SeriesByKey) -> Route:
    key = f"fleet.routes.{keys.name}"
    return Route(
        **keys.model_dump(exclude={"vessels", "wind_speed", "actual_wind_speed"}),
        vessels=series[f"{key}.vessels"],
        wind_speed_m_per_s=series.get(f"{key}.wind_speed"),
        actual_wind_speed_m_per_s=series.get(f"{key}.actual_wind_speed"),
    )
