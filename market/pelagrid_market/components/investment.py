"""What a party's assets cost to own, and how they are financed. Only sizing decides by it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le

from pelagrid_market.core.declaration import NON_NEGATIVE, POSITIVE, SHARE, Check, Key, Name, must
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import MONEY

HOURS_A_YEAR = 8760
LONGEST_PROJECT_YEARS = 100
_Years = Annotated[int, Ge(1), Le(LONGEST_PROJECT_YEARS)]


def annuity(rate: float, years: float) -> float:
    """The capital recovery factor: the payment at each year's end that repays 1."""
    repaid = -math.expm1(-years * math.log1p(rate))
    return rate / repaid if repaid else 1 / years


@dataclass(frozen=True, kw_only=True)
class Size:
    of: Annotated[
        tuple[str, ...],
        Key(
            "The asset's keys that the factor multiplies: `solar`, `wind`, `storage_mw` and `storage_mwh`; "
            "`sets_mw` or `power_mw`; `capacity_mw`.",
            shown="the whole asset is built or not",
        ),
    ] = ()
    min: Annotated[float, NON_NEGATIVE, Key("Of the factor.")] = 0.0
    max: Annotated[float, NON_NEGATIVE, Le(1e6), Key("Likewise.")]
    step: Annotated[float | None, POSITIVE, Key("The factor is a multiple of it.")] = None

    checks = (
        Check(lambda s: s.min > s.max and f"min ({s.min:g}) is above max ({s.max:g})"),
        Check(
            lambda s: (
                not s.of
                and ({s.min, s.max} - {0, 1} or s.step not in (None, 1))
                and "without `of` the whole asset is built or not, so min and max are 0 or 1, with no step"
            )
        ),
        Check(
            lambda s: (
                s.step
                and math.ceil(s.min / s.step - 1e-9) > s.max / s.step + 1e-9
                and f"no multiple of step ({s.step:g}) lies from min ({s.min:g}) to max ({s.max:g})"
            )
        ),
    )


@dataclass(frozen=True)
class Investment:
    name: Annotated[Name, Key()]
    cost: Annotated[float, MONEY, NON_NEGATIVE, Key()]
    life_years: Annotated[float, Ge(0.01), Le(1000), Key("Over which `cost` is paid as an annuity.")]
    upkeep_per_year: Annotated[float, MONEY, NON_NEGATIVE, Key()] = 0.0
    life_hours: Annotated[
        float | None,
        Ge(100),
        Key("Of a diesel or a vessel: running hours that end its life sooner.", since=3),
    ] = None
    life_cycles: Annotated[
        float | None, Ge(10), Key("Of a site's storage: full cycles that end its life sooner.", since=3)
    ] = None
    size: Annotated[
        Size | None,
        Key(
            "A factor for `pelagrid size` to choose, on the keys in `of`, `cost` and upkeep. A run takes 1.",
            shown="fixed",
            since=3,
        ),
    ] = None

    @property
    def life_use(self) -> float | None:
        """In hours or in cycles: no asset has both."""
        return self.life_hours or self.life_cycles

    def life_at(self, use_per_year: float) -> float:
        worn_out = self.life_use / use_per_year if self.life_use and use_per_year > 0 else math.inf
        return min(self.life_years, worn_out)

    def per_year(self, rate: float, use_per_year: float = 0.0) -> float:
        return self.cost * annuity(rate, self.life_at(use_per_year)) + self.upkeep_per_year


Investments = Annotated[tuple[Investment, ...], Key("See [Investments](#investments).", since=2)]


def capital_cost(market: Market, investments: Iterable[Investment]) -> float:
    """The annuities and upkeep of one day."""
    years = market.day_slots * market.slot_h / HOURS_A_YEAR
    return years * sum(each.per_year(market.discount_rate) for each in investments)


@dataclass(frozen=True)
class Debt:
    share: Annotated[float, SHARE, Key("Of each party's investment, less its grant.")]
    rate: Annotated[
        float, must(lambda v: 0 <= v < 1, "a share below 1, such as 0.06 for 6%"), Key("Of interest.")
    ]
    years: Annotated[_Years, Key("Of equal payments.")]


@dataclass(frozen=True)
class Finance:
    years: Annotated[_Years, Key("Of the project, up to 100.")] = 25
    fuel_escalation: Annotated[
        float,
        must(lambda v: -0.5 <= v <= 0.5, "a share from -0.5 to 0.5, such as 0.02 for 2% a year"),
        Key("The yearly rise of the fuel's cost, from the second year."),
    ] = 0.0
    grant: Annotated[float, SHARE, Key("A share of the first investments.")] = 0.0
    debt: Annotated[Debt | None, Key()] = None

    checks = (
        Check(
            lambda f: (
                f.debt
                and f.debt.years > f.years
                and f"debt.years ({f.debt.years}) is beyond the project's years ({f.years})"
            )
        ),
    )
