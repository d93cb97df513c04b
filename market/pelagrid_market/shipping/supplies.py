"""The islands as the operator sees them when it chooses the voyages."""

from functools import cache, partial

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.operator.commitment import Store, supply_of
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.planning.planner import CentralPlanner, store_of
from pelagrid_market.shipping.valuation import Supply


def supplies_of(market: Market, day: OperatorDay, portfolio: AggregatorDay) -> dict[str, Supply]:
    """Cables and flexible loads are taken to do what they would without the vessels."""
    more_mw = 0 * day.load_mw
    if day.grid.has_transfers and (
        plan := CentralPlanner(AggregatorModel(market, portfolio), day, 1).relaxed()
    ):
        more_mw = day.grid.transferred_mw(plan.transfers)

    @cache
    def stored(island: int) -> tuple[Store, Floats]:
        here = day.sites.group == island
        return store_of(market, portfolio, here, 0 * portfolio.inbound_mwh), portfolio.renewable_mw[here].sum(
            axis=0
        )

    return {
        each.name: supply_of(market, day, row, more_mw[row], partial(stored, row))
        for row, each in enumerate(day.grid.islands)
    }
