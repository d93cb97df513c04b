"""The paper's baseline. Its master holds the aggregator's costs and limits, so it needs disclosure."""

from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_market.pricing.result import Pricing


class Rbrd(PricingMethod):
    needs_disclosure = True

    def price(self, task: PricingTask) -> Pricing:
        from pelagrid_market.baselines.rbrd import price_rbrd  # the aggregator loads this class, but no SCIP

        assert task.disclosed
        return price_rbrd(task.market, task.day, task.disclosed, task.budget, task.on_progress)
