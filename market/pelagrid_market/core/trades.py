"""The values that a market day produces. Delivery to the grid is positive throughout."""

from dataclasses import dataclass, field, replace
from typing import Annotated, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import LITRES, MONEY, MW, PRICE, TONNES

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Prices:
    energy: Annotated[Floats, PRICE]  # [site, slot], per MWh
    reserve_up: Annotated[Floats, PRICE]  # [site, slot], per MW and hour
    reserve_down: Annotated[Floats, PRICE]  # [site, slot], per MW and hour

    def stacked(self) -> Floats:
        """[3 × site × slot], in the order of the fields."""
        return np.concatenate([self.energy, self.reserve_up, self.reserve_down], axis=None)


def allowed_prices(market: Market, stacked: ArrayLike) -> Prices:
    """The nearest prices within the market's limits, from numbers in the order of `Prices.stacked`."""
    energy, up, down = np.reshape(stacked, (3, -1, market.slots))
    reserve = market.reserve_price
    return Prices(
        np.clip(energy, market.energy_price.min, market.energy_price.max),
        np.clip(up, reserve.min, reserve.max),
        np.clip(down, reserve.min, reserve.max),
    )


@dataclass(frozen=True, eq=False)
class Bid:
    """What the aggregator sells: the only part of its plan that the operator needs."""

    energy_mw: Annotated[Floats, MW]  # [site, slot], renewables plus discharge
    reserve_up_mw: Annotated[Floats, MW]  # [site, slot]
    reserve_down_mw: Annotated[Floats, MW]  # [site, slot]
    # [site, slot], under `reserve_h`: the part of the reserve that the store can sustain. Upwards it is
    # negative where it cannot even sustain its own margin. None is all of the reserve.
    firm_up_mw: Annotated[Floats | None, MW] = None
    firm_down_mw: Annotated[Floats | None, MW] = None

    @property
    def firm_mw(self) -> tuple[Floats, Floats]:
        up, down = self.firm_up_mw, self.firm_down_mw
        return self.reserve_up_mw if up is None else up, self.reserve_down_mw if down is None else down

    def stacked(self) -> Floats:
        """[3 × site × slot], in the order of the fields."""
        return np.concatenate([self.energy_mw, self.reserve_up_mw, self.reserve_down_mw], axis=None)

    def payment(self, prices: Prices, slot_h: float) -> float:
        """From the operator to the aggregator."""
        return slot_h * float(np.sum(prices.stacked() * self.stacked()))


@dataclass(frozen=True, eq=False)
class Plan:
    """All the aggregator's decisions. Its stored energy follows from them."""

    bid: Bid
    batteries: Ints  # [route, slot of departure]


@dataclass(frozen=True, eq=False)
class Transfers:
    """What the operator moves between islands, and between slots."""

    sent_mw: Annotated[Floats, MW]  # [cable, slot], from `from` to `to`, where it enters
    lent_up_mw: Annotated[Floats, MW]  # [cable, slot], of reserve, likewise
    lent_down_mw: Annotated[Floats, MW]  # [cable, slot]
    drawn_mw: Annotated[Floats, MW]  # [flexible load, slot]


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The operator's own schedule, given a bid."""

    diesel_mw: Annotated[Floats, MW]  # [diesel, slot]
    diesel_mvar: Annotated[Floats, MW]  # [diesel, slot]; zero on an island without a network
    reserve_up_mw: Annotated[Floats, MW]  # [diesel, slot]
    reserve_down_mw: Annotated[Floats, MW]  # [diesel, slot]
    shed_mw: Annotated[Floats, MW]  # [bus, slot]; buses run island by island, one where there is no network
    dump_mw: Annotated[Floats, MW]  # [bus, slot]
    voltage_pu: Floats  # [bus, slot]
    flow_mw: Annotated[Floats, MW]  # [line, slot], from `from_bus` to `to_bus`, island by island
    emission_t: Annotated[Floats, TONNES]  # [diesel, slot]
    fuel_cost: Annotated[float, MONEY]
    carbon_cost: Annotated[float, MONEY]
    shed_cost: Annotated[float, MONEY]  # with the flexible loads' shortfall
    reserve_cost: Annotated[float, MONEY]
    extension_costs: Annotated[Floats, MONEY] = field(
        default_factory=lambda: np.zeros(0)
    )  # [day of the horizon]
    start_cost: Annotated[float, MONEY] = 0.0
    running: Bools = field(default_factory=lambda: np.ones((0, 1), dtype=bool))  # [set that switches, slot]
    fuel_l: Annotated[float, LITRES] = 0.0
    transfers: Transfers = field(default_factory=lambda: Transfers(*np.zeros((4, 0, 1))))

    @property
    def extension_cost(self) -> float:
        return float(self.extension_costs.sum())

    @property
    def cost(self) -> float:
        """The operator's cost before it pays the aggregator."""
        running = self.fuel_cost + self.carbon_cost + self.start_cost
        return running + self.shed_cost + self.reserve_cost + self.extension_cost


def first_slots(value: Value, slots: int) -> Value:
    """A copy of a dataclass in which each array by unit and slot is cut short."""
    arrays = {name: each[:, :slots] for name, each in vars(value).items() if getattr(each, "ndim", 0) == 2}
    return replace(value, **arrays)  # type: ignore[type-var]
