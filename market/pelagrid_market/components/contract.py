"""A power purchase agreement between the operator and one owner."""

from dataclasses import dataclass
from typing import Annotated

from pelagrid_market.core.declaration import NON_NEGATIVE, Key, Name
from pelagrid_market.core.units import MONEY, PRICE


@dataclass(frozen=True)
class Contract:
    owner: Annotated[Name, Key("As its sites name it; `aggregator` if they name none.")]
    price: Annotated[float, PRICE, NON_NEGATIVE, Key("For each MWh of its net sales that is used.")]
    curtailed_price: Annotated[float, PRICE, NON_NEGATIVE, Key("For each MWh of them that is dumped.")] = 0.0
    per_day: Annotated[
        float, MONEY, NON_NEGATIVE, Key("A fixed payment, whole even on a day of few slots.")
    ] = 0.0
