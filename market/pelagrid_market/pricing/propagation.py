"""Domain propagation: a store that cannot reach a limit in some slot has no multiplier there."""

from dataclasses import replace

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_market.pricing.branching import Node
from pelagrid_market.pricing.complementarity import NO_MULTIPLIER, NO_SLACK, OPEN, ComplementarityProgram

_CLEAR = 1e-6  # per unit of energy


class Propagation:
    """Follows the highest and the lowest charge from the start, and from each limit that a node has met."""

    def __init__(self, model: ComplementarityProgram) -> None:
        aggregator, self._rows = model.aggregator, model.rows
        market, data, self._shape = aggregator.market, aggregator.data, aggregator.day.wind_mw.shape
        arrivals = aggregator.sailings.arrivals
        self._rise = data.given_mwh + aggregator.swing_mwh(-1)
        self._fall = -data.given_mwh + aggregator.swing_mwh(1)
        moved = market.battery_mwh * arrivals.toarray() * aggregator.sailings.places
        self._landed, self._loaded = np.maximum(moved, 0), np.maximum(-moved, 0)  # [site × slot, sailing]
        self._floor, self._ceiling, self._reach = data.floor_mwh, data.ceiling_mwh, model.reach

    def __call__(self, node: Node) -> Node:
        sides = node.sides.copy()
        used, full = sides[self._rows["batteries"]] != NO_SLACK, sides[self._rows["free_places"]] == NO_SLACK
        risen, fallen = (
            (own + ours @ used - theirs @ full).reshape(self._shape).cumsum(axis=1)
            for own, ours, theirs in (
                (self._rise, self._landed, self._loaded),
                (self._fall, self._loaded, self._landed),
            )
        )
        for name, limit, other, opposite, towards, away in (
            ("below_ceiling", self._ceiling, "above_floor", self._floor, risen, fallen),
            ("above_floor", -self._floor, "below_ceiling", -self._ceiling, fallen, risen),
        ):
            held = sides[self._rows[other]] == NO_SLACK
            most = np.where(held, opposite + self._reach[self._rows[other]], limit).reshape(self._shape)
            short = limit - _highest(most, towards, away).ravel() > self._reach[self._rows[name]] + _CLEAR
            own = sides[self._rows[name]]
            own[short & (own == OPEN)] = NO_MULTIPLIER
        return replace(node, sides=sides)


def _highest(most: Floats, risen: Floats, fallen: Floats) -> Floats:
    """[site, slot]: of a path from zero that stays below `most`, given the most it can have moved so far."""
    from_earlier = risen + np.minimum(np.minimum.accumulate(most - risen, axis=1), 0)
    from_later = np.minimum.accumulate((most + fallen)[:, ::-1], axis=1)[:, ::-1] - fallen
    return np.asarray(np.minimum(from_earlier, from_later))
