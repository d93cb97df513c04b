"""Chooses the voyages of one or two stops together with the day that they serve, by ruin and recreate.

The voyage that saves most is added while any does. Then a few are taken out and others added in their place,
again and again. A voyage's ports differ, so what it saves is the sum of what `Valuation` says of each.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from operator import attrgetter
from typing import Annotated, NamedTuple

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.vessel import Chart
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.deadline import deadline
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import MONEY
from pelagrid_market.shipping.trips import Loads, battery_counts, route_trips, useful_trips, vessel_trips
from pelagrid_market.shipping.valuation import Supply, Valuation

_ROUNDS, _ROUND_WORK = 50, 40_000  # fewer rounds where there are more cases than this
_NOISE, _SLACK, _EARLY = 0.2, 0.05, 1e-6  # shares of a saving
_TRIAL_WORK, _FEWEST_TRIALS = 1500, 12  # ports × slots × trials, at the least effort
_DESCENTS, _WILD = 3, 1.0  # from the best choices; the noise of the later starts
_OTHERS = 2  # voyages of each kind that are tried in the place of one
_ROUNDING = 1e-7
_WORTH_A_NOTE = 0.1  # of its cost, that a voyage must save


@dataclass(frozen=True, eq=False)
class Menu:
    """What the fleet could sail."""

    ports: Ints  # [port], the index of its site; −1 for another owner's
    fee: Annotated[Floats, MONEY]  # [port, port], for each battery; NaN where nothing is shipped
    charts: tuple[Chart, ...]  # one for each vessel


@dataclass(frozen=True)
class Choice:
    vessel: int
    origin: int  # a port
    slot: int
    drops: tuple[tuple[int, int], ...]  # each stop, and the batteries bound there


@dataclass(frozen=True)
class Unpaid:
    """A voyage that would save more than it costs, but whose fees do not cover it."""

    choice: Choice
    saving: Annotated[float, MONEY]
    cost: Annotated[float, MONEY]


class _Taken(NamedTuple):
    carrier: int
    trip: int
    load: int


class VoyageSearch:
    """It takes sites and vessels in an order of its own, so that the scenario's does not matter."""

    def __init__(
        self, market: Market, day: AggregatorDay, supplies: Mapping[str, Supply], menu: Menu
    ) -> None:
        ends = {
            end for route in day.timetable if route.places.any() for end in (route.origin, route.destination)
        }
        sites = sorted({*menu.ports.tolist(), *ends} - {-1}, key=lambda row: day.sites[row].name)
        self._valuation, self._shape = (
            Valuation(market, day, np.array(sites), supplies),
            (len(sites), market.slots),
        )
        place = np.array([sites.index(site) if site >= 0 else -1 for site in menu.ports])
        self._port = {int(row): port for port, row in enumerate(place)}
        self._vessels, self._sites, self._closed = menu.charts, sites, np.zeros(len(sites), dtype=bool)
        kinds = {chart.kind: chart for chart in menu.charts}
        tables = {kind: vessel_trips(chart, menu.fee, market) for kind, chart in sorted(kinds.items())}
        tables = {kind: replace(each, ports=place[each.ports]) for kind, each in tables.items()}
        routes = [
            route_trips(each, sites, market.slots)
            for each in sorted(day.timetable, key=attrgetter("route"))
            if each.places.any()
        ]
        worth = self._valuation.of(np.zeros(self._shape), np.array([-1, 0, 1]))[1]
        useful = [useful_trips(each, worth) for each in (*tables.values(), *routes)]
        self._counts = battery_counts(useful)
        self._loads = [Loads(each, self._counts, market.slots) for each in useful]
        self._kind = [
            *(list(tables).index(chart.kind) for chart in menu.charts),
            *range(len(tables), len(useful)),
        ]
        self._carriers = sorted(range(len(self._kind)), key=self._kind.__getitem__)
        self._rng = np.random.default_rng(0)

    def choose(self, effort: float, start: list[_Taken] | None = None) -> list[_Taken]:
        """A worse choice is sometimes kept for a round, and less and less often."""
        self._seen = [self._filled(start or [], 0.0, per_slot) for per_slot in (False, True)]
        best = current = min(self._seen)
        cases, usual = (
            sum(each.cost.size for each in self._loads),
            (self._state([])[0] - best[0]) / max(len(best[1]), 1),
        )
        rounds = int(effort * _ROUNDS * min(1, _ROUND_WORK / max(cases, 1), len(best[1]) / 3))
        for left in np.linspace(1, 0, rounds):
            if deadline().passed():
                break
            found = self._filled(
                self._ruined(current[1]), _NOISE * self._rng.random(), self._rng.random() < 0.3
            )
            self._seen.append(found)
            if found[0] < current[0] + _ROUNDING + _SLACK * usual * left * self._rng.exponential():
                current = found
            best = current if current[0] < best[0] - _ROUNDING else best
        return self._brought_forward(*best)

    def trials(self, effort: float) -> int:
        """The choices that there is time to cost with whole sets."""
        count = int(effort**1.5 * _TRIAL_WORK / np.prod(self._shape)) * self._valuation.has_whole_sets
        return count if count >= _FEWEST_TRIALS else 0

    def with_whole_sets(self, starts: list[list[_Taken]], trials: int) -> list[_Taken]:
        """The best of `starts`, of the last search's choices, and of the best ones' neighbours."""
        costs: dict[frozenset[_Taken], float] = {}

        def cost(taken: list[_Taken]) -> float:
            if (key := frozenset(taken)) not in costs and len(costs) < trials and not deadline().passed():
                costs[key] = self._state(taken)[0] + self._valuation.with_whole_sets(self._swaps(taken)[0])
            return costs.get(key, np.inf)

        def descended(taken: list[_Taken]) -> list[_Taken]:
            for _, each in sorted(self._neighbours(taken)):
                if cost(each) < cost(taken) - _ROUNDING:
                    return descended(each)
            return taken

        others = list({frozenset(each): each for _, each in sorted(self._seen)}.values())
        ranked = sorted(starts + others[: trials // 4], key=cost)
        best = ranked[0]
        for taken in (*ranked[:_DESCENTS], *[None] * (trials // _FEWEST_TRIALS)):
            if len(costs) >= trials:
                break
            start = self._filled(self._ruined(best), _WILD, False)[1] if taken is None else taken
            best = min(best, descended(start), key=cost)
        return best

    def _neighbours(self, taken: list[_Taken]) -> Iterator[tuple[float, list[_Taken]]]:
        """With their costs: one voyage dropped, loaded otherwise, replaced or added."""
        for gone in (*taken, None):
            cost, worth, away = self._state(kept := [each for each in taken if each != gone])
            yield cost, kept
            for loads, rows, carriers in self._options(away):
                net = loads.savings(worth, rows) - loads.cost[rows]
                options = [(row, net[row].argmax()) for row in np.argsort(-net.max(axis=1))[:_OTHERS]]
                if gone and loads is self._loads[self._kind[gone.carrier]]:
                    row = np.searchsorted(rows, gone.trip)
                    change = np.abs(loads.batteries - loads.batteries[gone.load])
                    near = (change.min(axis=1) == 0) | (change.max(axis=1) == 1)
                    options += [(row, load) for load in np.flatnonzero(near & np.isfinite(net[row]))]
                for row, load in options:
                    yield (
                        cost - net[row, load],
                        [*kept, _Taken(int(carriers[row]), int(rows[row]), int(load))],
                    )

    def for_the_leader(self, taken: list[_Taken], rent: Floats) -> list[_Taken]:
        """Closes each port at which landing batteries would add more to the `rent` [site] than it saves."""

        def stops(each: _Taken) -> Ints:
            return self._loads[self._kind[each.carrier]].trips.ports[each.trip, 1:]

        def cost(option: list[_Taken]) -> float:
            fee = np.zeros(len(self._sites))  # the least of a battery that lands there
            for each in option:
                own = self._loads[self._kind[each.carrier]].trips.fee[each.trip]
                fee[stops(each)] = np.minimum(np.where(fee > 0, fee, np.inf)[stops(each)], own)
            return self._state(option)[0] + float(fee @ rent[self._sites])

        for port in np.argsort(-rent[self._sites], kind="stable"):
            if rent[self._sites[port]] and len(
                kept := [each for each in taken if port not in stops(each)]
            ) < len(taken):
                self._closed[port] = True
                if cost(option := self._filled(kept, 0.0, False)[1]) < cost(taken):
                    taken = option
                else:
                    self._closed[port] = False
        return taken

    def paying(self, taken: list[_Taken], day_slots: int) -> list[_Taken] | None:
        """None if each day's fees cover its voyages. Else those that pay, and from now on each has to."""
        tables = [(self._loads[self._kind[each.carrier]], each.trip, each.load) for each in taken]
        margins = np.array(
            [own.fees[trip, load] - own.sailing_cost[trip, load] for own, trip, load in tables]
        )
        days = [own.trips.slots[trip, 0] // day_slots for own, trip, _ in tables]
        sailed = [each.carrier < len(self._vessels) for each in taken]
        if not taken or (np.bincount(days, margins * sailed) >= 0).all():
            return None
        for each in self._loads:
            each.cost = np.where(each.fees >= each.sailing_cost, each.fees, np.inf)
        return list(compress(taken, margins >= 0))

    def weigh_by_cost(self) -> None:
        """From now on a fee only changes hands, and a voyage need not earn its cost."""
        self._closed[:] = False
        for kind in set(self._kind[: len(self._vessels)]):
            self._loads[kind].cost = self._loads[kind].sailing_cost

    def choices(self, taken: list[_Taken]) -> list[Choice]:
        return [self._choice(each) for each in taken if each.carrier < len(self._vessels)]

    def _swaps(self, taken: list[_Taken]) -> tuple[Floats, float, Ints]:
        """The batteries gained [port, slot], their cost, and each carrier's running count of slots away."""
        gained, paid, away = (
            np.zeros(self._shape),
            0.0,
            np.zeros((len(self._kind), self._shape[1] + 1), dtype=np.int64),
        )
        for carrier, trip, load in taken:
            loads = self._loads[self._kind[carrier]]
            (first, second), (leaves, ready) = loads.batteries[load], loads.trips.away[trip]
            for port, slot, count in zip(
                loads.trips.ports[trip],
                loads.trips.slots[trip],
                (-first - second, first, second),
                strict=True,
            ):
                gained[port, slot] += count
            paid += loads.cost[trip, load]
            away[carrier, leaves + 1 : ready + 1] = 1
        for carrier, chart in enumerate(self._vessels):
            away[carrier, 1:] |= chart.taken
        return gained, paid, away.cumsum(axis=1)

    def _state(self, taken: list[_Taken]) -> tuple[float, Floats, Ints]:
        """Its cost, what more batteries are worth, and the slots away."""
        gained, paid, away = self._swaps(taken)
        costs, worth = self._valuation.of(gained, self._counts)
        return float(costs.sum()) + paid, worth, away

    def _options(self, away: Ints) -> Iterator[tuple[Loads, Ints, Ints]]:
        """For each kind, the trips that are still open, and the first carrier that is free for each."""
        for kind, loads in enumerate(self._loads):
            own = np.array([each for each in self._carriers if self._kind[each] == kind])
            leaves, ready = np.minimum(loads.trips.away, self._shape[1]).T
            free = away[own][:, ready] == away[own][:, leaves]
            if len(
                rows := np.flatnonzero(free.any(axis=0) & ~self._closed[loads.trips.ports[:, 1:]].any(axis=1))
            ):
                yield loads, rows, own[free[:, rows].argmax(axis=0)]

    def _filled(self, taken: list[_Taken], noise: float, per_slot: bool) -> tuple[float, list[_Taken]]:
        """Adds what saves most, or with `per_slot` most for the time that it takes, while any saves."""
        while True:
            cost, worth, away = self._state(taken)
            best: tuple[float, _Taken] | None = None
            for loads, rows, carriers in self._options(away):
                net = loads.savings(worth, rows) - loads.cost[rows]
                (leaves, ready), load, saved = loads.trips.away[rows].T, net.argmax(axis=1), net.max(axis=1)
                score = (
                    np.where(saved > 1e-6, saved, 0)
                    / ((ready - leaves) if per_slot else 1)
                    * (1 - _EARLY * ready)
                )
                score *= 1 + noise * self._rng.standard_normal(len(rows)).clip(-3, 3)
                if score[row := score.argmax()] > (best[0] if best else 0):
                    best = score[row], _Taken(int(carriers[row]), int(rows[row]), int(load[row]))
            if best is None:
                return cost, taken
            taken = [*taken, best[1]]

    def _ruined(self, taken: list[_Taken]) -> list[_Taken]:
        """Without one at random, and those that are nearest to it in time or share a stop."""
        if not taken:
            return taken
        trips = [(self._loads[self._kind[each.carrier]].trips, each.trip) for each in taken]
        slots, stops = (
            np.array([own.slots[row, 0] for own, row in trips]),
            [set(own.ports[row, 1:]) for own, row in trips],
        )
        chosen, by_stop = self._rng.integers(len(taken)), self._rng.random() < 0.6
        distance = np.abs(slots - slots[chosen]) + self._shape[1] * by_stop * np.array(
            [not each & stops[chosen] for each in stops]
        )
        order = np.argsort(distance * self._rng.uniform(0.5, 1.5, len(taken)), kind="stable")
        return [taken[row] for row in order[self._rng.integers(1, 4) :]]

    def _brought_forward(self, cost: float, taken: list[_Taken]) -> list[_Taken]:
        """Each voyage once more at its best, which of equally good ones is the earliest: none is put off."""
        for each in list(taken):
            found = self._filled([other for other in taken if other != each], 0.0, False)
            cost, taken = found if found[0] < cost + _ROUNDING else (cost, taken)
        return taken

    def _choice(self, taken: _Taken) -> Choice:
        loads = self._loads[self._kind[taken.carrier]]
        origin, *stops = (self._port[each] for each in loads.trips.ports[taken.trip].tolist())
        drops = tuple(
            (stop, int(count))
            for stop, count in zip(stops, loads.batteries[taken.load], strict=True)
            if count
        )
        return Choice(taken.carrier, origin, int(loads.trips.slots[taken.trip, 0]), drops)

    def unpaid(self, taken: list[_Taken]) -> Unpaid | None:
        _, worth, away = self._state(taken)
        found = []
        for loads, rows, carriers in self._options(away):
            net = loads.savings(worth, rows) - (1 + _WORTH_A_NOTE) * np.where(
                loads.cost[rows] < np.inf, np.inf, loads.sailing_cost[rows]
            )
            row, load = np.unravel_index(net.argmax(), net.shape)
            if net[row, load] > 0:
                cost, choice = (
                    float(loads.sailing_cost[rows[row], load]),
                    self._choice(_Taken(carriers[row], rows[row], int(load))),
                )
                found.append(Unpaid(choice, float(net[row, load]) + (1 + _WORTH_A_NOTE) * cost, cost))
        return max(found, key=lambda each: each.saving - each.cost, default=None)


def choose_voyages_for(
    market: Market,
    day: AggregatorDay,
    supplies: Mapping[str, Supply],
    menu: Menu,
    effort: float,
    by_cost: bool,
    leader: bool,
) -> tuple[list[Choice], Unpaid | None]:
    """For the least cost with fees, which must cover the voyages; or `by_cost`, with their own costs.

    The latter starts from the former, and so is no dearer. The `leader` also counts that a site's price has
    to cover a battery's fee, and is then paid for all of the site's own renewables too.
    """
    search = VoyageSearch(market, day, supplies, menu)
    taken, rent = search.choose(effort), np.zeros(len(day.sites))
    trials, paid = search.trials(effort), taken
    if leader:
        rent = (
            market.slot_h
            * day.renewable_mw.sum(axis=1)
            / day.stores(market).cost_to_store(market.battery_mwh)[:, 0]
        )
    if trials or not by_cost:
        paid = search.for_the_leader(taken, rent)
        if (paying := search.paying(paid, market.day_slots)) is not None:
            paid = search.for_the_leader(search.choose(effort, paying), rent)
    if not by_cost:
        return search.choices(paid), search.unpaid(paid)
    search.weigh_by_cost()
    taken = search.choose(effort, taken)
    return search.choices(search.with_whole_sets([taken, paid], trials) if trials else taken), None
