"""The default pricing method."""

from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_market.pricing.result import Pricing
from pelagrid_market.pricing.tightened import price_tightened


class Tightened(PricingMethod):
    needs_disclosure = True

    def price(self, task: PricingTask) -> Pricing:
        assert task.disclosed
        return price_tightened(task.market, task.day, task.disclosed, task.budget, task.on_progress)
