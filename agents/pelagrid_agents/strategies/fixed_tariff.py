"""What does pricing by site and slot save the operator? Run this beside the default method to see."""

import numpy as np

from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_market.trades import Prices


class FixedTariff(PricingMethod):
    """One price for energy and one for reserve, everywhere and always, kept within the market's limits."""

    energy_price = 100.0  # per MWh
    reserve_price = 20.0  # per MW and hour

    def price(self, task: PricingTask) -> Prices:
        market, shape = task.market, (len(task.day.connections), task.market.slots)
        energy = np.full(shape, self.energy_price).clip(market.energy_price.min, market.energy_price.max)
        reserve = np.full(shape, self.reserve_price).clip(market.reserve_price.min, market.reserve_price.max)
        return Prices(energy, reserve, reserve)
