"""An owner during the day: it swaps batteries, and answers the operator's calls."""

from functools import reduce

import numpy as np

from pelagrid_agents.aggregator.commitment import Commitment
from pelagrid_agents.designs import design_of
from pelagrid_agents.sections import AggregatorSection
from pelagrid_agents.terms import error_process, on_day, stream
from pelagrid_agents.translation import (
    ConversationError,
    out_of_turn,
    outages_report,
    packed,
    require_shape,
    unpacked,
    violations_report,
)
from pelagrid_market.components.investment import capital_cost
from pelagrid_market.core.arrays import Bools, Floats, Grouping, Ints
from pelagrid_market.core.units import LIMIT_TOLERANCE
from pelagrid_market.realtime.cargo import Cargo
from pelagrid_market.realtime.forecast_errors import Weather
from pelagrid_market.realtime.islands import Backing
from pelagrid_market.realtime.outages import Outages
from pelagrid_market.realtime.reliability import Cover, Coverage, Covers, Tally
from pelagrid_market.realtime.storage import StorageResponse
from pelagrid_transport.messages.balancing import (
    AskSpare,
    Departures,
    Deviation,
    Recall,
    ReserveCall,
    ReserveSchedule,
    Residual,
    Swapped,
)
from pelagrid_transport.messages.carried import AggregatorState, Memory
from pelagrid_transport.messages.reports import AggregatorOutcome
from pelagrid_transport.messages.stages import DayTerms

_ROUNDING = 1e-12  # of the owner's size


class AggregatorRealTime:
    responding = StorageResponse

    def __init__(
        self,
        section: AggregatorSection,
        terms: DayTerms,
        commitment: Commitment,
        grid: ReserveSchedule,
        outages: Outages,
    ) -> None:
        market, (day, plan) = commitment.market.today, commitment.today
        self._commitment, self._terms, self._paths = commitment, terms, 1 + terms.samples
        self._islands = islands = _sites_by_island(section, grid, market.slots)
        self._pooled = np.zeros(islands.groups, dtype=bool) if grid.pooled is None else grid.pooled
        require_shape((islands.groups,), pooled=self._pooled)
        self._supply_limit_mw, self._size_mw = grid.supply_limit_mw[:, None], day.size_mw(market)
        sources = [("", section.wind_mw, day.wind_error, section.actual_wind_mw)]
        if any(section.solar_mw + section.actual_solar_mw):
            sources.append(("solar ", section.solar_mw, day.solar_error, section.actual_solar_mw))
        self._in_grid = Grouping.by_name(list(grid.islands), grid.all_islands or grid.islands)
        under_one_sky = Grouping(self._in_grid.group[islands.group], self._in_grid.groups)
        self._weather = [
            Weather(
                on_day(market, terms, forecast, missing=0.0),
                share,
                on_day(market, terms, measured),
                error_process(market, terms, section.correlation, under_one_sky.groups, name),
                under_one_sky,
            )
            for name, forecast, share, measured in sources
        ]
        self._renewable_mw, self._realised_mw = day.renewable_mw, np.array([day.wind_mw, day.solar_mw])
        self._capital_cost = capital_cost(
            market, (each for site in section.sites for each in site.investments)
        )
        self.backing, self._stores, self._schedule = (
            self._backing(grid),
            day.stores(market),
            commitment.schedule,
        )
        self._shed_mw = grid.plans.shed_mw if grid.plans else 0 * grid.diesel_up_mw
        self._storage = self.responding(market, day, self._schedule, islands, self.backing, self._paths)
        crossings = [route.crossing_slots for route in day.timetable]
        self._cargo = Cargo(crossings, commitment.delay_slots, commitment.at_sea, self._paths)
        own_mw, passed_mw = (each[:, : market.slots] for each in (commitment.margin_mw, commitment.passed_mw))
        covers = Covers.of(
            Cover(grid.diesel_up_mw, grid.diesel_down_mw), plan.bid, own_mw, passed_mw, islands
        )
        self._coverage, self._tally = (
            Coverage(covers.load, ~self._pooled, terms.samples),
            Tally(covers.wind, terms.samples),
        )
        self._margin_mw = islands.total(covers.wind.up_mw)
        self._cycling, self._fees = np.zeros((2, self._paths))  # [path], money
        self._discharge_mw, self._stored_mwh, self._emergency_mw = np.zeros(
            (3, *day.wind_mw.shape)
        )  # realised
        self._slot, self._called = -1, True
        stores, plants = np.split(np.arange(len(outages.units)), 2)
        self._outages, self._expected = outages, ~outages.known[plants]
        self._failures = {  # a store's charge is the realised day's, so its samples start as that day does
            "storage": outages.sampled(stores, terms.samples, stream(terms, "sampled stores"), afresh=False),
            "renewable": outages.sampled(plants, terms.samples, stream(terms, "sampled plants"), afresh=True),
        }
        self._troubles: dict[str, Bools] = {}  # [site, path] in this slot, by cause of shedding
        self._destinations = Grouping(
            np.array([r.destination for r in day.timetable], np.int64), len(day.sites)
        )
        due = commitment.at_sea[:, : market.slots].copy()
        for route, crossing in enumerate(crossings):
            due[route, crossing:] += plan.batteries[route, : max(market.slots - crossing, 0)]
        self._due = self._destinations.total(np.cumsum(due, axis=1))  # [site, slot], batteries so far
        self._landed = np.zeros((len(day.sites), 1), dtype=np.int64)  # [site, path]

    @property
    def planned_shed_mw(self) -> Floats:
        """[site, slot], on each site's island."""
        return self._shed_mw[self._islands.group]

    def swap(self, departures: Departures) -> Swapped:
        self._enter(slot := departures.slot)
        on_time, late = self._on_every_path(departures.on_time), self._on_every_path(departures.late)
        self._cargo.arrive(slot)
        loaded, unloaded = self._storage.swap(on_time + late, self._cargo.waiting, self._supply_mw(slot))
        on_time = np.minimum(on_time, loaded)
        late = loaded - on_time
        self._cargo.move(slot, on_time, late, unloaded)
        if unloaded.any():
            self._landed = self._landed + self._destinations.total(unloaded)
        if (missing := self._landed < self._due[:, slot, None]).any():
            self._troubles["ships"] = np.broadcast_to(missing, self._storage.stored_mwh.shape)
        self._fees += self._commitment.fees(loaded)
        return Swapped(on_time=on_time[:, 0], late=late[:, 0], unloaded=unloaded[:, 0])

    def meter(self, slot: int) -> Deviation:
        self._enter(slot)
        error_mw, unkept_mw = (
            self._islands.total(each)[self._pooled]
            for each in (
                self._error_mw(slot),
                self._storage.kept_mw() - self._schedule.discharge_mw[:, slot, None] + self._failed_mw(slot),
            )
        )
        unkept, values = packed(unkept_mw)
        return Deviation(
            realised_mw=error_mw[:, 0],
            sampled_mw=error_mw[:, 1:].astype(np.float32),
            margin_mw=self._margin_mw[self._pooled, slot],
            unkept=unkept,
            unkept_mw=values,
        )

    def spare(self, told: AskSpare) -> Residual:
        if self._called:
            raise out_of_turn(told)
        wanted_mw = unpacked(told.cells, told.wanted_mw, (self._islands.groups, self._paths))
        unmet, shortfall_mw = packed(wanted_mw - self._storage.spare_mw(wanted_mw))
        return Residual(unmet=unmet, shortfall_mw=shortfall_mw)

    def respond(self, call: ReserveCall) -> Residual:
        self._enter(slot := call.slot)
        require_shape((self._islands.groups,), realised_mw=call.realised_mw)
        require_shape((self._islands.groups, self._paths - 1), sampled_mw=call.sampled_mw)
        error_mw, self._called = self._error_mw(slot), True
        on_islands_mw, margin_mw = self._islands.total(error_mw), self._margin_mw[:, slot]
        self._tally.count(slot, -error_mw[:, 1:])  # less wind needs upward reserve
        self._coverage.count(slot, call.sampled_mw, on_islands_mw[:, 1:], margin_mw)
        for realised_mw, source in zip(self._realised_mw, self._weather, strict=False):
            realised_mw[:, slot] += source.error_mw(slot)[:, 0]
        if self._failures["renewable"]:
            self._realised_mw[:, self._troubles["renewable"][:, 0], slot] = 0
            on_islands_mw = on_islands_mw + self._islands.total(np.asarray(self._failed_mw(slot)))
        left_mw = self._storage.respond(np.column_stack([call.realised_mw, call.sampled_mw]), on_islands_mw)
        troubles = {cause: self._islands.any(cells) for cause, cells in self._troubles.items() if cells.any()}
        return self._residual(left_mw, troubles or None)

    def recall(self, told: Recall) -> Residual:
        if not self._called or self._slot < 0:
            raise out_of_turn(told)
        return self._residual(
            self._storage.recall(unpacked(told.cells, told.wanted_mw, (self._islands.groups, self._paths)))
        )

    def _residual(self, left_mw: Floats, troubles: dict[str, Bools] | None = None) -> Residual:
        unmet, shortfall_mw = packed(left_mw, _ROUNDING * self._size_mw)
        beyond = self._islands.total(self._storage.delivered.emergency_mw) > LIMIT_TOLERANCE * self._size_mw
        return Residual(
            unmet=unmet,
            shortfall_mw=shortfall_mw,
            beyond_reserve=beyond if beyond.any() else None,
            troubles=troubles,
        )

    def _enter(self, slot: int) -> None:
        """Books the slot before, to which no further call can come now."""
        if slot == self._slot:
            return
        if slot != self._slot + 1 or not self._called:
            raise ConversationError(f"slot {slot} came out of turn")
        if slot:
            self._storage.end()
            delivered = self._storage.delivered
            self._cycling += self._stores.cycling_cost(delivered.discharge_mw)
            self._emergency_mw[:, self._slot] = delivered.emergency_mw[:, 0]
            self._discharge_mw[:, self._slot] = delivered.discharge_mw[:, 0]
            self._stored_mwh[:, self._slot] = self._storage.stored_mwh[:, 0]
        self._slot, self._called = slot, False
        if slot < self._commitment.market.day_slots:
            self._troubles = {cause: each.step(slot) for cause, each in self._failures.items() if each}
            self._storage.begin(slot, self._troubles.get("storage"))

    def outcome(self, memory: Memory) -> AggregatorOutcome:
        self._enter(self._commitment.market.day_slots)
        costs, design = self._commitment.costs, design_of(self._terms.method)
        return AggregatorOutcome(
            wind_mw=self._realised_mw[0],
            solar_mw=self._realised_mw[1],
            discharge_mw=self._discharge_mw,
            emergency_mw=self._emergency_mw,
            stored_mwh=self._stored_mwh,
            costs=costs.model_copy(update={"cycling": float(self._cycling[0]), "fees": float(self._fees[0])}),
            cost=self._cycling + self._fees + costs.storage_reserve,
            fees=self._fees if design.contracts else None,
            violations=violations_report(self._coverage, self._tally),
            uncovered=self._in_grid.total(self._coverage.uncovered),
            state=AggregatorState(
                stored_mwh=tuple(self._stored_mwh[:, -1]),
                memory=memory,
                shown=self._commitment.shown if design.pays_its_prices else (),
                repairs=tuple(self._outages.carried_h.items()),
            ),
            capital_cost=self._capital_cost,
            outages=outages_report(self._outages),
        )

    def _error_mw(self, slot: int) -> Floats:
        """[site, path], of the forecast of wind and sun together."""
        error_mw: Floats = reduce(np.add, (source.error_mw(slot) for source in self._weather))
        return self._expected[:, slot, None] * error_mw if self._failures["renewable"] else error_mw

    def _failed_mw(self, slot: int) -> Floats | float:
        """[site, path]: what outages add to that error, or their absence where one was expected."""
        if not self._failures["renewable"]:
            return 0.0
        output_mw = sum(source.forecast_mw[:, slot, None] + source.error_mw(slot) for source in self._weather)
        return np.asarray((1.0 * ~self._troubles["renewable"] - self._expected[:, slot, None]) * output_mw)

    def _supply_mw(self, slot: int) -> Floats:
        return self._supply_limit_mw + self._islands.total(
            self._renewable_mw[:, slot, None] + self._error_mw(slot) + self._failed_mw(slot)
        )

    def _on_every_path(self, places: Ints) -> Ints:
        routes = len(self._commitment.delay_slots)
        if places.shape == (routes, 2):
            return np.repeat(places, [1, self._paths - 1], axis=1)
        require_shape((routes, self._paths), departures=places)
        return places

    def _backing(self, grid: ReserveSchedule) -> Backing:
        if (plans := grid.plans) is None:
            raise ConversationError("was told no plans of the islands")
        require_shape(
            grid.diesel_up_mw.shape, **{n: v for n, v in plans if n != "emergency_price" and v is not None}
        )
        unasked = self._pooled[:, None] | (not self._terms.aggregator)
        rooms_mw = (
            np.where(unasked, np.inf, np.inf + plans.shed_mw if each is None else each)
            for each in (plans.diesel_room_mw, plans.diesel_down_room_mw)
        )
        own = ~self._pooled[:, None]  # on the others, the operator has allowed for its plan
        return Backing(
            np.where(own, plans.served_mw, np.inf), own * plans.shed_mw, own * plans.dump_mw, *rooms_mw
        )


def _sites_by_island(section: AggregatorSection, grid: ReserveSchedule, slots: int) -> Grouping:
    islands = len(grid.islands)
    require_shape((islands, slots), diesel_up_mw=grid.diesel_up_mw, diesel_down_mw=grid.diesel_down_mw)
    require_shape((islands,), supply_limit_mw=grid.supply_limit_mw)
    named = [site.connection.island for site in section.sites]
    if unknown := sorted(
        {*named} - {*grid.islands} or {*grid.islands} - {*(grid.all_islands or grid.islands)}
    ):
        raise ConversationError(f"has a site on island {unknown[0]!r}, which the operator does not know")
    return Grouping.by_name(named, grid.islands)
