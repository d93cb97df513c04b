"""Unit commitment: which sets run in each slot, by a dynamic program over an island's sets and its charge.

Each state keeps only its cheapest path, with that path's exact charge and how long each set has been on or
off. So a result meets every minimum time, and is the optimum where there is neither storage nor such a time.
An island counts as one bus with one store; ramps and the carbon cap are left to whoever checks the result.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, product

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.storage import Site, Stores
from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_market.core.deadline import Deadline, deadline
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import LIMIT_TOLERANCE
from pelagrid_market.shipping.valuation import Supply

_MOST_SETS, _FEW_SETS = 8, 3  # of an island, whose combinations are all tried: as a rule, and in a hurry
_LEVELS = 48, 160  # of charge: the least and the most
_MOST_STATES, _FEWEST_LEVELS = 3000, 10  # levels × patterns, as far as that leaves so many levels
_BEST_ORIGINS = 16  # of the patterns at a level of charge: those that may be left for another
_MOST_KINKS = 12
_PIECES = 4  # of a quadratic cost


@dataclass(frozen=True, eq=False)
class Store:
    """An island's sites as one. Arrays are by slot."""

    start_mwh: float
    gained_mwh: Floats  # by swaps
    floor_mwh: Floats
    ceiling_mwh: Floats
    power_mw: Floats
    margin_mw: Floats
    site: Site
    slope: Floats  # a further cost of each MWh discharged, which charging saves
    delivery_cost: Floats  # for each hour in which it delivers at all


def commit(
    market: Market, day: OperatorDay, net_load_mw: Floats, reserve_mw: Floats, stores: Mapping[int, Store]
) -> tuple[Bools, float]:
    """The sets that run [set, slot], and what that should cost. Arrays and stores are by island."""
    plants = day.grid.plants
    running, cost = np.ones((len(plants.switching), market.slots), dtype=bool), 0.0
    for island in range(len(day.grid.islands)):
        given = net_load_mw[island], reserve_mw[island], stores.get(island)
        search = _IslandSearch(market, day, island, hurried=False)
        if len(search.rows) and (store := stores.get(island)) and search.needs_no_set(*given[:2], store):
            running[search.rows] = False
        elif len(search.rows) or not stores:
            try:
                found = search.best(*given)
            except TimeoutError:
                found = _IslandSearch(market, day, island, hurried=True).best(*given)
            running[search.rows], cost = found[0], cost + found[1]
    return running, cost


def _patterns(cost_per_mw: Floats, before: Bools, hurried: bool) -> Bools:
    """[pattern, set]. Of many sets: the cheapest so many, and unless `hurried` with any one other."""
    count = len(before)
    if count <= (_FEW_SETS if hurried else _MOST_SETS):
        return np.array(list(product((False, True), repeat=count)), dtype=bool).reshape(2**count, count)
    cheapest = np.argsort(np.argsort(cost_per_mw, kind="stable")) < np.arange(count + 1)[:, None]
    varied = cheapest[:, None] | np.eye(count, dtype=bool) & (not hurried)
    return np.unique(np.vstack([cheapest, varied.reshape(-1, count), before]), axis=0)


class _IslandSearch:
    def __init__(self, market: Market, day: OperatorDay, island: int, hurried: bool) -> None:
        """Unless it is `hurried`, it raises `TimeoutError` once the time limit has passed."""
        self._deadline = Deadline() if hurried else deadline()
        grid, plants = day.grid, day.grid.plants
        self._market, self._load_mw, self._shed_cost = market, day.load_mw[island], grid.shed_cost
        here = grid.by_island(grid.diesels).group == island
        self.rows = rows = np.flatnonzero(here[plants.sets.group[plants.switching]])
        self._before_h = None if day.sets_before_h is None else day.sets_before_h[rows]
        rate, sets = plants.running_cost, plants.switching[rows]
        before = np.zeros(len(rows), bool) if self._before_h is None else self._before_h > 0
        cost_per_mw = rate.linear[plants.sets.group[sets]] + rate.idle[sets] / plants.rating_mw[sets]
        self._out = (
            np.zeros((market.slots, len(rows)), bool)
            if day.sets_available is None
            else ~day.sets_available[rows].T
        )
        patterns = _patterns(cost_per_mw, before, hurried)
        if self._out.any() or plants.must_run[rows].any():  # each with what is available in some slot
            available = ~np.unique(self._out, axis=0)[:, None] & (patterns | plants.must_run[rows])
            patterns = np.unique(np.vstack([*available, before]), axis=0)
        self._times_h = plants.min_up_h[rows], plants.min_down_h[rows]
        self._timed = np.max(self._times_h, initial=0) > market.slot_h
        self._patterns, self._first = patterns, int((patterns == before).all(axis=1).argmax())
        stopped = (plants.must_run[rows] & ~self._out) @ ~patterns.T
        self._barred = np.where(self._out @ patterns.T | stopped, np.inf, 0.0)  # [slot, pattern]
        self._starts = (~patterns * plants.start_cost[rows]) @ patterns.T  # [from, to]

        running = np.zeros((len(plants.switching), len(patterns)), dtype=bool)
        running[rows] = patterns.T
        least, most = (plants.total(each, running) for each in (plants.least_mw, plants.rating_mw))
        self._base = plants.hourly(rate, least, running)[here].sum(
            axis=0
        )  # [pattern], with all at their least
        pieces = _PIECES if rate.quadratic[here].any() else 1
        middle = least + (most - least) * ((np.arange(pieces) + 0.5) / pieces)[:, None, None]
        slope = rate.linear[:, None] + 2 * rate.quadratic[:, None] * plants.spread(running) * middle
        slope, width = (
            slope[:, here].reshape(-1, len(patterns)),
            np.tile((most - least)[here] / pieces, (pieces, 1)),
        )
        order = np.argsort(slope, axis=0, kind="stable")
        self._slope, self._width = (np.take_along_axis(each, order, axis=0) for each in (slope, width))
        self._least, self._most = least[here].sum(axis=0), most[here].sum(axis=0)
        self._edge = self._least + np.cumsum(self._width, axis=0) - self._width
        self._worth = float(rate.linear[here].min(initial=grid.shed_cost.linear))  # of a stored MWh
        self._curved = pieces > 1
        self._cover_mw = np.zeros((market.slots, 1))  # [slot, pattern], for the largest set
        if day.waived_mw is not None:
            ratings_mw = (plants.rating_mw[:, None] * plants.on(running))[here[plants.sets.group]]
            self._cover_mw = np.maximum(ratings_mw.max(axis=0, initial=0) - day.waived_mw[island, :, None], 0)

    def _hourly(self, load_mw: Floats, wanted_mw: Floats, reserve_mw: Floats) -> Floats:
        """Of each pattern, on the last axis. Load is shed for what the sets can neither supply nor hold."""
        shed_mw = np.maximum(wanted_mw + np.maximum(reserve_mw, 0) - self._most, 0)
        cost = self._base + self._shed_cost.at(shed_mw)
        for slope, edge, width in zip(self._slope, self._edge, self._width, strict=True):
            cost = cost + slope * np.clip(wanted_mw - shed_mw - edge, 0, width)
        beyond_mw = np.maximum(shed_mw - load_mw, 0)
        return np.asarray(cost + 100 * (self._worth + self._shed_cost.linear) * beyond_mw)

    def _start(self) -> tuple[Floats, Floats]:
        """The cost [1, pattern], and the hours [1, pattern, set] for which each set has been as it is."""
        cost, since_h = np.zeros((1, len(self._patterns))), np.full((1, *self._patterns.shape), 1e9)
        if self._before_h is not None:
            cost[:, np.arange(cost.size) != self._first], since_h[:] = np.inf, np.abs(self._before_h)
        return cost, since_h

    def best(self, net_mw: Floats, reserve_mw: Floats, store: Store | None) -> tuple[Bools, float]:
        reserve_mw = reserve_mw[:, None] + self._cover_mw
        return (store and self._with_store(net_mw, reserve_mw, store)) or self._without_store(
            net_mw, reserve_mw
        )

    def needs_no_set(self, net_mw: Floats, reserve_mw: Floats, store: Store) -> bool:
        """Whether the store alone serves the load and the reserve, and for less than any set could."""
        market, physics, wear = self._market, Stores([store.site], self._market), store.site.wear_cost
        dearest = max(physics.turning_cost(0.0).item() + store.slope.max(), store.site.stored_value + wear)
        idle = np.flatnonzero(~self._patterns.any(axis=1))
        if (
            store.site.cycling_cost
            or len(idle) != 1
            or 2 * dearest > self._worth
            or self._barred[:, idle].any()
        ):
            return False
        if store.delivery_cost.max() > np.delete(self._base, idle).min(initial=np.inf) or (
            self._before_h is not None and ((self._before_h > 0) & (self._before_h < self._times_h[0])).any()
        ):
            return False
        drawn_mwh = physics.drawn_mwh(np.maximum(net_mw, -store.power_mw)[None])[0]
        charge, kept, levels = store.start_mwh, physics.carried(np.ones((1, 1))).item(), []
        for more, ceiling in zip(
            (store.gained_mwh - drawn_mwh).tolist(), store.ceiling_mwh.tolist(), strict=True
        ):
            levels.append(charge := min(kept * charge + more, ceiling))
        charge_mwh = np.array(levels)
        before_mwh = kept * np.r_[store.start_mwh, charge_mwh[:-1]] + store.gained_mwh
        discharge_mw = physics.discharge_for((before_mwh - charge_mwh)[None])[0]
        firm_mw = store.power_mw - discharge_mw
        if market.reserve_h:
            held_mw = (
                physics.discharge_for(charge_mwh[None] - physics.least_mwh)[0]
                * market.slot_h
                / market.reserve_h
            )
            firm_mw = np.minimum(firm_mw, held_mw - store.margin_mw)
        needed_mw = reserve_mw + self._cover_mw[:, min(idle[0], self._cover_mw.shape[1] - 1)]
        return bool((charge_mwh >= store.floor_mwh).all() and (firm_mw >= np.maximum(needed_mw, 0)).all())

    def _without_store(self, net_mw: Floats, reserve_mw: Floats) -> tuple[Bools, float]:
        hours, patterns, (cost, since_h) = self._market.slot_h, self._patterns, self._start()
        trail, each = [], np.arange(len(patterns))
        for slot, more in enumerate(
            hours * self._hourly(self._load_mw[:, None], net_mw[:, None], reserve_mw) + self._barred
        ):
            came = self._switched(slot, cost, since_h)[0] if slot or self._before_h is not None else each
            cost = np.where(came < 0, np.inf, cost[:, came] + self._starts[came, each] + more)
            if self._timed:
                since_h = (
                    since_h[:, came] * (patterns[came] == patterns) + hours if came is not each else since_h
                )
            trail.append(came)
        path = list(
            accumulate(
                reversed(trail[1:]), lambda pattern, came: int(came[pattern]), initial=int(cost.argmin())
            )
        )
        return patterns[path[::-1]].T, float(cost.min())

    def _with_store(self, net_mw: Floats, reserve_mw: Floats, store: Store) -> tuple[Bools, float] | None:
        """None if the store's swaps leave it no way through the day."""
        hours, patterns, count = self._market.slot_h, self._patterns, len(self._patterns)
        span_mwh = max(store.ceiling_mwh.max() - store.floor_mwh.min(), 0) if store.power_mw.any() else 0.0
        step_mwh = (
            np.clip(hours * self._load_mw.mean() / 6, span_mwh / _LEVELS[1], span_mwh / _LEVELS[0]) or np.inf
        )
        step_mwh = max(step_mwh, span_mwh / max(_MOST_STATES // count, _FEWEST_LEVELS))
        # States are [level, pattern], and one level begins at the target.
        (cost, since_h), charge = self._start(), np.full((1, count), store.start_mwh)
        trail, physics = [], Stores([store.site], self._market)
        for slot in range(self._market.slots):
            rows = np.arange(len(cost))[:, None]
            if slot or self._before_h is not None:
                came = self._switched(slot, cost - self._worth * charge, since_h)
                cost = np.where(came < 0, np.inf, cost[rows, came] + self._starts[came, np.arange(count)])
                charge = charge[rows, came]
                if self._timed:
                    since_h = since_h[rows, came] * (patterns[came] == patterns) + hours
            else:
                came = np.arange(count)[None]
            more, charge = self._moves(slot, net_mw[slot], reserve_mw[slot], store, physics, charge)
            cost = cost + more + self._barred[slot]  # [move, level, pattern]
            if not (live := np.flatnonzero(np.isfinite(cost))).size:
                return None
            level = np.floor((charge.flat[live] - store.floor_mwh[-1]) / step_mwh + 1e-6).astype(np.int64)
            state = (level - level.min()) * count + live % count
            score = (cost - self._worth * charge).flat[live]
            best = np.full((np.ptp(level) + 1) * count, np.inf)
            np.minimum.at(best, state, score)
            kept, won = np.zeros(len(best), dtype=np.int64), score == best[state]
            kept[state[won]] = live[won]
            cost = np.where(np.isfinite(best), cost.flat[kept], np.inf).reshape(-1, count)
            charge, origin = (
                charge.flat[kept].reshape(-1, count),
                (kept // count % len(rows)).reshape(-1, count),
            )
            if self._timed:
                since_h = since_h[origin, np.arange(count)]
            trail.append((origin, came))
        above_mwh = charge - store.floor_mwh[-1]
        credit = store.site.stored_value * above_mwh + self._worth * np.minimum(above_mwh, step_mwh) / 2
        level, pattern = np.unravel_index((cost - credit).argmin(), cost.shape)
        total, path = float((cost - store.site.stored_value * above_mwh)[level, pattern]), []
        for origin, came in reversed(trail):
            path.append(pattern)
            level = origin[level, pattern]
            pattern = came[level, pattern]
        return patterns[path[::-1]].T, total

    def _switched(self, slot: int, score: Floats, since_h: Floats) -> Ints:
        """[level, pattern]: the best pattern to come from, or −1 if minimum times allow none."""
        if len(self._patterns) > 2**_FEW_SETS and self._deadline.passed():
            raise TimeoutError
        patterns, rows, each = self._patterns, np.arange(len(score))[:, None], np.arange(len(self._patterns))
        few = len(score) > 1 and len(patterns) > 2 * _BEST_ORIGINS
        origins = np.argpartition(score, _BEST_ORIGINS)[:, :_BEST_ORIGINS] if few else each[None]
        total = score[rows, origins, None] + self._starts[origins]
        if self._timed:
            bits = 1 << np.arange(patterns.shape[1])
            young = since_h[rows, origins] + 1e-6 < np.where(patterns, *self._times_h)[origins]
            codes = patterns @ bits
            total[((young & ~self._out[slot]) @ bits)[:, :, None] & (codes[origins, None] ^ codes) != 0] = (
                np.inf
            )
        least, came = total.min(axis=1), total.argmin(axis=1)
        if few:
            least, came = np.minimum(least, score), np.where(score < least, each, origins[rows, came])
        return np.where(np.isfinite(least), came, -1)

    def _moves(
        self, slot: int, net_mw: float, reserve_mw: Floats, store: Store, physics: Stores, charge: Floats
    ) -> tuple[Floats, Floats]:
        """The cost and charge after each move that can be best: to a limit of the sets or of the store."""
        market, hours, power_mw = self._market, self._market.slot_h, store.power_mw[slot]
        charge = physics.carried(charge) + store.gained_mwh[slot]
        low, high = (
            physics.discharge_for(charge - limit[slot]) for limit in (store.ceiling_mwh, store.floor_mwh)
        )
        low, high = np.maximum(low, -power_mw), np.minimum(high, power_mw)
        first, last = net_mw - self._least, net_mw - self._most
        wanted = (
            [first, last, last + reserve_mw, (first + last) / 2, 0 * last, 0 * last + power_mw]
            if power_mw
            else [0 * last]
        )
        if power_mw and (self._curved or store.site.cycling_cost):
            wanted += [share * end for share in (0.25, 0.5, 0.75) for end in (first, last)]
        discharge = np.clip(np.array(wanted)[:, None], low, high)
        charge = charge - physics.drawn_mwh(discharge)
        firm_mw = power_mw - discharge
        if market.reserve_h:
            sustained_mw = physics.discharge_for(np.maximum(charge - physics.least_mwh, 0)) * (
                hours / market.reserve_h
            )
            firm_mw = np.minimum(firm_mw, sustained_mw - store.margin_mw[slot])
        cost = self._hourly(self._load_mw[slot], net_mw - discharge, reserve_mw - firm_mw)
        cost += (physics.turning_cost(0.0) * discharge + store.delivery_cost[slot]) * (discharge > 0)
        cost += (store.site.cycling_cost * discharge + store.slope[slot]) * discharge
        return np.where(low <= high + LIMIT_TOLERANCE, hours * cost, np.inf), charge


def supply_of(
    market: Market,
    day: OperatorDay,
    island: int,
    more_mw: Floats,
    stored: Callable[[], tuple[Store, Floats]],
) -> Supply:
    """`more_mw` is further load, and `stored` gives the island's store and its renewable power."""
    search, load_mw = _IslandSearch(market, day, island, hurried=False), day.load_mw[island]

    def hourly(wanted_mw: Floats, reserve_mw: Floats) -> Floats:
        costs = search._hourly(
            np.maximum(load_mw + more_mw, 0)[:, None, None],
            wanted_mw[:, :, None],
            reserve_mw[:, :, None] + search._cover_mw[:, None],
        )
        return np.asarray((costs + search._barred[:, None]).min(axis=2))

    def committed(swapped_mwh: Floats) -> float:
        store, renewable_mw = stored()
        store = replace(store, gained_mwh=store.gained_mwh + swapped_mwh)
        net_mw = load_mw + more_mw - renewable_mw
        found = search._with_store(net_mw, reserve_mw[:, None] + search._cover_mw, store)
        return found[1] if found else np.inf

    reserve_mw = day.reserve_needed_mw(market)[island]
    kinks_mw = np.unique(np.r_[search._least.min(), search._most])
    kinks_mw = kinks_mw[np.unique(np.linspace(0, len(kinks_mw) - 1, _MOST_KINKS).round().astype(int))]
    return Supply(load_mw + more_mw, reserve_mw, kinks_mw, hourly, committed if len(search.rows) else None)
