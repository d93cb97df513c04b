"""What the operator owes each owner under the day's design."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pelagrid_agents.designs.sale import Sale, dumping_shares
from pelagrid_agents.operator.day_ahead import OperatorDayAhead
from pelagrid_agents.translation import ledger_rows
from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_market.core.trades import Bid, Dispatch, Prices, first_slots
from pelagrid_market.owner.offers import curtailed, share_of
from pelagrid_transport.message import Role
from pelagrid_transport.messages.reports import Payment


class Billing:
    def __init__(self, ahead: OperatorDayAhead, dispatch: Dispatch, prices: Prices) -> None:
        market, sites, pricing, day = ahead.market.today, ahead.day.sites, ahead.pricing, ahead.disclosed
        bid = first_slots(Bid(**dict(ahead.answer.bid)), market.slots)
        self._design, self._slot_h, self._bid_mw = ahead.design, market.slot_h, sites.total(bid.energy_mw)
        assert pricing
        if day and pricing.taken_mw is not None:
            day = curtailed(day, share_of(day, pricing.taken_mw))
        shares = dumping_shares(sites, day.renewable_mw[:, : market.slots] if day else 0 * bid.energy_mw)
        dumped_mw = (
            shares * _of_owners(ahead.day.grid.buses.total(dispatch.dump_mw), self._bid_mw)[sites.group]
        )
        self._sales: dict[str, Sale] = {}
        self._shares: dict[str, Floats] = {}  # [island, slot], of the dumping
        for name, part in ahead.owners.parts.items():
            own, rows = part.by_site(bid), part.sites
            sale = Sale(
                market, part.by_site(prices), own, dumped_mw[rows], contract=ahead.owners.contracts[name]
            )
            if day and pricing.proposal and ahead.design.auctions:
                fees = pricing.proposal.batteries[:, : market.slots].sum(axis=1) * [
                    r.fee for r in day.timetable
                ]
                sale = replace(
                    sale, award=first_slots(part.of(day), market.slots), fees=float(fees[part.routes].sum())
                )
            self._sales[name] = sale
            self._shares[name] = Grouping(sites.group[rows], sites.groups).total(shares[rows])
        self._sold_mwh = {
            name: np.array([each.daily(each.bid.energy_mw)]) for name, each in self._sales.items()
        }
        self._dumped_mwh = {name: np.zeros(1) for name in self._sales}

    def meter(self, slot: int, beyond_mw: Mapping[str, Floats], dump_mw: Floats) -> None:
        """With what each owner delivers beyond its bid. All are [island, path]."""
        dumped_mw = _of_owners(dump_mw, self._bid_mw[:, slot, None] + sum(beyond_mw.values()))
        for name, own_mw in beyond_mw.items():
            self._sold_mwh[name] = self._sold_mwh[name] + self._slot_h * own_mw.sum(axis=0)
            self._dumped_mwh[name] = (
                self._dumped_mwh[name] + self._slot_h * self._shares[name][:, slot] @ dumped_mw
            )

    def close(self, balancing: Mapping[str, Floats]) -> tuple[tuple[Payment, ...], Floats]:
        """The ledger's rows, and all that real time adds on each path."""
        later = {
            name: self._design.corrections(
                sale, balancing[name], self._sold_mwh[name], self._dumped_mwh[name]
            )
            for name, sale in self._sales.items()
        }

        def rows() -> Iterator[Payment]:
            for name, sale in self._sales.items():
                realised = {item: paid[0] for item, paid in later[name].items()}
                yield from ledger_rows(Role.OPERATOR, name, self._design.payments(sale), realised)

        return tuple(rows()), np.sum([paid for own in later.values() for paid in own.values()], axis=0)


def _of_owners(dump_mw: Floats, sold_mw: Floats) -> Floats:
    """What an island dumps beyond the owners' net sales is the diesels'."""
    return np.minimum(dump_mw, np.maximum(sold_mw, 0))
