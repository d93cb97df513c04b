"""What the operator owns, and the data of one of its days."""

from dataclasses import dataclass

from pelagrid_market.arrays import Floats
from pelagrid_market.rules import Connection, Quadratic, Range


@dataclass(frozen=True)
class Line:
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    rating_mw: float | None = None  # limit on the active flow, either way


@dataclass(frozen=True)
class Bus:
    name: str
    load_share: float = 0.0  # of the island's load; the shares of a network sum to one
    reactive_share: float = 0.0  # Mvar drawn here per MW of the island's load


@dataclass(frozen=True)
class Network:
    base_kv: float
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
    power_mw: Range
    ramp_mw_per_h: float
    cost: Quadratic  # $/h
    emission: Quadratic  # t/h
    reserve_cost: float  # $/MW per hour, in each direction
    bus: str | None = None  # None is the island's reference bus
    reactive_mvar: Range | None = None  # None is unlimited


@dataclass(frozen=True)
class Grid:
    islands: tuple[Island, ...]
    diesels: tuple[Diesel, ...]
    carbon_price: float  # $/t
    carbon_cap_t: float | None  # per day
    shed_cost: Quadratic  # $/h, of each island's total shedding
    load_error: float  # standard deviation, as a share of the forecast


@dataclass(frozen=True, eq=False)
class OperatorDay:
    grid: Grid
    load_mw: Floats  # [island, slot], forecast
    connections: tuple[Connection, ...]  # one per site, in the order of the aggregator's arrays
    diesel_before_mw: Floats | None = None  # [diesel], in the slot before the day; None lifts the first ramp
