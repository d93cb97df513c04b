"""A project year by year. Arrays are [year], from 0, when all is bought; later sums fall at a year's end.

An asset of life L in a project of T years is replaced n = ⌈T ÷ L⌉ − 1 times, at L, 2L, …, which need not be
whole. Such a replacement is carried to its year's end at the discount rate, so its present value is exact.
The salvage at T is the price × ((n + 1)L − T) ÷ L.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.components.investment import Finance, annuity
from pelagrid_market.core.arrays import Floats

ROUNDING = 1e-9  # of a life: a replacement this near to a year's end falls in that year


@dataclass(frozen=True)
class Purchase:
    asset: str
    name: str
    cost: float
    life_years: float  # at the use that it gets
    upkeep_per_year: float

    def replacements(self, years: int) -> int:
        return max(math.ceil(years / self.life_years - ROUNDING) - 1, 0)

    def replacement_costs(self, years: int, rate: float) -> Floats:
        times = np.arange(1, self.replacements(years) + 1) * self.life_years
        year = np.ceil(times - ROUNDING * self.life_years).astype(int)
        return np.bincount(year, self.cost * (1 + rate) ** (year - times), years + 1).astype(float)

    def salvage(self, years: int) -> float:
        return self.cost * (self.replacements(years) + 1 - years / self.life_years)


@dataclass(frozen=True)
class Books:
    """What a party owns, and its first year."""

    name: str
    purchases: tuple[Purchase, ...] = ()
    income: float = 0.0  # from the other parties, less what it pays them
    fuel: float = 0.0
    other: float = 0.0  # starts, carbon, reserve, wear and sailing


@dataclass(frozen=True)
class Project:
    finance: Finance
    rate: float  # of discount
    served_mwh: float  # a year
    parties: tuple[Books, ...]  # the operator first
    diesel_alone: Books | None = None  # the operator's, without the project

    @property
    def system(self) -> Books:
        """Payments between the parties cancel."""
        purchases = tuple(each for party in self.parties for each in party.purchases)
        fuel, other = (sum(getattr(party, name) for party in self.parties) for name in ("fuel", "other"))
        return Books("system", purchases, 0.0, fuel, other)

    def costs(self, books: Books) -> dict[str, Floats]:
        years, bought = self.finance.years, books.purchases
        year = np.arange(years + 1)
        running = 1.0 * (year > 0)
        return {
            "investment": sum(each.cost for each in bought) * (1 - running),
            "replacement": sum((each.replacement_costs(years, self.rate) for each in bought), 0 * running),
            "upkeep": sum(each.upkeep_per_year for each in bought) * running,
            "fuel": books.fuel * (1 + self.finance.fuel_escalation) ** (year - 1.0) * running,
            "other": books.other * running,
            "salvage": -sum(each.salvage(years) for each in bought) * (1.0 * (year == years)),
        }

    def present(self, amounts: Floats) -> float:
        return float(amounts @ (1 + self.rate) ** -np.arange(len(amounts), dtype=float)) + 0.0

    def present_costs(self, books: Books, served_mwh: float | None = None) -> dict[str, float]:
        """With their sum `npc`, and that as a level cost of each MWh, `lcoe`."""
        parts = {name: self.present(amounts) for name, amounts in self.costs(books).items()}
        npc = sum(parts.values())
        lcoe = npc * annuity(self.rate, self.finance.years) / (served_mwh or self.served_mwh)
        return {"npc": npc, **parts, "lcoe": lcoe}

    def cash_flows(self, party: Books) -> dict[str, Floats]:
        """What comes in is positive. The operator's are the change from diesel alone, where that is known."""
        finance, year = self.finance, np.arange(self.finance.years + 1)
        without = self.diesel_alone if party is self.parties[0] else None
        avoided = self.costs(without or replace(party, purchases=(), fuel=0.0, other=0.0))
        flows = {"income": party.income * (1.0 * (year > 0))}
        flows |= {name: avoided[name] - amounts for name, amounts in self.costs(party).items()}
        outlay, debt = np.maximum(-flows["investment"], 0), finance.debt
        flows["grant"] = finance.grant * outlay
        flows["loan"] = (debt.share if debt else 0.0) * (outlay - flows["grant"])
        service = annuity(debt.rate, debt.years) * ((year > 0) & (year <= debt.years)) if debt else 0.0 * year
        return flows | {"debt_service": -flows["loan"][0] * service}
