"""The operator's calls on the owners in real time, and its account of what each delivers.

Owners that share an island each answer for a share of its net error, by the reserve that they sold.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pelagrid_agents.operator.day_ahead import OperatorDayAhead
from pelagrid_agents.translation import expect, packed, require_shape, unpacked
from pelagrid_market.core.arrays import Bools, Floats, Grouping, Ints
from pelagrid_market.core.trades import Bid, Dispatch, first_slots
from pelagrid_market.core.units import LIMIT_TOLERANCE
from pelagrid_market.operator.marginal_cost import dearest_supply
from pelagrid_market.realtime.adequacy import OWNERS_CAUSES
from pelagrid_market.realtime.islands import Backing
from pelagrid_market.realtime.reliability import Cover, Coverage, Covers
from pelagrid_market.realtime.settlement import Settlement
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Message
from pelagrid_transport.messages.balancing import (
    AskSpare,
    Deviation,
    IslandPlans,
    Meter,
    Recall,
    ReserveCall,
    ReserveSchedule,
    Residual,
)
from pelagrid_transport.messages.reports import DispatchReport, SettlementReport


@dataclass(eq=False)
class _Called:
    """One owner. Arrays are by its islands."""

    name: str
    rows: Ints
    pooled: Bools
    share: Floats  # [island, slot]
    settlement: Settlement

    def meter(self, peers: Peers, slot: int, paths: int) -> tuple[Floats, Floats, Floats]:
        """Its renewables' error and all its deviation [island, path], and its margin [island]."""
        (error_mw, unkept_mw), margin_mw = np.zeros((2, len(self.rows), paths)), np.zeros(len(self.rows))
        if count := int(self.pooled.sum()):
            told = expect(Deviation, peers.ask(self.name, Meter(slot=slot)))
            require_shape((count,), realised_mw=told.realised_mw, margin_mw=told.margin_mw)
            require_shape((count, paths - 1), sampled_mw=told.sampled_mw)
            error_mw[self.pooled], margin_mw[self.pooled] = (
                np.column_stack([told.realised_mw, told.sampled_mw]),
                told.margin_mw,
            )
            unkept_mw[self.pooled] = unpacked(told.unkept, told.unkept_mw, (count, paths))
        return error_mw, error_mw + unkept_mw, margin_mw

    def ask(self, peers: Peers, question: Message, asked_mw: Floats) -> Floats:
        """Returns what it leaves of `asked_mw` [island, path]."""
        self.answer = answer = expect(Residual, peers.ask(self.name, question))
        if answer.beyond_reserve is not None:
            require_shape(asked_mw.shape, beyond_reserve=answer.beyond_reserve)
        require_shape(asked_mw.shape, **answer.troubles or {})
        return unpacked(answer.unmet, answer.shortfall_mw, asked_mw.shape)


class Calls:
    def __init__(
        self, ahead: OperatorDayAhead, report: DispatchReport, dispatch: Dispatch, backing: Backing
    ) -> None:
        self._terms, self._backing, self._report = ahead.terms, backing, report
        day, market, answer, self._day = ahead.day, ahead.market.today, ahead.answer, ahead.day
        self._bid = bid = first_slots(Bid(**dict(answer.bid)), market.slots)
        shares, undetermined, passed_mw = (
            getattr(answer, n)[:, : market.slots] for n in ("shares", "undetermined", "passed_margin_mw")
        )
        assert report.marginal_cost is not None
        price = np.where(undetermined, report.marginal_cost[day.sites.group], report.prices.energy)
        parts, sites = ahead.owners.parts, day.sites

        present = np.array(
            [np.bincount(sites.group[each.sites], minlength=sites.groups) > 0 for each in parts.values()]
        )
        present[0] |= ~present.any(axis=0)
        self.pooled: Bools = (present.sum(axis=0) > 1) | day.grid.disturbed
        sold_mw = np.maximum(bid.reserve_up_mw + bid.reserve_down_mw, 0)
        sold_mw = np.array(
            [
                Grouping(sites.group[each.sites], sites.groups).total(sold_mw[each.sites])
                for each in parts.values()
            ]
        )
        weights = np.where(sold_mw.sum(axis=0) > LIMIT_TOLERANCE * day.size_mw, sold_mw, present[:, :, None])
        self._emergency_price = dearest_supply(day.grid)
        self.owners: list[_Called] = []
        for (name, part), here, share in zip(
            parts.items(), present, weights / weights.sum(axis=0), strict=True
        ):
            rows = np.flatnonzero(here)
            islands = Grouping(np.searchsorted(rows, sites.group[part.sites]), len(rows))
            basis = part.by_site(bid), price[part.sites], shares[part.sites], self._emergency_price[rows]
            self.owners.append(
                _Called(
                    name, rows, self.pooled[rows], share[rows], Settlement(market.slot_h, islands, *basis)
                )
            )

        diesels = day.grid.by_island(day.grid.diesels)
        self._held = Cover(
            diesels.total(dispatch.reserve_up_mw) + np.asarray(report.dump_reserve_up_mw),
            diesels.total(dispatch.reserve_down_mw) + np.asarray(report.dump_reserve_down_mw),
        )
        if lent := report.lent:
            self._held = Cover(self._held.up_mw + lent.gained_up_mw, self._held.down_mw + lent.gained_down_mw)
        cover = Covers.of(self._held, bid, 0 * passed_mw, passed_mw, sites).load
        self.coverage = Coverage(cover, self.pooled, ahead.terms.samples) if self.pooled.any() else None

    def announce(self, peers: Peers, supply_mw: Floats) -> None:
        report = self._report
        for owner in self.owners:
            rows, backing, pooled = owner.rows, self._backing.on(owner.rows), owner.pooled
            plans = IslandPlans(
                served_mw=backing.served_mw,
                shed_mw=backing.shed_mw,
                dump_mw=backing.dump_mw,
                diesel_room_mw=backing.room_mw,
                diesel_down_room_mw=backing.down_room_mw,
                marginal_cost=np.asarray(report.marginal_cost)[rows],
                emergency_price=self._emergency_price[rows],
            )
            schedule = ReserveSchedule(
                islands=tuple(report.islands[row] for row in rows),
                diesel_up_mw=self._held.up_mw[rows],
                diesel_down_mw=self._held.down_mw[rows],
                supply_limit_mw=supply_mw[rows],
                plans=plans,
                pooled=pooled if pooled.any() else None,
                all_islands=report.islands if len(rows) < len(report.islands) else (),
            )
            peers.ask(owner.name, schedule)

    def meter(self, peers: Peers, whole: ReserveCall, paths: int) -> Floats:
        """Begins a slot. Returns what the owners deviate by together on pooled islands [island, path]."""
        self._slot, count = whole.slot, len(self.pooled)
        self._open: dict[_Called, tuple[Floats, Floats]] = {}  # what is wanted of each, and what it delivers
        self._deviation_mw: Floats = np.zeros((count, 1))
        self._own: list[Any] = [0.0] * len(self.owners)
        if self.coverage:
            told = [each.meter(peers, whole.slot, paths) for each in self.owners]
            islands = Grouping(np.concatenate([each.rows for each in self.owners]), count)
            renewable_mw, self._deviation_mw, margin_mw = (
                islands.total(np.concatenate(each)) for each in zip(*told, strict=True)
            )
            self.coverage.count(whole.slot, whole.sampled_mw, renewable_mw[:, 1:], margin_mw)
            self._own = [each[1] for each in told]
        return self._deviation_mw

    def spare(self, peers: Peers, wanted_mw: Floats) -> Floats:
        """Returns what the owners could deliver of it [island, path]."""
        left_mw = wanted_mw.copy()
        for owner in self.owners if self._terms.aggregator else ():
            cells, values = packed(asked_mw := left_mw[owner.rows])
            if cells.any():
                left_mw[owner.rows] = owner.ask(peers, AskSpare(cells=cells, wanted_mw=values), asked_mw)
        return wanted_mw - left_mw

    def call(
        self, peers: Peers, whole: ReserveCall, errors_mw: Floats, backing: Backing, more_mw: Floats
    ) -> Floats:
        """Returns what the owners leave of the load's errors [island, path]. `more_mw` is needed too."""
        slot, left_mw, others_mw = whole.slot, errors_mw.copy(), more_mw - self._deviation_mw
        need_mw = backing.beyond_the_plan(errors_mw, others_mw) if self.coverage else errors_mw
        self.troubles: dict[str, Bools] = {}  # by cause of shedding
        for owner, own_mw in zip(self.owners, self._own, strict=True):
            call, asked_mw, rows, share = whole, errors_mw, owner.rows, owner.share[:, slot, None]
            if len(self.owners) > 1 or self.coverage:
                asked_mw = np.where(owner.pooled[:, None], share * need_mw[rows] + own_mw, errors_mw[rows])
                call = ReserveCall(
                    slot=slot, realised_mw=asked_mw[:, 0], sampled_mw=asked_mw[:, 1:].astype(np.float32)
                )
            unmet_mw = owner.ask(peers, call, asked_mw)
            left_mw[rows] = left_mw[rows] - asked_mw + unmet_mw
            # It is paid for its share of all that is needed, but for what it lacks itself.
            wanted_mw = share * backing.on(rows).beyond_the_plan(errors_mw[rows], own_mw + others_mw[rows])
            self._open[owner] = wanted_mw, asked_mw - unmet_mw
            for cause, cells in (owner.answer.troubles or {}).items():
                if cause in OWNERS_CAUSES:
                    self.troubles.setdefault(cause, np.zeros(errors_mw.shape, dtype=bool))[rows] |= cells
        if self.coverage:
            need_mw = backing.beyond_the_plan(errors_mw, left_mw - errors_mw + more_mw)
            left_mw -= self.recall(peers, self.pooled[:, None] * backing.beyond_the_diesels(need_mw))
        return left_mw

    def recall(self, peers: Peers, wanted_mw: Floats) -> Floats:
        """Returns what the owners deliver of it [island, path]. They take turns to be first."""
        left_mw, first = wanted_mw.copy(), self._slot % len(self.owners)
        for owner in self.owners[first:] + self.owners[:first] if self._terms.aggregator else ():
            cells, values = packed(asked_mw := left_mw[owner.rows])
            if cells.any():
                left_mw[owner.rows] = owner.ask(peers, Recall(cells=cells, wanted_mw=values), asked_mw)
                given_mw = asked_mw - left_mw[owner.rows]
                self._open[owner] = self._open[owner][0] + given_mw, self._open[owner][1] + given_mw
        return wanted_mw - left_mw

    def settle(self) -> None:
        for owner, (wanted_mw, delivered_mw) in self._open.items():
            owner.settlement.book(self._slot, wanted_mw, delivered_mw, owner.answer.beyond_reserve)

    def delivered(self) -> dict[str, Floats]:
        """By owner, beyond its bid in this slot [island, path]."""
        return {
            owner.name: Grouping(owner.rows, len(self.pooled)).total(delivered_mw)
            for owner, (_, delivered_mw) in self._open.items()
        }

    def report(self) -> SettlementReport:
        accounts = [each.settlement for each in self.owners]
        by_site = {
            n: np.vstack([getattr(each, n) for each in accounts])
            for n in ("called_mw", "undelivered_mw", "price")
        }
        return SettlementReport(**by_site, paid=np.sum([each.paid for each in accounts], axis=0))
