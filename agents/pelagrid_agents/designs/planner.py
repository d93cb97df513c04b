"""The designs that dispatch at least cost, and differ in what they are told and in what they pay."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pelagrid_agents.designs.design import Design

if TYPE_CHECKING:
    from pelagrid_agents.designs.sale import Sale
    from pelagrid_agents.strategies.pricing import PricingTask
    from pelagrid_market.core.arrays import Floats
    from pelagrid_market.pricing.result import Pricing


class Planner(Design):
    """No market: the plan of least system cost, settled at its marginal costs."""

    name, budgets, discloses, central = "planner", ("nodes",), True, True

    def price(self, task: PricingTask) -> Pricing:
        from pelagrid_market.pricing.marginal import price_centrally

        assert task.disclosed
        return price_centrally(task.market, task.day, task.disclosed, task.budget, self.auctions)


class Auction(Planner):
    """Owners offer, and the operator clears at least offered cost, by `market.settlement`."""

    name, auctions = "auction", True

    def payments(self, sale: Sale) -> dict[str, float]:
        paid, bid = super().payments(sale), sale.bid
        if (offer := sale.award) is None or offer.renewable_price is None:
            return paid
        stores, margin_mw = offer.stores(sale.market), offer.wind_margin_mw(sale.market)
        energy = sale.fees + float(stores.cycling_cost(bid.energy_mw - offer.renewable_mw).sum())
        energy += sale.daily(offer.renewable_price * (offer.renewable_mw - sale.dumped_mw))
        reserve = float(stores.holding_cost(bid.reserve_up_mw + margin_mw, bid.reserve_down_mw + margin_mw))
        if sale.market.settlement == "pay_as_bid":
            return {"energy": energy, "reserve": reserve}
        paid["energy"] -= sale.daily(sale.prices.energy * sale.dumped_mw)
        return paid | {"make_whole": max(energy + reserve - sum(paid.values()), 0.0)}


class PowerPurchase(Planner):
    """The planner's dispatch, paid for under each owner's entry in `aggregator.contracts`."""

    name, contracts = "contract", True

    def payments(self, sale: Sale) -> dict[str, float]:
        if (terms := sale.contract) is None:
            return super().payments(sale)
        dumped_mwh = sale.daily(sale.dumped_mw)
        return {
            "energy": terms.price * (sale.daily(sale.bid.energy_mw) - dumped_mwh),
            "curtailment": terms.curtailed_price * dumped_mwh,
            "fixed": terms.per_day,
        }

    def corrections(
        self, sale: Sale, balancing: Floats, sold_mwh: Floats, dumped_mwh: Floats
    ) -> dict[str, Floats]:
        if (terms := sale.contract) is None:
            return {"balancing": balancing}
        more_mwh = dumped_mwh - sale.daily(sale.dumped_mw)
        return {
            "balancing": terms.price * (sold_mwh - sale.daily(sale.bid.energy_mw) - more_mwh),
            "curtailment": terms.curtailed_price * more_mwh,
        }
