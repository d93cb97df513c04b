"""All the operator's assets together, and what it knows of one day."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import MaxLen, MinLen

from pelagrid_market.components.cable import Cable, Cables
from pelagrid_market.components.diesel import Diesel, Plants
from pelagrid_market.components.flexible_load import FlexibleLoad, FlexibleLoads
from pelagrid_market.components.network import Island, bus_names
from pelagrid_market.core.arrays import Bools, Floats, Grouping
from pelagrid_market.core.declaration import FORECAST_ERROR, NON_NEGATIVE, Check, Key, must
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.trades import Bid, Dispatch, Prices, Transfers
from pelagrid_market.core.units import (
    CARBON_PRICE,
    FUEL_PRICE,
    MONEY_PER_H,
    MW,
    MWH,
    PER_MONEY,
    PER_MW,
    PRICE,
    TONNES,
    Base,
    Quadratic,
    steady,
)


@dataclass(frozen=True)
class Grid:
    islands: Annotated[tuple[Island, ...], MinLen(1), Key("At least one.")]
    diesels: Annotated[tuple[Diesel, ...], Key("Any number on an island.", default=())]
    carbon_price: Annotated[float, CARBON_PRICE, NON_NEGATIVE, Key(default=0.0)]
    carbon_cap_t: Annotated[
        float | None, TONNES, NON_NEGATIVE, Key("Over all islands.", "carbon_cap_t_per_day", None)
    ]
    shed_cost: Annotated[
        Quadratic,
        MONEY_PER_H,
        Check(lambda curve: curve.linear < 0 and f"linear must be at least 0; found {curve.linear:g}"),
        Key("Of each island's shedding."),
    ]
    load_error: Annotated[
        float,
        FORECAST_ERROR,
        Key("The standard deviation of the forecast's error, as a share of the forecast: 0 to 1."),
    ]
    fuel_price: Annotated[
        float | None, FUEL_PRICE, NON_NEGATIVE, Key("Needed with a diesel's `fuel`.", since=2)
    ] = None
    carbon_t_per_l: Annotated[
        float,
        must(lambda v: 0 <= v <= 0.1, "tonnes for each litre, such as 0.00266"),
        Key("Of the fuel.", since=2),
    ] = 0.00266
    spinning_reserve: Annotated[
        Literal["largest_set"] | None,
        Key('`"largest_set"`: the upward reserve also covers the largest running set of each zone.', since=3),
    ] = None
    cables: Annotated[tuple[Cable, ...], MaxLen(100), Key("Up to 100, between islands.", since=3)] = ()
    flexible_loads: Annotated[
        tuple[FlexibleLoad, ...], MaxLen(100), Key("Up to 100, which draw when it is cheapest.", since=3)
    ] = ()

    checks = (
        Check(
            lambda grid: (
                grid.fuel_price is None
                and any(each.fuel for each in grid.diesels or ())
                and "fuel_price is required, since a diesel has a fuel curve"
            )
        ),
    )

    @cached_property
    def plants(self) -> Plants:
        return Plants(self.diesels, self.fuel_price or 0.0, self.carbon_t_per_l, self.carbon_price)

    @cached_property
    def links(self) -> Cables:
        return Cables(self.cables, tuple(each.name for each in self.islands))

    @cached_property
    def zones(self) -> Grouping:
        """The islands by the groups that cables join."""
        return self.links.zones()

    @cached_property
    def flexible(self) -> FlexibleLoads:
        return FlexibleLoads(self.flexible_loads, tuple(each.name for each in self.islands), self.shed_cost)

    @property
    def has_transfers(self) -> bool:
        return bool(self.cables or self.flexible_loads)

    @property
    def disturbed(self) -> Bools:
        """[island]: a cable, a flexible load or an outage of its diesels moves its need in real time."""
        named = {each.island for each in self.flexible_loads}
        named |= {each.island for each in self.diesels if each.interruptible}
        named |= {end for each in self.cables for end in (each.origin, each.destination)}
        return np.array([each.name in named for each in self.islands])

    def transferred_mw(self, transfers: Transfers) -> Floats:
        """[island, slot]: what the flexible loads and the cables add to the load."""
        return self.flexible.islands.total(transfers.drawn_mw) - self.links.imported_mw(transfers.sent_mw)

    @cached_property
    def offers(self) -> list[tuple[Diesel, Quadratic]]:
        """Each diesel with the curve of its fuel and carbon."""
        return list(zip(self.diesels, self.plants.curves(), strict=True))

    @property
    def buses(self) -> Grouping:
        return Grouping.by_name(
            [island for island, _ in bus_names(self.islands)], tuple(i.name for i in self.islands)
        )

    def by_island(self, units: Iterable[Diesel | Connection]) -> Grouping:
        return Grouping.by_name([each.island for each in units], tuple(each.name for each in self.islands))


@dataclass(frozen=True, eq=False)
class OperatorDay:
    grid: Grid
    load_mw: Annotated[Floats, MW]  # [island, slot], forecast
    connections: tuple[Connection, ...]  # one per site, in the order of the aggregator's arrays
    # [diesel], in the slot before the day; None lifts the first ramp
    diesel_before_mw: Annotated[Floats | None, MW] = None
    # [site, slot], the wind margin that storage cannot hold, which the diesels hold upwards
    passed_margin_mw: Annotated[Floats | None, MW] = None
    # [site, slot], the most that a site which is forced to refill may be charged; infinite for the others
    refill_price: Annotated[Floats | None, PRICE] = None
    unit_mw: Annotated[float, PER_MW] = 1.0  # what a power of one stands for, so that messages are in MW
    unit_money: Annotated[float, PER_MONEY] = 1.0
    extension: Callable[[Any], object] | None = None  # the user's own constraints and costs
    sets_before_h: Floats | None = None  # [set], how long each has been on, or off if negative
    running: Bools | None = None  # [set, slot], once the sets are committed
    solar_islands: tuple[str, ...] = ()
    short_islands: tuple[str, ...] = ()  # whose diesels and storage cannot hold all their reserve
    sets_available: Bools | None = None  # [set, slot]; None is always
    cables_available: Bools | None = None  # [cable, slot]; likewise
    made_ahead_mwh: Annotated[Floats | None, MWH] = None  # [flexible load], on earlier days
    # [island, slot], of the reserve for its largest set; None unless that rule holds
    waived_mw: Annotated[Floats | None, MW] = None

    @property
    def cable_mw(self) -> Floats:
        """[cable, slot]: the rating in service."""
        available = np.ones(self.load_mw.shape[1]) if self.cables_available is None else self.cables_available
        return np.asarray(self.grid.links.capacity_mw * available)

    @property
    def ahead_mwh(self) -> Floats:
        """[flexible load, 1]"""
        limit_mwh = self.grid.flexible.buffer_mwh
        if self.made_ahead_mwh is None:
            return np.zeros(limit_mwh.shape)
        return np.asarray(np.minimum(self.made_ahead_mwh[:, None], limit_mwh))

    def held(self, market: Market) -> tuple[Bools, Bools]:
        return self.grid.plants.held(self.sets_before_h, market, self.sets_available)

    @property
    def short_of_reserve(self) -> tuple[bool, ...]:
        """[island]"""
        return tuple(island.name in self.short_islands for island in self.grid.islands)

    @property
    def dumps_as_reserve(self) -> tuple[bool, ...]:
        """[island]. A cable lets one island's dump load serve its whole zone."""
        with_sets = (each.island for each in self.grid.diesels if each.sets_mw)
        named = {*self.solar_islands, *self.short_islands, *with_sets}
        own, zones = np.array([1 * (each.name in named) for each in self.grid.islands]), self.grid.zones
        return tuple((zones.total(own)[zones.group] > 0).tolist())

    def reserve_needed_mw(self, market: Market) -> Floats:
        """[island, slot], upwards."""
        passed_mw = 0.0 if self.passed_margin_mw is None else self.sites.total(self.passed_margin_mw)
        return market.safety_factor * self.grid.load_error * self.load_mw + passed_mw

    def reserve_per_mw_shed(self, market: Market) -> Floats:
        """[island, slot]: the upward reserve that is not needed."""
        return self.reserve_needed_mw(market) / np.where(self.load_mw > 0, self.load_mw, np.inf)

    def diesel_range_mw(self, market: Market) -> tuple[Floats, Floats]:
        """[island, slot] twice: the least and the most output, with every set running that may."""
        plants, islands = self.grid.plants, self.grid.by_island(self.grid.diesels)
        free = ~self.held(market)[1]
        return islands.total(plants.total(plants.least_mw, free)), islands.total(
            plants.total(plants.rating_mw, free)
        )

    def reserve_beyond_diesels_mw(self, market: Market) -> Floats:
        """[island, slot]: of the load's margin each way; negative where they have room to spare."""
        least_mw, most_mw = self.diesel_range_mw(market)
        ways = np.where(self.dumps_as_reserve, 1, 2)[:, None]
        margin_mw = market.safety_factor * self.grid.load_error * self.load_mw
        return self.grid.links.shared(margin_mw - (most_mw - least_mw) / ways, self.cable_mw)

    def largest_set_beyond_diesels_mw(self, market: Market) -> Floats:
        """[island, slot]: the part of its largest set that all the zone's other sets could not replace."""
        grid, plants, free = self.grid, self.grid.plants, ~self.held(market)[1]
        largest_mw, homes = (
            np.zeros(self.load_mw.shape),
            grid.by_island(grid.diesels).group[plants.sets.group],
        )
        np.maximum.at(largest_mw, homes, plants.rating_mw[:, None] * plants.on(free))
        need_mw = (1 + market.safety_factor * grid.load_error) * self.load_mw - self.diesel_range_mw(market)[
            1
        ]

        def unmet_mw(lost: int) -> Floats:
            more_mw = largest_mw * (np.arange(len(need_mw)) == lost)[:, None]
            return np.asarray(np.maximum(grid.links.shared(need_mw + more_mw, self.cable_mw), 0).sum(axis=0))

        beyond_mw = np.array([unmet_mw(island) for island in range(len(need_mw))]) - unmet_mw(-1)
        return np.clip(beyond_mw, 0, largest_mw)

    def reserve_by_dumping(self, market: Market, bid: Bid, dispatch: Dispatch) -> tuple[Floats, Floats]:
        """[island, slot] twice: upwards, and downwards as far as no other reserve is held."""
        grid, counts = self.grid, np.array(self.dumps_as_reserve)[:, None]
        held_mw = grid.by_island(grid.diesels).total(dispatch.reserve_down_mw) + self.sites.total(
            bid.firm_mw[1]
        )
        held_mw = held_mw + grid.links.imported_mw(dispatch.transfers.lent_down_mw)
        lacking_mw = np.maximum(market.safety_factor * grid.load_error * self.load_mw - held_mw, 0)
        return counts * grid.buses.total(dispatch.dump_mw), counts * lacking_mw

    @property
    def size_mw(self) -> float:
        """The power beside which the operator's tolerances are set: half the peak load of any island."""
        return (
            float(self.load_mw.max()) / 2
            or max((d.power_mw.max for d in self.grid.diesels), default=0)
            or 1.0
        )

    def base(self, market: Market, power_mw: float | None = None) -> Base:
        """The typical price is the dearest diesel's, so that no limit which lies far off decides it."""
        grid, equipment_mw = self.grid, sum(each.power_mw.max for each in self.grid.diesels)
        peak_mw = steady(2 * self.size_mw, equipment_mw or market.battery_mwh)
        shedding = grid.shed_cost.slope(peak_mw)
        running = [curve.slope(min(each.power_mw.max, peak_mw)) for each, curve in grid.offers]
        widest = max(abs(market.energy_price.min), abs(market.energy_price.max), market.reserve_price.max)
        typical = min(max(running, default=np.inf), shedding)
        return Base.of(power_mw or peak_mw / 2, max(typical, min(shedding, widest) / 30) or widest or 1.0)

    def highest_price(self, market: Market) -> Floats:
        """[site, slot]: the cap on the energy price."""
        cap = np.full((len(self.connections), market.slots), float(market.energy_price.max))
        return cap if self.refill_price is None else np.clip(self.refill_price, market.energy_price.min, cap)

    def capped(self, market: Market, prices: Prices) -> Prices:
        energy = np.minimum(prices.energy, self.highest_price(market))
        return Prices(energy, prices.reserve_up, prices.reserve_down)

    @property
    def sites(self) -> Grouping:
        return self.grid.by_island(self.connections)

    @property
    def sites_by_zone(self) -> Grouping:
        return Grouping(self.grid.zones.group[self.sites.group], self.grid.zones.groups)

    def without_networks(self) -> "OperatorDay":
        """Each island as one bus: a relaxation, and exact while no network limit binds."""
        islands = tuple(Island(island.name) for island in self.grid.islands)
        return replace(self, grid=replace(self.grid, islands=islands))
