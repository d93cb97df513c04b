"""The operator during the day: it calls on the owners, and meets the rest with its diesels."""

from dataclasses import replace
from functools import partial

import numpy as np

from pelagrid_agents.operator.billing import Billing
from pelagrid_agents.operator.calls import Calls
from pelagrid_agents.operator.day_ahead import OperatorDayAhead, sets_report, transfers_report
from pelagrid_agents.operator.disturbances import Disturbances
from pelagrid_agents.sections import OperatorSection
from pelagrid_agents.terms import error_process, on_day
from pelagrid_agents.translation import outages_report, violations_report
from pelagrid_market.components.investment import capital_cost
from pelagrid_market.components.load import LOSS_OF_LOAD
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.trades import Dispatch, Prices
from pelagrid_market.realtime.adequacy import Adequacy
from pelagrid_market.realtime.forecast_errors import error_mw
from pelagrid_market.realtime.islands import IslandResponse
from pelagrid_transport.interface import Peers
from pelagrid_transport.messages.balancing import ReserveCall
from pelagrid_transport.messages.reports import (
    AdequacyReport,
    DispatchReport,
    OperatorCosts,
    OperatorOutcome,
)


class OperatorRealTime:
    balancing = IslandResponse

    def __init__(
        self,
        section: OperatorSection,
        ahead: OperatorDayAhead,
        dispatch: Dispatch,
        report: DispatchReport,
        peers: Peers,
    ) -> None:
        market, terms, self._ahead, self._prices = (
            ahead.market.today,
            ahead.terms,
            ahead,
            Prices(**dict(report.prices)),
        )
        self._grid, self._dispatch, self._slot_h = section.grid, dispatch, market.slot_h
        self._forecast_mw = on_day(market, terms, section.load_mw)
        self._measured_mw = on_day(market, terms, section.actual_load_mw)
        self._errors = error_process(market, terms, section.correlation, len(self._grid.islands))
        self._islands = self.balancing(market, ahead.day, dispatch, 1 + terms.samples)
        self._owners = Calls(ahead, report, dispatch, self._islands.backing)
        self._owners.announce(peers, self._islands.diesels.sure_mw)
        self._disturbances = Disturbances(ahead, self._islands.diesels, dispatch.transfers)
        self._adequacy = Adequacy(market.slot_h, len(self._grid.islands), terms.samples)
        self._trace_mw = LOSS_OF_LOAD * self._forecast_mw.max()
        self._capital_cost = capital_cost(
            market, (each for asset in self._grid.diesels + self._grid.cables for each in asset.investments)
        )
        self._billing = Billing(ahead, dispatch, self._prices)
        self._calls: dict[int, ReserveCall] = {}
        self._running = np.zeros_like(dispatch.running)
        self._loss_of_load_h, self._forced_h, self._forced_mwh = np.zeros((3, 1 + terms.samples))
        self._shedding = np.zeros(self._forecast_mw.shape, dtype=np.int64)
        # The realised day, by island or diesel and slot.
        self._load_mw, self._shed_mw, self._dump_mw = np.zeros((3, *self._forecast_mw.shape))
        self._diesel_mw = np.zeros_like(dispatch.diesel_mw)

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
        errors = np.column_stack([call.realised_mw, call.sampled_mw])  # as the owners have them
        owners, others = self._owners, self._disturbances
        backing, more_mw = others.begin(slot, self._islands.backing.at(slot))
        deviation_mw = owners.meter(peers, call, errors.shape[1])
        more_mw = more_mw + others.exchange(
            slot, backing, errors, more_mw - deviation_mw, partial(owners.spare, peers)
        )
        left_mw = owners.call(peers, call, errors, backing, more_mw) + more_mw
        load_mw = np.maximum(forecast_mw[:, None] + errors, 0)
        flexible_mw = others.flexible.wanted_mw if others.flexible else 0.0
        balanced = self._islands.balance(slot, left_mw, load_mw, backing, flexible_mw)
        dump_mw = balanced.dump_mw
        if balanced.surplus_mw.any():
            dump_mw = np.maximum(dump_mw + owners.recall(peers, -balanced.surplus_mw), 0)
        if others.flexible:
            dump_mw = others.flexible.end(slot, balanced.cut_mw, dump_mw)
        owners.settle()
        if self._ahead.design.contracts:
            self._billing.meter(slot, owners.delivered(), dump_mw)
        trace_mw = self._trace_mw
        shedding = balanced.shed_mw > trace_mw
        forced_mw = np.maximum(balanced.shed_mw - self._islands.backing.shed_mw[:, slot, None], 0)
        self._count_adequacy(slot, balanced.shed_mw, shedding, forced_mw)
        self._forced_h += self._slot_h * (forced_mw > trace_mw).any(axis=0)
        self._forced_mwh += self._slot_h * forced_mw.sum(axis=0)
        self._loss_of_load_h += self._slot_h * shedding.any(axis=0)
        self._shedding[:, slot] = shedding[:, 1:].sum(axis=1)
        self._load_mw[:, slot] = forecast_mw + errors[:, 0]
        self._diesel_mw[:, slot] = balanced.diesel_mw[:, 0]
        self._running[:, slot] = self._islands.diesels.running[:, 0]
        self._shed_mw[:, slot] = balanced.shed_mw[:, 0]
        self._dump_mw[:, slot] = dump_mw[:, 0]

    def _count_adequacy(self, slot: int, shed_mw: Floats, shedding: Bools, forced_mw: Floats) -> None:
        if slot == 0 and self._ahead.terms.day:
            self._adequacy.interrupted |= self._ahead.interrupted[:, None] | self._disturbances.lasting()
        troubles, zones = {}, self._grid.zones
        if shedding.any():
            troubles = {
                cause: zones.any(cells)[zones.group] for cause, cells in self._owners.troubles.items()
            }
            troubles |= self._disturbances.troubles() | {"plan": forced_mw <= self._trace_mw}
        self._adequacy.count(
            shed_mw[:, 1:], shedding[:, 1:], {name: each[:, 1:] for name, each in troubles.items()}
        )

    def outcome(self) -> OperatorOutcome:
        ahead, cables, flexible = self._ahead, self._disturbances.cables, self._disturbances.flexible
        transfers, made_ahead_mwh, shed_cost = self._dispatch.transfers, [], self._islands.shed_cost
        if cables:
            transfers = replace(transfers, sent_mw=cables.sent_mw)
        if flexible:
            ahead_mwh, shortfall_mwh = flexible.at_midnight()
            transfers, made_ahead_mwh = (
                replace(transfers, drawn_mw=flexible.drawn_mw),
                ahead_mwh[:, 0].tolist(),
            )
            shed_cost = shed_cost + (self._grid.flexible.shortfall_cost * shortfall_mwh).sum(axis=0)
        causes, mean, variance = self._adequacy.estimates()
        coverage = self._owners.coverage
        payments, paid = self._billing.close(
            {each.name: each.settlement.paid for each in self._owners.owners}
        )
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
                shedding=shed_cost[0],
                diesel_reserve=reserve_cost,
                extension=extension_cost,
                starts=islands.diesels.start_cost[0],
            ),
            cost=islands.fuel_cost
            + carbon_cost
            + shed_cost
            + reserve_cost
            + extension_cost
            + islands.diesels.start_cost,
            unserved_mwh=islands.unserved_mwh,
            emission_t=islands.emission_t,
            state=ahead.state_for_tomorrow(
                self._diesel_mw[:, -1],
                islands.diesels.since_h[:, 0],
                made_ahead_mwh,
                self._shed_mw[:, -1] > self._trace_mw,
            ),
            loss_of_load_h=self._loss_of_load_h,
            shedding=self._shedding,
            sets=sets_report(self._grid.plants, self._running),
            fuel_l=islands.fuel_l,
            capital_cost=self._capital_cost,
            forced_h=self._forced_h,
            forced_mwh=self._forced_mwh,
            settlement=self._owners.report().model_copy(update={"paid": paid}),
            payments=payments,
            violations=violations_report(coverage, None) if coverage else None,
            uncovered=coverage.uncovered if coverage else None,
            transfers=transfers_report(ahead.market.today, ahead.day, transfers),
            adequacy=AdequacyReport(causes=causes, mean=mean, variance=variance),
            outages=outages_report(ahead.outages),
        )
