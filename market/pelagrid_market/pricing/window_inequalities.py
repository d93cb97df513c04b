"""Windows of slots over which a site can always spread one battery's energy.

To gather a battery's energy in one slot from all the others of a window, earlier slots need room below the
ceiling and later ones room above the floor. Some slot works unless the charge falls from near its ceiling to
near its floor inside the window, and the site's power says how many slots such a fall takes. Scattering a
battery's energy is the mirror image.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.owner.model import AggregatorModel

NEAR_BATTERIES = 3  # one move can pass a slot three times: gathering, on its way, and scattering
_OVERLAP = 3  # windows over each slot: more add little to the bound, and much to each factorisation


@dataclass(frozen=True, eq=False)
class Windows:
    """Each matrix is [window, site × slot]."""

    first: Ints  # [window], the index of its first site-slot
    member: sparse.csr_array  # 1 in the window's slots
    before: sparse.csr_array  # at each boundary inside the window, how many of its slots lie before it
    after: sparse.csr_array  # and how many after


def spreading_windows(model: AggregatorModel) -> tuple[Windows, Windows]:
    """Windows, each as long as it can be, for gathering energy, and for scattering it."""
    battery, arrivals = model.market.battery_mwh, model.sailings.arrivals
    power_mwh = model.swing_mwh(1)
    rise = power_mwh + model.data.given_mwh + battery * arrivals.maximum(0) @ model.sailings.places
    fall = power_mwh - model.data.given_mwh - battery * arrivals.minimum(0) @ model.sailings.places
    rise, fall, high, low = (
        each.reshape(model.day.wind_mw.shape)
        for each in (
            rise,
            fall,
            model.data.ceiling_mwh - NEAR_BATTERIES * battery,
            model.data.floor_mwh + NEAR_BATTERIES * battery,
        )
    )
    return _windows(high, low, rise, fall), _windows(-low, -high, fall, rise)


def _windows(high: Floats, low: Floats, rise: Floats, fall: Floats) -> Windows:
    """Windows in which no charge above `high` is followed by one below `low`. All arrays are [site, slot]."""
    sites, slots = high.shape
    rows = []
    for site in range(sites):
        reachable, fallen = np.cumsum(rise[site]) > high[site], np.cumsum(fall[site])
        crossing = (high[site] + fallen)[:, None] - fallen < low[site]  # [from, to]
        crossing = np.triu(crossing & reachable[:, None])
        crossing[:, -1] = True  # the day's end closes every window
        last = np.minimum.accumulate(crossing.argmax(axis=1)[::-1])[::-1]  # [first slot]
        first, reached = 0, -1
        while reached < slots - 1:
            if last[first] > reached:
                rows.append((site * slots + first, site * slots + (reached := last[first])))
            first += math.ceil((last[first] + 1 - first) / _OVERLAP)
    first, last = np.array(rows).T[:, :, None]
    slot = np.arange(sites * slots)
    inside = (first <= slot) & (slot < last)
    matrices = inside | (slot == last), inside * (slot - first + 1), inside * (last - slot)
    return Windows(first[:, 0], *(sparse.csr_array(matrix, dtype=float) for matrix in matrices))
