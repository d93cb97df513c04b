"""The islands' load, and the balance that serves it: with shedding and dumping, and reserve for its error.

d + q + shed − dump − load leaves each bus on its lines        0 ≤ shed ≤ load        dump ≥ 0
Σ R± + Σ a± ≥ z·load_error·load on each island, and upwards also the margins passed to it

On an island with solar or with sets, dumping is a reserve too: all of it downwards, and upwards as planned.
So it is on an island that is short of reserve, which needs only the share 1 − shed ÷ load of it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from annotated_types import MinLen
from scipy import sparse

from pelagrid_market.components.diesel import Diesel, DieselResponse, Plants
from pelagrid_market.components.network import Island, Topology, add_power_flow, bus_names
from pelagrid_market.core.arrays import Bools, Floats, Grouping
from pelagrid_market.core.declaration import (
    FORECAST_ERROR,
    NON_NEGATIVE,
    Check,
    Columns,
    Correlation,
    Key,
    Measures,
    Series,
    must,
)
from pelagrid_market.core.rules import FIRST_RULES, Connection, Market
from pelagrid_market.core.trades import Bid, Dispatch, Prices
from pelagrid_market.core.units import (
    CARBON_PRICE,
    FUEL_PRICE,
    MONEY_PER_H,
    MW,
    PER_MONEY,
    PER_MW,
    PRICE,
    TONNES,
    Base,
    Quadratic,
    steady,
)

if TYPE_CHECKING:
    from pelagrid_market.convex.model import Model

COLUMNS = (
    Columns(
        "islands",
        "slot island load_mw diesel_mw shed_mw dump_mw reserve_up_mw reserve_down_mw "
        "reliability reliability_closed_form",
        added="marginal_cost loss_of_load_probability dump_reserve_up_mw dump_reserve_down_mw",
    ),
    Columns("realised_islands", "slot island load_mw diesel_mw shed_mw dump_mw"),
)
RESERVE_CURE = "raise market.risk, or the power_mw.max of a diesel or the storage_mw of a site there"
LOSS_OF_LOAD = 1e-5  # of the day's peak load: less shedding is a solver's rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class Loads:
    load_mw: Annotated[tuple[Series, ...], Measures("POWER"), Key("The forecast.", "islands.*.load")]
    actual_load_mw: Annotated[
        tuple[Series | None, ...],
        Measures("POWER"),
        Key("What was measured.", "islands.*.actual_load", None, "drawn from the seed"),
    ]
    correlation: Annotated[
        Correlation,
        Key(
            "`{ time, islands }`, each 0 to 1: of errors an hour apart, and between islands.",
            shown="independent",
        ),
    ] = Correlation()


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
        float | None, FUEL_PRICE, NON_NEGATIVE, Key("Needed with a diesel's `fuel`.", added=True)
    ] = None
    carbon_t_per_l: Annotated[
        float,
        must(lambda v: 0 <= v <= 0.1, "tonnes for each litre, such as 0.00266"),
        Key("Of the fuel.", added=True),
    ] = 0.00266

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

    @property
    def short_of_reserve(self) -> tuple[bool, ...]:
        """[island]"""
        return tuple(island.name in self.short_islands for island in self.grid.islands)

    @property
    def dumps_as_reserve(self) -> tuple[bool, ...]:
        """[island]"""
        with_sets = (each.island for each in self.grid.diesels if each.sets_mw)
        named = {*self.solar_islands, *self.short_islands, *with_sets}
        return tuple(island.name in named for island in self.grid.islands)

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
        free = ~plants.held(self.sets_before_h, market)[1]
        return islands.total(plants.total(plants.least_mw, free)), islands.total(
            plants.total(plants.rating_mw, free)
        )

    def reserve_beyond_diesels_mw(self, market: Market) -> Floats:
        """[island, slot]: of the load's margin each way; negative where they have room to spare."""
        least_mw, most_mw = self.diesel_range_mw(market)
        ways = np.where(self.dumps_as_reserve, 1, 2)[:, None]
        return market.safety_factor * self.grid.load_error * self.load_mw - (most_mw - least_mw) / ways

    def reserve_by_dumping(self, market: Market, bid: Bid, dispatch: Dispatch) -> tuple[Floats, Floats]:
        """[island, slot] twice: upwards, and downwards as far as no other reserve is held."""
        grid, counts = self.grid, np.array(self.dumps_as_reserve)[:, None]
        held_mw = grid.by_island(grid.diesels).total(dispatch.reserve_down_mw) + self.sites.total(
            bid.firm_mw[1]
        )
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

    def without_networks(self) -> "OperatorDay":
        """Each island as one bus: a relaxation, and exact while no network limit binds."""
        islands = tuple(Island(island.name) for island in self.grid.islands)
        return replace(self, grid=replace(self.grid, islands=islands))


def add_balance(
    model: "Model", market: Market, grid: Grid, net: Topology, dumps_as_reserve: Bools, short: Bools
) -> None:
    """Joins the diesels to the load and to the bid, which it leaves as the view "bid", or "firm" too."""
    views, buses, sites = model.views, len(net.island), len(net.site_bus)
    bid = views["bid"] = model.variable(3 * sites, market.slots)
    load_mw = views["load_mw"] = model.data(lambda day: day.load_mw, len(grid.islands), market.slots)
    loaded, sources = np.flatnonzero(net.load_share > 0), np.unique(np.r_[net.diesel_bus, net.site_bus])
    shed, dump = views["shed_mw"], views["dump_mw"] = (
        model.on_rows(loaded, buses),
        model.on_rows(sources, buses),
    )
    drawn = sparse.diags_array(net.load_share) @ load_mw[net.island]
    cures = [
        (place, "raise market.energy_price.max, so that the storage need not charge") for place in net.places
    ]
    supply = model.shortfall(
        "power balance", "the power balance is {amount} MW short with all load shed", cures, 16
    )
    supply += net.on_buses(net.diesel_bus) @ views["diesel_mw"] + net.on_buses(net.site_bus) @ bid[:sites]
    model.constraints += [
        supply + shed - dump - drawn == add_power_flow(model, net, views["diesel_mvar"], load_mw, shed),
        shed[loaded] >= 0,
        shed[loaded] <= drawn[loaded],
        dump[sources] >= 0,
    ]
    curve, unserved = grid.shed_cost, grid.buses.matrix @ shed
    model.cost += market.slot_h * (curve.linear * unserved.sum() + curve.constant * unserved.size)
    model.cost += market.slot_h * curve.quadratic * model.sum_squares(unserved) if curve.quadratic else 0.0

    passed_mw = model.data(
        lambda day: np.zeros(bid[:sites].shape) if day.passed_margin_mw is None else day.passed_margin_mw,
        sites,
        market.slots,
    )
    cures = [(f"island {island.name!r}", RESERVE_CURE) for island in grid.islands]
    firm = bid[sites:]
    if market.reserve_h:
        firm = views["firm"] = model.variable(2 * sites, market.slots)
    needed = market.safety_factor * grid.load_error * load_mw
    dumped = sparse.diags_array(1.0 * dumps_as_reserve) @ grid.buses.matrix @ dump
    if short.any():
        spared = model.data(lambda day: short[:, None] * day.reserve_per_mw_shed(market), *load_mw.shape)
        # Without any load, not even the renewables' margin is needed.
        unloaded = model.data(
            lambda day: (short[:, None] & (day.load_mw <= 0)) * day.reserve_needed_mw(market), *load_mw.shape
        )
        dumped += model.multiply(spared, unserved) + unloaded
    for side, bought, rows in (
        ("up", firm[:sites] - passed_mw, np.arange(len(grid.islands))),
        ("down", firm[sites:], np.flatnonzero(~dumps_as_reserve)),
    ):
        held = (
            net.on_islands(net.diesel_bus) @ views[f"reserve_{side}_mw"]
            + net.on_islands(net.site_bus) @ bought
        )
        if len(rows):
            text = f"{side}ward reserve is {{amount}} MW short"
            lack = model.shortfall(f"{side}ward reserve", text, [cures[row] for row in rows], 1)
            model.constraints.append((held + dumped * (side == "up") - needed)[rows] + lack >= 0)


@dataclass(frozen=True, eq=False)
class Balanced:
    """One slot."""

    diesel_mw: Floats  # [diesel, path]
    shed_mw: Floats  # [island, path]
    dump_mw: Floats  # [island, path]
    surplus_mw: Floats  # [island, path], the part of it that sets which run beyond the plan have forced


class IslandResponse:
    """Balances each island as one bus in real time, and adds up what that costs on every path."""

    def __init__(
        self,
        grid: Grid,
        slot_h: float,
        dispatch: Dispatch,
        paths: int,
        rules: int,
        sets_before_h: Floats | None = None,
    ) -> None:
        self._grid, self._slot_h, self._rules = grid, slot_h, rules
        self.diesels = DieselResponse(
            grid.plants, grid.by_island(grid.diesels), dispatch, slot_h, sets_before_h, paths
        )
        self.fuel_l = 0.0  # of the realised day
        buses = grid.buses
        self.shed_mw, self.dump_mw = buses.total(dispatch.shed_mw), buses.total(dispatch.dump_mw)  # planned
        self.fuel_cost, self.emission_t, self.shed_cost, self.unserved_mwh = np.zeros((4, paths))  # [path]

    def balance(self, slot: int, shortfall_mw: Floats, load_mw: Floats) -> Balanced:
        """Meet `shortfall_mw`, which is negative for a surplus. Both are [island, path]."""
        shed, dump = self.shed_mw[:, slot, None], self.dump_mw[:, slot, None]
        if self._rules != FIRST_RULES:  # under which dumping and shedding were undone last
            shortfall_mw, shed = shortfall_mw + np.maximum(shed - load_mw, 0), np.minimum(shed, load_mw)
            shortfall_mw, shed, dump = _undone(shortfall_mw, shed, dump)
        diesel_mw, left = self.diesels.meet(slot, shortfall_mw)
        left, shed, dump = _undone(left, shed, dump)
        surplus = np.maximum(-left, 0)
        balanced = Balanced(
            diesel_mw, shed + np.maximum(left, 0), dump + surplus, surplus * self.diesels.beyond_plan(slot)
        )
        self._count(balanced)
        return balanced

    def _count(self, balanced: Balanced) -> None:
        plants, output_mw, running = self._grid.plants, balanced.diesel_mw, self.diesels.running
        self.fuel_cost += self._slot_h * plants.hourly(plants.cost, output_mw, running).sum(axis=0)
        self.emission_t += self._slot_h * plants.hourly(plants.emission_t, output_mw, running).sum(axis=0)
        self.fuel_l += self._slot_h * plants.hourly(plants.fuel_l, output_mw[:, :1], running[:, :1]).sum()
        self.shed_cost += self._slot_h * self._grid.shed_cost.at(balanced.shed_mw).sum(axis=0)
        self.unserved_mwh += self._slot_h * balanced.shed_mw.sum(axis=0)


def _undone(shortfall_mw: Floats, shed_mw: Floats, dump_mw: Floats) -> tuple[Floats, Floats, Floats]:
    """What is left of each once a shortfall has used the dumped power, or a surplus restored shed load."""
    met_mw = np.clip(shortfall_mw, -shed_mw, dump_mw)
    return shortfall_mw - met_mw, shed_mw + np.minimum(met_mw, 0), dump_mw - np.maximum(met_mw, 0)
