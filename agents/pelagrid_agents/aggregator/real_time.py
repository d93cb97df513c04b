"""The aggregator during the day: it swaps batteries, and nets the load's error with its wind's."""

import numpy as np

from pelagrid_agents.aggregator.commitment import Commitment
from pelagrid_agents.aggregator.coverage import Coverage
from pelagrid_agents.conversation import ConversationError, require_shape
from pelagrid_agents.sections import AggregatorSection
from pelagrid_agents.terms import error_process, on_day
from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.realtime.cargo import Cargo
from pelagrid_market.realtime.forecast_errors import error_mw
from pelagrid_market.realtime.settlement import settle, site_shares
from pelagrid_market.realtime.sharing import Grouping
from pelagrid_market.realtime.storage_response import StorageResponse
from pelagrid_transport.messages.balancing import Departures, ReserveCall, ReserveSchedule, Residual, Swapped
from pelagrid_transport.messages.carried import AggregatorState, Memory
from pelagrid_transport.messages.reports import AggregatorOutcome
from pelagrid_transport.messages.stages import DayTerms

_ROUNDING_MW = 1e-12


class AggregatorRealTime:
    def __init__(
        self, section: AggregatorSection, terms: DayTerms, commitment: Commitment, grid: ReserveSchedule
    ) -> None:
        market, day, schedule = commitment.market, commitment.day, commitment.schedule
        self._commitment, self._paths = commitment, 1 + terms.samples
        self._islands = _sites_by_island(section, grid, market.slots)
        self._supply_limit_mw = grid.supply_limit_mw[:, None]
        self._measured_mw = on_day(market, terms, section.actual_wind_mw)
        self._errors = error_process(market, terms, section.correlation, len(grid.islands))
        self._storage = StorageResponse(market, day, schedule, self._paths)
        crossings = [route.crossing_slots for route in day.timetable]
        self._cargo = Cargo(crossings, commitment.delay_slots, commitment.at_sea, self._paths)
        self._coverage = Coverage(commitment, grid, self._islands, terms.samples)
        self._shares = site_shares(schedule.up_mw + schedule.down_mw, self._islands)
        self._balancing, self._cycling, self._fees = np.zeros((3, self._paths))  # [path], $
        # The realised day, by site and slot.
        self._wind_mw, self._discharge_mw, self._stored_mwh = np.zeros((3, *day.wind_mw.shape))
        self._called_mw, self._undelivered_mw = np.zeros((2, *day.wind_mw.shape))

    def swap(self, departures: Departures) -> Swapped:
        slot = departures.slot
        on_time, late = self._on_every_path(departures.on_time), self._on_every_path(departures.late)
        self._cargo.arrive(slot)
        loaded, unloaded = self._storage.swap(slot, on_time + late, self._cargo.waiting)
        on_time = np.minimum(on_time, loaded)
        late = loaded - on_time
        self._cargo.move(slot, on_time, late, unloaded)
        self._fees += self._commitment.fees(loaded)
        return Swapped(on_time=on_time[:, 0], late=late[:, 0], unloaded=unloaded[:, 0])

    def balance(self, call: ReserveCall) -> Residual:
        slot, day, islands = call.slot, self._commitment.day, self._islands
        require_shape((islands.groups,), realised_mw=call.realised_mw)
        require_shape((islands.groups, self._paths - 1), sampled_mw=call.sampled_mw)
        load_error_mw = np.column_stack([call.realised_mw, call.sampled_mw])
        standard = self._errors.step()[islands.group]
        wind_error_mw = error_mw(day.wind_mw[:, slot], day.wind_error, standard, self._measured_mw[:, slot])
        wind_mw = day.wind_mw[:, [slot]] + wind_error_mw
        net_error_mw = load_error_mw - islands.total(wind_error_mw)
        most_charge_mw = self._supply_limit_mw + islands.total(wind_mw)
        discharge_mw, shortfall_mw = self._storage.balance(slot, islands, net_error_mw, most_charge_mw)
        self._coverage.count(slot, load_error_mw, wind_error_mw, net_error_mw)
        self._settle(slot, load_error_mw, shortfall_mw)
        self._cycling += self._commitment.cycling_cost(discharge_mw)
        self._wind_mw[:, slot] = wind_mw[:, 0]
        self._discharge_mw[:, slot] = discharge_mw[:, 0]
        self._stored_mwh[:, slot] = self._storage.stored_mwh[:, 0]
        unmet = np.abs(shortfall_mw) > _ROUNDING_MW
        return Residual(unmet=unmet, shortfall_mw=shortfall_mw[unmet])

    def outcome(self, memory: Memory) -> AggregatorOutcome:
        costs = self._commitment.costs
        return AggregatorOutcome(
            wind_mw=self._wind_mw,
            discharge_mw=self._discharge_mw,
            stored_mwh=self._stored_mwh,
            called_mw=self._called_mw,
            undelivered_mw=self._undelivered_mw,
            costs=costs.model_copy(update={"cycling": float(self._cycling[0]), "fees": float(self._fees[0])}),
            balancing=self._balancing,
            cost=self._cycling + self._fees + costs.storage_reserve,
            violations=self._coverage.violations(),
            uncovered=self._coverage.uncovered,
            state=AggregatorState(stored_mwh=tuple(self._stored_mwh[:, -1]), memory=memory),
        )

    def _settle(self, slot: int, load_error_mw: Floats, shortfall_mw: Floats) -> None:
        promised, islands, shares = self._commitment, self._islands, self._shares[:, slot]
        sold_up_mw = islands.total(promised.plan.bid.reserve_up_mw[:, [slot]])
        sold_down_mw = islands.total(promised.plan.bid.reserve_down_mw[:, [slot]])
        called_mw, undelivered_mw = settle(load_error_mw, shortfall_mw, sold_up_mw, sold_down_mw)
        price = islands.total(shares * promised.prices.energy[:, slot])[:, None]
        self._balancing += promised.market.slot_h * np.sum(price * (called_mw - undelivered_mw), axis=0)
        self._called_mw[:, slot] = shares * called_mw[islands.group, 0]
        self._undelivered_mw[:, slot] = shares * undelivered_mw[islands.group, 0]

    def _on_every_path(self, places: Ints) -> Ints:
        routes = len(self._commitment.delay_slots)
        if places.shape == (routes, 2):
            return np.repeat(places, [1, self._paths - 1], axis=1)
        require_shape((routes, self._paths), departures=places)
        return places


def _sites_by_island(section: AggregatorSection, grid: ReserveSchedule, slots: int) -> Grouping:
    islands = len(grid.islands)
    require_shape((islands, slots), diesel_up_mw=grid.diesel_up_mw, diesel_down_mw=grid.diesel_down_mw)
    require_shape((islands,), supply_limit_mw=grid.supply_limit_mw)
    of_sites = [site.connection.island for site in section.sites]
    if unknown := sorted(set(of_sites) - set(grid.islands)):
        raise ConversationError(f"has a site on island {unknown[0]!r}, which the operator does not know")
    return Grouping.by_name(of_sites, grid.islands)
