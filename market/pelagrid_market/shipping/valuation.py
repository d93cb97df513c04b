"""What batteries are worth at each site and slot, from its store and from what its island's power costs.

Each site is taken alone. Its cost in a slot is a convex function of the change in its charge: the lower
envelope of its island's cost, which sets reach on average by running in turns. Such a problem splits into one
for each price λ: take all charge that costs less than λ, as far as there is room. A pass forwards then gives
the most that the store holds at that price, and a pass backwards the least that it needs. Their difference is
the energy that is worth more than λ there and then.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import Stores, of_sites
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.rules import Market

_EVEN_POINTS = 7  # of discharge, besides those at which the cost has a kink
_MOST_PRICES = 14
_BEYOND = 20  # times the dearest slope: the price of breaking a limit


@dataclass(frozen=True, eq=False)
class Supply:
    """What an island needs, and what it pays an hour for the part that its sites do not give."""

    load_mw: Floats  # [slot]
    reserve_mw: Floats  # [slot]
    kinks_mw: Floats  # the outputs at which that cost has one
    hourly: Callable[[Floats, Floats], Floats]  # of power and of reserve, each [slot, case]
    committed: Callable[[Floats], float] | None = None  # its cost with whole sets, given the MWh swapped in


class Valuation:
    """Arrays are by port, which is one of `sites`."""

    def __init__(
        self, market: Market, day: AggregatorDay, sites: Ints, supplies: Mapping[str, Supply]
    ) -> None:
        data, stores = day.storage_data(market), Stores([day.sites[row] for row in sites], market)
        self._battery_mwh, self._inbound_mwh = market.battery_mwh, day.inbound_mwh[sites]
        start_mwh = day.start_mwh[sites, None]
        curves = [_marginal_costs(market, day, int(row), sites, supplies) for row in sites]
        islands = np.array([day.sites[row].connection.island for row in sites])
        self._committed = [
            (islands == name, cost, dict[bytes, float]())
            for name in dict.fromkeys(islands.tolist())
            if (cost := supplies[name].committed)
        ]
        values = of_sites(day.sites, "stored_value")[sites]
        beyond = _BEYOND * max(values.max(), *(np.abs(slope).max() for _, _, slope, _ in curves), 1.0)
        steps = [
            _price_steps(slope[width > 0], value, beyond)
            for (_, width, slope, _), value in zip(curves, values, strict=True)
        ]
        count = max(map(len, steps))
        prices = np.array([np.pad(each, (0, count - len(each)), "edge") for each in steps])
        self._lowest, self._steps, between = -beyond, np.diff(prices), (prices[:, 1:] + prices[:, :-1]) / 2
        self._inflow_mwh = np.stack(  # [slot, port, price]
            [
                least[:, None] + np.einsum("tk,tkm->tm", width, slope[:, :, None] < own)
                for (least, width, slope, _), own in zip(curves, between, strict=True)
            ],
            axis=1,
        )
        floor_mwh, ceiling_mwh = data.floor_mwh[sites], data.ceiling_mwh[sites]
        held_mwh = np.minimum(stores.least_mwh + np.array([each[3] for each in curves]), start_mwh)
        floor_mwh = np.maximum(floor_mwh, held_mwh)
        self._end_mwh = np.where(between < values[:, None], ceiling_mwh[:, -1:], floor_mwh[:, -1:])
        # The passes run side by side: [slot, forwards or backwards, port, price].
        self._floor_mwh, self._ceiling_mwh = (
            np.stack([each.T, each.T[::-1]], axis=1)[..., None] + 0 * between
            for each in (floor_mwh, ceiling_mwh)
        )
        self._kept = stores.carried(np.ones((len(sites), 1)))
        self._factors = np.stack([self._kept, 1 / self._kept]) if (self._kept < 1).any() else None
        self._first_mwh = np.stack([stores.carried(start_mwh) + 0 * between, self._end_mwh])

    def of(self, gained: Floats, counts: Ints) -> tuple[Floats, Floats]:
        """Each port's cost with so many batteries [port, slot]; what `counts` more save [port, slot, count].

        The middle one of `counts` is zero.
        """
        inflow = self._inflow_mwh + (self._inbound_mwh + self._battery_mwh * gained).T[:, :, None]
        unlimited = np.empty(self._floor_mwh.shape)
        unlimited[:, 0], unlimited[0, 1], unlimited[1:, 1] = inflow, 0, -inflow[:0:-1] / self._kept
        levels, before = np.empty(unlimited.shape), self._first_mwh
        level: Any
        for free, level, floor, ceiling in zip(
            unlimited, levels, self._floor_mwh, self._ceiling_mwh, strict=True
        ):
            free += before
            np.minimum(np.maximum(free, floor, out=level), ceiling, out=level)
            before = level if self._factors is None else level * self._factors
        held, needed = unlimited[:, 0], levels[::-1, 1]
        dearer_mwh = np.maximum(self._floor_mwh[:, 0] - held, 0).sum(axis=0) + np.maximum(
            self._end_mwh - levels[-1, 0], 0
        )
        cost = np.sum(self._steps * dearer_mwh, axis=1) - self._lowest * self._battery_mwh * gained.sum(
            axis=1
        )
        wanted, more = np.ascontiguousarray((needed - held).transpose(1, 0, 2)), self._battery_mwh * counts
        met = (np.minimum(wanted, more[:, None, None, None]) @ self._steps[:, :, None])[..., 0]
        return cost, (self._lowest * more[:, None, None] + met - met[len(counts) // 2]).transpose(1, 2, 0)

    @property
    def has_whole_sets(self) -> bool:
        return bool(self._committed)

    def with_whole_sets(self, gained: Floats) -> float:
        """What they add to the cost, besides a constant."""
        costs, added = self.of(gained, np.zeros(1, dtype=np.int64))[0], 0.0
        for here, committed, known in self._committed:
            swapped_mwh = self._battery_mwh * gained[here].sum(axis=0)
            if (key := swapped_mwh.tobytes()) not in known:
                known[key] = committed(swapped_mwh)
            added += known[key] - costs[here].sum()
        return added


def _marginal_costs(
    market: Market, day: AggregatorDay, row: int, ports: Ints, supplies: Mapping[str, Supply]
) -> tuple[Floats, ...]:
    """Of one site's charge: its largest fall, the steps' width and slope [slot, step], and its reserve."""
    site, stores, margin_mw = (
        day.sites[row],
        Stores([day.sites[row]], market),
        day.wind_margin_mw(market)[row],
    )
    supply, here = (
        supplies[site.connection.island],
        np.array([each.connection.island == site.connection.island for each in day.sites]),
    )
    is_port, size_mw = np.isin(np.arange(len(here)), ports), of_sites(day.sites, "storage_mw") + 1e-9
    share = size_mw[row] / size_mw[here & is_port].sum()  # of its island, where that has other ports
    net_mw = share * (supply.load_mw - day.renewable_mw[here & ~is_port].sum(axis=0)) - day.renewable_mw[row]
    power_mw, reserve_mw = day.headroom_mw(market)[row, :, None], share * supply.reserve_mw[:, None]
    at_kinks = net_mw[:, None] - share * np.r_[0, supply.kinks_mw]
    least_mw = np.maximum(at_kinks.min(axis=1, keepdims=True), -power_mw)
    even = least_mw + (np.minimum(net_mw[:, None], power_mw) - least_mw) * np.linspace(0, 1, _EVEN_POINTS)
    points = at_kinks, even, power_mw * np.array([-1, 0, 1]), power_mw - reserve_mw
    discharge = -np.sort(-np.clip(np.hstack(points), -power_mw, power_mw), axis=1)
    cost = (
        market.slot_h
        * share
        * supply.hourly((net_mw[:, None] - discharge) / share, (reserve_mw - power_mw + discharge) / share)
    )
    cost += stores.cycling_cost(discharge.reshape(1, -1)).reshape(discharge.shape)
    rise = -stores.drawn_mwh(discharge)
    run = rise[:, None, :] - rise[:, :, None]  # [slot, from, to]
    chords = np.divide(
        cost[:, None, :] - cost[:, :, None], run, out=np.full(run.shape, np.inf), where=run > 1e-7
    )
    onward = np.minimum.accumulate(chords[:, :, ::-1], axis=2)[:, :, ::-1]
    slope = np.where(np.triu(np.isfinite(onward), 1), onward, -np.inf).max(axis=1)[:, 1:]
    usable = np.isfinite(slope) & (np.diff(rise) > 1e-7)
    held_mwh = stores.drawn_mwh(reserve_mw.T + margin_mw)[0] * market.reserve_h / market.slot_h
    return rise[:, 0], np.diff(rise) * usable, np.where(usable, slope, 0), held_mwh


def _price_steps(slopes: Floats, stored_value: float, beyond: float) -> Floats:
    """All the slopes, or where they are many those that lie furthest apart."""
    prices = np.unique(np.r_[slopes, stored_value].round(6))
    place = np.arcsinh(prices / 10)
    kept = [0, len(prices) - 1]
    while (
        len(kept) < _MOST_PRICES
        and (distance := np.abs(place[:, None] - place[kept]).min(axis=1)).max() > 2e-3
    ):
        kept.append(int(distance.argmax()))
    return np.concatenate([[-beyond], prices[np.unique(kept)], [beyond]])
