"""What a strategy of your own needs: the classes to subclass, what they are given, and what they return."""

from pelagrid_agents.strategies.bidding import BiddingRule, BiddingTask
from pelagrid_agents.strategies.examples import FixedTariff, OverstateCosts, RisingFee
from pelagrid_agents.strategies.fees import FeeRule, FeeTask, RoutingTask
from pelagrid_agents.strategies.learning import LearnToWithhold
from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_market.components.vessel import Voyage
from pelagrid_market.core.trades import Bid, Plan, Prices
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.operator.extension import OperatorVariables
from pelagrid_market.pricing.result import Pricing, Progress

__all__ = [
    "Bid",
    "BiddingRule",
    "BiddingTask",
    "FeeRule",
    "FeeTask",
    "FixedTariff",
    "InfeasibleDayError",
    "LearnToWithhold",
    "OperatorVariables",
    "OverstateCosts",
    "Plan",
    "Prices",
    "Pricing",
    "PricingMethod",
    "PricingTask",
    "Progress",
    "RisingFee",
    "RoutingTask",
    "Voyage",
]
