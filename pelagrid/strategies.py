"""What a strategy of your own needs: the classes to subclass, what they are given, and what they return."""

from pelagrid_agents.strategies.bidding import BiddingRule, BiddingTask
from pelagrid_agents.strategies.fees import FeeRule, FeeTask
from pelagrid_agents.strategies.fixed_tariff import FixedTariff
from pelagrid_agents.strategies.overstate_costs import OverstateCosts
from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_agents.strategies.rising_fee import RisingFee
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.pricing.result import Pricing, Progress
from pelagrid_market.trades import Bid, Plan, Prices

__all__ = [
    "Bid",
    "BiddingRule",
    "BiddingTask",
    "FeeRule",
    "FeeTask",
    "FixedTariff",
    "InfeasibleDayError",
    "OverstateCosts",
    "Plan",
    "Prices",
    "Pricing",
    "PricingMethod",
    "PricingTask",
    "Progress",
    "RisingFee",
]
