"""How much of the market's gain can the fleet take before the batteries stay ashore?"""

from pelagrid_agents.strategies.fees import FeeRule, FeeTask


class RisingFee(FeeRule):
    """Adds to the scenario's fee in proportion to the share of yesterday's places that were booked."""

    surcharge = 1.0  # of the fee, after a day on which every place was booked

    def fee(self, task: FeeTask) -> float:
        return task.base_fee * (1 + self.surcharge * (task.yesterday_use or 0.0))
