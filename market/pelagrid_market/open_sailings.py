"""The sailings of a day that can carry batteries, as arrays."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.rules import Market


@dataclass(frozen=True, eq=False)
class OpenSailings:
    """The sailings that have places, route by route and in order of departure."""

    route: Ints  # [sailing]
    slot: Ints  # [sailing], of departure
    places: Ints  # [sailing]
    fee: Floats  # [sailing], per battery
    arrivals: sparse.csr_array  # [site × slot, sailing]: +1 where a battery lands, −1 where it leaves

    def __len__(self) -> int:
        return len(self.slot)

    def running_total(self) -> sparse.csr_array:
        """[sailing, sailing]: sums each route's batteries up to and including a sailing."""
        return sparse.csr_array(np.tril(self.route[:, None] == self.route[None, :]), dtype=float)


def open_sailings(market: Market, day: AggregatorDay) -> OpenSailings:
    places = np.array([each.places for each in day.timetable], dtype=np.int64).reshape(-1, market.slots)
    crossing = np.array([each.crossing_slots for each in day.timetable], dtype=np.int64)
    route, slot = np.nonzero((places > 0) & (np.arange(market.slots) + crossing[:, None] < market.slots))
    leaves = np.array([each.origin for each in day.timetable], dtype=np.int64)[route] * market.slots + slot
    lands = np.array([each.destination for each in day.timetable], dtype=np.int64)[route] * market.slots
    sailing = np.arange(len(slot))
    arrivals = sparse.csr_array(
        (
            np.repeat([1.0, -1.0], len(slot)),
            (np.r_[lands + slot + crossing[route], leaves], np.r_[sailing, sailing]),
        ),
        shape=(day.wind_mw.size, len(slot)),
    )
    fee = np.array([each.fee for each in day.timetable], dtype=float)[route]
    return OpenSailings(route, slot, places[route, slot], fee, arrivals)
