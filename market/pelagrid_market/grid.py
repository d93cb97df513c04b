"""What the operator owns, and the data of one of its days."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.rules import Connection, Market
from pelagrid_market.trades import Prices
from pelagrid_market.units import KV, MONEY, MW, PER_MW, PRICE, TONNES, Base, Quadratic, Range


@dataclass(frozen=True)
class Line:
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    rating_mw: Annotated[float | None, MW] = None  # limit on the active flow, either way


@dataclass(frozen=True)
class Bus:
    name: str
    load_share: float = 0.0  # of the island's load; the shares of a network sum to one
    reactive_share: float = 0.0  # Mvar drawn here per MW of the island's load


@dataclass(frozen=True)
class Network:
    base_kv: Annotated[float, KV]
    voltage_pu: Range
    buses: tuple[Bus, ...]  # the first is the reference bus, held at 1.0 pu
    lines: tuple[Line, ...]  # radial or meshed, and connected


@dataclass(frozen=True)
class Island:
    name: str
    network: Network | None = None  # None is a single bus


@dataclass(frozen=True)
class Diesel:
    name: str
    island: str
    power_mw: Annotated[Range, MW]
    ramp_mw_per_h: Annotated[float, MW]
    cost: Annotated[Quadratic, MONEY]  # per hour
    emission: Annotated[Quadratic, TONNES]  # per hour
    reserve_cost: Annotated[float, PRICE]  # per MW and hour, in each direction
    bus: str | None = None  # None is the island's reference bus
    reactive_mvar: Annotated[Range | None, MW] = None  # None is unlimited


@dataclass(frozen=True)
class Grid:
    islands: tuple[Island, ...]
    diesels: tuple[Diesel, ...]
    carbon_price: Annotated[float, PRICE]  # per tonne
    carbon_cap_t: Annotated[float | None, TONNES]  # per day
    shed_cost: Annotated[Quadratic, MONEY]  # per hour, of each island's total shedding
    load_error: float  # standard deviation, as a share of the forecast

    def running_cost(self, diesel: Diesel) -> Quadratic:
        """Fuel and carbon together."""
        pairs = zip(vars(diesel.cost).values(), vars(diesel.emission).values(), strict=True)
        return Quadratic(*(fuel + self.carbon_price * carbon for fuel, carbon in pairs))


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
        grid, peak_mw = self.grid, float(self.load_mw.max())
        shedding = grid.shed_cost.slope(peak_mw)
        running = [grid.running_cost(each).slope(min(each.power_mw.max, peak_mw)) for each in grid.diesels]
        widest = max(abs(market.energy_price.min), abs(market.energy_price.max), market.reserve_price.max)
        typical = min(max(running, default=np.inf), shedding)
        return Base.of(power_mw or self.size_mw, max(typical, min(shedding, widest) / 30) or widest or 1.0)

    def highest_price(self, market: Market) -> Floats:
        """[site, slot]: the cap on the energy price."""
        cap = np.full((len(self.connections), market.slots), float(market.energy_price.max))
        return cap if self.refill_price is None else np.clip(self.refill_price, market.energy_price.min, cap)

    def capped(self, market: Market, prices: Prices) -> Prices:
        energy = np.minimum(prices.energy, self.highest_price(market))
        return Prices(energy, prices.reserve_up, prices.reserve_down)

    @property
    def site_islands(self) -> Ints:
        """[site]"""
        names = [island.name for island in self.grid.islands]
        return np.array([names.index(each.island) for each in self.connections], dtype=np.int64)
