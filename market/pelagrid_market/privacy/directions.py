"""The directions in which the evolutionary search moves prices, from a few broad ones to every single price.

Directions are [direction, 3 × site × slot], as shares of the price ranges.
"""

import numpy as np
from scipy import sparse

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.trades import Bid, Prices

_ENERGY, _RESERVE, _SKEW = (1.0, 0.0, 0.0), (0.0, 1.0, 1.0), (0.0, 0.5, -0.5)  # of energy, up and down
_MOST_OWN_SHAPES = 8  # sites; more of them share their shapes, so that the search stays small


def profiles(day: OperatorDay, flat_bid: Bid, yesterday: Prices | None) -> list[Floats]:
    """The curves that good prices follow, each [site, slot] with no mean.

    They are the island's load, and what the site sells at flat prices, which rises and falls with its wind.
    """
    curves = [day.load_mw[day.sites.group], flat_bid.energy_mw, *([yesterday.energy] if yesterday else [])]
    centred = [curve - curve.mean(axis=1, keepdims=True) for curve in curves]
    return [curve / np.abs(curve).max() for curve in centred if np.abs(curve).max() > 1e-4]


def levels(sites: int, slots: int, curves: list[Floats]) -> sparse.csr_array:
    """One level a site for energy and one for reserve, and curves that all sites follow together."""
    flat = np.ones((sites, slots))
    return _moving([flat, *_site_by_site(flat), *(curve / 2 for curve in curves)], (_ENERGY, _RESERVE))


def shapes(sites: int, slots: int, curves: list[Floats]) -> sparse.csr_array:
    """Each site's own share of each curve and of a tilt over the day, and a gap between the two reserves."""
    flat = np.ones((sites, slots))
    curves = [*curves, flat * np.linspace(-0.5, 0.5, slots)]
    if sites <= _MOST_OWN_SHAPES:
        curves = [own for curve in curves for own in _site_by_site(curve)]
    both = _moving([*_site_by_site(flat), *curves], (_ENERGY, _RESERVE))
    return sparse.vstack([both, _moving(_site_by_site(flat), (_SKEW,))], format="csr")


def single_prices(sites: int, slots: int) -> sparse.csr_array:
    return sparse.eye_array(3 * sites * slots, format="csr")


def route_heights(sites: int, timetable: tuple[Sailings, ...]) -> Floats:
    """[site], from 0 to 1, and lower at the end of a route than at its start unless routes form a loop."""
    height = np.zeros(sites)
    for _ in range(sites):
        for route in timetable:
            height[route.origin] = max(height[route.origin], min(height[route.destination] + 1, sites))
    return np.asarray((height - height.min()) / max(np.ptp(height), 1))


def _site_by_site(curve: Floats) -> list[Floats]:
    return [curve * (np.arange(len(curve)) == site)[:, None] for site in range(len(curve))]


def _moving(curves: list[Floats], products: tuple[tuple[float, ...], ...]) -> sparse.csr_array:
    return sparse.csr_array(np.array([np.kron(each, curve.ravel()) for each in products for curve in curves]))
