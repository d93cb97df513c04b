"""The operator during the day: it calls on the storage, and meets the rest with its diesels."""

import numpy as np

from pelagrid_agents.operator.day_ahead import sets_report
from pelagrid_agents.sections import OperatorSection
from pelagrid_agents.terms import added, error_process, on_day
from pelagrid_agents.translation import expect, unpacked
from pelagrid_market.components.investment import capital_cost
from pelagrid_market.components.load import LOSS_OF_LOAD, IslandResponse
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Dispatch
from pelagrid_market.operator.marginal_cost import dearest_supply
from pelagrid_market.realtime.forecast_errors import error_mw
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Message, Role
from pelagrid_transport.messages.balancing import IslandPlans, ReserveCall, ReserveSchedule, Residual, Surplus
from pelagrid_transport.messages.carried import OperatorState
from pelagrid_transport.messages.reports import DispatchReport, OperatorCosts, OperatorOutcome
from pelagrid_transport.messages.stages import DayTerms


class OperatorRealTime:
    def __init__(
        self,
        market: Market,
        section: OperatorSection,
        terms: DayTerms,
        dispatch: Dispatch,
        sets_h: Floats | None,
    ) -> None:
        self._grid, self._dispatch, self._terms, self._slot_h = section.grid, dispatch, terms, market.slot_h
        self._forecast_mw = on_day(market, terms, section.load_mw)
        self._measured_mw = on_day(market, terms, section.actual_load_mw)
        self._errors = error_process(market, terms, section.correlation, len(self._grid.islands))
        self._islands = IslandResponse(
            self._grid, market.slot_h, dispatch, 1 + terms.samples, terms.rules, sets_h
        )
        self._capital_cost = capital_cost(
            market, (each for d in self._grid.diesels for each in d.investments)
        )
        self._calls: dict[int, ReserveCall] = {}
        self._running = np.zeros_like(dispatch.running)
        self._loss_of_load_h, self._forced_h, self._forced_mwh = np.zeros((3, 1 + terms.samples))
        self._shedding = np.zeros(self._forecast_mw.shape, dtype=np.int64)
        # The realised day, by island or diesel and slot.
        self._load_mw, self._shed_mw, self._dump_mw = np.zeros((3, *self._forecast_mw.shape))
        self._diesel_mw = np.zeros_like(dispatch.diesel_mw)

    @property
    def carried(self) -> tuple[Floats, Floats]:
        """The last output of each diesel, and how long each set has been on or off."""
        return self._diesel_mw[:, -1], self._islands.diesels.since_h[:, 0]

    def reserve_schedule(self, report: DispatchReport) -> ReserveSchedule:
        plans, diesels = None, self._grid.by_island(self._grid.diesels)
        up_mw, down_mw = (
            diesels.total(self._dispatch.reserve_up_mw),
            diesels.total(self._dispatch.reserve_down_mw),
        )
        if report.marginal_cost is not None:
            up_mw, down_mw = up_mw + report.dump_reserve_up_mw, down_mw + report.dump_reserve_down_mw  # type: ignore[operator]
            plans = IslandPlans(
                served_mw=self._forecast_mw - self._islands.shed_mw,
                shed_mw=self._islands.shed_mw,
                dump_mw=self._islands.dump_mw,
                diesel_room_mw=self._islands.diesels.room_mw,
                marginal_cost=report.marginal_cost,
                emergency_price=dearest_supply(self._grid),
                **added(self._terms, 3, diesel_down_room_mw=self._islands.diesels.down_room_mw),
            )
        return ReserveSchedule(
            islands=tuple(island.name for island in self._grid.islands),
            diesel_up_mw=up_mw,
            diesel_down_mw=down_mw,
            supply_limit_mw=self._islands.diesels.capacity_mw,
            plans=plans,
        )

    def call(self, slot: int) -> ReserveCall:
        """Slot after slot, and possibly ahead of `balance`."""
        if slot not in self._calls:
            forecast_mw, measured_mw = self._forecast_mw[:, slot], self._measured_mw[:, slot]
            errors = error_mw(forecast_mw, self._grid.load_error, self._errors.step(), measured_mw)
            sampled_mw = errors[:, 1:].astype(np.float32)
            self._calls[slot] = ReserveCall(slot=slot, realised_mw=errors[:, 0].copy(), sampled_mw=sampled_mw)
        return self._calls[slot]

    def balance(self, slot: int, peers: Peers) -> None:
        forecast_mw, call = self._forecast_mw[:, slot], self.call(slot)
        del self._calls[slot]
        errors = np.column_stack([call.realised_mw, call.sampled_mw])  # as the aggregator has them

        def left_mw(question: Message) -> Floats:
            residual = expect(Residual, peers.ask(Role.AGGREGATOR, question))
            return unpacked(residual.unmet, residual.shortfall_mw, errors.shape)

        balanced = self._islands.balance(slot, left_mw(call), np.maximum(forecast_mw[:, None] + errors, 0))
        dump_mw, forced = balanced.dump_mw, balanced.surplus_mw > 0
        if forced.any() and self._terms.aggregator and self._terms.rules >= 3:
            dump_mw = dump_mw - balanced.surplus_mw
            dump_mw -= left_mw(Surplus(forced=forced, surplus_mw=balanced.surplus_mw[forced]))
        trace_mw = LOSS_OF_LOAD * self._forecast_mw.max()
        shedding = balanced.shed_mw > trace_mw
        forced_mw = np.maximum(balanced.shed_mw - self._islands.shed_mw[:, slot, None], 0)
        self._forced_h += self._slot_h * (forced_mw > trace_mw).any(axis=0)
        self._forced_mwh += self._slot_h * forced_mw.sum(axis=0)
        self._loss_of_load_h += self._slot_h * shedding.any(axis=0)
        self._shedding[:, slot] = shedding[:, 1:].sum(axis=1)
        self._load_mw[:, slot] = forecast_mw + errors[:, 0]
        self._diesel_mw[:, slot] = balanced.diesel_mw[:, 0]
        self._running[:, slot] = self._islands.diesels.running[:, 0]
        self._shed_mw[:, slot] = balanced.shed_mw[:, 0]
        self._dump_mw[:, slot] = dump_mw[:, 0]

    def outcome(self, state: OperatorState) -> OperatorOutcome:
        islands, reserve_cost = self._islands, self._dispatch.reserve_cost
        extension_cost = self._dispatch.extension_cost
        carbon_cost = self._grid.carbon_price * islands.emission_t
        return OperatorOutcome(
            load_mw=self._load_mw,
            shed_mw=self._shed_mw,
            dump_mw=self._dump_mw,
            diesel_mw=self._diesel_mw,
            costs=OperatorCosts(
                fuel=islands.fuel_cost[0],
                carbon=carbon_cost[0],
                shedding=islands.shed_cost[0],
                diesel_reserve=reserve_cost,
                extension=extension_cost,
                starts=islands.diesels.start_cost[0],
            ),
            cost=islands.fuel_cost
            + carbon_cost
            + islands.shed_cost
            + reserve_cost
            + extension_cost
            + islands.diesels.start_cost,
            unserved_mwh=islands.unserved_mwh,
            emission_t=islands.emission_t,
            state=state,
            **added(
                self._terms,
                loss_of_load_h=self._loss_of_load_h,
                shedding=self._shedding,
                sets=sets_report(self._grid.plants, self._running),
                fuel_l=islands.fuel_l,
                capital_cost=self._capital_cost,
            ),
            **added(self._terms, 3, forced_h=self._forced_h, forced_mwh=self._forced_mwh),
        )
