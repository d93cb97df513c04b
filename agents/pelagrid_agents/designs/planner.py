"""Central planning."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pelagrid_agents.designs.design import Design

if TYPE_CHECKING:
    from pelagrid_agents.strategies.pricing import PricingTask
    from pelagrid_market.pricing.result import Pricing


class Planner(Design):
    """No market: the plan of least system cost, settled at its marginal costs."""

    name, budgets, discloses, central = "planner", ("nodes",), True, True

    def price(self, task: PricingTask) -> Pricing:
        from pelagrid_market.pricing.marginal import price_centrally

        assert task.disclosed
        return price_centrally(task.market, task.day, task.disclosed, task.budget)
