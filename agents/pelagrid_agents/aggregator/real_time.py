"""The aggregator during the day: it swaps batteries, and nets the load's error with its wind's."""

from functools import reduce

import numpy as np

from pelagrid_agents.aggregator.commitment import Commitment, Coverage
from pelagrid_agents.sections import AggregatorSection
from pelagrid_agents.terms import added, error_process, on_day
from pelagrid_agents.translation import ConversationError, out_of_turn, require_shape, unpacked
from pelagrid_market.components.investment import capital_cost
from pelagrid_market.components.renewable import Weather
from pelagrid_market.components.sailing import Cargo
from pelagrid_market.components.storage import Backing, Balancing, StorageResponse, cycling_cost
from pelagrid_market.core.arrays import Floats, Grouping, Ints
from pelagrid_market.core.rules import FIRST_RULES
from pelagrid_market.realtime.settlement import settle, site_shares, undetermined_prices
from pelagrid_transport.messages.balancing import (
    Departures,
    ReserveCall,
    ReserveSchedule,
    Residual,
    Surplus,
    Swapped,
)
from pelagrid_transport.messages.carried import AggregatorState, Memory
from pelagrid_transport.messages.reports import AggregatorOutcome
from pelagrid_transport.messages.stages import DayTerms

_ROUNDING = 1e-12  # of the aggregator's size


class AggregatorRealTime:
    def __init__(
        self, section: AggregatorSection, terms: DayTerms, commitment: Commitment, grid: ReserveSchedule
    ) -> None:
        market, day, schedule = commitment.market.today, commitment.today[0], commitment.schedule
        self._commitment, self._paths = commitment, 1 + terms.samples
        self._islands = _sites_by_island(section, grid, market.slots)
        self._supply_limit_mw = grid.supply_limit_mw[:, None]
        sources = [("", day.wind_mw, day.wind_error, section.actual_wind_mw)]
        sources += [("solar ", day.solar_mw, day.solar_error, section.actual_solar_mw)] * any(
            section.solar_mw + section.actual_solar_mw
        )
        self._weather = [
            Weather(
                forecast_mw,
                share,
                on_day(market, terms, measured),
                error_process(market, terms, section.correlation, len(grid.islands), name),
                self._islands,
            )
            for name, forecast_mw, share, measured in sources
        ]
        self._renewable_mw, self._realised_mw = day.renewable_mw, np.array([day.wind_mw, day.solar_mw])
        self._capital_cost = capital_cost(
            market, (each for site in section.sites for each in site.investments)
        )
        self._terms, self._plans, self._backing = terms, grid.plans, _backing(grid, terms)
        self._storage = StorageResponse(market, day, schedule, self._islands, self._backing, self._paths)
        self._rounding_mw = _ROUNDING * day.size_mw(market)
        crossings = [route.crossing_slots for route in day.timetable]
        self._cargo = Cargo(crossings, commitment.delay_slots, commitment.at_sea, self._paths)
        self._coverage = Coverage(commitment, grid, self._islands, terms)
        least_mw = 1e-9 if terms.rules == FIRST_RULES else 1e-6 * day.size_mw(market)
        self._shares = site_shares(schedule.up_mw + schedule.down_mw, self._islands, least_mw)
        self._prices = commitment.prices.energy[:, : market.slots]
        if grid.plans and terms.aggregator:
            undetermined = undetermined_prices(
                commitment.market, commitment.twin or commitment.day, commitment.plan
            )[:, : market.slots]
            self._prices = np.where(undetermined, grid.plans.marginal_cost[self._islands.group], self._prices)
        self._balancing, self._cycling, self._fees = np.zeros((3, self._paths))  # [path], money
        # The realised day, by site and slot.
        self._discharge_mw, self._stored_mwh = np.zeros((2, *day.wind_mw.shape))
        self._called_mw, self._undelivered_mw, self._emergency_mw, self._paid = np.zeros(
            (4, *day.wind_mw.shape)
        )
        self._open: tuple[int, Floats, Balancing] | None = (
            None  # a slot with its load's error, not yet booked
        )

    @property
    def planned_shed_mw(self) -> Floats:
        """[site, slot], on each site's island."""
        return self._plans.shed_mw[self._islands.group] if self._plans else 0 * self._renewable_mw

    def swap(self, departures: Departures) -> Swapped:
        self._book()
        slot = departures.slot
        on_time, late = self._on_every_path(departures.on_time), self._on_every_path(departures.late)
        self._cargo.arrive(slot)
        loaded, unloaded = self._storage.swap(
            slot, on_time + late, self._cargo.waiting, self._most_charge_mw(slot)
        )
        on_time = np.minimum(on_time, loaded)
        late = loaded - on_time
        self._cargo.move(slot, on_time, late, unloaded)
        self._fees += self._commitment.fees(loaded)
        return Swapped(on_time=on_time[:, 0], late=late[:, 0], unloaded=unloaded[:, 0])

    def balance(self, call: ReserveCall) -> Residual:
        self._book()
        slot, islands = call.slot, self._islands
        require_shape((islands.groups,), realised_mw=call.realised_mw)
        require_shape((islands.groups, self._paths - 1), sampled_mw=call.sampled_mw)
        load_error_mw = np.column_stack([call.realised_mw, call.sampled_mw])
        wind_error_mw = self._error_mw(slot)
        on_islands_mw = islands.total(wind_error_mw)
        balanced = self._storage.balance(slot, load_error_mw, on_islands_mw, self._most_charge_mw(slot))
        self._coverage.count(slot, load_error_mw, wind_error_mw, load_error_mw - on_islands_mw)
        for realised_mw, source in zip(self._realised_mw, self._weather, strict=False):
            realised_mw[:, slot] += source.error_mw(slot)[:, 0]
        self._open = slot, load_error_mw, balanced
        return self._residual(balanced.shortfall_mw)

    def absorb(self, told: Surplus) -> Residual:
        if self._open is None:
            raise out_of_turn(told)
        slot, load_error_mw, balanced = self._open
        surplus_mw = unpacked(told.forced, told.surplus_mw, load_error_mw.shape)
        self._open = slot, load_error_mw, (balanced := self._storage.absorb(balanced, surplus_mw))
        return self._residual(balanced.absorbed_mw - surplus_mw)

    def _residual(self, shortfall_mw: Floats) -> Residual:
        unmet = np.abs(shortfall_mw) > self._rounding_mw
        return Residual(unmet=unmet, shortfall_mw=shortfall_mw[unmet])

    def _book(self) -> None:
        if self._open:
            (slot, load_error_mw, balanced), self._open = self._open, None
            self._settle(slot, load_error_mw, balanced)
            self._cycling += cycling_cost(
                self._commitment.market, self._commitment.day.sites, balanced.discharge_mw
            )
            self._emergency_mw[:, slot] = balanced.emergency_mw[:, 0]
            self._discharge_mw[:, slot] = balanced.discharge_mw[:, 0]
            self._stored_mwh[:, slot] = self._storage.stored_mwh[:, 0]

    def outcome(self, memory: Memory) -> AggregatorOutcome:
        self._book()
        costs = self._commitment.costs
        return AggregatorOutcome(
            wind_mw=self._realised_mw[0],
            discharge_mw=self._discharge_mw,
            stored_mwh=self._stored_mwh,
            called_mw=self._called_mw,
            undelivered_mw=self._undelivered_mw,
            costs=costs.model_copy(update={"cycling": float(self._cycling[0]), "fees": float(self._fees[0])}),
            balancing=self._balancing,
            cost=self._cycling + self._fees + costs.storage_reserve,
            violations=self._coverage.violations(),
            uncovered=self._coverage.uncovered,
            state=AggregatorState(
                stored_mwh=tuple(self._stored_mwh[:, -1]), memory=memory, shown=self._commitment.shown
            ),
            **added(
                self._terms,
                emergency_mw=self._emergency_mw,
                balancing_price=self._paid,
                solar_mw=self._realised_mw[1],
                capital_cost=self._capital_cost,
            ),
        )

    def _error_mw(self, slot: int) -> Floats:
        """[site, path], of wind and solar together."""
        return reduce(np.add, (source.error_mw(slot) for source in self._weather))

    def _most_charge_mw(self, slot: int) -> Floats:
        return self._supply_limit_mw + self._islands.total(
            self._renewable_mw[:, slot, None] + self._error_mw(slot)
        )

    def _settle(self, slot: int, load_error_mw: Floats, balanced: Balancing) -> None:
        promised, islands, shares = self._commitment, self._islands, self._shares[:, slot]
        sold_up_mw = islands.total(promised.plan.bid.reserve_up_mw[:, slot, None])
        sold_down_mw = islands.total(promised.plan.bid.reserve_down_mw[:, slot, None])
        wanted_mw = self._backing.beyond_the_plan(slot, load_error_mw) if self._backing else load_error_mw
        wanted_mw, delivered_mw = wanted_mw - balanced.absorbed_mw, load_error_mw - balanced.shortfall_mw
        called_mw, undelivered_mw = settle(wanted_mw, delivered_mw, sold_up_mw, sold_down_mw)
        net_mw, price = called_mw - undelivered_mw, self._prices[:, slot, None]
        if self._plans and balanced.emergency_mw.any():
            helped = np.minimum(islands.total(balanced.emergency_mw), net_mw) > 1e6 * self._rounding_mw
            least = np.where(helped, self._plans.emergency_price[:, None], -np.inf)
            price = np.maximum(price, least[islands.group])
        self._balancing += promised.market.slot_h * np.sum(
            islands.total(shares[:, None] * price) * net_mw, axis=0
        )
        self._paid[:, slot] = price[:, 0]
        self._called_mw[:, slot] = shares * called_mw[islands.group, 0]
        self._undelivered_mw[:, slot] = shares * undelivered_mw[islands.group, 0]

    def _on_every_path(self, places: Ints) -> Ints:
        routes = len(self._commitment.delay_slots)
        if places.shape == (routes, 2):
            return np.repeat(places, [1, self._paths - 1], axis=1)
        require_shape((routes, self._paths), departures=places)
        return places


def _backing(grid: ReserveSchedule, terms: DayTerms) -> Backing | None:
    if (plans := grid.plans) is None:
        return None
    by_slot = {name: v for name, v in plans if name != "emergency_price" and v is not None}
    require_shape(grid.diesel_up_mw.shape, **by_slot)
    require_shape((len(grid.islands),), emergency_price=plans.emergency_price)
    up_mw, down_mw = (
        room_mw if terms.aggregator and room_mw is not None else np.full_like(plans.shed_mw, np.inf)
        for room_mw in (plans.diesel_room_mw, plans.diesel_down_room_mw)
    )
    return Backing(plans.served_mw, plans.shed_mw, plans.dump_mw, up_mw, down_mw)


def _sites_by_island(section: AggregatorSection, grid: ReserveSchedule, slots: int) -> Grouping:
    islands = len(grid.islands)
    require_shape((islands, slots), diesel_up_mw=grid.diesel_up_mw, diesel_down_mw=grid.diesel_down_mw)
    require_shape((islands,), supply_limit_mw=grid.supply_limit_mw)
    of_sites = [site.connection.island for site in section.sites]
    if unknown := sorted(set(of_sites) - set(grid.islands)):
        raise ConversationError(f"has a site on island {unknown[0]!r}, which the operator does not know")
    return Grouping.by_name(of_sites, grid.islands)
