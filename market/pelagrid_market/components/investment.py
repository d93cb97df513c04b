"""What a party's assets cost to own. It enters no decision, only the accounts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le

from pelagrid_market.core.declaration import NON_NEGATIVE, Key, Name
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import MONEY

_HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Investment:
    name: Annotated[Name, Key()]
    cost: Annotated[float, MONEY, NON_NEGATIVE, Key()]
    life_years: Annotated[float, Ge(0.01), Le(1000), Key("Over which `cost` is paid as an annuity.")]
    upkeep_per_year: Annotated[float, MONEY, NON_NEGATIVE, Key()] = 0.0

    def per_year(self, rate: float) -> float:
        repaid = -math.expm1(-self.life_years * math.log1p(rate))
        return self.cost * (rate / repaid if repaid else 1 / self.life_years) + self.upkeep_per_year


Investments = Annotated[tuple[Investment, ...], Key("See [Investments](#investments).", since=2)]


def capital_cost(market: Market, investments: Iterable[Investment]) -> float:
    """The annuities and upkeep of one day."""
    years = market.day_slots * market.slot_h / _HOURS_A_YEAR
    return years * sum(each.per_year(market.discount_rate) for each in investments)
